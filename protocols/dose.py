"""The running account of what each site has had."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from drivers.stimuli import DirectCurrent, Stimulus
from protocols.limits import Margin, Past, SiteLimits

_DEVICE_CLOCK_ERROR = 1.001


@dataclass(frozen=True)
class Dose:
    """``charge_uc`` counts both phases of every pulse, and direct current, whatever their sign.

    ``unbalanced_charge_uc`` adds up the size of each train's net charge: a later train undoes no corrosion.
    """

    trains: int = 0
    pulses: int = 0
    dc_epochs: int = 0
    dc_s: float = 0.0
    max_current_ua: float = 0.0
    charge_uc: float = 0.0
    dc_charge_uc: float = 0.0
    net_charge_uc: float = 0.0
    unbalanced_charge_uc: float = 0.0

    def plus(self, stimulus: Stimulus, times: int = 1) -> "Dose":
        dose = replace(
            self,
            max_current_ua=max(self.max_current_ua, stimulus.peak_ua),
            charge_uc=self.charge_uc + times * stimulus.charge_uc,
            net_charge_uc=self.net_charge_uc + times * stimulus.net_charge_uc,
        )
        if isinstance(stimulus, DirectCurrent):
            return replace(
                dose,
                dc_epochs=self.dc_epochs + times,
                dc_s=self.dc_s + times * stimulus.duration_s,
                dc_charge_uc=self.dc_charge_uc + times * stimulus.charge_uc,
            )
        return replace(
            dose,
            trains=self.trains + times,
            pulses=self.pulses + times * stimulus.pulses,
            unbalanced_charge_uc=self.unbalanced_charge_uc + times * abs(stimulus.net_charge_uc),
        )


def at_most(stimulus: Stimulus, live_s: float) -> Stimulus:
    """The most of ``stimulus`` that can have flowed in ``live_s``."""
    live_s = live_s * _DEVICE_CLOCK_ERROR + 1e-3
    if isinstance(stimulus, DirectCurrent):
        return replace(stimulus, duration_s=min(stimulus.duration_s, live_s))
    return replace(stimulus, pulses=min(stimulus.pulses, math.floor(live_s * stimulus.frequency_hz) + 1))


class Ledger:
    def __init__(self) -> None:
        self.total = Dose()
        self.sites: dict[str, Dose] = {}
        self._last_end_s: float | None = None
        self._last_dc: dict[str, tuple[float, float]] = {}

    @classmethod
    def of(cls, stimuli: Iterable[tuple[str, Stimulus]]) -> "Ledger":
        """Only the totals, of stimuli with their sites."""
        ledger = cls()
        for (site, stimulus), times in Counter(stimuli).items():
            ledger.total = ledger.total.plus(stimulus, times)
            ledger.sites[site] = ledger.sites.get(site, Dose()).plus(stimulus, times)
        return ledger

    def add(self, site: str, stimulus: Stimulus, end_s: float) -> None:
        self.total = self.total.plus(stimulus)
        self.sites[site] = self.sites.get(site, Dose()).plus(stimulus)
        self.rest_after(site, stimulus, end_s)

    def rest_after(self, site: str, stimulus: Stimulus, end_s: float) -> None:
        """Rests count from the stimulus that ended last, in whatever order the sessions are entered."""
        self._last_end_s = end_s if self._last_end_s is None else max(self._last_end_s, end_s)
        if isinstance(stimulus, DirectCurrent) and end_s >= self._last_dc.get(site, (end_s,))[0]:
            self._last_dc[site] = (end_s, stimulus.duration_s)

    def past(self, site: str, now_s: float) -> Past:
        dose, last_dc = self.sites.get(site, Dose()), self._last_dc.get(site)
        return Past(
            pulse_charge_uc=dose.charge_uc - dose.dc_charge_uc,
            dc_charge_uc=dose.dc_charge_uc,
            rest_s=None if self._last_end_s is None else now_s - self._last_end_s,
            dc_rest_ratio=None if last_dc is None else (now_s - last_dc[0]) / last_dc[1],
            unbalanced_charge_uc=dose.unbalanced_charge_uc,
        )

    def margins(self, limits: SiteLimits, stimulus: Stimulus, start_s: float) -> list[Margin]:
        """How a stimulus would stand against each limit, on top of all that is entered here."""
        return limits.margins(stimulus, self.past(limits.site, start_s))


def nearest(margins: Iterable[Margin]) -> list[Margin]:
    """The worst of each limit at each site, in the order in which they first came."""
    worst: dict[tuple[str, str], Margin] = {}
    for margin in margins:
        if (key := (margin.site, margin.key)) not in worst or margin.share > worst[key].share:
            worst[key] = margin
    return list(worst.values())
