"""A signal with what happened in it: that of the rig as it arrives, or that of a stored session."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.gui.model.controller import Desk
from acquisition.gui.model.discharge_marking import Lookout
from acquisition.gui.model.display_buffer import Signal, scaled
from acquisition.gui.model.session_state import Story
from acquisition.report.text.headlines import headline
from acquisition.storage.folder import StoredSession
from acquisition.storage.results import build_results
from acquisition.storage.stored_signal import StoredSignal
from analysis.arrays import AnalysisError
from drivers.amplifier import StreamDescription
from drivers.channels import channel_index
from drivers.errors import InputError
from drivers.gaps import Gap
from protocols.events import GapFound
from protocols.feed import Trace
from protocols.plans.base import Protocol, Record


@dataclass(frozen=True)
class Footage:
    """``recorded`` are the sites' channels, ``logic`` the sync and counter channels. ``trace`` is for analysis."""

    signal: Signal
    gaps: Sequence[Gap]
    recorded: tuple[int, ...]
    logic: frozenset[int]
    story: Story | None = None
    trace: Callable[[str], Trace] | None = None


def live_footage(desk: Desk, *, frozen: bool = False) -> Footage | None:
    """Time counts from the start of the last session, or else from the connection. It outlasts the connection."""
    station, run = desk.station, desk.run
    if station is None or desk.is_forgotten or (link := station.link) is None:
        return None
    wiring, origin = link.connection.wiring, run.origin if run else 0
    gaps = list(run.story.gaps) if run else []
    if preview := station.preview:
        feed, first = preview
        gaps += [Gap(gap.sample + first - origin, gap.missing_s) for gap in list(feed.gaps)]
    logic = set(wiring.columns.values()) - set(wiring.signals)
    logic |= set() if wiring.counter is None else {wiring.counter}
    recording = run.order.session.recording if run and run.order.session else None
    return Footage(
        link.scope.signal(origin, frozen=frozen),
        gaps,
        tuple(wiring.signals),
        frozenset(logic),
        run.story if run else None,
        recording[0].trace if recording else None,
    )


@dataclass(frozen=True)
class Archive:
    folder: Path
    footage: Footage
    protocol: Protocol
    headline: str
    damage: str


def open_archive(folder: Path) -> Archive:
    """It writes nothing, so a session that was cut off, or is still running, can be looked at as it is."""
    session = StoredSession(folder)
    stored, stream = session.signal, session.signal.stream
    if stream is None or not stored.count:
        raise InputError(" ".join([f"{stored.path} holds no signal.", *session.damage_warnings]))
    story = Story(list(session.sites.values()), {}, stream.rate_hz)
    carried = len(session.history.entries) - len(session.own_entries)
    story.gaps = list(session.gaps)
    for entry in session.placed_entries:
        if not isinstance(entry.event, GapFound):
            story(entry)
    story.spans.growing_from = None
    if isinstance(session.protocol, Record):
        with contextlib.suppress(AnalysisError):  # a rate too low for the detector leaves the signal worth a look
            trace = session.trace(next(iter(session.sites.values())).record)
            Lookout(story).look(trace, final=True).tell()
    amplifier = session.manifest.rig.get("amplifier", {})
    recorded = _columns(stream, [site.record for site in session.sites.values()])
    logic = _columns(stream, [amplifier.get(key) for key in ("sync_channel", "counter_channel")])
    signal = Signal(
        stream, 0, stored.count, lambda columns, *span: scaled(_stored_rows(stored, columns, *span), stream, columns)
    )
    footage = Footage(signal, story.gaps, recorded, frozenset(logic), story, session.trace)

    manifest = session.manifest
    parts = ["SIMULATED"] * manifest.simulated + [f"{manifest.started:%Y-%m-%d %H:%M}", session.protocol.kind]
    parts += [manifest.subject.id] * bool(manifest.subject.id) + ["continues an earlier session"] * bool(carried)
    parts += [f"{name}: {text}" for name, text in headline(build_results(session))]
    return Archive(folder, footage, session.protocol, "  ·  ".join(parts), " ".join(session.damage_warnings))


def _columns(stream: StreamDescription, names: Sequence[str | None]) -> tuple[int, ...]:
    return tuple(sorted({channel_index(stream.channels, name, "The recording") for name in names if name}))


def _stored_rows(stored: StoredSignal, columns: Sequence[int], start: int, stop: int) -> NDArray[np.float32]:
    rows = np.full((stop - start, len(columns)), np.nan, np.float32)
    first, last = max(0, start), min(stop, stored.count)
    if first < last:
        rows[first - start : last - start] = stored.field(first, last, "values")[:, list(columns)]
    return rows
