"""A signal with what happened in it: that of the rig as it arrives, or that of a stored session."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.gui.model.controller import RigController
from acquisition.gui.model.discharge_marking import DischargeMarker
from acquisition.gui.model.display_buffer import Samples, scaled
from acquisition.gui.model.session_state import SessionState
from acquisition.report.timed_warnings import TimedWarning, timed_warnings
from acquisition.storage.folder import Manifest, StoredSession
from acquisition.storage.results import build_results
from acquisition.storage.stored_signal import StoredSignal
from analysis.arrays import AnalysisError
from drivers.amplifier import StreamDescription
from drivers.channels import channel_index
from drivers.errors import InputError
from drivers.gaps import Gap
from protocols.events import Entry, GapFound
from protocols.feed import Trace
from protocols.history import Row
from protocols.plans.base import Protocol, Record


@dataclass(frozen=True)
class SignalSource:
    """``recorded`` are the sites' channels, ``logic`` the sync and counter channels. ``trace`` is for analysis."""

    signal: Samples
    gaps: Sequence[Gap]
    recorded: tuple[int, ...]
    logic: frozenset[int]
    session: SessionState | None = None
    trace: Callable[[str], Trace] | None = None


def live_source(controller: RigController, *, frozen: bool = False) -> SignalSource | None:
    """Time counts from the start of the last session, or else from the connection. It outlasts the connection."""
    connected, run = controller.connected, controller.run
    if connected is None:
        return None
    wiring, origin = connected.connection.wiring, run.origin if run else 0
    gaps = list(run.state.gaps) if run else []
    if preview := controller.preview:
        gaps += [Gap(gap.sample + preview.origin - origin, gap.missing_s) for gap in list(preview.feed.gaps)]
    logic = set(wiring.columns.values()) - set(wiring.signals)
    logic |= set() if wiring.counter is None else {wiring.counter}
    return SignalSource(
        connected.buffer.signal(origin, frozen=frozen),
        gaps,
        tuple(wiring.signals),
        frozenset(logic),
        run.state if run else None,
        run.session.feed.trace if run and run.session.feed else None,
    )


@dataclass(frozen=True)
class OpenedSession:
    """``earlier`` are the entries that it took over from a session that it continues."""

    folder: Path
    source: SignalSource
    protocol: Protocol
    manifest: Manifest
    results: Row
    warnings: Sequence[TimedWarning]
    earlier: Sequence[Entry]
    damage: str


def open_session(folder: Path) -> OpenedSession:
    """It writes nothing, so a session that was cut off, or is still running, can be looked at as it is."""
    stored = StoredSession(folder)
    recording, stream = stored.signal, stored.signal.stream
    if stream is None or not recording.count:
        raise InputError(" ".join([f"{recording.path} holds no signal.", *stored.damage_warnings]))
    session = SessionState(list(stored.sites.values()), {}, stream.rate_hz)
    carried = len(stored.history.entries) - len(stored.own_entries)
    session.gaps = list(stored.gaps)
    for entry in stored.placed_entries:
        if not isinstance(entry.event, GapFound):
            session(entry)
    session.spans.growing_from = None
    if isinstance(stored.protocol, Record):
        with contextlib.suppress(AnalysisError):  # a rate too low for the detector leaves the signal worth a look
            trace = stored.trace(next(iter(stored.sites.values())).record)
            DischargeMarker(session).find(trace, final=True).add_to_session()
    amplifier = stored.manifest.rig.get("amplifier", {})
    recorded = _columns(stream, [site.record for site in stored.sites.values()])
    logic = _columns(stream, [amplifier.get(key) for key in ("sync_channel", "counter_channel")])
    signal = Samples(
        stream,
        0,
        recording.count,
        lambda columns, *span: scaled(_stored_rows(recording, columns, *span), stream, columns),
    )
    source = SignalSource(signal, session.gaps, recorded, frozenset(logic), session, stored.trace)

    earlier, damage = stored.history.entries[:carried], " ".join(stored.damage_warnings)
    warnings = timed_warnings(stored, results := build_results(stored))
    return OpenedSession(folder, source, stored.protocol, stored.manifest, results, warnings, earlier, damage)


def _columns(stream: StreamDescription, names: Sequence[str | None]) -> tuple[int, ...]:
    return tuple(sorted({channel_index(stream.channels, name, "The recording") for name in names if name}))


def _stored_rows(stored: StoredSignal, columns: Sequence[int], start: int, stop: int) -> NDArray[np.float32]:
    rows = np.full((stop - start, len(columns)), np.nan, np.float32)
    first, last = max(0, start), min(stop, stored.count)
    if first < last:
        rows[first - start : last - start] = stored.field(first, last, "values")[:, list(columns)]
    return rows
