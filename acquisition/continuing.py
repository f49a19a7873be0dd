"""Carry on an interrupted session in a new folder, with its dose counted."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from acquisition.experiment import Earlier, Experiment
from acquisition.rig import load_rig, rig_from_table
from acquisition.settings_files import overrides_for
from acquisition.storage.files import strict_json, writing
from acquisition.storage.folder import StoredSession
from acquisition.storage.recovery import require_not_running
from drivers.errors import InputError
from protocols import events
from protocols.events import Entry

CONTINUED = "continued.json"


def load_continuation(folder: Path, rig: str | None, overrides: Mapping[str, object]) -> Experiment:
    session = StoredSession(folder)
    manifest, finished = session.manifest, session.history.finished
    if finished and finished.status in ("completed", "no_response"):
        raise InputError(f"{folder} ran to its end ({finished.status}), so there is nothing to continue.")
    if not session.protocol.can_continue:
        raise InputError(f"A session of the kind {session.protocol.kind} cannot be continued. Run it again.")
    if overrides_for("protocol", overrides):
        raise InputError("A continued session keeps its protocol. --set can change only the rig, such as its port.")
    if (folder / CONTINUED).exists():
        raise _already(folder)
    require_not_running(folder)
    changes = overrides_for("rig", overrides)
    loaded = rig_from_table(manifest.rig, changes, f"the rig of {folder}") if rig is None else load_rig(rig, changes)
    if [(site.name, site.electrode) for site in loaded.sites] != [
        (site.name, site.electrode) for site in session.sites.values()
    ]:
        raise InputError(f"The rig must keep the sites and electrodes of {folder}, since their dose is carried over.")
    if loaded.is_dry_run != (manifest.rig["amplifier"]["driver"] == "simulated"):
        raise InputError("A rehearsal and a real session cannot continue one another.")
    return Experiment(
        session.protocol,
        loaded,
        manifest.seed,
        Earlier(folder, session.history, manifest.started.timestamp()),
    )


def carried_entries(earlier: Earlier | None, now: datetime) -> list[Entry]:
    """The earlier journal, on the new session's clock."""
    if earlier is None:
        return []
    entries = [entry for entry in earlier.history.entries if not isinstance(entry.event, events.Finished)]
    # A dry run lasts longer on its own clock than on the wall's.
    shift_s = max([now.timestamp() - earlier.started_unix_s, *(entry.time_s for entry in entries)])
    return [Entry(entry.time_s - shift_s, entry.sample, _shifted(entry.event, shift_s)) for entry in entries]


def _shifted(event: events.Event, shift_s: float) -> events.Event:
    if isinstance(event, events.DischargeEnded | events.WindowMeasured):
        return replace(event, start_s=event.start_s - shift_s, end_s=event.end_s - shift_s)
    if isinstance(event, events.TrainMeasured | events.DischargeBegan):
        return replace(event, start_s=event.start_s - shift_s)
    return event


def claim(earlier: Earlier, folder: Path) -> None:
    """Leave word in the earlier folder, so that its remaining stimuli cannot be delivered a second time."""
    path = earlier.folder / CONTINUED
    with writing(path):
        try:
            with path.open("x", encoding="utf-8") as file:
                file.write(strict_json({"continued_in": str(folder.absolute())}) + "\n")
        except FileExistsError as error:
            raise _already(earlier.folder) from error


def _already(folder: Path) -> InputError:
    return InputError(f"{folder} has been continued already. Continue the session that its {CONTINUED} names.")
