"""Run a protocol against an imitated sender, and set what the session found beside what the bench really did."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyxdf

from acquisition.config.experiment import load_experiment
from acquisition.live.simulation import rig_for_sender
from acquisition.storage.folder import StoredSession
from acquisition.storage.results import build_results
from simulator_backend.emulators.base import SYNC
from simulator_backend.senders.transmitter import SIGNAL
from tests.helpers.dry_runs import Prepared

_TELLING_ROWS = 64  # so many rows of noise occur only once


class SignalOrigin:
    """Keeps every row that a transmitter sends, with the time at which it was really taken."""

    def __init__(self, transmitter):
        self._pushes = []
        transmitter.tap = self._pushes.append

    def sent(self):
        pushes = [push for push in self._pushes if push.outlet == SIGNAL]
        return np.concatenate([push.rows for push in pushes]), np.concatenate([push.taken_s for push in pushes])


@dataclass(frozen=True)
class Trial:
    """``placed`` and ``true`` are samples of the recording. A true pulse lies between two, so it has a fraction.

    ``is_whole`` says that the recorded ``rows`` are one unbroken piece of what was sent.
    """

    results: dict
    entries: list
    placed_by: set[str]
    placed: np.ndarray
    true: np.ndarray
    gaps: list
    rows: np.ndarray
    rate_hz: float
    is_whole: bool

    @property
    def status(self):
        return self.results["status"]

    @property
    def worst_error_ms(self):
        """Infinite if a pulse was missed or made up, or there was none."""
        if not len(self.placed) or len(self.placed) != len(self.true):
            return np.inf
        return 1000 * np.abs(self.placed - self.true).max() / self.rate_hz


def pulse_times_s(record):
    """The starts of the pulses on every output. A pulse begins with the sign that its output first had."""
    outputs = [record.phases(line) for line in list(record.edges) if line != SYNC]
    return np.sort([phase.start_s for phases in outputs for phase in phases if phase.level * phases[0].level > 0])


def judge(folder, origin, record):
    """The recording is read with pyxdf, and found among the rows that were sent by its values alone."""
    stored = StoredSession(Path(folder))
    raw = {"synchronize_clocks": False, "dejitter_timestamps": False}
    (stream,), _ = pyxdf.load_xdf(stored.folder / "recording.xdf", [{"name": stored.signal.stream.name}], **raw)
    rows, (sent, taken_s) = stream["time_series"], origin.sent()
    first = _position(rows[:_TELLING_ROWS], sent)
    trains = stored.own_trains()
    return Trial(
        build_results(stored),
        stored.own_entries,
        {train.placed_by for train in trains},
        np.array([onset for train in trains for onset in train.onsets]),
        np.interp(pulse_times_s(record), taken_s, np.arange(len(taken_s)) - first),
        stored.gaps,
        rows,
        stored.signal.stream.rate_hz,
        np.array_equal(rows, sent[first : first + len(rows)], equal_nan=True),
    )


def _position(rows, sent):
    assert len(rows), "Nothing was recorded."
    for first in np.flatnonzero(np.isclose(sent, rows[0], rtol=0, atol=0, equal_nan=True).all(axis=1)):
        if np.array_equal(rows, sent[first : first + len(rows)], equal_nan=True):
            return first
    raise AssertionError("The recording begins with rows that were never sent.")


def try_sender(sender, protocol="nnei", rig="sim-mouse", seed=0, *, amplifier=None, folder=None, **settings):
    """A dry run on the rig that a user of ``sender`` would write. None is the plain stream.

    ``rig__simulation__delay_s=1`` stands for ``--set rig.simulation.delay_s=1``. ``amplifier`` then changes that
    table's keys, as in ``{"sync_bit": None}``. The session is kept if it is given a ``folder``.
    """
    overrides = {key.replace("__", "."): value for key, value in settings.items()}
    overrides |= {} if sender is None else {"rig.simulation.sender": sender}
    experiment = load_experiment(protocol, rig, overrides, seed)
    fitted = rig_for_sender(experiment.rig)
    fitted = fitted.model_copy(update={"amplifier": fitted.amplifier.model_copy(update=amplifier)})
    with tempfile.TemporaryDirectory() as scratch:
        session = Prepared(replace(experiment, rig=fitted), Path(folder or scratch))
        origin = SignalOrigin(session.devices.amplifier.transmitter)
        with session:
            session.run()
        return judge(session.folder, origin, session.devices.bench.emulator.record)
