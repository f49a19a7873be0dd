"""Tell a stream of markers from a signal. Many senders state a rate for their markers, which says nothing."""

import re
from typing import IO
from xml.etree import ElementTree

import numpy as np

from acquisition.readers.xdf_streams import Stream
from analysis.arrays import Floats

_MARKERS = re.compile(r"(?<![a-z])(markers?|events?|triggers?)$", re.I)
_GLANCE, _MOST_MARKERS = 4096, 20_000


def is_called_markers(stream: Stream) -> bool:
    """By its type, or by its name if it has none."""
    kind = (ElementTree.fromstring(stream.header.xml).findtext("type") or "").strip()
    return bool(_MARKERS.search(kind or stream.header.name))


def holds_markers(stream: Stream, file: IO[bytes]) -> bool:
    """Whether each sample is an event. If a stream of markers does run at its rate, and rests, it is a trigger."""
    if not stream.count:
        return False
    periods = np.diff(stream.anchor_stamps_s) * stream.header.rate_hz
    if not is_called_markers(stream):
        # Codes that come far more rarely than stated. A signal that lost much still keeps its rate in between.
        is_rare = len(periods) > 0 and bool(np.median(periods / np.diff(stream.anchors)) > 10)
        return is_rare and len(stream.header.channels) == 1 and not np.any(_glance(stream, file) % 1)
    values, counts = np.unique(_glance(stream, file), return_counts=True)
    rests = counts.max() > 0.6 * counts.sum() and values[counts.argmax()] <= 0
    return not (stream.count > periods.sum() / 2 and (rests or stream.count > _MOST_MARKERS))


def _glance(stream: Stream, file: IO[bytes]) -> Floats:
    return stream.read(file, 0, 0, min(stream.count, _GLANCE))
