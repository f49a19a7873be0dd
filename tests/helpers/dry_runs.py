"""Dry runs for tests and benchmarks, without the report, and with the bench's own truth to hand."""

import contextlib
import tempfile
from dataclasses import dataclass
from pathlib import Path

from acquisition.config.experiment import load_experiment
from acquisition.live.devices import connect
from acquisition.live.session import Session, devices_for
from acquisition.storage.folder import StoredSession
from acquisition.storage.results import build_results
from protocols.control import Control


class Prepared:
    """A session whose devices can be reached, or replaced, before they are connected. Entering connects them."""

    def __init__(self, experiment, folder, devices=None):
        self.experiment, self.folder, self.control = experiment, folder, Control()
        own = devices_for(experiment, folder)
        self.devices = devices or own

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self.connection = connect(self.devices, self.experiment.rig, stack)
            self._session = Session(self.experiment, self.folder, self.connection, self.control)
            self.survey, self.run, self._stack = self._session.survey, self._session.run, stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._stack.close()

    @property
    def error(self):
        return self._session.error


@dataclass
class Rehearsal:
    session: Prepared
    results: dict

    @property
    def record(self):
        """The emulator's record of current, after the device has been left alone for a long time."""
        emulator = self.session.devices.bench.emulator
        emulator.advance(self.session.devices.clock.now() + 1000)
        return emulator.record

    def pulses(self, output=1):
        return [phase for phase in self.record.phases(output) if phase.level > 0]

    def rows(self, stage):
        return [row for row in self.results["trains"] if row["stage"] == stage]


def prepare(protocol, rig, folder, seed=0, **settings):
    """``protocol__ramp__max_ua=2`` stands for ``--set protocol.ramp.max_ua=2``."""
    overrides = {key.replace("__", "."): value for key, value in settings.items()}
    return Prepared(load_experiment(protocol, rig, overrides, seed), Path(folder))


def conduct(session, *subscribers):
    with session:
        session.run(subscribers)
    return Rehearsal(session, build_results(StoredSession(session.folder)))


def rehearse(protocol, rig, seed=0, **settings):
    with tempfile.TemporaryDirectory() as folder:
        return conduct(prepare(protocol, rig, folder, seed, **settings))
