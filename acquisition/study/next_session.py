"""An animal's next session: with its trim and intensity, on top of its dose, and while nobody else can run it."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from acquisition.config.experiment import Experiment, InStudy, choose_seed, load_protocol, with_resistor
from acquisition.config.rig import SIMULATOR_TABLES, Rig, rig_from_table
from acquisition.config.settings_files import overrides_for
from acquisition.report.text.dose import dose_text
from acquisition.storage.continuation import load_continuation
from acquisition.storage.folder import fresh_folder, read_manifest
from acquisition.study.earlier_dose import ledger_before
from acquisition.study.folder import Study
from acquisition.study.origins import with_found_values
from acquisition.study.past_session import PastSession, read_sessions
from acquisition.study.record import Record, read_record, unclaimed_warnings
from acquisition.study.self_tests import self_test_refusals
from acquisition.study.subjects import Animal
from drivers.errors import InputError
from protocols.dose import Ledger
from protocols.plans.base import Protocol
from protocols.plans.resistor_check import SelfTest
from protocols.steps import Context, Wait

Now = Callable[[], float]


@dataclass(frozen=True)
class NextSession:
    """For ``Session(experiment, folder, ..., before=before)``. ``origins`` are sentences to show before the start."""

    experiment: Experiment
    origins: list[str]
    before: Ledger
    folder: Path


def plan_session(
    study: Study,
    subject_id: str | None,
    protocol: str | Path | Protocol,
    overrides: Mapping[str, object] | None = None,
    seed: int | None = None,
    *,
    now: Now = time.time,
) -> NextSession:
    """Takes no lock, so it is only for showing. Of a ``Protocol``, the keys that were never set are filled in."""
    overrides = overrides or {}
    loaded, changes = _loaded(protocol, overrides), overrides_for("rig", overrides)
    if (animal := _animal(study, subject_id, loaded)) is None:
        within = study.sessions_folder(None)
        in_study = InStudy(order_s=_order_s(read_sessions(within, every_line=False)[0], now()))
        experiment = Experiment(
            loaded, with_resistor(study.rig(None, changes), loaded), choose_seed(seed), study=in_study
        )
        return NextSession(experiment, [], Ledger(), fresh_folder(loaded.kind, "", within))
    rig, record = study.rig(animal, changes), read_record(study, animal, study.animals(), every_line=True)
    filled, origins = with_found_values(loaded, rig, record.findings)
    return _after(study, record, Experiment(filled, rig, choose_seed(seed)), origins, now())


@contextlib.contextmanager
def next_session(
    study: Study,
    subject_id: str | None,
    protocol: str | Path | Protocol,
    overrides: Mapping[str, object] | None = None,
    seed: int | None = None,
    *,
    now: Now = time.time,
) -> Iterator[NextSession]:
    """Holds the animal's lock, and reads its record only then. Run one session inside it."""
    loaded = _loaded(protocol, overrides or {})
    animal = _animal(study, subject_id, loaded)
    of_rig = {key: value for key, value in (overrides or {}).items() if not key.startswith("protocol.")}
    with study.locked_animal(animal.id if animal else None):
        yield plan_session(study, subject_id, loaded, of_rig, seed, now=now)


@contextlib.contextmanager
def continued_session(
    study: Study,
    folder: Path,
    rig: str | None = None,
    overrides: Mapping[str, object] | None = None,
    *,
    is_moved: bool = False,
    now: Now = time.time,
) -> Iterator[NextSession]:
    """Like ``next_session``, for the rest of an interrupted one. It keeps the trim and intensity that it began with."""
    manifest, animal = read_manifest(folder), _animal_of(study, folder)
    # A rig's file does not know the animal, and a session that was copied in may have another name.
    traits = manifest.subject.model_dump(exclude={"species"})
    changes = {f"rig.subject.{key}": value for key, value in traits.items()} | dict(overrides or {})
    with study.locked_animal(animal.id):
        experiment = load_continuation(folder, rig or rig_to_continue(study, folder), changes, is_moved=is_moved)
        record = read_record(study, animal, study.animals(), every_line=True)
        session = next((each for each in record.sessions if each.folder.name == folder.resolve().name), None)
        if session is None:
            raise InputError(" ".join(record.problems) or f"{folder} is a copy of another session. Delete it.")
        if later := record.continuation_of(session):
            raise InputError(f"{folder} has been continued already, in {later.folder}.")
        origins = [f"The protocol is that of {session.folder.name}, which this session continues."]
        yield _after(study, record, experiment, origins, now(), session)


def rig_to_continue(study: Study, folder: Path) -> Rig:
    """The study's present rig for the session's animal, with the session's own simulated treatment."""
    rig, stored = study.rig(_animal_of(study, folder)), read_manifest(folder).rig
    own = {name: stored[name] for name in SIMULATOR_TABLES if rig.is_dry_run and name in stored}
    return rig_from_table(rig.as_table() | own, {}, f"the study's rig, with the simulation of {folder}")


def _animal_of(study: Study, folder: Path) -> Animal:
    for animal in study.animals():
        if study.sessions_folder(animal.id).resolve() == folder.resolve().parent:
            return animal
    raise InputError(
        f"{folder} is no session of an animal in {study.folder}, so it cannot be continued. Run it again, or see "
        f"what is wrong with: stimloop study show {study.folder}"
    )


def _loaded(protocol: str | Path | Protocol, overrides: Mapping[str, object]) -> Protocol:
    changes = overrides_for("protocol", overrides)
    if not isinstance(protocol, Protocol):
        return load_protocol(protocol, changes)
    if changes:
        raise InputError("A protocol that is already loaded takes no overrides.")
    return protocol


def _animal(study: Study, subject_id: str | None, protocol: Protocol) -> Animal | None:
    """None for a self-test, whose current goes through a resistor."""
    animal = None if subject_id is None else study.animal(subject_id)
    if isinstance(protocol, SelfTest):
        return None
    if animal is None:
        raise InputError("Name the animal with --subject. In a study, only self-test needs none.")
    return animal


def _order_s(sessions: Sequence[PastSession], now_s: float) -> float:
    return max([now_s, *(session.order_s + 0.001 for session in sessions)])


def _after(
    study: Study,
    record: Record,
    experiment: Experiment,
    origins: list[str],
    now_s: float,
    continued: PastSession | None = None,
) -> NextSession:
    animal, rig = record.animal, experiment.rig
    if running := [session for session in record.sessions if session.status == "running"]:
        raise InputError(f"{animal.id} is being recorded now, in {running[0].folder}. Wait for that to end.")
    if refusals := _refusals(study, record, experiment):
        raise InputError(f"Refused: {animal.id} cannot be stimulated yet. " + " ".join(refusals))
    before = ledger_before(record.sessions, rig.sites, 3600 * rig.limits.span_h, now_s, continued)
    origins = [
        *origins,
        f"The limits also count what {animal.id} had in other sessions in the last {rig.limits.span_h:g} hours "
        f"(limits.span_h): {dose_text(vars(before.total))}.",
        *[f"{animal.id} is excluded from the study's results: {animal.excluded}"] * bool(animal.excluded),
    ]
    in_study = InStudy(order_s=_order_s(record.sessions, now_s), origins=origins, is_simulated=record.is_simulated)
    if rig.is_dry_run:
        in_study.require_alike(simulated=True)
    folder = fresh_folder(experiment.protocol.kind, animal.id, study.sessions_folder(animal.id))
    experiment = replace(experiment, study=in_study, warnings=record.findings.cautions())
    return NextSession(experiment, origins, before, folder)


def _refusals(study: Study, record: Record, experiment: Experiment) -> list[str]:
    """None of them stands in the way of only recording."""
    if all(isinstance(step, Wait) for step in experiment.protocol.worst_case(Context(tuple(experiment.rig.sites)))):
        return []
    # After an id was changed, as from 007 to 7 by a spreadsheet, the animal would pass for one that has had nothing.
    is_new = not any(session.history.stimuli for session in record.sessions)
    unclaimed = unclaimed_warnings(study) if is_new else []
    return [*record.problems, *unclaimed, *self_test_refusals(study, experiment.rig)]
