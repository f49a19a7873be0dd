"""Carry on an interrupted session in a new folder, with its dose counted."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from acquisition.config.earlier_part import IF_MOVED, EarlierPart, RecordedAs
from acquisition.config.experiment import Experiment
from acquisition.config.rig import Rig, load_rig, rig_from_table
from acquisition.config.settings_files import overrides_for
from acquisition.storage.file_names import MANIFEST
from acquisition.storage.folder import StoredSession
from acquisition.storage.journal_ending import closing_entries, dc_part, recorded_s
from acquisition.storage.lock import require_not_running
from acquisition.support.files import strict_json, writing
from analysis.arrays import Floats
from analysis.seizures import LEAST_BASELINE_S
from drivers.errors import InputError
from drivers.stimuli import PulseTrain
from protocols import events
from protocols.earlier_history import EarlierHistory
from protocols.history import History
from protocols.interlock import quiet_signal
from protocols.interruption_losses import lost_in
from protocols.plans.dc import DcProtocol
from protocols.species import is_animal
from protocols.steps import Context
from protocols.stored_dc_part import opened_early

CONTINUED = "continued.json"


def load_continuation(
    folder: Path, rig: str | Rig | None, overrides: Mapping[str, object], *, is_moved: bool = False
) -> Experiment:
    session = StoredSession(folder)
    manifest = session.manifest
    if overrides_for("protocol", overrides):
        raise InputError("A continued session keeps its protocol. --set can change only the rig, such as its port.")
    if (folder / CONTINUED).exists():
        raise _already(folder)
    require_not_running(folder)
    if refusal := why_not_continue(session):
        raise InputError(refusal)
    changes = overrides_for("rig", overrides)
    if isinstance(rig, str | Path):
        loaded = load_rig(rig, changes)
    else:
        loaded = rig_from_table(rig.as_table() if rig else manifest.rig, changes, f"the rig of {folder}")
    _require_same_rig(session, loaded, is_moved)
    return Experiment(session.protocol, loaded, manifest.seed, _earlier(session, is_moved))


def why_not_continue(session: StoredSession) -> str | None:
    finished, protocol = session.history.finished, session.protocol
    if finished and finished.status in ("completed", "no_response"):
        return f"{session.folder} ran to its end ({finished.status}), so there is nothing to continue."
    if not protocol.can_continue:
        return f"A session of the kind {protocol.kind} cannot be continued. Run it again."
    if (continues := session.manifest.continues) and len(session.history.entries) < continues.entries:
        return (
            f"The journal of {session.folder} lacks lines of {continues.folder}, so the dose cannot be told. Restore "
            "it from a copy."
        )
    dead_end = protocol.dead_end(Context(tuple(session.sites.values()), done=EarlierHistory(session.history.entries)))
    return dead_end and f"{session.folder} cannot be continued. {dead_end}"


def _require_same_rig(session: StoredSession, rig: Rig, is_moved: bool) -> None:
    folder, sites = session.folder, list(session.sites.values())
    if [(site.name, site.electrode) for site in rig.sites] != [(site.name, site.electrode) for site in sites]:
        raise InputError(f"The rig must keep the sites and electrodes of {folder}, since their dose is carried over.")
    if rig.is_dry_run != (session.manifest.rig["amplifier"]["driver"] == "simulated"):
        raise InputError("A rehearsal and a real session cannot continue one another.")
    # The first release gave DC to a species in any words, and the rig must now put that right.
    is_respelt = _has_dc(session) and not is_animal(session.manifest.subject.species, None)
    is_respelt &= "other_animal" not in session.manifest.rig.get("limits", {})
    for key in ("id", "strain", "sex", *["species"] * (not is_respelt)):
        was, now = (getattr(subject, key).strip() for subject in (session.manifest.subject, rig.subject))
        # A trait may be filled in later. A name may not, since nothing would show that it is the same animal.
        if was.casefold() != now.casefold() and (key == "id" or (was and now)):
            raise InputError(
                f"In {folder}, subject.{key} is {was!r}, and in this rig it is {now!r}. A session goes on only in "
                "the same subject. Correct the rig, or start a new session with: stimloop run"
            )
    wiring = [
        (f"{old.name}'s {key}", getattr(old, key), getattr(new, key))
        for old, new in zip(sites, rig.sites, strict=True)
        for key in ("record", "output", "cathode_terminal")
    ]
    gains = (each.get("isolator_ua_per_v") for each in (session.manifest.rig["stimulator"], rig.stimulator.as_table()))
    for name, before, after in [*wiring, ("isolator_ua_per_v", *gains)]:
        if before != after and None not in (before, after) and not is_moved:
            raise InputError(f"In {folder}, {name} is {before!r}, and in this rig it is {after!r}. {IF_MOVED}")


def _has_dc(session: StoredSession) -> bool:
    return any(isinstance(each, DcProtocol) for each in session.protocol.members)


def _earlier(session: StoredSession, is_moved: bool) -> EarlierPart:
    parts = list(_parts(session))
    # Of the step that was under way. They are made once, since each runs the detector over its recording.
    dc_parts = [dc_part(each) for each in parts if len(each.steps) == len(session.steps)]
    closed = History([*session.history.entries, *closing_entries(session, dc_parts[0])])
    assert closed.finished is not None
    own = closed.entries[len(session.history.entries) - len(session.own_entries) :]
    entries = [entry for entry in closed.entries if not isinstance(entry.event, events.Finished)]
    done = EarlierHistory(entries)
    steps, own_ids = [part.history for part in session.protocol.parts(closed)] or [closed], set(map(id, own))
    lost = [text for step in steps for text in lost_in(step, [each for each in step.entries if id(each) in own_ids])]
    current = EarlierHistory(steps[-1].entries)
    # A baseline that was cut late has already shown the animal's level.
    if dc_parts[0] and not current.since_move.of(events.BackgroundHeld) and (held := dc_parts[0].learnt()):
        entries.append(replace(own[-1], event=held))

    early = opened_early(current)
    shams = [sham for part in dc_parts if early and part for sham in part.early_shams(early)]
    lasting = session.protocol.lost(done)
    for after in sorted({each.after or 0 for each in early} - {sham.due.after or 0 for sham in shams}):
        lasting.append(f"the recording of epoch {after} (sham), whose window so opens sooner than the others")
    if session.damage_warnings:
        lasting.append(f"some of the signal of {session.folder.name}, whose recording is damaged")
    told = {text for seam in current.of(events.Continued) for text in seam.lost}
    lost += [text for text in lasting if text not in told]
    stream = next((each.signal.stream for each in parts if each.signal.stream), None)
    programs = (session.manifest.amplifier, session.manifest.amplifier_at_end)
    return EarlierPart(
        session.folder,
        entries,
        session.manifest.started.timestamp(),
        max(recorded_s(session), own[-1].time_s),
        events.Continued(closed.finished.status, closed.finished.reason, 0.0, tuple(lost), is_moved),
        {name: RecordedAs.of(site, stream) for name, site in session.sites.items() if stream},
        any(isinstance(step.protocol, DcProtocol) for step in session.steps[-1:]),
        shams,
        {} if is_moved else _quiet(parts, done.since_move),
        session.manifest.simulated,
        [each.filters for each in programs if each and each.filters is not None],
    )


def _parts(session: StoredSession) -> Iterator[StoredSession]:
    """This part and those before it, the latest first, as far as their folders are still there."""
    yield session
    if continues := session.manifest.continues:
        for folder in (session.folder.parent / Path(continues.folder).name, Path(continues.folder)):
            with contextlib.suppress(InputError):
                before = StoredSession(folder)
                if _is_before(before, session):
                    yield from _parts(before)
                    return


def _is_before(before: StoredSession, session: StoredSession) -> bool:
    is_alike = (before.manifest.seed, before.protocol) == (session.manifest.seed, session.protocol)
    return is_alike and before.manifest.started < session.manifest.started and (before.folder / CONTINUED).exists()


def _quiet(parts: list[StoredSession], unmoved: History) -> dict[str, Floats]:
    """For each channel, from the latest part that gave it a train."""
    quiet: dict[str, Floats] = {}
    for part in parts:
        started = (entry.event for entry in part.own_entries if isinstance(entry.event, events.StimulusStarted))
        given = (unmoved.stimuli[each.number].intended for each in started if each.number in unmoved.stimuli)
        sites = {each.site for each in given if isinstance(each.stimulus, PulseTrain)}
        for record in {part.sites[name].record for name in sites} - set(quiet) if part.signal.count else ():
            trace = part.trace(record)
            if len(samples := quiet_signal(trace, part.placed_entries)) >= LEAST_BASELINE_S * trace.rate_hz:
                quiet[record] = samples
    return quiet


@contextlib.contextmanager
def claiming(earlier: EarlierPart | None, folder: Path) -> Iterator[None]:
    """Leave word in the earlier folder before the new one is made, so that no stimulus can be given in two."""
    if earlier is None:
        yield
        return
    path = earlier.folder / CONTINUED
    with writing(path):
        try:
            with path.open("x", encoding="utf-8") as file:
                file.write(strict_json({"continued_in": str(folder.absolute())}) + "\n")
                file.flush()
                os.fsync(file.fileno())
        except FileExistsError as error:
            raise _already(earlier.folder) from error
    try:
        yield
    except BaseException:
        if not (folder / MANIFEST).exists():
            path.unlink(missing_ok=True)
        raise


def _already(folder: Path) -> InputError:
    return InputError(
        f"{folder} has been continued already. Continue the session that its {CONTINUED} names. Delete that file only "
        f"if that session crashed before it had a {MANIFEST}."
    )
