"""The LFP of one site: the model, or a real recording with the model's response added."""

import copy
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from simulator_backend.after_discharge import AfterDischarges
from simulator_backend.awake import AwakeBackground
from simulator_backend.current import Current, Floats
from simulator_backend.hippocampus import Hippocampus
from simulator_backend.input_noise import InputNoise, SharedInput
from simulator_backend.jansen_rit import JansenRit
from simulator_backend.phase_order import PhaseOrder
from simulator_backend.recruitment import Recruitment
from simulator_backend.settings import BrainSettings, excitability_level

_UV_PER_MV, _KAINATE_UV_PER_MV = 1000.0, 100.0
_IGNORED_ORDER = {"positive-first": -1, "negative-first": 1}
# Fitted to the published course: NNEI above 0.4 for about ten minutes. It peaks near 0.65, short of the 0.8 in mice.
_PTZ_MINUTES, _PTZ_RISE = (0, 0.5, 2, 4, 7, 11, 16, 25), (0, 0.6, 1.2, 1.2, 0.85, 0.55, 0.2, 0)


@dataclass(frozen=True)
class RecordedBackground:
    samples: Floats
    rate_hz: float


class Tissue:
    def __init__(
        self,
        brain: BrainSettings,
        site: str,
        rate_hz: float,
        background: RecordedBackground | None,
        rng: np.random.Generator,
        shared: SharedInput,
        polarity: int = 1,
        seizure: RecordedBackground | None = None,
    ) -> None:
        self.excitability = excitability_level(brain.site_excitability.get(site, brain.excitability))
        self.ptz_at_s = brain.ptz_at_s
        self._polarity, self._ignored_order = polarity, _IGNORED_ORDER.get(brain.answers)
        self._order = PhaseOrder()
        noise = InputNoise(rate_hz, rng, shared)
        self.model: JansenRit | Hippocampus
        if brain.kainate is None:
            self.model = JansenRit(rate_hz, self.excitability, brain.stimulated, brain.coupling_mv_per_ua, noise)
        else:
            self.model = Hippocampus(brain, brain.kainate, noise, rng.spawn(1)[0])
        self._uv_per_mv = _UV_PER_MV if brain.kainate is None else _KAINATE_UV_PER_MV
        self._loop: Floats | None = None
        if background is not None:
            self._loop = brain.background_sd_uv * _looped(background, rate_hz)
            self._position = int(rng.integers(len(self._loop)))
        self._recruitment = Recruitment(brain.recruitment) if brain.recruitment else None
        if background is not None or self._recruitment:
            # With the same noise and no current, so that the difference is the response alone.
            self._twin = copy.deepcopy(self.model)
            if isinstance(self._twin, Hippocampus):
                self._twin.step_per_s = 0.0  # so the discharges are added too
        self._awake = AwakeBackground(brain.awake, rate_hz, rng.spawn(1)[0], shared.seed) if brain.awake else None
        self.after_discharges: AfterDischarges | None = None
        if brain.after_discharge is not None:
            recorded = None if seizure is None else _resampled(seizure, rate_hz)
            self.after_discharges = AfterDischarges(brain.after_discharge, rate_hz, recorded, rng.spawn(1)[0])

    def run(self, borders_s: Floats, current: Current) -> Floats:
        """Microvolts at the end of each interval."""
        lfp_uv = self._model_uv(borders_s, self._as_felt(current, borders_s[-1]))
        if self._awake:
            lfp_uv += self._awake.draw_uv(len(lfp_uv))
        if self.after_discharges:
            lfp_uv += self.after_discharges.run(borders_s, current)
        return lfp_uv

    def _as_felt(self, current: Current, until_s: float) -> Current:
        if self._ignored_order:
            current = current.times(np.where(self._order.of(current, until_s) == self._ignored_order, 0.0, 1.0))
        return current.times(self._polarity)

    def _model_uv(self, borders_s: Floats, current: Current) -> Floats:
        levels = np.full(len(borders_s) - 1, self.excitability)
        if self.ptz_at_s is not None:
            levels += np.interp((borders_s[1:] - self.ptz_at_s) / 60, _PTZ_MINUTES, _PTZ_RISE)
        lfp_uv = self._uv_per_mv * self.model.run(borders_s[0], levels, current)
        if self._loop is None and self._recruitment is None:
            return lfp_uv
        unstimulated_uv = self._uv_per_mv * self._twin.run(borders_s[0], levels, Current(0, []))
        lfp_uv -= unstimulated_uv
        if self._recruitment:
            lfp_uv *= self._recruitment.gains(borders_s[1:], current)
        if self._loop is None:
            return lfp_uv + unstimulated_uv
        lfp_uv += self._loop.take(np.arange(self._position, self._position + len(levels)), mode="wrap")
        self._position = (self._position + len(levels)) % len(self._loop)
        return lfp_uv


def _looped(background: RecordedBackground, rate_hz: float) -> Floats:
    """Forward and then backward, so that it repeats without a step."""
    samples = _resampled(background, rate_hz)
    return np.concatenate([samples, samples[::-1]])


def _resampled(background: RecordedBackground, rate_hz: float) -> Floats:
    """At our rate, with an SD of 1."""
    from scipy.signal import resample_poly

    ratio = Fraction(rate_hz / background.rate_hz).limit_denominator(2000)
    samples = background.samples - background.samples.mean()
    return np.asarray(resample_poly(samples / samples.std(), ratio.numerator, ratio.denominator, padtype="edge"))
