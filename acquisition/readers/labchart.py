"""What LabChart's two exports share: a recording made of blocks, each from one press of Start to the next Stop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from acquisition.readers.recording import Event, Recording, swept_trace
from analysis.arrays import Floats
from drivers.units import MICROVOLTS, voltage_unit
from protocols.feed import Trace

DAY_S = 86_400.0
_DATE_DECIMALS = 4  # a date in days holds no finer time
_DATE_ERROR_S = 0.002
_FEWEST_SWEEPS, _LONGEST_SWEEP_S = 5, 10.0


@dataclass(frozen=True)
class Part:
    """One channel in one block. Its first sample comes ``delay_s`` after the block's."""

    title: str
    unit: str
    rate_hz: float
    count: int
    read: Callable[[int, int], Floats]
    delay_s: float = 0.0


@dataclass(frozen=True)
class Block:
    """``start_s`` is on any clock that the blocks share, or None. Comments are timed from the block's first sample."""

    start_s: float | None
    parts: Sequence[Part]
    comments: Sequence[Event]

    @property
    def duration_s(self) -> float:
        return max(part.count / part.rate_hz for part in self.parts)


def recording_of(path: Path, blocks: Sequence[Block], start_s: float = 0.0, notes: Sequence[str] = ()) -> Recording:
    blocks = [block for block in blocks if block.parts]
    starts_s, warnings = _starts(blocks)
    channels: dict[tuple[str, int], dict[tuple[float, str], list[tuple[float, Part]]]] = {}
    for block_s, block in zip(starts_s, blocks, strict=False):
        for place, part in enumerate(block.parts):
            repeat = sum(other.title == part.title for other in block.parts[:place])
            kind = part.rate_hz, "V" if voltage_unit(part.unit) else part.unit
            channels.setdefault((part.title, repeat), {}).setdefault(kind, []).append((block_s + part.delay_s, part))
    traces = []
    for (title, _), kinds in channels.items():
        names = [title, *(f"{title} ({rate_hz:g} Hz, {own[0][1].unit})" for (rate_hz, _), own in [*kinds.items()][1:])]
        traces += [_trace(name, own) for name, own in zip(names, kinds.values(), strict=True)]
        if names[1:]:
            warnings.append(f"{title} changes its rate or unit. Those blocks are the channel {' or '.join(names[1:])}.")
    events = [
        Event(block_s + comment.time_s, comment.label)
        for block_s, block in zip(starts_s, blocks, strict=False)
        for comment in block.comments
    ]
    # The Scope view records one short block for each stimulus.
    lengths_s = {round(block.duration_s, 3) for block in blocks}
    in_sweeps = len(blocks) >= _FEWEST_SWEEPS and len(lengths_s) == 1 and max(lengths_s) <= _LONGEST_SWEEP_S
    return Recording(
        path, "labchart", traces, start_s, events=events, in_sweeps=in_sweeps, warnings=[*notes, *warnings]
    )


def _starts(blocks: Sequence[Block]) -> tuple[list[float], list[str]]:
    """From the first sample. A block with no date, or with one that cannot be right, follows the last at once."""
    starts_s, unknown = [0.0], 0
    for before, block in pairwise(blocks):
        step_s = -1.0 if before.start_s is None or block.start_s is None else block.start_s - before.start_s
        unknown += not step_s >= before.duration_s - _DATE_ERROR_S
        starts_s.append(starts_s[-1] + max(before.duration_s, round(step_s, _DATE_DECIMALS)))
    note = f"The file does not tell the pause before {unknown} of its {len(blocks)} blocks. It was taken as 0 s."
    return starts_s, [note] * bool(unknown)


def _trace(name: str, parts: Sequence[tuple[float, Part]]) -> Trace:
    """In the unit of its first block, since a change of range can turn mV into V."""
    first = parts[0][1]
    sizes = [MICROVOLTS.get(voltage_unit(part.unit) or "", 1.0) for _, part in parts]

    def read(block: int, start: int, stop: int) -> Floats:
        return parts[block][1].read(start, stop) * (sizes[block] / sizes[0])

    return swept_trace(name, first.rate_hz, first.unit, [(start_s, part.count) for start_s, part in parts], read)
