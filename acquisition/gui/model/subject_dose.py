"""One animal's dose: over the sessions of a window, or over those in a study."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from acquisition.config.experiment import Experiment
from acquisition.study.earlier_dose import each_once, ledger_before, present_names
from acquisition.study.record import Record
from drivers.clock import Clock, SystemClock
from protocols.dose import Ledger, nearest
from protocols.history import Given, History
from protocols.limits import Margin, SiteLimits
from protocols.sites import Site


class SimulatedTime:
    """It runs on from one simulated connection to the next, though the clock of each starts again."""

    def __init__(self) -> None:
        self._source: tuple[Clock, float] = (SystemClock(), 0.0)

    def now(self) -> float:
        clock, offset_s = self._source
        return clock.now() + offset_s

    def follow(self, clock: Clock) -> None:
        self._source = (clock, self.now() - clock.now())


@dataclass(frozen=True)
class _Delivered:
    """``given`` has its times on the clock of a session that began at ``zero_s``."""

    sites: Sequence[Site]
    given: Given
    zero_s: float


class SubjectDose:
    """Only the window's thread changes it, and never while a session runs."""

    def __init__(self, now_s: Callable[[], float]) -> None:
        self.now_s = now_s
        self._delivered: tuple[_Delivered, ...] = ()

    def add(self, experiment: Experiment, history: History, zero_s: float) -> None:
        """The stimuli of a session that began at ``zero_s`` on its clock."""
        flowed = (replace(given, measured=None) for given in history.flowed())
        self._delivered += tuple(_Delivered(experiment.rig.sites, given, zero_s) for given in flowed)

    def ledger(self, sites: Sequence[Site]) -> Ledger:
        """With the present as zero."""
        ledger = Ledger()
        for given in self._until_now(sites):
            given.enter(ledger)
        return ledger

    def margins(self, sites: Sequence[Site], limits: Mapping[str, SiteLimits]) -> list[Margin]:
        """The most that has been used of each limit."""
        ledger = Ledger()
        entered = (given.enter(ledger, limits.get(given.intended.site)) for given in self._until_now(sites))
        return nearest(margin for margins in entered for margin in margins)

    def _until_now(self, sites: Sequence[Site]) -> Iterator[Given]:
        now_s = self.now_s()
        for each in self._delivered:
            given, shift_s = each.given, each.zero_s - now_s
            for name in present_names(given.intended.site, each.sites, sites):
                intended = replace(given.intended, site=name)
                yield replace(given, intended=intended, start_s=given.start_s + shift_s, end_s=given.end_s + shift_s)


class StudyDose(SubjectDose):
    """Only for showing. A session is held to the record as it is on the disk, under the animal's lock."""

    def __init__(self, record: Record, span_s: float) -> None:
        super().__init__(time.time)
        self._sessions, self._span_s = record.sessions, span_s

    def ledger(self, sites: Sequence[Site]) -> Ledger:
        ledger = ledger_before(self._sessions, sites, self._span_s, self.now_s())
        for given in self._until_now(sites):  # of a session that ended since the record was read
            given.enter(ledger)
        return ledger

    def margins(self, sites: Sequence[Site], limits: Mapping[str, SiteLimits]) -> list[Margin]:
        """Without the rests, since each session has its own clock."""
        ledger, since_s = Ledger(), self.now_s() - self._span_s
        recent = (given for each, given in each_once(self._sessions) if each.started_s + given.end_s > since_s)
        entered = (given.enter(ledger, limits.get(given.intended.site)) for given in (*recent, *self._until_now(sites)))
        return nearest(margin for margins in entered for margin in margins if not margin.is_floor)
