"""How a request becomes a session: with its folder and its earlier dose, at the moment that it is checked or run."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from acquisition.config.experiment import Experiment
from acquisition.config.rig import Rig
from acquisition.config.settings_files import Table
from acquisition.gui.model.animals import Animal
from acquisition.report.text.dose import dose_text
from acquisition.storage.folder import fresh_folder
from acquisition.study.folder import Study
from acquisition.study.next_session import NextSession, continued_session, next_session
from acquisition.study.origins import with_found_values
from drivers.errors import InputError
from protocols.plans.base import Protocol
from protocols.plans.found_values import TRIM
from protocols.plans.sequence import ProtocolSequence

# Given the seed. It is entered on the devices' thread, for as long as the check or the session lasts.
Planner = Callable[[int], contextlib.AbstractContextManager[NextSession]]


@contextlib.contextmanager
def alone(
    protocol: Protocol, given: Protocol | None, rig: Rig, folder: Callable[[], Path], animal: Animal, seed: int
) -> Iterator[NextSession]:
    """Outside a study. Its ``origins`` go into the journal, which has no other word of the earlier sessions."""
    if given:
        with_found_values(given, rig, animal.findings)  # for its refusals, since the form has filled in the values
    before = animal.dose.ledger(rig.sites)
    had = [
        f"Before this session {site} had {dose_text(vars(each))}. That counts against its limits."
        for site, each in before.sites.items()
    ]
    yield NextSession(Experiment(protocol, rig, seed, warnings=animal.findings.cautions()), had, before, folder())


@contextlib.contextmanager
def in_study(study: Study, shown: Protocol, given: Protocol, rig: Rig, name: str, seed: int) -> Iterator[NextSession]:
    """``given`` leaves to the record the values that ``shown`` has from it."""
    with next_session(study, rig.subject.id or None, given, seed=seed) as planned:
        if _as_run(planned.experiment.protocol, rig) != _as_run(shown, rig):
            raise InputError(
                f"The record of {rig.subject.id} has changed, so nothing was delivered. Look at its intensity and its "
                "trim, and arm again."
            )
        yield replace(planned, folder=fresh_folder(name, planned.experiment.rig.subject.id, planned.folder.parent))


def _as_run(protocol: Protocol, rig: Rig) -> Table:
    """The form shows the record's trim in every step. The plan has it in the first, which hands it on."""
    if not isinstance(protocol, ProtocolSequence):
        return protocol.as_table()
    steps = [
        step.model_copy(update={TRIM: getattr(protocol.steps[taken[TRIM]], TRIM, 0.0)}) if TRIM in taken else step
        for step, taken in zip(protocol.steps, protocol.sources(rig.sites), strict=True)
    ]
    return protocol.with_members(steps).as_table()


def continuing(study: Study, folder: Path, seed: int) -> contextlib.AbstractContextManager[NextSession]:
    """It keeps its own seed."""
    return continued_session(study, folder)
