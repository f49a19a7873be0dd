"""EEGLAB's structure, in a .set or a .mat file. SciPy and h5py read the bytes.

MNE 1.13 opens neither epochs as a recording nor, without a further package, MATLAB's format 7.3. It also takes the
length of a boundary, which counts the samples that were cut out, for samples that are there.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.matrix import Matrix
from acquisition.readers.pauses import with_pauses
from acquisition.readers.recording import Event, Recording
from analysis.arrays import Floats
from drivers.errors import InputError
from protocols.feed import Trace

_NEEDED = {"data", "srate", "nbchan", "pnts"}
_Read = Callable[[int, int, int], Floats]


def read_eeglab(path: Path) -> Recording:
    if recording := eeglab_in(path):
        return recording
    raise InputError(f"{path} is a MATLAB file, but holds no EEGLAB dataset. Save one dataset with pop_saveset.")


def eeglab_in(path: Path) -> Recording | None:
    """None if this MATLAB file has no EEGLAB structure, whole or as its separate fields."""
    from scipy import io

    if io.matlab.matfile_version(path)[0] >= 2:
        import h5py

        with h5py.File(path, "r") as file:
            eeg = _structure(file)
            return None if eeg is None else _recording(path, _stored_fields(eeg))
    kinds = {name: kind for name, _, kind in io.whosmat(path)}
    wanted = [name for name, kind in kinds.items() if kind == "struct" or kinds.keys() >= _NEEDED]
    eeg = _structure(io.loadmat(path, variable_names=wanted, simplify_cells=True)) if wanted else None
    return None if eeg is None else _recording(path, eeg)


def _structure(variables: Any) -> Any:
    names = sorted(variables, key=lambda name: name != "EEG")
    candidates = [variables, *(variables[name] for name in names)]
    return next((each for each in candidates if isinstance(each, Mapping) and set(each) >= _NEEDED), None)


def _stored_fields(eeg: Any) -> dict[str, Any]:
    """Those of a file in format 7.3, as SciPy gives an older one's. The samples stay in the file."""
    fields = {name: _stored(eeg[name]) for name in ("srate", "nbchan", "pnts", "trials") if name in eeg}
    for name, columns in (("chanlocs", ["labels"]), ("event", ["type", "latency", "duration"])):
        if isinstance(group := eeg.get(name), Mapping):
            found = {column: _stored(group[column]) for column in columns if column in group}
            rows = zip(*(each if isinstance(each, list) else [each] for each in found.values()), strict=True)
            fields[name] = [dict(zip(found, row, strict=True)) for row in rows]
    data = eeg["data"]
    is_name = data.attrs.get("MATLAB_class") in (b"char", "char")
    return fields | {"data": _stored(data) if is_name else partial(_read_stored, Path(data.file.filename), data.name)}


def _stored(node: Any) -> Any:
    if "MATLAB_empty" in node.attrs or isinstance(node, Mapping):
        return None
    values = np.ravel(node[()])
    if values.dtype.hasobject:
        return [_stored(node.file[reference]) for reference in values]
    is_text = node.attrs.get("MATLAB_class") in (b"char", "char")
    return values.astype("<u2").tobytes().decode("utf-16-le") if is_text else values


def _read_stored(path: Path, name: str, channel: int, start: int, stop: int) -> Floats:
    """HDF5 has the axes in reverse: epoch, time, channel."""
    import h5py

    with h5py.File(path, "r") as file:
        data = file[name]
        if data.ndim == 2:
            return data[start:stop, channel]
        first, length = start // data.shape[1], data.shape[1]
        return data[first : -(-stop // length), :, channel].ravel()[start - first * length : stop - first * length]


def _number(value: Any) -> float:
    """NaN for an empty field."""
    values = np.ravel(value)
    return float(values[0]) if values.size and values.dtype.kind in "biuf" else math.nan


def _text(value: Any) -> str:
    return value.strip() if isinstance(value, str) else "" if math.isnan(_number(value)) else f"{_number(value):.15g}"


def _rows(value: Any) -> list[Mapping[str, Any]]:
    """MATLAB does not tell one structure from a list of one."""
    return [value] if isinstance(value, Mapping) else value if isinstance(value, list) else []


def _samples(path: Path, data: Any, width: int, count: int) -> _Read:
    if callable(data):
        return data
    if not isinstance(data, str):
        rows = np.reshape(data, (width, count), order="F")
        return lambda channel, start, stop: rows[channel, start:stop]
    # A dataset that was renamed still has the old name in it.
    files = [path.with_suffix(".fdt"), path.with_name(data.replace("\\", "/").rpartition("/")[2] or path.name)]
    file = next((each for each in reversed(files) if each.is_file() and each != path), None)
    if file is None:
        raise InputError(f"{path} is an EEGLAB dataset whose samples are in {data}. Put that file beside it.")
    if file.stat().st_size < 4 * width * count:
        raise InputError(f"{file} is cut short: {path.name} states {count} samples. Copy it again from its source.")
    return Matrix(file, 0, np.dtype("<f4"), count, width, interleaved=file.suffix.lower() != ".dat").read


def _recording(path: Path, eeg: Mapping[str, Any]) -> Recording:
    rate_hz = _number(eeg["srate"])
    width, length, epochs = (int(_number(eeg.get(name, 1))) for name in ("nbchan", "pnts", "trials"))
    read = _samples(path, eeg["data"], width, length * epochs)
    names = [_text(row.get("labels")) for row in _rows(eeg.get("chanlocs"))] + [""] * width
    traces = [Trace(names[at], rate_hz, "µV", length * epochs, [], partial(read, at)) for at in range(width)]
    events, pauses_s = [], dict.fromkeys(range(length, length * epochs, length), 0.0)
    for row in _rows(eeg.get("event")):
        label, at = _text(row.get("type")), _number(row.get("latency")) - 1
        samples = _number(row.get("duration"))
        length_s = samples / rate_hz if samples > 1.5 else 0.0
        if label == "boundary" and math.isfinite(at):  # it lies half a sample before the join
            pauses_s[math.ceil(at)] = pauses_s.get(math.ceil(at), 0.0) + length_s * (epochs == 1)
            at, length_s = math.ceil(at), 0.0
        events.append(Event(at / rate_hz, label, length_s))
    return with_pauses(Recording(path, "eeglab", traces, events=events, in_sweeps=epochs > 1), pauses_s)
