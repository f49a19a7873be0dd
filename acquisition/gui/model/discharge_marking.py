"""The discharges of a plain recording, whose journal holds none. The detector is that of ``analyze discharges``."""

from dataclasses import dataclass

from acquisition.gui.model.session_state import SessionState
from analysis.discharges import SPIKE_GAP_S, Window
from protocols.detection import ChannelDetector, DetectorSettings
from protocols.feed import Trace

_WINDOW_S = 60.0


@dataclass(frozen=True)
class NewDischarges:
    """What is new since the last search: start, end and spikes; then start, end and window."""

    session: SessionState
    discharges: list[tuple[float, float, int]]
    windows: list[tuple[float, float, Window]]
    growing_from: int | None

    def add_to_session(self) -> None:
        for discharge in self.discharges:
            self.session.add_discharge(*discharge)
        for window in self.windows:
            self.session.add_ratio(*window)
        self.session.spans.growing_from = self.growing_from


class DischargeMarker:
    """``find`` does not touch the session, so it may run on any one thread."""

    def __init__(self, session: SessionState) -> None:
        self._session = session
        self._follower: ChannelDetector | None = None
        self._told, self._window_s = 0, 0.0

    def find(self, trace: Trace, *, final: bool) -> NewDischarges:
        self._follower = self._follower or ChannelDetector(trace.rate_hz, DetectorSettings())
        self._follower.advance(trace, trace.count)
        found = self._follower.detector.finish() if final else self._follower.detector.found()
        sure_s = found.end_s if final else found.end_s - SPIKE_GAP_S  # a later spike can still join a discharge
        new = zip(found.events_s[self._told :].tolist(), found.event_spikes[self._told :].tolist(), strict=True)
        discharges = [(start_s, end_s, spikes) for (start_s, end_s), spikes in new if end_s <= sure_s]
        self._told += len(discharges)
        windows = []
        while (end_s := self._window_s + _WINDOW_S) <= sure_s or (final and sure_s - self._window_s > _WINDOW_S / 2):
            start_s, self._window_s = self._window_s, min(end_s, sure_s)
            windows.append((start_s, self._window_s, found.window(start_s, self._window_s)))
        growing_from = trace.sample_at(found.events_s[self._told, 0]) if self._told < len(found.events_s) else None
        return NewDischarges(self._session, discharges, windows, growing_from)
