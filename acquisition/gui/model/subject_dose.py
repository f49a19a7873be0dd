"""The dose over all the sessions of one window. Each run is a session of its own, but the animal is the same."""

from collections.abc import Sequence
from dataclasses import dataclass

from acquisition.config.experiment import Experiment
from drivers.clock import Clock, SystemClock
from drivers.stimuli import Stimulus
from protocols.dose import Ledger
from protocols.history import History
from protocols.sites import Site


@dataclass(frozen=True)
class _Delivered:
    site: Site
    stimulus: Stimulus
    end_s: float


class SubjectDose:
    """Only the window's thread changes it, and never while a session runs. ``clock`` is that of the rig."""

    def __init__(self, clock: Clock | None = None) -> None:
        self.now_s = (clock or SystemClock()).now
        self._delivered: tuple[_Delivered, ...] = ()
        self.subject_id: str | None = None  # who had the last stimulus

    def add(self, experiment: Experiment, history: History, zero_s: float) -> None:
        """The stimuli of a session that began at ``zero_s`` on its clock."""
        sites = {site.name: site for site in experiment.rig.sites}
        delivered = [
            _Delivered(sites[given.intended.site], given.counted, zero_s + given.end_s)
            for given in history.stimuli.values()
            if given.counted is not None
        ]
        if delivered:
            self._delivered, self.subject_id = (*self._delivered, *delivered), experiment.rig.subject.id

    def pass_to(self, subject_id: str, *, is_another: bool) -> None:
        """The name has changed: for another animal, or only to correct it."""
        self._delivered, self.subject_id = ((), None) if is_another else (self._delivered, subject_id)

    def ledger(self, sites: Sequence[Site]) -> Ledger:
        """With the present as zero. A site that the rig no longer names passes its dose on to its output's sites."""
        ledger, now_s, names = Ledger(), self.now_s(), {site.name for site in sites}
        for delivered in self._delivered:
            renamed = (
                []
                if delivered.site.name in names
                else [site.name for site in sites if site.output == delivered.site.output]
            )
            for name in renamed or [delivered.site.name]:
                ledger.add(name, delivered.stimulus, delivered.end_s - now_s)
        return ledger
