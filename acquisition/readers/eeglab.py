"""EEGLAB's structure, as a .set or a .mat file of any version holds it: continuous, or cut into epochs."""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np

from acquisition.readers.mat_arrays import Numbers, numbers_at
from acquisition.readers.mat_variables import MatVariables, number_of, texts_of
from acquisition.readers.recording import Event, Recording, seconds_of
from drivers.errors import InputError, listing
from drivers.gaps import Gap
from protocols.feed import Trace

_OWN_FIELDS = ("chanlocs.labels", "chanlocs(1).labels", "event.latency", "event(1).latency")
_SIZES = ("nbchan", "pnts", "trials")
_BOUNDARIES = ("boundary", "-99")  # the second is for data sets whose types are numbers


def recording_in(path: Path, variables: MatVariables) -> Recording | None:
    """None for another kind of file. The fields may lie in a structure of any name, or be the variables themselves."""
    prefixes = [name.removesuffix("srate") for name in variables if re.fullmatch(r"(.*\.)?srate", name)]
    found = [at for at in prefixes if f"{at}data" in variables and _is_eeglabs(path, variables, at)]
    if not found:
        return None
    taken = "EEG." if "EEG." in found else found[0]
    own = {name.removeprefix(taken): value for name, value in variables.items() if name.startswith(taken)}
    others = [prefix.rstrip(".") for prefix in found if prefix != taken]
    note = f"The data set {taken.rstrip('.')} was read. To read {listing(others)}, save each in a file of its own."
    return replace(_recording(path, own), warnings=[note] * bool(others))


def _is_eeglabs(path: Path, variables: MatVariables, prefix: str) -> bool:
    """A lab's own arrays may borrow some of EEGLAB's names, and have their labels, unit and onsets beside them."""
    if path.suffix.lower() == ".set" or any(prefix + name in variables for name in _OWN_FIELDS):
        return True
    plain = re.compile(rf"{re.escape(prefix)}\w*(label|unit|onset|ch\w*name)\w*", re.I)
    return all(prefix + name in variables for name in _SIZES) and not any(map(plain.fullmatch, variables))


def _recording(path: Path, fields: MatVariables) -> Recording:
    rate_hz, data = number_of(fields, "srate") or math.nan, _data(path, fields)
    is_turned = len(data.shape) == 2 and data.shape[0] != number_of(fields, "nbchan") == data.shape[1]
    channels, read = (data.shape[1], data.column) if is_turned else (data.shape[0], data.row)
    count, epochs = data.size // channels, max(1, round(number_of(fields, "trials") or math.prod(data.shape[2:])))
    # A latency counts samples from 1, through all epochs.
    marks = [
        (latency - 1, _label(fields, f"{entry}.type"), number_of(fields, f"{entry}.duration") or 0.0)
        for entry in _entries(fields, "event")
        if (latency := number_of(fields, f"{entry}.latency")) is not None and math.isfinite(latency)
    ]
    marks = [(at, label, length if length > 0 else 0.0) for at, label, length in marks]
    lost = dict.fromkeys(range(0, count, count // epochs), 0.0)
    for at, label, length in marks:
        if label in _BOUNDARIES and epochs == 1:  # it lies between two samples, and lasts as long as what was cut out
            lost[math.ceil(at)] = lost.get(math.ceil(at), 0.0) + length / rate_hz
    gaps = [Gap(at, lost_s) for at, lost_s in sorted(lost.items()) if 0 < at < count]
    names = [_label(fields, f"{entry}.labels") for entry in _entries(fields, "chanlocs")]
    traces = [
        Trace(names[place] if place < len(names) else "", rate_hz, "µV", count, gaps, partial(read, place))
        for place in range(channels)
    ]
    marks = [mark for mark in marks if mark[1] not in _BOUNDARIES]
    nearest = np.rint([at for at, _, _ in marks])
    events = [
        # A mark on one sample has no length to speak of.
        Event(float(time_s + (at - sample) / rate_hz), label, length / rate_hz if length > 1.5 else 0.0)
        for time_s, sample, (at, label, length) in zip(seconds_of(traces[0], nearest), nearest, marks, strict=True)
    ]
    # As MNE spells a type that is a number, and a channel that has no name.
    events = [
        replace(each, stored_label=f"{each.label}.0") if each.label.lstrip("-").isdecimal() else each for each in events
    ]
    unnamed = {f"EEG {place:03}": str(place + 1) for place in range(channels) if not names}
    return Recording(path, "eeglab", traces, events=events, in_sweeps=epochs > 1, whole_names=unnamed)


def _data(path: Path, fields: MatVariables) -> Numbers:
    """In the structure, or in the file that it names. One that was renamed with the .set is found too."""
    if isinstance(data := fields["data"], Numbers):
        return data
    name = PureWindowsPath("".join(texts_of(fields, "data"))).name
    beside = (path.with_suffix(".fdt"), path.parent / name)[:: -1 if name else 1]
    if (source := next((each for each in beside if each.is_file()), None)) is None:
        raise InputError(
            f"{path} keeps its samples in {name or 'another file'}, which is not beside it. Copy it there."
        )
    channels, points, epochs = (round(number_of(fields, key) or 1) for key in _SIZES)
    if source.stat().st_size < 4 * channels * points * epochs:
        raise InputError(f"{source} is cut short: it has fewer samples than {path} says. Copy it again.")
    if source.suffix.lower() == ".dat":  # an old form, with one channel after another
        turned = numbers_at(source, 0, np.dtype("<f4"), (points * epochs, channels))
        return Numbers(turned.shape[::-1], turned.column, turned.row)
    return numbers_at(source, 0, np.dtype("<f4"), (channels, points * epochs))


def _entries(fields: MatVariables, name: str) -> list[str]:
    """The names of the entries in an array of structures, in order."""
    rule = re.compile(rf"{name}(?:\((\d+)\))?\.")
    numbers = {int(match[1] or 0) for key in fields if (match := rule.match(key))}
    return [name] if numbers == {0} else [f"{name}({number + 1})" for number in range(max(numbers, default=0))]


def _label(fields: MatVariables, name: str) -> str:
    return " ".join(texts_of(fields, name)) if (number := number_of(fields, name)) is None else f"{number:.12g}"
