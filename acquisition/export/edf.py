"""EDF+C with annotations. edfio and MNE hold the whole signal in memory to write it, so this writes it itself."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.export.analysis_notes import analysis_notes
from acquisition.export.destination import creating
from acquisition.export.events import ExportedEvent
from acquisition.export.filters import edf_prefiltering
from acquisition.export.samples import ExportedChannel, Samples
from acquisition.export.source import ExportSource
from acquisition.export.text import ascii_line, distinct, one_line
from acquisition.readers.edf import WHOLE_NAME
from drivers.channels import is_trigger
from drivers.errors import InputError, listing

_LEAST, _MOST = -32768, 32767
_ANNOTATIONS = "EDF Annotations"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MOST_RECORD_BYTES = 61_440  # as the format advises
_ROOMY_RECORD_BYTES = 4_000_000
_RATE_ERROR = 1e-8  # under a millisecond in a day
_ROOM_BYTES = 1024
_ENDS_TRIED = 2048
_MOST_CHANNELS = 9998
_MOST_LETTERS = 200  # every record is as wide as the fullest, so one long note would swell the whole file


class _Range(NamedTuple):
    """The values, as the header has them, that its ``least`` and its ``most`` count stand for."""

    low: str
    high: str
    least: int = _LEAST
    most: int = _MOST
    is_own: bool = False


def write_edf(source: ExportSource, path: Path) -> Path:
    samples = source.samples
    samples.require_fillable("EDF")
    if len(samples.channels) > _MOST_CHANNELS:
        raise InputError(f"EDF holds {_MOST_CHANNELS} channels at most. Export to nwb.")
    events, room = [*source.events, *analysis_notes(source, _labels(source))], _ROOM_BYTES
    while True:  # the annotations' share of a record depends on its length
        rows, record_s = record_shape(samples.rate_hz, len(samples.channels), room)
        records = -(-samples.slots // rows)
        notes = _annotations(source, events, rows, record_s, records)
        width = len(_stamp(records, record_s)) + max(map(len, notes.values()), default=0)
        width += width % 2
        if (size := 2 * rows * len(samples.channels) + width) <= _MOST_RECORD_BYTES or width <= room:
            break
        room = width
    if size > _MOST_RECORD_BYTES:
        source.notes.append(
            f"To state this rate, a record has {size:,} bytes. EDF advises {_MOST_RECORD_BYTES:,} at most, so a "
            "strict program may refuse the file."
        )
    ranges = _ranges(samples)
    with creating(path, records * size) as made, made.open("wb") as file:
        file.write(_header(source, ranges, records, record_s, [rows] * len(ranges) + [width // 2]))
        for number, record in enumerate(_records(samples, ranges, rows)):
            file.write(record.tobytes())
            file.write((_stamp(number, record_s) + notes.get(number, b"")).ljust(width, b"\0"))
    _tell_losses(source, ranges)
    return path


def record_shape(rate_hz: float, channels: int, room_bytes: int = _ROOM_BYTES) -> tuple[int, Decimal]:
    """The samples and the seconds of a record. EDF states the rate as their ratio, with 8 letters for the seconds.

    It leaves room for the annotations. It is larger than EDF advises only if the times would otherwise drift.
    """
    longest = round(rate_hz * (1 if rate_hz == round(rate_hz) else 4))
    for most_bytes in (_MOST_RECORD_BYTES - room_bytes, _ROOMY_RECORD_BYTES):
        counts = np.arange(max(1, min(longest, most_bytes // (2 * channels))), 0, -1)
        seconds = counts / rate_hz
        scale = 10.0 ** (6 - np.floor(np.log10(np.maximum(seconds, 1))))
        stated = np.rint(seconds * scale) / scale
        errors = np.maximum(np.abs(stated / seconds - 1), 1e-14)
        if errors[best := int(np.argmin(errors))] <= _RATE_ERROR:
            break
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


def _ranges(samples: Samples) -> list[_Range]:
    ranges = []
    for channel, lowest, highest in zip(samples.channels, samples.scan.lowest, samples.scan.highest, strict=True):
        if not math.isfinite(lowest):
            lowest = highest = 0.0
        if samples.stream.dtype.kind == "i" and (own := _own_range(channel.scale, lowest, highest)):
            ranges.append(own)
            continue
        if lowest == highest:
            highest = lowest + max(1, abs(lowest))
        ranges.append(_Range(header_number(lowest, ROUND_FLOOR), header_number(highest, ROUND_CEILING)))
    return ranges


def _own_range(scale: float, lowest: float, highest: float) -> _Range | None:
    """One that keeps an amplifier's own 16 bits: the widest of those whose ends the header states best."""
    if scale <= 0 or not _LEAST <= round(lowest / scale) <= round(highest / scale) <= _MOST:
        return None

    def end(outermost: int, innermost: int) -> tuple[str, int]:
        best, step = (math.inf, "", 0), 1 if outermost < innermost else -1
        for count in range(outermost, innermost + step, step)[:_ENDS_TRIED]:
            for rounding in (ROUND_FLOOR, ROUND_CEILING):
                text = header_number(count * scale, rounding)
                best = min(best, (abs(float(text) / scale - count), text, count))
            if best[0] < 1e-9:
                break
        return best[1:]

    (low, least), (high, most) = end(_LEAST, min(-1, round(lowest / scale))), end(_MOST, max(1, round(highest / scale)))
    is_near = max(abs(float(low) / scale - least), abs(float(high) / scale - most)) < 0.25
    return _Range(low, high, least, most, is_own=True) if is_near else None


def _records(samples: Samples, ranges: list[_Range], rows: int) -> Iterator[NDArray[np.int16]]:
    """What was lost, and the rest of the last record, is as near to zero as the channel's range allows.

    A trigger is held at its usual value instead, since a step to zero could pass for a pulse.
    """
    low, high, least, most = np.array([each[:4] for each in ranges], dtype=float).T[:, :, None]
    is_logic = [channel.role == "sync" or is_trigger(channel.name) for channel in samples.channels]
    usual = np.median(np.nan_to_num(next(samples.blocks())[1]), axis=0) * samples.scales
    filling = np.where(is_logic, usual, 0.0)

    def digital(values: NDArray[np.float64]) -> NDArray[np.int16]:
        values = np.ascontiguousarray(np.where(np.isfinite(values), values, filling).T)
        return np.clip(np.rint((values - low) * ((most - least) / (high - low))) + least, least, most).astype("<i2")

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


def _annotations(
    source: ExportSource, events: list[ExportedEvent], rows: int, record_s: Decimal, records: int
) -> dict[int, bytearray]:
    """Of each record that has any."""
    slot_s, slots = float(record_s) / rows, source.samples.slots
    padding = [ExportedEvent(slots, (records * rows - slots) * slot_s, "gap")] if slots % rows else []
    notes: dict[int, bytearray] = defaultdict(bytearray)
    for event in [*events, *padding]:
        if event.kind == "mark":  # a reader drops one that was typed after the last sample arrived
            event = replace(event, slot=min(event.slot, slots - 1))
        duration = f"\x15{_plain(event.duration_s, 7)}" if event.duration_s else ""
        label = one_line(event.label())
        if len(label) > _MOST_LETTERS and event.kind != "analysis":
            source.notes.append(f"Annotations were cut to {_MOST_LETTERS} letters.")
            label = label[:_MOST_LETTERS]
        text = f"+{_plain(event.slot * slot_s, 7)}{duration}\x14{label}\x14\0"
        notes[min(event.slot // rows, records - 1)] += text.encode()
    return notes


def _labels(source: ExportSource) -> list[str]:
    """A number that only tells two apart could pass for a contact's, so such a label starts with its place."""
    names = [ascii_line(channel.name) for channel in source.samples.channels]
    labels = [distinct([name], 16)[0] for name in names]
    counts = Counter([_ANNOTATIONS, *labels])
    for place, (name, label) in enumerate(zip(names, labels, strict=True)):
        if counts[label] > 1 and (label != source.samples.channels[place].name or label == _ANNOTATIONS):
            labels[place] = f"#{place + 1}:{name[len(str(place + 1)) - 14 :]}".strip()
    return distinct([_ANNOTATIONS, *labels], 16)[1:]


def _whole_name(channel: ExportedChannel, label: str) -> str:
    whole = one_line(channel.name).encode("ascii", "backslashreplace").decode()
    return "" if label == channel.name else WHOLE_NAME + whole


def _header(source: ExportSource, ranges: list[_Range], records: int, record_s: Decimal, counts: list[int]) -> bytes:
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
        (80, [*map(_whole_name, source.samples.channels, _labels(source)), ""]),
        (8, [*(ascii_line(channel.unit) for channel in source.samples.channels), ""]),
        (8, [*(each.low for each in ranges), "-1", *(each.high for each in ranges), "1"]),
        (8, [*(str(each.least) for each in ranges), str(_LEAST), *(str(each.most) for each in ranges), str(_MOST)]),
        (80, [*(edf_prefiltering(source.manifest) * (each.unit == "µV") for each in source.samples.channels), ""]),
        (8, [str(count) for count in counts]),
        (32, [""] * total),
    ]
    return "".join(text[:size].ljust(size) for size, texts in fields for text in texts).encode("ascii")


def _tell_losses(source: ExportSource, ranges: list[_Range]) -> None:
    channels = source.samples.channels
    steps = [
        f"{channel.name} {(float(each.high) - float(each.low)) / (_MOST - _LEAST):.2g} {channel.unit}".strip()
        for channel, each in zip(channels, ranges, strict=True)
        if channel.location and not each.is_own
    ]
    if steps:
        source.notes.append(f"EDF holds 16 bits, so samples are rounded to these steps: {listing(steps[:8])}.")
    labels = zip(channels, _labels(source), strict=True)
    if renamed := [f"{channel.name} is {label}" for channel, label in labels if channel.name != label]:
        source.notes.append(
            f"EDF holds names of 16 ASCII letters: {listing(renamed[:8])}. "
            "The header's field for the transducer has each whole name."
        )
    if source.samples.slots > source.samples.count or source.samples.scan.holes:
        source.notes.append("EDF has no value for a lost sample. Those are zeros, under an annotation.")
