"""A recording from named arrays, as NumPy and MATLAB files hold them."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.readers.names import TIME, is_named, seconds_per_unit, unit_in_name
from acquisition.readers.recording import Event, Recording, swept_trace
from acquisition.readers.timing import Timing, timing_in_any_unit
from analysis.arrays import Floats
from drivers.errors import InputError, listing
from protocols.feed import Trace

_RATE = re.compile(r"(fs|sf|sr|srate|sfreq|fsample|rate|samp(le|ling)?_?(rate|freq(uency)?))(_?hz)?", re.I)
_LABELS = re.compile(r"labels?|channels|(ch(an(nel)?)?_?)(names?|labels?)", re.I)
_UNITS = re.compile(r"units?", re.I)
_SPIKE_BINS_HZ = 1000.0


@dataclass(frozen=True)
class Array:
    """``count`` values along the longer axis, for each of ``width`` columns."""

    count: int
    width: int
    read: Callable[[int, int, int], Floats]

    def column(self, column: int = 0) -> Floats:
        return self.read(column, 0, self.count)


@dataclass(frozen=True)
class CellArray:
    """A cell array, row by row."""

    rows: list[list[Array]]


Value = Array | CellArray | list[str]
Variables = Mapping[str, Value]
_Column = tuple[Array, int]


def in_memory(values: NDArray[Any]) -> Value | None:
    """None for what cannot be a signal, a number or a name."""
    if values.dtype.kind in "US":
        return [(text.decode("latin-1") if isinstance(text, bytes) else str(text)).strip() for text in values.flat]
    values = values.squeeze()
    if values.dtype.kind not in "biuf" or not values.size or values.ndim > 3:
        return None
    if values.ndim < 3:
        return _array(np.atleast_2d(values) if values.ndim < 2 or len(values) < len(values.T) else values.T)
    # Epochs: channel, time and sweep as EEGLAB has them, or sweep, channel and time as MNE has.
    axes = {1: (2, 0, 1), 2: (0, 1, 2)}.get(int(np.argmax(values.shape)))
    return CellArray([[_array(sweep) for sweep in values.transpose(axes)]]) if axes else None


def _array(rows: NDArray[Any]) -> Array:
    return Array(rows.shape[1], len(rows), lambda column, start, stop: rows[column, start:stop].astype(float))


def read_variables(path: Path, format: str, variables: Variables, rate_hz: float | None) -> Recording:
    """A field of a structure is called ``outer.inner``. It takes its rate, times and names from the nearest level."""
    found = {name: value for name, value in variables.items() if _may_be_signal(name, value)}
    if not found:
        raise InputError(f"{path} holds no array of real numbers to take as a signal. Found: {listing(variables)}.")
    if all(_are_spike_times(value) for value in found.values()):
        return _spike_trains(path, format, found, rate_hz or _SPIKE_BINS_HZ)
    kept = _longest(found, variables)
    warnings = [f"Left out, as shorter than the signal: {listing(sorted(found.keys() - kept))}."] * (found != kept)
    traces, timings = list[Trace](), []
    for name, value in kept.items():
        timings.append(_timing(path, name, value, variables, rate_hz))
        channels = _channels(value)
        labels, units = (_texts(variables, name, rule, len(channels)) for rule in (_LABELS, _UNITS))
        for place, sweeps in enumerate(channels):
            own = labels[place] if labels else str(place + 1)
            if len(channels) == 1 and not labels:
                own = name or own
            elif len(kept) > 1:
                own = f"{name}/{own}"
            traces.append(_trace(own, units[place] if units else unit_in_name(name), sweeps, timings[-1]))
        if isinstance(value, CellArray):
            warnings.append(
                f"{name or 'The array'} was taken as {len(channels[0])} sweeps of {len(channels)} "
                f"channel{'s' * (len(channels) > 1)}, with no time between sweeps."
            )
        warnings += timings[-1].warnings
    pulses = list(_pulses(variables, timings[0].start_s))
    in_sweeps = timings[0].in_sweeps or any(isinstance(value, CellArray) for value in kept.values())
    return Recording(path, format, traces, timings[0].start_s, events=pulses, in_sweeps=in_sweeps, warnings=warnings)


def _own_name(name: str) -> str:
    return name.rpartition(".")[2]


def _length(value: Value) -> int:
    if isinstance(value, CellArray):
        return sum(array.count for array in value.rows[0])
    return value.count if isinstance(value, Array) else 0


def _may_be_signal(name: str, value: Value) -> bool:
    return _length(value) > 1 and not is_named(_own_name(name), f"{TIME}|onsets?")


def _near(variables: Variables, name: str, matches: Callable[[str], object]) -> Iterator[str]:
    """The names beside this one, then those of each level further out."""
    scope = name.split(".")
    for depth in reversed(range(len(scope))):
        yield from (
            other for other in variables if other.split(".")[:-1] == scope[:depth] and matches(_own_name(other))
        )


def _rate_name(variables: Variables, name: str) -> str | None:
    return next((other for other in _near(variables, name, _RATE.fullmatch) if _length(variables[other]) == 1), None)


def _longest(found: dict[str, Value], variables: Variables) -> dict[str, Value]:
    """Arrays that share a rate and differ in length were not recorded together: the shorter are results or settings."""
    rates = {name: _rate_name(variables, name) for name in found}
    longest = {rate: max(_length(found[name]) for name in found if rates[name] == rate) for rate in set(rates.values())}
    if longest.get(None, 0) < max(longest.values()):
        longest[None] = 0
    return {name: value for name, value in found.items() if _length(value) == longest[rates[name]]}


def _texts(variables: Variables, name: str, rule: re.Pattern[str], count: int) -> list[str] | None:
    for other in _near(variables, name, rule.fullmatch):
        if isinstance(texts := variables[other], list):
            if len(texts) == count:
                return texts
            if len(texts) == 1 and rule is _UNITS:
                return texts * count
    return None


def _timing(path: Path, name: str, value: Value, variables: Variables, rate_hz: float | None) -> Timing:
    if isinstance(stated := variables.get(_rate_name(variables, name) or "."), Array):
        rate_hz = float(stated.column()[0])
    for other in _near(variables, name, lambda own: is_named(own, TIME)):
        times = variables[other]
        if isinstance(times, Array) and isinstance(value, Array) and (times.count, times.width) == (value.count, 1):
            scale = seconds_per_unit(_own_name(other), TIME)
            return timing_in_any_unit(partial(times.read, 0), times.count, scale, rate_hz, f"{other!r} in {path}")
    if rate_hz is None:
        raise InputError(f"{path} states no sampling rate. Give it with --rate (in a rig: brain.background_rate_hz).")
    return Timing(rate_hz, 0.0, [], False, [])


def _channels(value: Value) -> list[list[_Column]]:
    """The sweeps of each channel. In one row of like cells, each cell is a sweep. Else each row is a channel."""
    rows = value.rows if isinstance(value, CellArray) else [[value]] if isinstance(value, Array) else []
    flat = [array for row in rows for array in row]
    if 1 in (len(rows), len(rows[0])) and len({array.width for array in flat}) == 1:
        return [[(array, column) for array in flat] for column in range(flat[0].width)]
    return [[(array, column) for array in row for column in range(array.width)] for row in rows]


def _trace(name: str, unit: str, sweeps: list[_Column], timing: Timing) -> Trace:
    def read(sweep: int, start: int, stop: int) -> Floats:
        array, column = sweeps[sweep]
        return array.read(column, start, stop)

    trace = swept_trace(name, timing.rate_hz, unit, [(0.0, array.count) for array, _ in sweeps], read)
    return replace(trace, gaps=timing.gaps or trace.gaps)


def _pulses(variables: Variables, start_s: float) -> Iterator[Event]:
    """Only where the name gives the unit, since a bare ``onsets`` may as well count samples."""
    for name, value in variables.items():
        if isinstance(value, Array) and value.width == 1 and (scale := seconds_per_unit(_own_name(name), "onsets?")):
            yield from (Event(time_s - start_s, "pulse") for time_s in (value.column() * scale).tolist())


def _are_spike_times(value: Value) -> bool:
    arrays = [array for row in value.rows for array in row] if isinstance(value, CellArray) else []
    return bool(arrays) and all(
        array.width == 1 and bool(np.all(np.diff(array.column(), prepend=0) >= 0)) for array in arrays
    )


def _spike_trains(path: Path, format: str, found: dict[str, Value], rate_hz: float) -> Recording:
    """Cells of rising numbers are the spike times of sorted units. Each becomes a channel of counts."""

    def counts(bins: NDArray[np.int64], start: int, stop: int) -> Floats:
        first, end = np.searchsorted(bins, [start, stop])
        return np.bincount(bins[first:end] - start, minlength=stop - start).astype(float)

    cells = [array for value in found.values() if isinstance(value, CellArray) for row in value.rows for array in row]
    times_s = {str(number): array.column() for number, array in enumerate(cells, 1)}
    bins = {name: np.rint(each * rate_hz).astype(np.int64) for name, each in times_s.items()}
    count = 1 + max(int(each.max(initial=0)) for each in bins.values())
    traces = [Trace(name, rate_hz, "spikes", count, [], partial(counts, each)) for name, each in bins.items()]
    events = [Event(time_s, f"spike of unit {name}") for name, each in times_s.items() for time_s in each.tolist()]
    warning = f"{listing(found)} was taken as spike times in seconds, and counted in bins of {1000 / rate_hz:g} ms."
    return Recording(path, format, traces, events=events, warnings=[warning])
