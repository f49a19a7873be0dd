"""A stored channel as a cell: its action potentials and depolarisation blocks, found piece by piece."""

from dataclasses import dataclass
from statistics import median

import numpy as np

from acquisition.readers.recording import Recording, blocks, pieces, seconds_of
from analysis import action_potentials
from analysis.action_potentials import ActionPotential, Span
from analysis.arrays import Floats, to_samples
from drivers.units import MICROVOLTS
from protocols.feed import Trace
from protocols.history import Row

_LOOKS, _LOOK_SAMPLES = 8, 1 << 14


@dataclass(frozen=True)
class Cell:
    """``mv_per_unit`` is 1 for a channel whose unit is no known voltage."""

    trace: Trace
    mv_per_unit: float
    spikes: list[ActionPotential]
    blocks: list[Span]

    def without_spikes(self, start: int, stop: int) -> Floats:
        voltage_mv = self.mv_per_unit * self.trace.read(start, stop)
        return action_potentials.remove_action_potentials(voltage_mv, self.spikes, start)

    @property
    def crossings(self) -> list[int]:
        return [spike.crossing for spike in self.spikes]

    def summary(self, recording: Recording) -> Row:
        def seconds(samples: list[int]) -> list[float]:
            return (recording.start_s + seconds_of(self.trace, samples)).tolist()

        widths_ms = [spike.half_width_ms for spike in self.spikes if spike.half_width_ms is not None]
        per_sweep = np.diff(np.searchsorted(self.crossings, pieces(self.trace))).ravel()
        return {
            "channel": self.trace.name,
            "spikes": len(self.spikes),
            "spikes_per_sweep": per_sweep.tolist() if recording.in_sweeps else None,
            "spikes_s": seconds(self.crossings),
            "height_mv": median(spike.height_mv for spike in self.spikes) if self.spikes else None,
            "half_width_ms": median(widths_ms) if widths_ms else None,
            "blocks": [
                {"start_s": start_s, "duration_s": (stop - start) / self.trace.rate_hz}
                for start_s, (start, stop) in zip(seconds([span[0] for span in self.blocks]), self.blocks, strict=True)
            ],
        }


def find_cell(trace: Trace, threshold_mv: float | None) -> Cell | None:
    """Without a threshold, only what looks like a membrane potential is a cell, and its threshold is 0 mV."""
    scale = MICROVOLTS.get(trace.unit, 1000.0) / 1000
    is_cell = (trace.unit in MICROVOLTS or not trace.unit) and _is_membrane_potential(trace, scale)
    if threshold_mv is None and not is_cell:
        return None
    parts = [(piece, _spikes_in(trace, scale, piece, threshold_mv or 0.0)) for piece in pieces(trace)]
    spikes = [spike for _, own in parts for spike in own]
    held: list[Span] = []
    if spikes and is_cell:
        level_mv = action_potentials.firing_level_mv(spikes)
        for piece, own in parts:
            held += action_potentials.blocks_among(_spans_above(trace, scale, piece, level_mv), own, trace.rate_hz)
    return Cell(trace, scale, spikes, held)


def _is_membrane_potential(trace: Trace, scale: float) -> bool:
    stride = max(_LOOK_SAMPLES, trace.count // _LOOKS)
    looks = [trace.read(start, min(trace.count, start + _LOOK_SAMPLES)) for start in range(0, trace.count, stride)]
    return bool(looks) and action_potentials.is_membrane_potential(scale * np.concatenate(looks))


def _spikes_in(trace: Trace, scale: float, piece: Span, threshold_mv: float) -> list[ActionPotential]:
    # Enough to either side for a spike's whole shape, and for its neighbours', which bound it.
    margin, spikes = 3 * to_samples(action_potentials.REACH_MS, trace.rate_hz), []
    for start, stop in blocks(*piece):
        first = max(piece[0], start - margin)
        voltage_mv = scale * trace.read(first, min(piece[1], stop + margin))
        found = action_potentials.find_action_potentials(voltage_mv, trace.rate_hz, threshold_mv)
        spikes += [spike.shifted(first) for spike in found if start <= first + spike.crossing < stop]
    return spikes


def _spans_above(trace: Trace, scale: float, piece: Span, level_mv: float) -> list[Span]:
    return [
        (start + first, start + last)
        for start, stop in blocks(*piece)
        for first, last in action_potentials.spans_above(scale * trace.read(start, stop), level_mv)
    ]
