"""The check of a protocol on a rig. It stands apart from ``session``, so that it need not load what runs one."""

from acquisition.config.experiment import Experiment
from acquisition.live.devices import make_stimulator
from drivers.clock import VirtualClock
from protocols.dose import Ledger
from protocols.survey import Survey


def check(experiment: Experiment, before: Ledger | None = None) -> Survey:
    """Survey the protocol without touching a device."""
    return experiment.survey(make_stimulator(experiment.rig, VirtualClock()), before)
