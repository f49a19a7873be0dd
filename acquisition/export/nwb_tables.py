"""Events and results as the tables of an NWB file."""

import re
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from hdmf.common import DynamicTable, VectorData
from pynwb.epoch import TimeIntervals

from acquisition.export.events import COLUMNS, INVALID, KINDS, TEXT, ExportedEvent
from acquisition.export.result_tables import result_tables
from acquisition.export.source import ExportSource
from acquisition.export.text import distinct
from protocols.history import Row

_TIMES = {"start_time": "The start, in seconds.", "stop_time": "The end, in seconds."}
_INTERVALS = {
    "stimulation": ("Each pulse, and each epoch of direct current.", ("pulse", "direct_current", "unplaced_train")),
    "shams": ("Epochs with no current.", ("sham",)),
    "discharges": ("Discharges that were detected during the session.", ("discharge",)),
    "invalid_times": ("Times at which the signal is missing.", INVALID),
    "marks": ("Notes of the operator, and other events.", ("mark", "channel_no_data")),
}
_RESULTS = {
    "start_s": "The start, in seconds from the first sample; below zero in a session that this one continues.",
    "number": COLUMNS["stimulus"],
    "w": "The scaled mean Fisher z of the correlations between epochs, at 2048 Hz.",
    "w_raw": "w as published, with no cleaning of the signal.",
    "p_value": "The probability of so large an effect by chance.",
    "responds": "Whether w exceeds its threshold and the test is significant.",
    "judged": "Whether the train allows a verdict.",
    "nnei": "The neural network excitability index: 1 less the phase clustering index.",
    "nnei_ceiling": "The NNEI that no response at all would give.",
    "response_size": "The RMS of the locked response after the artefact, less the background's share, in size_unit.",
    "background_size": "The RMS of what is not locked to the pulses, in size_unit.",
    "peak": "The mean response's largest deflection from the level before the pulse, with its sign, in size_unit.",
    "peak_latency_ms": "From the pulse to the peak, in milliseconds.",
    "slope_per_ms": "The steepest slope on the way to the peak, in size_unit for each millisecond.",
    "size_unit": "µV where the channel's unit is a known voltage, else the channel's unit.",
}
# A table's columns become its attributes, so these names are taken.
_RESERVED = ("id", "name", "description", "colnames", "columns", "namespace", "neurodata_type", "object_id")


def storable(text: str) -> str:
    """HDF5 holds any text but NUL and what is not Unicode."""
    return text.replace("\0", " ").encode(errors="replace").decode()


def object_name(text: str) -> str:
    return re.sub(r"[/:\\]|^\.", "_", storable(text))


def event_tables(source: ExportSource) -> Iterator[Any]:
    """NWB has no empty tables, and no intervals without length: an instant lasts for one sample."""
    for name, (description, kinds) in _INTERVALS.items():
        if events := [event for event in source.events if event.kind in kinds]:
            columns = _TIMES | {"kind": " ".join(f"{kind}: {KINDS[kind]}" for kind in kinds)}
            columns |= COLUMNS if events[0].given else {"text": TEXT}
            rows = (_interval(source, event) for event in events)
            yield TimeIntervals(name=name, description=description, columns=_columns(rows, columns))


def _interval(source: ExportSource, event: ExportedEvent) -> Row:
    start_s = source.seconds(event)
    times = {"start_time": start_s, "stop_time": start_s + (event.duration_s or 1 / source.samples.rate_hz)}
    return times | {"kind": event.kind, "text": event.text} | event.stimulation()


def results_tables(source: ExportSource) -> Iterator[Any]:
    tables = result_tables(source.results)
    for name, rows in zip(distinct(map(object_name, tables)), tables.values(), strict=True):
        keys = dict.fromkeys(key for row in rows for key, value in row.items() if value not in (None, []))
        columns = {key: _RESULTS.get(key, f"{key}, as in stimloop's results.") for key in keys}
        if columns:
            yield DynamicTable(name=name, description=f"stimloop's results: {name}.", columns=_columns(rows, columns))


def _columns(rows: Iterable[Row], descriptions: Mapping[str, str]) -> list[Any]:
    values: dict[str, list[object]] = {key: [] for key in descriptions}
    for row in rows:
        for key, column in values.items():
            column.append(row.get(key))
    names = distinct("label" if key in _RESERVED else object_name(key) for key in descriptions)
    return [
        VectorData(name=name, description=storable(descriptions[key]), data=_array(values.pop(key)))
        for name, key in zip(names, descriptions, strict=True)
    ]


def _array(values: list[Any]) -> Any:
    """Numbers, with NaN for a missing one, or else text."""
    if all(isinstance(value, int) and abs(value) < 2**63 for value in values):
        return np.array(values)
    if all(value is None or isinstance(value, Real) for value in values):
        return np.array(values, dtype=float)
    texts = ("; ".join(map(str, each)) if isinstance(each, list | tuple) else each for each in values)
    known: dict[object, str] = {None: ""}  # one string for all the rows that share it
    return [known[text] if text in known else known.setdefault(text, storable(str(text))) for text in texts]
