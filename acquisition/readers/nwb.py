"""NWB, through pynwb: its sampled series as channels, and its intervals and annotations as events."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.hdf5 import lazy_array
from acquisition.readers.markers import GROUP_COLUMN, LABEL_COLUMNS, groups_of, with_breaks
from acquisition.readers.recording import Event, Recording, swept_trace
from acquisition.readers.timing import Timing, timing_of
from analysis.arrays import Floats
from drivers.errors import InputError
from drivers.gaps import Gap
from drivers.units import MICROVOLTS, voltage_unit
from protocols.feed import Trace

_NAME_COLUMNS = ("channel_name", "label", "name", "channel")
_AMPERES = {"A": 1.0, "mA": 1e-3, "µA": 1e-6, "nA": 1e-9, "pA": 1e-12}
_FEWEST_SAMPLES = 2


def read_nwb(path: Path) -> Recording:
    from pynwb import NWBHDF5IO

    with NWBHDF5IO(str(path), "r") as source:
        file = source.read()
        timed, warnings = _timed(path, file)
        if not timed:
            raise InputError(f"{path} holds no regularly sampled signal. " + " ".join(warnings))
        zero_s = min(timing.start_s for _, timing in timed)
        traces = _traces(timed, zero_s)
        events = [replace(event, time_s=event.time_s - zero_s) for event in _events(file)]
        invalid = list(_intervals(file.invalid_times)) if file.invalid_times is not None else []
        in_sweeps = sum(map(_is_sweep, (series for series, _ in timed))) > len(traces)
    edges_s = [time_s - zero_s for event in invalid for time_s in (event.time_s, event.time_s + event.duration_s)]
    traces = [with_breaks(trace, edges_s) for trace in traces]
    return Recording(path, "nwb", traces, zero_s, events=events, in_sweeps=in_sweeps, warnings=warnings)


def _is_sweep(series: Any) -> bool:
    from pynwb.icephys import PatchClampSeries

    return isinstance(series, PatchClampSeries)


def _timed(path: Path, file: Any) -> tuple[list[tuple[Any, Timing]], list[str]]:
    """The series that are signals, with the electrodes' first, and what is to be said about them."""
    from pynwb import TimeSeries
    from pynwb.ecephys import ElectricalSeries, SpikeEventSeries
    from pynwb.misc import AnnotationSeries, IntervalSeries

    def order(series: Any) -> tuple[bool, bool, str]:
        is_electrode = isinstance(series, ElectricalSeries) or _is_sweep(series)
        return not is_electrode, file.acquisition.get(series.name) is not series, series.name

    timed, warnings = [], []
    for series in sorted((each for each in file.objects.values() if isinstance(each, TimeSeries)), key=order):
        data = series.data
        if isinstance(series, SpikeEventSeries | AnnotationSeries | IntervalSeries) or not hasattr(data, "file"):
            continue
        if data.ndim not in (1, 2) or data.dtype.kind not in "biuf" or len(data) < _FEWEST_SAMPLES:
            continue
        try:
            timed.append((series, _timing(series, f"The series {series.name!r} of {path}")))
            warnings += timed[-1][1].warnings
        except InputError:
            warnings.append(f"The series {series.name!r} was left out: it is not sampled evenly.")
    return timed, warnings


def _timing(series: Any, source: str) -> Timing:
    if series.rate:
        return Timing(float(series.rate), float(series.starting_time or 0), [], False, [])
    stamps = lazy_array(series.timestamps, 0)
    if stamps.count != len(series.data):
        raise InputError(f"{source} has {stamps.count} times for {len(series.data)} samples.")
    return timing_of(partial(stamps.read, 0), stamps.count, source)


def _traces(timed: list[tuple[Any, Timing]], zero_s: float) -> list[Trace]:
    """The sweeps of one patch electrode become one channel."""
    electrical = sum(hasattr(series, "electrodes") for series, _ in timed)
    parts: dict[tuple[str, float, str], list[tuple[Timing, Trace]]] = {}
    for series, timing in timed:
        for trace in _channels(series, timing, prefixed=electrical > 1):
            key = (trace.name, trace.rate_hz, trace.unit if _is_sweep(series) else series.object_id)
            parts.setdefault(key, []).append((timing, trace))
    return [_joined(sorted(each, key=lambda part: part[0].start_s), zero_s) for each in parts.values()]


def _joined(parts: list[tuple[Timing, Trace]], zero_s: float) -> Trace:
    first = parts[0][1]
    sweeps = [(timing.start_s - zero_s, trace.count) for timing, trace in parts]
    whole = swept_trace(first.name, first.rate_hz, first.unit, sweeps, lambda at, *span: parts[at][1].read(*span))
    firsts = np.cumsum([0, *(trace.count for _, trace in parts)]).tolist()
    own = [
        Gap(at + gap.sample, gap.missing_s) for at, (_, trace) in zip(firsts, parts, strict=False) for gap in trace.gaps
    ]
    return replace(whole, gaps=sorted([*whole.gaps, *own], key=lambda gap: gap.sample))


def _channels(series: Any, timing: Timing, *, prefixed: bool) -> Iterator[Trace]:
    def read(column: int, gain: float, offset: float, start: int, stop: int) -> Floats:
        return array.read(column, start, stop) * gain + offset

    array, own = lazy_array(series.data, 0), getattr(series, "channel_conversion", None)
    gains = float(series.conversion) * (np.ones(array.width) if own is None else np.asarray(own, dtype=float))
    names = _names(series, array.width, prefixed=prefixed)
    if not len(gains) == len(names) == array.width:
        raise ValueError(f"{series.name} has {array.width} columns for {len(names)} electrodes")
    for column, (name, gain) in enumerate(zip(names, gains.tolist(), strict=True)):
        unit, size = _unit(series.unit, gain)
        scaled = partial(read, column, gain / size, float(series.offset or 0) / size)
        yield Trace(name, timing.rate_hz, unit, array.count, timing.gaps, scaled)


def _unit(stated: str, gain: float) -> tuple[str, float]:
    """NWB states volts or amperes and a factor. The unit is the one that the stored numbers are nearest to."""
    if voltage_unit(stated) == "V":
        sizes = {unit: MICROVOLTS[unit] / MICROVOLTS["V"] for unit in ("V", "mV", "µV")}
    elif stated.lower() in ("a", "ampere", "amperes"):
        sizes = _AMPERES
    else:
        return "" if stated.lower() in ("n/a", "n.a.", "unknown") else stated, 1.0
    return min(sizes.items(), key=lambda size: abs(np.log((abs(gain) or 1) / size[1])))


def _names(series: Any, width: int, *, prefixed: bool) -> list[str]:
    if _is_sweep(series):
        return [series.electrode.name + " command" * ("Stimulus" in type(series).__name__)]
    if hasattr(series, "electrodes"):
        table, rows = series.electrodes.table, list(series.electrodes.data[:])
        column = next((table[name] for name in _NAME_COLUMNS if name in table.colnames), table.id)
        return [f"{series.name}/" * prefixed + _text(column.data[row]) for row in rows]
    return [series.name] if width == 1 else [f"{series.name}/{number}" for number in range(1, width + 1)]


def _text(value: object) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:g}"
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _events(file: Any) -> Iterator[Event]:
    from pynwb.epoch import TimeIntervals
    from pynwb.misc import AnnotationSeries

    for time_s, text in re.findall(r"(?m)^(\d+\.\d+) s, (analysis: .*)", file.notes or ""):  # of our own export
        yield Event(float(time_s), text)
    for each in file.objects.values():
        if isinstance(each, TimeIntervals):
            yield from _intervals(each)
        elif isinstance(each, AnnotationSeries):
            for time_s, text in zip(each.timestamps[:], each.data[:], strict=True):
                yield Event(float(time_s), _text(text))
        elif type(each).__name__ == "EventsTable":
            lengths_s = np.nan_to_num(_column(each, "duration") or np.zeros(len(each)))
            yield from _rows(each, np.array(_column(each, "timestamp")), lengths_s)


def _intervals(table: Any) -> Iterator[Event]:
    starts_s, stops_s = (np.array(_column(table, name), dtype=float) for name in ("start_time", "stop_time"))
    return _rows(table, starts_s, np.nan_to_num(stops_s - starts_s))


def _rows(table: Any, times_s: Floats, lengths_s: Floats) -> Iterator[Event]:
    """Labelled with the table's name, and the row's own label where it has one."""
    labels = next(filter(None, (_column(table, name) for name in LABEL_COLUMNS)), [])
    settings = [list(map(_text, _column(table, name))) for name in table.colnames if GROUP_COLUMN.fullmatch(name)]
    groups = groups_of(list(filter(None, settings)), len(times_s))
    for row, (time_s, length_s) in enumerate(zip(times_s.tolist(), lengths_s.tolist(), strict=True)):
        label = f"{table.name}/{_text(labels[row])}" if labels else table.name
        yield Event(time_s, label, length_s, groups[row])


def _column(table: Any, name: str) -> list[Any]:
    """Empty if there is none, or if its rows are lists."""
    return list(table[name].data[:]) if name in table.colnames and not hasattr(table[name], "target") else []
