"""What a study needs of a stored session. It is in the manifest and the journal, so no signal is read."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from acquisition.config.experiment import OWN_PLAN, protocol_from_table
from acquisition.config.settings_files import validate
from acquisition.storage.file_names import JOURNAL, MANIFEST
from acquisition.storage.folder import Manifest, read_manifest
from acquisition.storage.journal import journal_lines
from acquisition.storage.lock import require_not_running
from drivers.errors import InputError
from protocols import events
from protocols.history import Given, History
from protocols.plans.base import Protocol
from protocols.sites import Site

COPYING = ".partial"
# Most of a journal, and of no account for the dose or for what was found.
_BULK = (
    *(events.WaitStarted, events.StimulusStarted, events.TrainMeasured),
    *(events.DischargeBegan, events.DischargeEnded, events.WindowMeasured),
)


@dataclass(frozen=True, eq=False)
class PastSession:
    """``status`` is that of the results, or ``running``, or ``interrupted`` after a crash.

    ``history`` may lack the measurements: ``StoredSession(folder)`` has those. Its stimuli up to the number
    ``repeated`` are from the session that this one continues. ``protocol`` is None for a plan of one's own.
    """

    folder: Path
    manifest: Manifest
    protocol: Protocol | None
    sites: list[Site]
    history: History
    repeated: int
    status: str

    @property
    def kind(self) -> str:
        return str(self.manifest.protocol.get("kind"))

    @property
    def started_s(self) -> float:
        return self.manifest.started.timestamp()

    @property
    def order_s(self) -> float:
        return self.manifest.study.order_s if self.manifest.study else self.started_s

    @property
    def identity(self) -> tuple[float, int]:
        """The same for every copy of the session."""
        return self.started_s, self.manifest.seed

    @property
    def has_run_out(self) -> bool:
        return self.status in ("completed", "no_response")

    @property
    def length_s(self) -> float:
        """On its own clock. A stimulus may have outlasted a crash."""
        ends_s = [entry.time_s for entry in self.history.entries[-1:]]
        return max([0.0, *ends_s, *(given.end_s for given in self.history.flowed()[-1:])])

    def is_repeated(self, given: Given) -> bool:
        return given.intended.number <= self.repeated


def read_session(folder: Path, *, every_line: bool) -> PastSession:
    """With ``every_line``, damage is found wherever it is in the journal. That takes several times as long."""
    manifest, source = read_manifest(folder), str(folder / MANIFEST)
    status = manifest.status
    if status == "running":
        with contextlib.suppress(InputError):
            require_not_running(folder)
            status = "interrupted"
    lines = journal_lines(folder / JOURNAL, () if every_line else _BULK)
    history = History(filter(None, lines))
    carried = manifest.continues.entries if manifest.continues else 0
    # A session that a full disk ended has failed, and could not write so.
    if len(lines) < carried or (history.finished is None and manifest.status not in ("running", "failed")):
        raise InputError(f"{folder / JOURNAL} lacks its end, so the dose cannot be told. Restore it from a copy.")
    earlier = History(filter(None, lines[:carried]))
    is_own_plan = manifest.protocol.get("kind") == OWN_PLAN
    return PastSession(
        folder,
        manifest,
        None if is_own_plan else protocol_from_table(manifest.protocol, source),
        [validate(Site, site, source) for site in manifest.rig.get("sites", [])],
        history,
        max(earlier.stimuli, default=-1),
        history.finished.status if history.finished else status,
    )


def read_sessions(within: Path, *, every_line: bool) -> tuple[list[PastSession], list[str]]:
    """In the order in which they were run, each once; and what is wrong with those that cannot be read."""
    sessions: dict[tuple[float, int], PastSession] = {}
    problems = []
    for folder in session_folders(within):
        try:
            if (folder / MANIFEST).exists() or _shows_stimuli(folder):
                session = read_session(folder, every_line=every_line)
                copy = sessions.get(session.identity)
                if copy is None or len(copy.history.entries) < len(session.history.entries):
                    sessions[session.identity] = session
        except (InputError, OSError) as error:
            problems.append(str(error))
    return sorted(sessions.values(), key=lambda session: session.order_s), problems


def session_folders(within: Path) -> list[Path]:
    try:
        return sorted(each for each in within.iterdir() if each.suffix != COPYING and each.is_dir())
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"Cannot read {within}: {error.strerror}.") from error


def _shows_stimuli(folder: Path) -> bool:
    """A session that crashed before it had a manifest delivered nothing. One that has lost its manifest may have."""
    return any(b"stimulus_intended" in path.read_bytes() for path in folder.rglob(JOURNAL))
