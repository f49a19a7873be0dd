"""EDF and BDF, with their plus forms.

MNE resamples channels to one rate, edfio loads a BDF file whole, and both join the parts of an interrupted
recording without a word. MNE 1.13 also misplaces the marks of Nihon Kohden's exports.
So this reads the format itself, and the tests hold it against both.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.readers.markers import coded_events, without_filling
from acquisition.readers.recording import Event, Recording, blocks
from acquisition.support.shared_reads import shared
from analysis.arrays import Floats
from drivers.errors import InputError
from drivers.gaps import Gap
from protocols.feed import Trace

_FIELDS = {"label": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "least": 8, "most": 8, "filter": 80, "count": 8}
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14([^\x00]*)\x00?")
# Nihon Kohden ends no list with a zero, so the time of a mark seems to be a text of the list before it.
_UNENDED = re.compile(rb"[+-][\d.]+\x14\x14[+-]\d+\.\d+(\x15[\d.]*)?\x14[^\x00]")
_NEXT_LIST = re.compile(rb"(?<=\x14)(?=[+-]\d+\.\d+(?:\x15[\d.]*)?\x14[^\x00])")
WHOLE_NAME = "Channel "  # in the field of the sensor, before a name that the label cannot hold
_READ_BYTES = 1 << 22
_SKIPPED_BYTES = 1 << 15  # fewer are read sooner than they are passed over


@dataclass(frozen=True)
class _Signal:
    """``offset`` and ``count`` are samples within a record."""

    label: str
    unit: str
    gain: float
    zero: float
    offset: int
    count: int
    sensor: str = ""


@dataclass(frozen=True)
class _File:
    path: Path
    sample_bytes: int
    header_bytes: int
    record_s: float
    stated_records: int
    signals: list[_Signal]

    @property
    def record_bytes(self) -> int:
        return (self.signals[-1].offset + self.signals[-1].count) * self.sample_bytes

    def stored(self, signal: _Signal, first: int, stop: int) -> Iterator[NDArray[np.uint8]]:
        """The signal's bytes, with a row for each record."""
        size, width = self.record_bytes, signal.count * self.sample_bytes
        left, is_wide = signal.offset * self.sample_bytes, size - width > _SKIPPED_BYTES
        for start, end in blocks(first, stop, max(1, _READ_BYTES // size)):
            load = partial(self._bytes, start, end, 0, size)
            if (records := shared((id(self), start, end), (end - start) * size, load)) is not None:
                yield records[:, left : left + width]
            else:
                yield self._bytes(start, end, left, width) if is_wide else load()[:, left : left + width].copy()

    def _bytes(self, start: int, stop: int, left: int, width: int) -> NDArray[np.uint8]:
        """The same part of each of these records."""
        rows = np.empty((stop - start, width), np.uint8)
        with self.path.open("rb") as file:
            for record, part in enumerate([rows.ravel()] if width == self.record_bytes else rows, start):
                file.seek(self.header_bytes + record * self.record_bytes + left)
                if file.readinto(part.data) < len(part):
                    raise ValueError("it has fewer samples than it says")
        return rows

    def read(self, signal: _Signal, start: int, stop: int) -> Floats:
        first = start // signal.count
        data = np.frombuffer(
            b"".join(map(np.ndarray.tobytes, self.stored(signal, first, -(-stop // signal.count)))), "u1"
        )
        if self.sample_bytes == 2:
            counts = data.view("<i2")
        else:
            counts = np.pad(data.reshape(-1, 3), ((0, 0), (1, 0))).view("<i4")[:, 0] >> 8
        counts = counts[start - first * signal.count : stop - first * signal.count]
        if signal.label == "Status" and self.sample_bytes == 3:
            return (counts & 0xFFFF).astype(float)  # BioSemi keeps the amplifier's own flags above the triggers
        values = counts * signal.gain
        values += signal.zero
        return values


def read_edf(path: Path) -> Recording:
    file = _read_header(path)
    records, spare = divmod(path.stat().st_size - file.header_bytes, file.record_bytes)
    warnings = []
    if records < file.stated_records or (spare and file.stated_records < 0):
        stated = f" of {file.stated_records * file.record_s:g} s" if file.stated_records > 0 else ""
        warnings.append(f"The file is cut short: only the first {records * file.record_s:g} s{stated} are there.")
    elif 0 < file.stated_records < records:
        warnings.append(f"The header states {file.stated_records} records, but there are {records}. All were read.")
    events, breaks = _annotations(file, records)
    traces = [
        Trace(
            signal.label,
            float(f"{signal.count / file.record_s:.12g}"),
            signal.unit,
            records * signal.count,
            [Gap(record * signal.count, missing_s) for record, missing_s in breaks],
            partial(file.read, signal),
        )
        for signal in file.signals
        if signal.label not in _ANNOTATIONS and signal.count
    ]
    events += [event for trace in traces if trace.name == "Status" for event in coded_events(trace)]
    traces = [without_filling(trace, events) for trace in traces]
    named = (signal for signal in file.signals if signal.sensor.startswith(WHOLE_NAME))
    names = {signal.sensor.removeprefix(WHOLE_NAME): signal.label for signal in named}
    names = {whole: label for whole, label in names.items() if all(whole != trace.name for trace in traces)}
    format = "edf" if file.sample_bytes == 2 else "bdf"
    return Recording(path, format, traces, events=events, warnings=warnings, whole_names=names)


def _text(data: bytes) -> str:
    try:
        return data.decode().strip(" \x00")
    except UnicodeError:
        return data.replace(b"\x83\xca", b"\xb5").decode("latin-1").strip(" \x00")  # µ as Japanese systems write it


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _read_header(path: Path) -> _File:
    with path.open("rb") as file:
        head = file.read(256)
        if len(head) < 256 or not head.startswith((b"0", b"\xffBIOSEMI")):
            raise ValueError("it does not begin as one")
        total = int(_text(head[252:256]))
        rest = file.read(256 * max(0, total))
    if total < 1 or len(rest) < 256 * total:
        raise ValueError("its header is not whole")
    columns, start = {}, 0
    for name, width in _FIELDS.items():
        columns[name] = [_text(rest[start + width * index :][:width]) for index in range(total)]
        start += width * total
    signals, offset = [], 0
    for index in range(total):
        signals.append(_signal({name: column[index] for name, column in columns.items()}, offset))
        offset += signals[-1].count
    record_s = _number(_text(head[244:252]))
    if all(signal.label in _ANNOTATIONS for signal in signals):
        raise InputError(f"{path} holds only annotations. Open the file with the signals.")
    if not record_s > 0 or offset < 1:
        raise ValueError("its records have no length")
    return _File(path, 3 if head[0] == 0xFF else 2, 256 * (total + 1), record_s, int(_text(head[236:244])), signals)


def _signal(fields: dict[str, str], offset: int) -> _Signal:
    count = int(fields["count"])
    if count < 0:
        raise ValueError(f"{fields['label']} has {count} samples in a record")
    if fields["label"] in _ANNOTATIONS:
        return _Signal(fields["label"], "", 1.0, 0.0, offset, count)
    low, high, least, most = (_number(fields[name]) for name in ("low", "high", "least", "most"))
    if least == most or low == high:  # no calibration, so the unit does not hold
        return _Signal(fields["label"], "", 1.0, 0.0, offset, count)
    gain = (high - low) / (most - least)
    return _Signal(fields["label"], fields["unit"], gain, low - least * gain, offset, count, fields["sensor"])


def _annotations(file: _File, records: int) -> tuple[list[Event], list[tuple[int, float]]]:
    """The events, and each record that follows a pause, with the pause. A record's first note is its own time."""
    events: list[Event] = []
    breaks: list[tuple[int, float]] = []
    zero_s = lost_s = 0.0
    slack_s = 0.5 * file.record_s / max(signal.count for signal in file.signals if signal.label not in _ANNOTATIONS)
    for place, signal in enumerate(signal for signal in file.signals if signal.label in _ANNOTATIONS):
        for record, row in enumerate(row for rows in file.stored(signal, 0, records) for row in rows):
            notes = row.tobytes().rstrip(b"\x00")
            notes = _NEXT_LIST.sub(b"\x00", notes) if _UNENDED.match(notes) else notes
            for order, (onset, length, texts) in enumerate(_LIST.findall(notes)):
                if place == order == 0 and texts.startswith(b"\x14"):
                    zero_s = zero_s if record else float(onset)
                    missing_s = float(onset) - zero_s - record * file.record_s - lost_s
                    if missing_s > slack_s:
                        breaks.append((record, missing_s))
                        lost_s += missing_s
                labels = filter(None, map(_text, texts.split(b"\x14")))
                events += [Event(float(onset) - zero_s, label, float(length or 0)) for label in labels]
    return events, breaks
