"""A folder of CSV tables: the signal, the events and the results."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from acquisition.export.destination import creating
from acquisition.export.events import COLUMNS, ExportedEvent
from acquisition.export.result_tables import result_tables
from acquisition.export.samples import Samples
from acquisition.export.source import ExportSource
from acquisition.export.text import ascii_line, distinct
from acquisition.support.csv_table import cell_text, write_csv
from protocols.history import Row

_OWN_TABLES = ("signal", "events", "pulses", "channels")
_SPREADSHEET_ROWS = 1_048_576
_TIME_LETTERS = 16


def write_tables(source: ExportSource, folder: Path, *, signal: bool) -> Path:
    samples, manifest, tables = source.samples, source.manifest, result_tables(source.results)
    about = {"started": manifest.started.isoformat(), "subject": source.metadata.subject.model_dump()}
    tables["summary"] = [about | tables["summary"][0] | {"methods": source.methods}]
    names = (re.sub(r"\W+", "_", ascii_line(name)) for name in tables)
    file_names = distinct([*_OWN_TABLES, *names], 60, str.casefold)[len(_OWN_TABLES) :]
    value_letters = 3 * samples.stream.dtype.itemsize + 2 if (samples.scales == 1).all() else 26
    most_bytes = signal * samples.count * (_TIME_LETTERS + value_letters * len(samples.channels))
    with creating(folder, most_bytes) as made:
        made.mkdir()
        for name, rows in zip(file_names, tables.values(), strict=True):
            write_csv(made / f"{name}.csv", rows)
        channels = (asdict(channel) | {"rate_hz": samples.rate_hz} for channel in samples.channels)
        write_csv(made / "channels.csv", channels, ["name", "unit", "rate_hz", "role", "location"])
        pulses = (event for event in source.events if event.kind == "pulse")
        write_csv(made / "pulses.csv", _rows(source, pulses), ["onset_s", *COLUMNS])
        write_csv(
            made / "events.csv", _rows(source, source.events), ["onset_s", "duration_s", "kind", "text", *COLUMNS]
        )
        if signal:
            _write_signal(samples, made / "signal.csv")
    if signal and samples.count >= _SPREADSHEET_ROWS:
        source.notes.append(f"signal.csv has {samples.count:,} rows, more than a spreadsheet opens.")
    return folder


def _rows(source: ExportSource, events: Iterable[ExportedEvent]) -> Iterator[Row]:
    for event in events:
        times = {"onset_s": source.seconds(event), "duration_s": event.duration_s}
        row = times | {"kind": event.kind, "text": event.text} | event.stimulation()
        yield {key: float(f"{value:.15g}") if isinstance(value, float) else value for key, value in row.items()}


def _write_signal(samples: Samples, path: Path) -> None:
    """With the digits that give each stored value back exactly. A lost sample has no row."""
    names = distinct(["time_s", *(channel.name for channel in samples.channels)])[1:]
    heads = [f"{name} ({each.unit})" if each.unit else name for name, each in zip(names, samples.channels, strict=True)]
    dtype = samples.stream.dtype
    stored = "%d" if dtype.kind == "i" else "%.9g" if dtype == np.float32 else "%r"
    line = ",".join(["%.8f", *(stored if scale == 1 else "%.12g" for scale in samples.scales)]) + "\r\n"
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        csv.writer(file).writerow(map(cell_text, ["time_s", *heads]))
        for first, values in samples.blocks():
            cells = np.empty((len(values), 1 + len(heads)), dtype=object)
            cells[:, 0] = samples.slot_of(np.arange(first, first + len(values))) / samples.rate_hz
            for column, scale in enumerate(samples.scales):
                cells[:, 1 + column] = values[:, column] if scale == 1 else values[:, column] * scale
            # A spreadsheet would take -inf for a formula.
            file.write(((line * len(values)) % tuple(cells.ravel())).replace("-inf", "nan").replace("inf", "nan"))
