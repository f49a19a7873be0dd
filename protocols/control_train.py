"""Choose a train's control: the same train at half the current, or as near to that as the rig can make."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from drivers.errors import StimulusRefused
from drivers.stimulator import Stimulator
from drivers.stimuli import PulseTrain
from protocols.limits import Past, SiteLimits
from protocols.steps import Deliver

# A stronger control draws too much of the response, and a weaker one too little of the artefact.
WEAKEST, _BEST, STRONGEST = 0.3, 0.5, 0.7


@dataclass(frozen=True)
class ControlOf(Deliver):
    """In a worst case only: not this train, but the control that the rig would give it, if any."""


def weaker_train(
    stimulator: Stimulator, limits: Mapping[str, SiteLimits], train: PulseTrain, site: str
) -> PulseTrain | None:
    """None if ``train`` is at or near the smallest current that the device makes."""
    for intensity_ua in _currents_ua(train.intensity_ua):
        # A trim is a larger share of a weaker pulse. Where that passes a limit, it shrinks with the pulse.
        for trim_ua in (train.trim_ua, 0.999 * train.trim_ua * intensity_ua / train.intensity_ua, 0.0):
            try:
                control = replace(train, intensity_ua=intensity_ua, trim_ua=trim_ua)
                real = stimulator.realise(control)
            except StimulusRefused:
                continue
            if not any(margin.is_exceeded for margin in limits[site].margins(real, Past())):
                return control
    return None


def _currents_ua(intensity_ua: float) -> Iterator[float]:
    """Of two digits, which a hand can dial, and which include every whole µA up to 100. The best comes first."""
    hundredths = range(math.ceil(100 * WEAKEST), math.floor(100 * STRONGEST) + 1)
    exact_ua = [intensity_ua * each / 100 for each in hundredths]
    currents_ua = {rounded for each in exact_ua for rounded in (float(f"{each:.2g}"), float(round(each)))}
    allowed_ua = (each for each in currents_ua if WEAKEST <= each / intensity_ua <= STRONGEST)
    yield from sorted(allowed_ua, key=lambda each: (abs(each / intensity_ua - _BEST), each))
