"""One animal's dose over all the sessions of a window."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from acquisition.config.experiment import Experiment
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

    site: Site
    given: Given
    zero_s: float


class SubjectDose:
    """Only the window's thread changes it, and never while a session runs."""

    def __init__(self, now_s: Callable[[], float]) -> None:
        self.now_s = now_s
        self._delivered: tuple[_Delivered, ...] = ()

    def add(self, experiment: Experiment, history: History, zero_s: float) -> None:
        """The stimuli of a session that began at ``zero_s`` on its clock."""
        sites = {site.name: site for site in experiment.rig.sites}
        self._delivered += tuple(
            _Delivered(sites[given.intended.site], replace(given, measured=None), zero_s) for given in history.flowed()
        )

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
        """A site that the rig no longer names passes its dose on to its output's sites."""
        now_s, names = self.now_s(), {site.name for site in sites}
        for each in self._delivered:
            given, shift_s = each.given, each.zero_s - now_s
            on_output = [site.name for site in sites if site.output == each.site.output and each.site.name not in names]
            for name in on_output or [each.site.name]:
                intended = replace(given.intended, site=name)
                yield replace(given, intended=intended, start_s=given.start_s + shift_s, end_s=given.end_s + shift_s)
