"""Publish a session's events over LSL, for LabRecorder and other tools to follow."""

import time
from typing import Any

from drivers.errors import InputError
from drivers.lsl.library import load_pylsl

MARKER_STREAM = "stimloop-events"
_FLUSH_S = 0.3


class MarkerOutlet:
    """``signal_stream`` makes the source id, so a recorder finds the outlet of the same rig again."""

    def __init__(self, signal_stream: str, *, loopback: bool) -> None:
        self._source_id, self._loopback = f"{MARKER_STREAM}-{signal_stream}", loopback
        self._outlet: Any = None

    def open(self) -> None:
        pylsl = load_pylsl(loopback=self._loopback)
        info = pylsl.StreamInfo(MARKER_STREAM, "Markers", 1, pylsl.IRREGULAR_RATE, "string", self._source_id)
        info.set_channel_labels(["event"])
        try:
            self._outlet = pylsl.StreamOutlet(info)
        except RuntimeError as error:
            raise InputError(
                f"The LSL stream {MARKER_STREAM!r} cannot be published ({error}). Check the firewall, or set "
                "amplifier.publish_markers = false in the rig."
            ) from error

    def push(self, text: str) -> None:
        """Only queues, so a slow listener holds nothing up."""
        if self._outlet is not None:
            self._outlet.push_sample([text])

    def close(self) -> None:
        outlet, self._outlet = self._outlet, None
        if outlet is not None and outlet.have_consumers():
            time.sleep(_FLUSH_S)  # liblsl drops what it has not sent, and cannot be asked whether it has
