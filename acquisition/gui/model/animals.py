"""What belongs to an animal and not to the form: its dose, its intensity and trim, and the notes on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from acquisition.config.experiment import Experiment
from acquisition.config.rig import Rig
from acquisition.gui.model.subject_dose import SimulatedTime, StudyDose, SubjectDose
from acquisition.study.findings import CurrentPath, Findings, Ruling
from acquisition.study.record import Record
from acquisition.support.words import folded, joined
from drivers.clock import SystemClock
from drivers.errors import InputError
from protocols import events
from protocols.history import History
from protocols.plans.base import Protocol
from protocols.plans.found_values import INTENSITY, scopes_of
from protocols.plans.resistor_check import SelfTest
from protocols.plans.trim import Trim
from protocols.sites import Site

TRAITS = ("sex", "age", "notes")  # of the subject. Its species and strain are usually the next animal's too
NO_SITE = "no site"  # the use of a value while its protocol names a site that the rig lacks


@dataclass(frozen=True)
class Place:
    """Where a typed value holds: under this key, at these sites, and in protocols of this ``use``.

    Each later ``step`` of a sequence has its own, or two steps could not differ.
    """

    key: str
    sites: tuple[str, ...] = ()
    use: str = ""
    step: str = ""


@dataclass(frozen=True)
class Value:
    """A field's text, and where that came from."""

    text: str
    origin: str = ""
    is_given: bool = False


def places_of(protocol: Protocol, sites: Sequence[Site]) -> list[Place]:
    """The fields of a protocol that are the animal's."""
    if isinstance(protocol, Trim):  # which does not measure at its intensity
        return [Place(INTENSITY, (protocol.site or sites[0].name,), "trim")]
    return [Place(scope.key, scope.sites) for scope in scopes_of(protocol, sites)]


@dataclass(eq=False)
class Animal:
    """``notes`` wait for its next session."""

    id: str
    dose: SubjectDose
    typed: dict[Place, str] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)
    notes: list[str] = field(default_factory=list)
    sessions: int = 0
    changes: int = 0  # to its dose and what was found, for those who show them
    is_confirmed: bool = False  # as another animal than the last

    @property
    def name(self) -> str:
        return self.id or "the unnamed subject"

    def keep_note(self, text: str) -> None:
        self.notes.append(f"Noted at {datetime.now():%H:%M:%S}, before this session: {text}")

    def add_session(self, experiment: Experiment, history: History, zero_s: float) -> None:
        """What a session found takes the place of what was typed before it. So does an after-discharge."""
        if isinstance(experiment.protocol, SelfTest):  # its current went through a resistor
            return
        self.dose.add(experiment, history, zero_s)
        self.sessions, self.changes = self.sessions + 1, self.changes + 1
        source = f"{experiment.protocol.kind} at {datetime.now():%H:%M}"
        known = len(self.findings.found)
        try:
            self.findings = self.findings.after(experiment.protocol, history, CurrentPath.of(experiment.rig), source)
        except InputError:
            return
        if history.of(events.AfterDischarge):
            self.typed = {place: text for place, text in self.typed.items() if place.key != INTENSITY or place.use}
        for each in self.findings.found[known:]:
            self.typed.pop(Place(each.scope.key, each.scope.sites), None)

    def follow(self, record: Record, span_s: float) -> None:
        """In a study, its dose and what was found in it come from its stored sessions."""
        self.dose, self.findings, self.changes = StudyDose(record, span_s), record.findings, self.changes + 1
        self.is_confirmed = True

    def value(self, place: Place, protocol: Protocol, rig: Rig, default: str) -> Value:
        """What was typed for this animal, or else what was found in it and still holds, or else the default."""
        scopes = [] if place.use else [each for each in scopes_of(protocol, rig.sites) if each.key == place.key]
        ruling = self.findings.ruling(scopes[0], rig, protocol) if scopes else Ruling(None)
        found = ruling.holding
        text = str(found.value).removesuffix(".0") if found else default
        if (typed := self.typed.get(place, text)) != text:
            return Value(
                typed, f"Given for {self.name}." + (f" Found by {found.source}: {text}." if found else ""), True
            )
        if found:
            return Value(text, f"Found in {self.name} by {found.source}. {ruling.caution}".strip())
        if ruling.found and ruling.withheld:
            unused = f"The {ruling.found.reported:.4g} µA found by {ruling.found.source} is not used."
            return Value(text, f"{unused} {ruling.withheld} {ruling.refusal}".strip())
        if ruling.refusal:
            return Value(text, ruling.refusal)
        if not place.use and any(each.scope.key == place.key for each in self.findings.found):
            return Value(text, f"What was found in {self.name} is for other sites or pulses.")
        return Value(text)


class Animals:
    """Those of one window, by id. Letter case and spaces around an id make no other animal."""

    def __init__(self, simulated_time: SimulatedTime) -> None:
        self._simulated_time = simulated_time
        self._known: dict[tuple[object, str], Animal] = {}
        self._last: dict[object, Animal] = {}  # to have had a session
        self._typed: dict[tuple[object, str], tuple[Animal, Place]] = {}  # where each key was typed last

    @staticmethod
    def _world(rig: Rig) -> object:
        """A simulated animal is no real one, and a simulated mouse is no simulated patient."""
        return rig.is_dry_run and tuple((site.name, site.electrode) for site in rig.sites)

    def of(self, rig: Rig, subject_id: str) -> Animal:
        key = (self._world(rig), folded(subject_id))
        if key not in self._known:
            now_s: Callable[[], float] = self._simulated_time.now if rig.is_dry_run else SystemClock().now
            self._known[key] = Animal("", SubjectDose(now_s))
        animal = self._known[key]
        animal.id = subject_id.strip()
        return animal

    def keep_typed(self, rig: Rig, animal: Animal, place: Place, text: str) -> None:
        animal.typed[place] = text
        if text:
            self._typed[self._world(rig), place.key] = (animal, place)

    def left_behind(self, rig: Rig, animal: Animal, place: Place) -> str:
        """Why a field is at its default, if it was last typed for another animal or site."""
        other, at = self._typed.get((self._world(rig), place.key), (animal, place))
        if other is not animal:
            return f"What was typed for {other.name} is not used for another ID."
        is_elsewhere = at.sites != place.sites and at.use in (place.use, NO_SITE)
        return f"What was typed for {joined(at.sites or ['another site'])} is not used here." * is_elsewhere

    def use(self, rig: Rig, animal: Animal) -> None:
        """It has had a session."""
        self._last[self._world(rig)] = animal

    def may_be_renamed(self, rig: Rig, animal: Animal) -> Animal | None:
        """The last one that had a session, or else a value, if ``animal`` could be that one with its id corrected."""
        typed = (each for (world, _), (each, _) in self._typed.items() if world == self._world(rig))
        last = self._last.get(self._world(rig)) or next((each for each in typed if each is not animal), None)
        is_new = not animal.sessions and not animal.is_confirmed
        return last if last and last is not animal and is_new else None

    def rename(self, rig: Rig, old: Animal, new: Animal) -> None:
        new.dose, new.findings, new.sessions = old.dose, old.findings, old.sessions
        new.typed, new.notes = old.typed | new.typed, old.notes + new.notes
        self._known = {key: each for key, each in self._known.items() if each is not old}
        self._typed = {key: (new if each is old else each, at) for key, (each, at) in self._typed.items()}
        if new.sessions:
            self.use(rig, new)
