"""The dose of a whole sitting. Each run is a session of its own, but the animal is the same."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from acquisition.experiment import Experiment
from drivers.clock import Clock, SystemClock
from drivers.stimuli import Stimulus
from protocols.dose import Ledger
from protocols.history import History
from protocols.limits import Margin, SiteLimits
from protocols.sites import Site
from protocols.steps import Deliver, Wait
from protocols.survey import Survey, keep_worst


@dataclass(frozen=True)
class _Had:
    site: Site
    stimulus: Stimulus
    end_s: float


class Account:
    """It keeps a time of its own, since a simulated rig's clock starts again with each connection."""

    def __init__(self, clock: Clock | None = None) -> None:
        self._time: tuple[Clock, float] = (clock or SystemClock(), 0.0)
        self._had: tuple[_Had, ...] = ()
        self.subject_id: str | None = None  # who had the last stimulus

    def now_s(self) -> float:
        clock, offset_s = self._time
        return clock.now() + offset_s

    def follow(self, clock: Clock) -> None:
        self._time = (clock, self.now_s() - clock.now())

    def add(self, experiment: Experiment, history: History, zero_s: float) -> None:
        """The stimuli of a session that began at ``zero_s`` on this account's time."""
        sites = {site.name: site for site in experiment.rig.sites}
        had = [
            _Had(sites[given.intended.site], given.counted, zero_s + given.end_s)
            for given in history.stimuli.values()
            if given.counted is not None
        ]
        if had:
            self._had, self.subject_id = (*self._had, *had), experiment.rig.subject.id

    def pass_to(self, subject_id: str, *, is_another: bool) -> None:
        """The name has changed: for another animal, or only to correct it."""
        self._had, self.subject_id = ((), None) if is_another else (self._had, subject_id)

    def ledger(self, sites: Sequence[Site]) -> Ledger:
        """With the present as zero. A site that the rig no longer names passes its dose on to its output's sites."""
        ledger, now_s, names = Ledger(), self.now_s(), {site.name for site in sites}
        for had in self._had:
            heirs = [] if had.site.name in names else [site.name for site in sites if site.output == had.site.output]
            for name in heirs or [had.site.name]:
                ledger.add(name, had.stimulus, had.end_s - now_s)
        return ledger


def after(before: Ledger, survey: Survey, experiment: Experiment) -> Survey:
    """The survey of a protocol, for a subject that has had ``before``."""
    if not before.sites:
        return survey
    worst: dict[tuple[str, str], Margin] = {}
    rests = _first_rests(before, experiment.protocol.worst_case(experiment.rig.sites), experiment.rig.site_limits())
    for margin in [*(_with_total(margin, before) for margin in survey.margins), *rests]:
        keep_worst(worst, margin)
    return replace(survey, margins=sorted(worst.values(), key=lambda margin: -margin.share))


def _with_total(margin: Margin, before: Ledger) -> Margin:
    past = before.past(margin.site, 0.0)
    had_uc = {"total_charge_uc": past.pulse_charge_uc, "dc_total_charge_uc": past.dc_charge_uc}
    had_uc["net_charge_uc"] = past.unbalanced_charge_uc
    return replace(margin, value=margin.value + had_uc.get(margin.key, 0.0))


def _first_rests(before: Ledger, steps: Iterable[Deliver | Wait], limits: Mapping[str, SiteLimits]) -> list[Margin]:
    """The rest that each site gets before its first stimulus of each kind."""
    now_s, firsts = 0.0, {}
    for step in steps:
        if isinstance(step, Deliver) and (key := (step.site, type(step.stimulus))) not in firsts:
            firsts[key] = limits[step.site].margins(step.stimulus, before.past(step.site, now_s))
        now_s += step.duration_s if isinstance(step, Wait) else step.stimulus.duration_s
    return [margin for margins in firsts.values() for margin in margins if margin.is_floor]
