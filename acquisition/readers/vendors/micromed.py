"""Micromed's .trc files, through Neo.

In a file that was cut down to some stretches, Neo 0.14.6 times the events as if nothing had been cut out. It gives the
unit of a channel in volts as 1.
"""

from dataclasses import replace
from pathlib import Path

from acquisition.readers.neo_files import neo_segments
from acquisition.readers.recording import Recording
from acquisition.readers.segments import joined


def read_micromed(path: Path) -> Recording:
    from neo import rawio

    source = rawio.MicromedRawIO(str(path))
    source.parse_header()
    segments = []
    for segment, (recorded, stored) in zip(neo_segments(source), source.info_segments, strict=True):
        cut_s = (recorded - stored - source.info_segments[0][0]) / segment.channels[0].rate_hz
        events = [replace(event, time_s=event.time_s + cut_s) for event in segment.events]
        channels = [replace(channel, unit="V") if channel.unit == "1" else channel for channel in segment.channels]
        segments.append(replace(segment, channels=channels, events=events))
    return joined(path, "micromed", segments)
