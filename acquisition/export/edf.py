"""EDF+C with annotations. edfio and MNE hold the whole signal in memory to write it, so this writes it itself."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.export.destination import creating
from acquisition.export.events import ExportedEvent
from acquisition.export.samples import Samples
from acquisition.export.source import ExportSource
from acquisition.export.text import ascii_line, distinct, one_line
from drivers.channels import is_trigger
from drivers.errors import InputError, listing

_LEAST, _MOST = -32768, 32767
_ANNOTATIONS = "EDF Annotations"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MOST_RECORD_BYTES = 4_000_000
_MOST_CHANNELS = 9998
_MOST_LETTERS = 200  # every record is as wide as the fullest, so one long note would swell the whole file


def write_edf(source: ExportSource, path: Path) -> Path:
    samples = source.samples
    samples.require_fillable("EDF")
    if len(samples.channels) > _MOST_CHANNELS:
        raise InputError(f"EDF holds {_MOST_CHANNELS} channels at most. Export to nwb.")
    rows, record_s = record_shape(samples.rate_hz, len(samples.channels))
    records = -(-samples.slots // rows)
    notes = _annotations(source, rows, record_s, records)
    width = len(_stamp(records, record_s)) + max(map(len, notes.values()), default=0)
    width += width % 2
    ranges = _ranges(samples)
    with creating(path, records * (2 * rows * len(ranges) + width)) as made, made.open("wb") as file:
        file.write(_header(source, ranges, records, record_s, [rows] * len(ranges) + [width // 2]))
        for number, record in enumerate(_records(samples, ranges, rows)):
            file.write(record.tobytes())
            file.write((_stamp(number, record_s) + notes.get(number, b"")).ljust(width, b"\0"))
    _tell_losses(source, ranges)
    return path


def record_shape(rate_hz: float, channels: int) -> tuple[int, Decimal]:
    """The samples and the seconds of a record. EDF states the rate as their ratio, with 8 letters for the seconds."""
    most = max(1, min(round(rate_hz * (1 if rate_hz == round(rate_hz) else 4)), _MOST_RECORD_BYTES // (2 * channels)))
    counts = np.arange(most, 0, -1)
    seconds = counts / rate_hz
    scale = 10.0 ** (6 - np.floor(np.log10(np.maximum(seconds, 1))))
    stated = np.rint(seconds * scale) / scale
    best = int(np.argmin(np.maximum(np.abs(stated / seconds - 1), 1e-14)))
    return int(counts[best]), Decimal(_plain(stated[best], 6))


def header_number(value: float, rounding: str) -> str:
    """In the 8 letters of a field, rounded outward so that no sample is clipped."""
    exact = Decimal(value)
    if abs(value) < 9_999_999:
        for places in range(6, -1, -1):
            text = format(exact.quantize(Decimal(10) ** -places, rounding).normalize(), "f")
            if len(text) <= 8:
                return text
    texts = (format(Context(digits, rounding).create_decimal(exact), "E") for digits in (3, 2, 1))
    return next(text for text in texts if len(text) <= 8)


def _plain(value: float, places: int) -> str:
    return f"{value:.{places}f}".rstrip("0").rstrip(".")


def _ranges(samples: Samples) -> list[tuple[str, str]]:
    ranges = []
    for channel, lowest, highest in zip(samples.channels, samples.scan.lowest, samples.scan.highest, strict=True):
        if not math.isfinite(lowest):
            lowest = highest = 0.0
        if samples.stream.dtype.kind == "i" and channel.scale == 1 and _LEAST <= lowest <= highest <= _MOST:
            lowest, highest = _LEAST, _MOST  # an amplifier's own 16 bits are kept as they are
        elif lowest == highest:
            highest = lowest + max(1, abs(lowest))
        ranges.append((header_number(lowest, ROUND_FLOOR), header_number(highest, ROUND_CEILING)))
    return ranges


def _records(samples: Samples, ranges: list[tuple[str, str]], rows: int) -> Iterator[NDArray[np.int16]]:
    """What was lost, and the rest of the last record, is as near to zero as the channel's range allows.

    A trigger is held at its usual value instead, since a step to zero could pass for a pulse.
    """
    low, high = np.array(ranges, dtype=float).T[:, :, None]
    is_logic = [channel.role == "sync" or is_trigger(channel.name) for channel in samples.channels]
    usual = np.median(np.nan_to_num(next(samples.blocks())[1]), axis=0) * samples.scales
    filling = np.where(is_logic, usual, 0.0)

    def digital(values: NDArray[np.float64]) -> NDArray[np.int16]:
        values = np.ascontiguousarray(np.where(np.isfinite(values), values, filling).T)
        return np.clip(np.rint((values - low) * ((_MOST - _LEAST) / (high - low))) + _LEAST, _LEAST, _MOST).astype(
            "<i2"
        )

    record, filled = np.empty((len(ranges), rows), "<i2"), 0
    for block in map(digital, samples.filled_blocks()):
        while block.shape[1]:
            taken = min(rows - filled, block.shape[1])
            record[:, filled : filled + taken], block = block[:, :taken], block[:, taken:]
            filled = (filled + taken) % rows
            if not filled:
                yield record
    if filled:
        record[:, filled:] = digital(filling[None])
        yield record


def _stamp(record: int, record_s: Decimal) -> bytes:
    return f"+{record * record_s:f}\x14\x14\0".encode()


def _annotations(source: ExportSource, rows: int, record_s: Decimal, records: int) -> dict[int, bytearray]:
    """Of each record that has any."""
    slot_s, slots = float(record_s) / rows, source.samples.slots
    padding = [ExportedEvent(slots, (records * rows - slots) * slot_s, "gap")] if slots % rows else []
    notes: dict[int, bytearray] = defaultdict(bytearray)
    for event in [*source.events, *padding]:
        if event.kind == "mark":  # a reader drops one that was typed after the last sample arrived
            event = replace(event, slot=min(event.slot, slots - 1))
        duration = f"\x15{_plain(event.duration_s, 7)}" if event.duration_s else ""
        label = one_line(event.label())
        if len(label) > _MOST_LETTERS:
            source.notes.append(f"Annotations were cut to {_MOST_LETTERS} letters.")
        text = f"+{_plain(event.slot * slot_s, 7)}{duration}\x14{label[:_MOST_LETTERS]}\x14\0"
        notes[min(event.slot // rows, records - 1)] += text.encode()
    return notes


def _labels(source: ExportSource) -> list[str]:
    return distinct([_ANNOTATIONS, *(ascii_line(channel.name) for channel in source.samples.channels)], 16)[1:]


def _header(
    source: ExportSource, ranges: list[tuple[str, str]], records: int, record_s: Decimal, counts: list[int]
) -> bytes:
    def word(text: str) -> str:
        return ascii_line(text).replace(" ", "_")[:40] or "X"  # X is EDF's "unknown"

    subject, started, total = source.metadata.subject, source.manifest.started, len(counts)
    sex = subject.sex if subject.sex in ("M", "F") else "X"
    date = f"{started.day:02}-{_MONTHS[started.month - 1]}-{started.year}"
    simulated = " SIMULATED" * source.manifest.simulated
    fields = [
        (8, ["0"]),
        (80, [f"{word(subject.id)} {sex} X X {word(subject.species) if subject.species else ''}"]),
        (80, [f"Startdate {date} X X stimloop_{word(source.version)}{simulated}"]),
        (8, [f"{started:%d.%m.%y}", f"{started:%H.%M.%S}", str(256 * (total + 1))]),
        (44, ["EDF+C"]),
        (8, [str(records), f"{record_s:f}"]),
        (4, [str(total)]),
        (16, [*_labels(source), _ANNOTATIONS]),
        (80, [""] * total),
        (8, [*(ascii_line(channel.unit) for channel in source.samples.channels), ""]),
        (8, [*(low for low, _ in ranges), "-1", *(high for _, high in ranges), "1"]),
        (8, [str(_LEAST)] * total + [str(_MOST)] * total),
        (80, [""] * total),
        (8, [str(count) for count in counts]),
        (32, [""] * total),
    ]
    return "".join(text[:size].ljust(size) for size, texts in fields for text in texts).encode("ascii")


def _tell_losses(source: ExportSource, ranges: list[tuple[str, str]]) -> None:
    channels = source.samples.channels
    steps = [
        f"{channel.name} {(float(high) - float(low)) / (_MOST - _LEAST):.2g} {channel.unit}".strip()
        for channel, (low, high) in zip(channels, ranges, strict=True)
        if channel.location and (low, high) != (str(_LEAST), str(_MOST))
    ]
    if steps:
        source.notes.append(f"EDF holds 16 bits, so samples are rounded to these steps: {listing(steps[:8])}.")
    labels = zip(channels, _labels(source), strict=True)
    if renamed := [f"{channel.name} is {label}" for channel, label in labels if channel.name != label]:
        source.notes.append(f"EDF holds names of 16 ASCII letters: {listing(renamed[:8])}.")
    if source.samples.slots > source.samples.count or source.samples.scan.holes:
        source.notes.append("EDF has no value for a lost sample. Those are zeros, under an annotation.")
