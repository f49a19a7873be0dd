"""Any XDF file. pyxdf reads the markers and aligns the clocks, from a copy without the bulk of the samples."""

import contextlib
import io
import logging
import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from acquisition.readers.matrix import Spool, opened, unpacked
from acquisition.readers.recording import SIMULATED, Event, Recording, Stimulation, pieces, seconds_of
from acquisition.readers.session_folder import journal_events, journal_stimulation
from acquisition.readers.xdf_markers import holds_markers, is_called_markers
from acquisition.readers.xdf_streams import Stream
from acquisition.storage.damage import Damage, Hole, holes_text
from acquisition.storage.journal import decode
from acquisition.storage.xdf_chunks import MAGIC, MARKER_ID, SIGNAL_ID, Tag
from acquisition.storage.xdf_walk import has_magic, stated_count, walk
from analysis.arrays import Floats
from drivers.channels import is_trigger
from drivers.errors import InputError, listing
from drivers.gaps import Gap
from drivers.lsl.header import describe, make_header
from drivers.lsl.markers import MARKER_STREAM
from protocols.feed import Trace


@dataclass(frozen=True)
class _Clock:
    """For each unbroken piece of a stream: when it starts on the recorder's clock, and its true period."""

    trace: Trace
    starts_s: Floats
    periods_s: Floats

    def seconds(self, stamps_s: Floats) -> Floats:
        """From the recorder's clock to the trace's own, which runs at the nominal rate."""
        piece = np.maximum(0, np.searchsorted(np.maximum.accumulate(self.starts_s), stamps_s, "right") - 1)
        firsts_s = seconds_of(self.trace, [start for start, _ in pieces(self.trace)])
        return firsts_s[piece] + (stamps_s - self.starts_s[piece]) / self.periods_s[piece] / self.trace.rate_hz


def read_xdf(path: Path) -> Recording:
    source = unpacked(path)
    with opened(source) as file:
        streams, outline, warnings = _index(cast(BinaryIO, file), ())
        markers = [key for key, stream in streams.items() if holds_markers(stream, file)]
        if markers:
            file.seek(0)
            streams, outline, warnings = _index(cast(BinaryIO, file), markers)
    loaded = {stream["info"]["stream_id"]: stream for stream in _load(outline)}
    order = [key for key in streams if streams[key].count]
    order.sort(key=lambda key: (is_called_markers(streams[key]), -streams[key].header.rate_hz))
    if not order:
        names = listing(stream["info"]["name"][0] for stream in loaded.values())
        raise InputError(f"{path} holds no regularly sampled signal. Streams found: {names}.")
    if _is_own_journal(loaded.get(MARKER_ID)) and SIGNAL_ID in order:  # markers with a rate are no signal
        order.sort(key=lambda key: key != SIGNAL_ID)
    others = [stream for key, stream in loaded.items() if key not in streams]
    lines = [row[0] for stream in others if stream["info"]["name"] == [MARKER_STREAM] for row in stream["time_series"]]
    journal = list(filter(None, map(decode, lines)))
    # A session's own file, whose journal counts the same samples. Another recorder's names our stream's source.
    is_own = bool(journal) and (len(loaded) == 2 or _is_own_journal(loaded.get(MARKER_ID)))
    if is_own:
        damage = Damage(streams[order[0]].surviving(), journal)
        streams[order[0]].gaps = damage.gaps
        warnings += [
            f"{text} Events are lost too: the session's folder has them." for text in damage.warnings(path.name)
        ]
        others = [stream for stream in others if stream["info"]["name"] != [MARKER_STREAM]]
    elif holes := max((stream.holes for stream in streams.values()), key=len):
        warnings.append(f"{holes_text(path.name, holes)} What they held is lost, and marked as a gap.")

    traces = _traces(source, streams[order[0]], "")
    clock = _clock(traces[0], streams[order[0]], loaded[order[0]]["time_stamps"])
    warnings += _rate_warnings(streams[order[0]], clock)
    warnings += [SIMULATED] * any(stream.header.simulated for stream in streams.values())
    for key in order[1:]:
        more = _traces(source, streams[key], f"{streams[key].header.name}/")
        rate_hz, gaps = _aligned(_clock(more[0], streams[key], loaded[key]["time_stamps"]), clock)
        traces += [_shifted(trace, rate_hz, gaps) for trace in more]
    own = journal_events(journal, traces[0]) if is_own else []
    events = own + [event for stream in others for event in _markers(stream, clock)]
    stimulation = Stimulation()
    if is_own:
        stimulation = journal_stimulation(journal, list(map(damage.placed, journal)), traces[0], own)
    return Recording(path, "xdf", traces, stimulation=stimulation, events=events, warnings=warnings)


def _is_own_journal(stream: Any) -> bool:
    return stream is not None and stream["info"]["name"] == [MARKER_STREAM] and not stream["info"].get("uid")


def _chunk(tag: int, stream: int | None, content: bytes) -> bytes:
    body = struct.pack("<H", tag) + (b"" if stream is None else struct.pack("<I", stream)) + content
    return struct.pack("<BQ", 8, len(body)) + body


def _index(file: BinaryIO, markers: Collection[int]) -> tuple[dict[int, Stream], bytes, list[str]]:
    """The regular streams, and an outline of the file in which each has one channel and only its anchors."""
    if not has_magic(file):
        raise ValueError("it does not begin as one")
    streams: dict[int, Stream] = {}
    outline, end = bytearray(MAGIC), len(MAGIC)
    for chunk in walk(file):
        content, key = chunk.content, chunk.stream or 0
        for stream in streams.values() if chunk.head > end else ():
            stream.holes.append(Hole(end, chunk.head, stream.count))
        if chunk.tag == Tag.STREAM_HEADER and key not in markers:
            with contextlib.suppress(InputError):  # markers, or irregular values
                streams[key] = Stream(header := describe(content.decode(errors="replace")))
                content = make_header(header.name, "", header.rate_hz, "int8", [("", "")]).encode()
        if chunk.tag == Tag.SAMPLES and key in streams:
            streams[key].add(content, chunk.start)
        elif chunk.tag == Tag.FOOTER and key in streams:
            streams[key].stated = stated_count(chunk)
        elif chunk.tag in (Tag.FILE_HEADER, Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET):
            outline += _chunk(chunk.tag, chunk.stream, content)
        end = chunk.end
    if end == len(MAGIC):
        raise ValueError("it has no sound chunk")
    for key, stream in streams.items():
        stream.find_gaps(final=True)
        rows = np.zeros(len(stream.anchors), [("stamp_bytes", "u1"), ("stamp_s", "<f8"), ("value", "i1")])
        rows["stamp_bytes"], rows["stamp_s"] = 8, stream.anchor_stamps_s
        outline += _chunk(Tag.SAMPLES, key, struct.pack("<BI", 4, len(rows)) + rows.tobytes())
    size = file.seek(0, 2)
    torn = f"The file is damaged or cut short: the last {size - end} of its {size} bytes were left out."
    return streams, bytes(outline), [torn] if end < size else []


def _load(outline: bytes) -> list[Any]:
    import pyxdf

    logger = logging.getLogger("pyxdf")
    with contextlib.ExitStack() as stack:
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        return pyxdf.load_xdf(io.BytesIO(outline), dejitter_timestamps=False)[0]  # which would smooth gaps away


def _traces(source: Path | Spool, stream: Stream, prefix: str) -> list[Trace]:
    def read(column: int, start: int, stop: int) -> Floats:
        with opened(source) as file:
            return stream.read(file, column, start, stop) * stream.header.scales[column]

    header = stream.header
    is_codes = bool(prefix) and is_called_markers(stream)
    names = [f"Marker {name}" if is_codes and not is_trigger(name) else name for name in header.channels]
    return [
        Trace(
            prefix + name, header.rate_hz, unit, stream.count, stream.gaps, partial(read, column), header.scales[column]
        )
        for column, (name, unit) in enumerate(zip(names, header.units, strict=True))
    ]


def _clock(trace: Trace, stream: Stream, stamps_s: Floats) -> _Clock:
    """A line through the anchors of each piece, which takes out the jitter of the stamps."""
    anchors, lines = np.array(stream.anchors), []
    for start, stop in pieces(trace):
        first, end = np.searchsorted(anchors, [start, stop])
        samples, times_s = anchors[first : max(end, first + 1)] - start, stamps_s[first : max(end, first + 1)]
        period_s = 1 / trace.rate_hz
        if np.ptp(samples) * period_s > 5 and np.ptp(times_s):  # over less time, jitter outweighs drift
            period_s = float(np.polyfit(samples, times_s - times_s[0], 1)[0])
        lines.append((float(np.mean(times_s - samples * period_s)), period_s))
    return _Clock(trace, *np.array(lines).T)


def _rate_warnings(stream: Stream, clock: _Clock) -> list[str]:
    longest = int(np.argmax([stop - start for start, stop in pieces(clock.trace)]))
    true_hz, header = 1 / clock.periods_s[longest], stream.header
    if abs(true_hz / header.rate_hz - 1) < 0.01:
        return []
    return [f"{header.name} states {header.rate_hz:g} Hz, which is used, but its stamps give {true_hz:.4g} Hz."]


def _aligned(own: _Clock, main: _Clock) -> tuple[float, list[Gap]]:
    """The rate and gaps that put a further stream on the first one's clock, to within a sample."""
    starts, stops = np.array(pieces(own.trace)).T
    starts_s, ends_s = (main.seconds(own.starts_s + samples * own.periods_s) for samples in (0, stops - starts))
    rate_hz, longest = own.trace.rate_hz, int(np.argmax(stops - starts))
    length, length_s = stops[longest] - starts[longest], ends_s[longest] - starts_s[longest]
    if length_s > 0 and abs(length - length_s * rate_hz) > 1:
        rate_hz = float(length / length_s)
    missing_s = np.diff(starts_s - starts / rate_hz, prepend=0.0)
    return rate_hz, [Gap(int(at), float(each)) for at, each in zip(starts, missing_s, strict=True)]


def _shifted(trace: Trace, rate_hz: float, gaps: list[Gap]) -> Trace:
    """Time counts from the first stream's first sample, so what another recorded before that is left out."""
    early = min(trace.count, max(0, round(-gaps[0].missing_s * rate_hz)))
    kept = [
        Gap(max(0, gap.sample - early), gap.missing_s) for gap in gaps if gap.sample or gap.missing_s * rate_hz > 0.5
    ]

    def read(start: int, stop: int) -> Floats:
        return trace.read(start + early, stop + early)

    return replace(trace, rate_hz=rate_hz, count=trace.count - early, gaps=kept, read=read)


def _markers(stream: Any, clock: _Clock) -> Iterator[Event]:
    times_s = clock.seconds(np.asarray(stream["time_stamps"])).tolist()
    for time_s, row in zip(times_s, stream["time_series"], strict=True):
        label = " ".join(cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row)
        yield Event(time_s, label, stream=stream["info"]["name"][0] or "markers")
