"""A session folder: make one, and open one."""

import json
import platform
import re
from datetime import datetime
from functools import cache, cached_property, partial
from importlib import metadata
from pathlib import Path

from pydantic import BaseModel, ValidationError

from acquisition.config.experiment import OWN_PLAN, InStudy, OwnPlan, protocol_from_table
from acquisition.config.rig import Subject
from acquisition.config.settings_files import Table, validate
from acquisition.storage.damage import Damage
from acquisition.storage.file_names import JOURNAL, MANIFEST, RECORDING
from acquisition.storage.journal import read_journal
from acquisition.storage.stored_signal import StoredSignal
from acquisition.support.files import next_free, replace_text, strict_json
from drivers.channels import channel_index
from drivers.errors import InputError
from drivers.gaps import Gap
from drivers.program import Filter, Program
from protocols import events
from protocols.feed import Trace
from protocols.history import History
from protocols.plans.base import Part, Protocol
from protocols.sites import Site

FORMAT_VERSION = 3
_WITHOUT_STEPS = 2  # such a session has nothing that version 2 lacked, so it still opens in an older stimloop
SESSIONS = Path("sessions")
_LIBRARIES = ("stimloop", "numpy", "scipy", "numba", "pylsl", "pyserial")


class Continues(BaseModel):
    """The journal begins with ``entries`` lines of the earlier session, at times before zero."""

    folder: str
    entries: int


class Manifest(BaseModel):
    """``rig`` stays a table, so that a session opens where its drivers are not installed."""

    format_version: int = _WITHOUT_STEPS
    status: str = "running"
    simulated: bool
    started: datetime
    seed: int
    subject: Subject
    versions: dict[str, str]
    stimulator: str
    protocol: Table
    rig: Table
    limits: dict[str, dict[str, float]]
    raised_limits: list[str]
    continues: Continues | None = None
    study: InStudy | None = None
    amplifier: Program | None = None
    amplifier_at_end: Program | None = None

    @property
    def changed_filters(self) -> tuple[Filter, ...] | None:
        """The amplifier's filters at the end, if they were not those of the start."""
        start, end = (program.filters if program else None for program in (self.amplifier, self.amplifier_at_end))
        return end if start is not None and end != start else None

    def write(self, folder: Path) -> None:
        replace_text(folder / MANIFEST, strict_json(self.model_dump(mode="json")) + "\n")


def format_version_of(protocol: Protocol) -> int:
    return _WITHOUT_STEPS if protocol.members == [protocol] else FORMAT_VERSION


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found


def fresh_folder(kind: str, subject_id: str = "", within: Path = SESSIONS) -> Path:
    """Its name has the time, as much of the subject's id as any file system takes, and last the protocol's kind."""
    subject = re.sub(r"[^\w-]+", "-", subject_id)[:40].strip("-")
    name = "_".join(filter(None, [f"{datetime.now():%Y-%m-%d_%H%M%S}", subject, kind]))
    return next_free(within / name, f"_{kind}")


class StoredSession:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self.history = History(read_journal(folder / JOURNAL))

    @cached_property
    def protocol(self) -> Protocol:
        table, source = self.manifest.protocol, str(self.folder / MANIFEST)
        return validate(OwnPlan, table, source) if table.get("kind") == OWN_PLAN else protocol_from_table(table, source)

    @cached_property
    def steps(self) -> list["StoredSession"]:
        """Each step of a sequence that has begun, as if it were a session. Any other session is its own one step."""
        parts = self.protocol.parts(self.history)
        return [StoredStep(self, part) if part.began else self for part in parts]

    @cached_property
    def sites(self) -> dict[str, Site]:
        sites = (validate(Site, site, str(self.folder / MANIFEST)) for site in self.manifest.rig.get("sites", []))
        return {site.name: site for site in sites}

    @cached_property
    def signal(self) -> StoredSignal:
        return StoredSignal(self.folder / RECORDING)

    @cached_property
    def own_entries(self) -> list[events.Entry]:
        """Those that belong to this folder's recording, not to a session that it continues."""
        return self.history.entries[self.manifest.continues.entries if self.manifest.continues else 0 :]

    @cached_property
    def damage(self) -> Damage:
        return Damage(self.signal.surviving, self.own_entries)

    @property
    def is_cut_short(self) -> bool:
        """The session was closed, but its recording lacks its end. After a crash, a torn end is no news."""
        was_closed = self.history.finished is not None and self.manifest.status != "running"
        return self.signal.was_cut_short or (was_closed and not self.signal.is_closed)

    @cached_property
    def damage_warnings(self) -> list[str]:
        """Every reader passes these on."""
        signal, warnings = self.signal, self.damage.warnings(RECORDING)
        if signal.stream and signal.count and self.is_cut_short:
            left_s = signal.count / signal.stream.rate_hz
            whole_s = max([signal.count, *(entry.sample for entry in self.own_entries)]) / signal.stream.rate_hz
            warnings.append(
                f"{RECORDING} is damaged or cut short at its end. It has {left_s:.2f} s of signal left, of about "
                f"{whole_s:.0f} s."
            )
        return warnings

    @property
    def reader_warnings(self) -> list[str]:
        """For whoever takes the recording as a whole: its damage, and that it has no end."""
        no_end = f"The session has no end. Unless it is still running, use: stimloop recover {self.folder}"
        return self.damage_warnings + [no_end] * (self.history.finished is None)

    @property
    def gaps(self) -> list[Gap]:
        """What the stream lost, and what damage took later."""
        return self.damage.gaps

    @cached_property
    def placed_entries(self) -> list[events.Entry]:
        """``own_entries``, with positions that hold in ``traces`` even after damage."""
        return [self.damage.placed(entry) for entry in self.own_entries]

    def own_trains(self) -> list[events.TrainMeasured]:
        return [entry.event for entry in self.placed_entries if isinstance(entry.event, events.TrainMeasured)]

    def traces(self) -> list[Trace]:
        signal, stream = self.signal, self.signal.stream
        if stream is None:
            raise InputError(" ".join([f"{signal.path} holds no signal.", *self.damage_warnings]))
        return [
            Trace(name, stream.rate_hz, unit, signal.count, self.gaps, partial(signal.read, column), scale)
            for column, (name, unit, scale) in enumerate(zip(stream.channels, stream.units, stream.scales, strict=True))
        ]

    def trace(self, channel: str) -> Trace:
        traces = self.traces()
        return traces[channel_index(tuple(trace.name for trace in traces), channel, str(self.folder))]


class StoredStep(StoredSession):
    """The protocol, with the values that it used, and the events are the step's. The recording is the ``whole``'s."""

    def __init__(self, whole: StoredSession, part: Part) -> None:
        assert part.began is not None
        self.whole, self.began = whole, part.began
        self.folder, self.history, self.protocol = whole.folder, part.history, part.protocol
        self.manifest = whole.manifest.model_copy(update={"protocol": part.protocol.as_table()})
        own = set(map(id, whole.own_entries))
        self.own_entries = [entry for entry in part.history.entries if id(entry) in own]

    @property
    def span(self) -> tuple[int, int]:
        """Its first and stop sample in this folder's recording."""
        count = self.signal.count
        starts = {
            entry.event.index: min(max(0, entry.sample), count)
            for entry in self.whole.placed_entries
            if isinstance(entry.event, events.StepStarted)
        }
        is_last = self.began.index == len(self.whole.steps) - 1
        return starts.get(self.began.index, 0), count if is_last else starts.get(self.began.index + 1, 0)

    @cached_property
    def signal(self) -> StoredSignal:
        return self.whole.signal

    @cached_property
    def damage(self) -> Damage:
        return self.whole.damage

    @cached_property
    def damage_warnings(self) -> list[str]:
        return self.whole.damage_warnings


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is no session folder: it has no {MANIFEST}.")
    try:
        fields = json.loads(path.read_bytes())
        if fields["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} has format version {fields['format_version']}, from a newer stimloop. Upgrade.")
        return Manifest.model_validate(fields)
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        cause = f"its {error.errors()[0]['loc'][0]} is wrong" if isinstance(error, ValidationError) else error
        raise InputError(f"{path} is damaged ({cause}). Restore it from a copy.") from error
