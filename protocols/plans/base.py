"""What every protocol has: its settings, a plan, a worst case and a summary."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar

from pydantic import Field

from drivers.errors import InputError, listing
from drivers.settings import Settings
from protocols.history import History, Row
from protocols.sites import Site
from protocols.steps import Context, Deliver, Plan, Wait

WorstCase = Iterator[Deliver | Wait]
LONGEST_S = 7 * 24 * 3600


class Protocol(Settings):
    can_continue: ClassVar[bool] = True
    seeks_sync: ClassVar[bool] = False  # so every channel and marker stream must be at hand

    kind: str

    @abstractmethod
    def plan(self, context: Context) -> Plan: ...

    @abstractmethod
    def worst_case(self, sites: Sequence[Site]) -> WorstCase:
        """Steps that give every site at least the dose of any real run, with rests no longer."""

    def summary(self, history: History) -> Row:
        """This protocol's own keys in the results."""
        return {}


class Record(Protocol):
    duration_s: float = Field(default=60.0, gt=0, le=LONGEST_S)

    def plan(self, context: Context) -> Plan:
        yield Wait(self.duration_s, "recording")

    def worst_case(self, sites: Sequence[Site]) -> WorstCase:
        yield Wait(self.duration_s, "recording")


def site_named(name: str | None, sites: Sequence[Site]) -> Site:
    """The rig's first site, if none is named."""
    for site in sites:
        if name in (None, site.name):
            return site
    raise InputError(f"The rig has no site {name!r}. Sites found: {listing(site.name for site in sites)}.")
