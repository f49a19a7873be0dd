"""Many simulated mice at once: the vectorised model, then the simulated amplifier, then the analysis of a train."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.config.rig import load_rig
from analysis.arrays import Floats
from analysis.evoked import analyze_train
from simulator_backend.current import Current
from simulator_backend.ensemble import Ensemble, Member
from simulator_backend.front_end import FrontEnd
from simulator_backend.settings import BrainSettings, Faults, SimulationSettings, excitability_level

LEVELS = ("low", "medium", "high")
RATE_HZ = SimulationSettings().rate_hz
PUBLISHED_UA, PUBLISHED_HZ, PULSES = 1.4, 8.0, 40
_PHASE_S, _QUIET_S = 100e-6, 3.0
_AT_ONCE = 128
_UV_PER_MV = 1000.0


@dataclass(frozen=True)
class Mouse:
    seed: int
    level: str
    intensity_ua: float = PUBLISHED_UA
    stimulated: str = "both"


@dataclass(frozen=True)
class Probed:
    """``nnei`` and ``w`` go by level, condition and mouse, with NaN for a train that could not be judged."""

    nnei: Floats
    w: Floats

    @property
    def contrast(self) -> Floats:
        """High less low, by condition and pair of mice."""
        return self.nnei[-1] - self.nnei[0]


def mice(level: str, count: int, intensity_ua: float = PUBLISHED_UA, stimulated: str = "both") -> list[Mouse]:
    """No two levels share a seed, so that tests between them have independent groups."""
    return [Mouse(len(LEVELS) * place + LEVELS.index(level), level, intensity_ua, stimulated) for place in range(count)]


def recordings(chosen: Sequence[Mouse], duration_s: float, one_ua: Current) -> Iterator[Floats]:
    """What the rig sim-mouse would record of each, in µV, under ``one_ua`` times its intensity."""
    rig = load_rig("sim-mouse")
    coupling_mv_per_ua = (rig.brain or BrainSettings()).coupling_mv_per_ua
    samples = round(duration_s * RATE_HZ)
    borders_s = np.arange(samples + 1) / RATE_HZ
    for first in range(0, len(chosen), _AT_ONCE):
        group = chosen[first : first + _AT_ONCE]
        members = [
            Member(each.seed, excitability_level(each.level), each.stimulated, coupling_mv_per_ua * each.intensity_ua)
            for each in group
        ]
        for mouse, lfp_mv in zip(group, Ensemble(members, RATE_HZ).run(0.0, samples, one_ua), strict=True):
            amplifier = FrontEnd(rig.simulation or SimulationSettings(), np.random.default_rng([mouse.seed, 1]))
            yield amplifier.record(borders_s, _UV_PER_MV * lfp_mv, one_ua.times(mouse.intensity_ua), Faults())


def probe(conditions: Sequence[tuple[float, str]], count: int, frequency_hz: float = PUBLISHED_HZ) -> Probed:
    """One train for each of ``count`` mice at each level, under each pair of intensity and stimulated cells."""
    chosen = [mouse for level in LEVELS for condition in conditions for mouse in mice(level, count, *condition)]
    pulses_s = _QUIET_S + (np.arange(PULSES) + 1e-6) / frequency_hz
    phases = ((0.0, 1.0), (_PHASE_S, -1.0), (2 * _PHASE_S, 0.0))
    one_ua = Current(0, [(time_s + after_s, level) for time_s in pulses_s.tolist() for after_s, level in phases])
    onsets = (pulses_s * RATE_HZ).astype(np.int64)
    results = [
        analyze_train(signal, RATE_HZ, onsets, frequency_hz=frequency_hz)
        for signal in recordings(chosen, _QUIET_S + (PULSES + 1) / frequency_hz, one_ua)
    ]
    values = np.array([(result.nnei, result.w) for result in results], dtype=float)
    return Probed(*values.T.reshape(2, len(LEVELS), len(conditions), count))
