"""Show the format, channels, duration and events of a recording.

Use it before 'analyze', to learn the names of a file's channels and the labels of its markers.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from acquisition.cli.common.options import Json, Rate
from acquisition.cli.common.printing import console, print_json, print_table, print_warnings
from acquisition.cli.common.progress_bar import working
from acquisition.support.words import TextTable, duration

if TYPE_CHECKING:
    from acquisition.readers.recording import Recording
    from protocols.history import Row

_MOST_LABELS = 30


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a session folder.")],
    rate: Rate = None,
    json: Json = False,
) -> None:
    from acquisition.readers import open_recording

    with working(console(stderr=True), "Reading"):
        found = _describe(open_recording(file, rate))
    if json:
        print_json(found)
    else:
        _show(file, found)


def _describe(recording: Recording) -> Row:
    """Times are on the file's own clock, as a table of pulses must give them."""
    from acquisition.readers.recording import pieces, seconds_of

    trace, zero_s = recording.traces[0], recording.start_s
    spans = pieces(trace)
    starts_s = seconds_of(trace, [start for start, _ in spans]).tolist()
    return {
        "file": str(recording.path),
        "format": recording.format,
        "start_s": zero_s,
        "duration_s": recording.duration_s,
        "channels": [
            {"name": each.name, "rate_hz": each.rate_hz, "unit": each.unit, "samples": each.count}
            for each in recording.traces
        ],
        "in_sweeps": recording.in_sweeps,
        "segments": [
            {"start_s": zero_s + start_s, "duration_s": (stop - start) / trace.rate_hz}
            for start_s, (start, stop) in zip(starts_s, spans, strict=True)
        ],
        "events": [
            {"time_s": zero_s + event.time_s, "duration_s": event.duration_s, "label": event.label}
            for event in sorted(recording.events, key=lambda event: event.time_s)
        ],
        "warnings": [*recording.warnings, *_size_warnings(recording)],
    }


def _size_warnings(recording: Recording) -> list[str]:
    """Of the channel that an analysis would take. The others may hold anything, such as the breathing."""
    from acquisition.readers.sizes import size_warnings
    from drivers.errors import InputError

    try:
        return size_warnings(recording.signal())
    except InputError:  # the channels can still be listed
        return []


def _show(path: Path, found: Row) -> None:
    from drivers.channels import is_trigger

    out = console()
    out.print(f"{path}: {found['format']}, {_length_text(found)}")
    channels = [
        [
            row["name"],
            f"{row['rate_hz']:g}",
            row["unit"] or "–",
            str(row["samples"]),
            "trigger" * is_trigger(row["name"]),
        ]
        for row in found["channels"]
    ]
    print_table(out, TextTable("Channels", ["Name", "Hz", "Unit", "Samples", ""], channels))
    times_s: dict[str, list[float]] = {}
    for event in found["events"]:
        times_s.setdefault(event["label"], []).append(event["time_s"])
    if times_s:
        rows = [[_line(label), str(len(at)), f"{at[0]:.3f}", f"{at[-1]:.3f}"] for label, at in times_s.items()]
        print_table(out, TextTable("Events", ["Label", "Count", "First s", "Last s"], rows[:_MOST_LABELS]))
        if rows[_MOST_LABELS:]:
            out.print(f"and {len(rows) - _MOST_LABELS} more labels, which --json lists.")
    else:
        out.print("\nNo events.")
    print_warnings(out, found["warnings"])


def _line(label: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in label)[:80]


def _length_text(found: Row) -> str:
    duration_s, segments = found["duration_s"], found["segments"]
    text = f"{duration_s:.6g} s" + f" ({duration(duration_s)})" * (duration_s >= 120)
    if len(segments) > 1:
        lengths = dict.fromkeys(f"{pick(each['duration_s'] for each in segments):.4g}" for pick in (min, max))
        kind = "sweeps" if found["in_sweeps"] else "unbroken stretches"
        text += f" in {len(segments)} {kind} of {' to '.join(lengths)} s"
    return text + (f", from {found['start_s']:g} s" if found["start_s"] else "")
