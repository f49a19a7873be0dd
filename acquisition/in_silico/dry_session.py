"""One simulated session, for its results alone."""

import contextlib
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from acquisition.config.experiment import Experiment, load_experiment
from acquisition.live.session import Session, connected_session
from acquisition.storage.folder import StoredSession
from acquisition.storage.results import build_results
from acquisition.support.files import StorageError
from drivers.errors import InputError, StimloopError
from protocols.control import Control
from protocols.history import Row


@contextlib.contextmanager
def _connected(experiment: Experiment) -> Iterator[Session]:
    if not experiment.rig.is_dry_run:
        raise InputError(
            'This rig is real hardware, which a study never drives. Use one with amplifier.driver = "simulated", '
            "such as sim-mouse."
        )
    with (
        tempfile.TemporaryDirectory(prefix="stimloop-") as folder,
        connected_session(experiment, Path(folder), Control()) as session,
    ):
        yield session


def check_dry_session(experiment: Experiment) -> None:
    """Raise whatever would keep it from starting."""
    with _connected(experiment):
        pass


@contextlib.contextmanager
def dry_session(experiment: Experiment) -> Iterator[StoredSession]:
    """The finished session, in a temporary folder and without a report.

    A protocol that fails, or finds no response, has a result. An interruption, a full disk or a bug has none.
    """
    with _connected(experiment) as session:
        finished = session.run()
        if session.error is not None:
            raise session.error
        if finished.status in ("stopped", "aborted"):
            raise KeyboardInterrupt  # a running session takes the signal for itself
        if str(session.folder) in finished.reason:
            raise StorageError(finished.reason)
        yield StoredSession(session.folder)


def dry_results(experiment: Experiment) -> Row:
    """What ``results.json`` would hold."""
    with dry_session(experiment) as stored:
        return build_results(stored)


def cohort(protocol: str, rig: str, overrides: Mapping[str, object], count: int) -> list[Row]:
    """The results of ``count`` sessions, with the seeds from 0 up. All must run to their end."""
    sessions = [dry_results(load_experiment(protocol, rig, overrides, seed)) for seed in range(count)]
    for each in sessions:
        if each["status"] != "completed":
            raise StimloopError(f"{protocol} with seed {each['seed']} ended as {each['status']}. {each['reason']}")
    return sessions
