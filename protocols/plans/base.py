"""What every protocol has: its settings, a plan, a worst case and a summary."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

from pydantic import Field

from drivers.errors import InputError, StimloopError, listing
from drivers.settings import Settings
from protocols.earlier_history import EarlierHistory
from protocols.events import StepStarted
from protocols.history import History, Row
from protocols.sites import Site
from protocols.steps import Context, Deliver, Plan, PlanFailed, Report, Wait, Warn

WorstCase = Iterator[Deliver | Wait]
LONGEST_S = 7 * 24 * 3600


@dataclass(frozen=True)
class Part:
    """A protocol with the values that it really used, and its own events. In a sequence, ``began`` says which step."""

    protocol: "Protocol"
    history: History
    began: StepStarted | None = None


class Protocol(Settings):
    can_continue: ClassVar[bool] = True
    seeks_sync: ClassVar[bool] = False  # so every channel and marker stream must be at hand

    kind: str = Field(description="Which protocol this is. It decides which other keys the file may have.")

    @abstractmethod
    def plan(self, context: Context) -> Plan:
        """The steps that are left after ``context.done``."""

    @abstractmethod
    def worst_case(self, context: Context) -> WorstCase:
        """Steps that give every site at least the dose of what is left of any real run, with rests no longer."""

    @property
    def members(self) -> list["Protocol"]:
        """The steps of a sequence, or else this protocol alone."""
        return [self]

    def with_members(self, members: Sequence["Protocol"]) -> "Protocol":
        (only,) = members
        return only

    def parts(self, history: History) -> list[Part]:
        """One for each of ``members`` that has begun in ``history``, live or stored."""
        return [Part(self, history)]

    def cautions(self, done: EarlierHistory) -> list[str]:
        """What the operator must know before the start, such as a setting that the run will not follow."""
        return []

    def lost(self, done: EarlierHistory) -> list[str]:
        """What an interruption has cost, besides stimuli and their results."""
        return []

    def dead_end(self, context: Context) -> str | None:
        """Why carrying on would fail before its first stimulus, if it would."""
        try:
            next((step for step in self.plan(context) if not isinstance(step, Wait | Warn | Report)), None)
        except StimloopError as error:
            return str(error) if isinstance(error, PlanFailed) else None
        return None

    def summary(self, history: History) -> Row:
        """This protocol's own keys in the results."""
        return {}


class Record(Protocol):
    """Records the signal, and delivers nothing."""

    duration_s: float = Field(default=60.0, gt=0, le=LONGEST_S, description="How long to record.")

    def plan(self, context: Context) -> Plan:
        yield from self.worst_case(context)

    def worst_case(self, context: Context) -> WorstCase:
        yield Wait(max(0.0, self.duration_s - context.done.waited_s("recording")), "recording")


def site_named(name: str | None, sites: Sequence[Site]) -> Site:
    """The rig's first site, if none is named."""
    for site in sites:
        if name in (None, site.name):
            return site
    raise InputError(f"The rig has no site {name!r}. Sites found: {listing(site.name for site in sites)}.")
