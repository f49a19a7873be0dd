"""Many Jansen-Rit masses under one current, side by side in the processor's vector lanes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from simulator_backend.current import Current, Floats
from simulator_backend.input_noise import INPUT_RATE_HZ
from simulator_backend.jansen_rit import (
    A_RATE,
    B_RATE,
    C1,
    C2,
    C3,
    C4,
    E0,
    EPSP_MV,
    INPUT_MEAN,
    INPUT_SD,
    IPSP_MV,
    LEVELS,
    R_PER_MV,
    STIMULATED,
    V0_MV,
    WARM_UP_S,
)

_LANES = 32
_BLOCK = 16_392  # samples; no power of two, so that the rows of a block do not compete for one set of the cache
_SERIES = tuple(1 / math.factorial(power) for power in range(9, -1, -1))
# The rows of a group's table, after the six states.
_LEVEL, _EXCITATORY_GAIN, _INHIBITORY_GAIN, _PYRAMIDAL, _EXCITATORY, _INHIBITORY, _DRIVE, _ROWS = range(6, 14)
# None of these lets the compiler reorder a sum, so a member's result does not depend on its lane.
_FAST = {"contract", "nnan", "ninf", "nsz"}


@dataclass(frozen=True)
class Member:
    """It behaves as a ``JansenRit`` whose noise comes from ``default_rng(seed)``."""

    seed: int
    excitability: float
    stimulated: str
    coupling_mv_per_ua: float


@njit(inline="always")  # type: ignore[untyped-decorator]
def _sigmoid(v_mv: float) -> float:
    """``exp`` would serve one lane at a time. This is its series at a 64th of the argument, squared six times."""
    small, power = min(40.0, max(-40.0, R_PER_MV * (V0_MV - v_mv))) / 64, 0.0
    for coefficient in _SERIES:
        power = power * small + coefficient
    for _ in range(6):
        power *= power
    return 2 * E0 / (1 + power)


@njit(inline="always")  # type: ignore[untyped-decorator]
def _interpolated(level: float, values: tuple[float, ...]) -> float:
    value = values[0]
    for index in range(1, len(LEVELS)):
        low, high = LEVELS[index - 1], LEVELS[index]
        value += (values[index] - values[index - 1]) / (high - low) * (min(high, max(low, level)) - low)
    return value


@njit(inline="always")  # type: ignore[untyped-decorator]
def _add_firing(table: Floats, share: float, level_ua: float) -> None:
    for lane in range(_LANES):
        y0, y1, y2 = table[lane], table[_LANES + lane], table[2 * _LANES + lane]
        excitatory_mv = level_ua * table[_EXCITATORY_GAIN * _LANES + lane]
        inhibitory_mv = level_ua * table[_INHIBITORY_GAIN * _LANES + lane]
        table[_PYRAMIDAL * _LANES + lane] += share * _sigmoid(y1 - y2 + excitatory_mv)
        table[_EXCITATORY * _LANES + lane] += share * _sigmoid(C1 * y0 + excitatory_mv)
        table[_INHIBITORY * _LANES + lane] += share * _sigmoid(C3 * y0 + inhibitory_mv)


@njit(inline="always")  # type: ignore[untyped-decorator]
def _relax(table: Floats, lane: int, state: int, rate: float, psp_mv: float, firing: float, step_s: float) -> None:
    """One Euler step of a synapse, whose potential is in row ``state``, and its slope three rows on."""
    potential, slope = table[state * _LANES + lane], table[(state + 3) * _LANES + lane]
    table[state * _LANES + lane] = potential + step_s * slope
    table[(state + 3) * _LANES + lane] = slope + step_s * rate * (psp_mv * firing - 2 * slope - rate * potential)


@njit(inline="always")  # type: ignore[untyped-decorator]
def _step(table: Floats, ease: float, step_s: float) -> None:
    for lane in range(_LANES):
        level = ease * table[_LEVEL * _LANES + lane]
        epsp_mv, ipsp_mv = _interpolated(level, EPSP_MV), _interpolated(level, IPSP_MV)
        excitation = table[_DRIVE * _LANES + lane] + C2 * table[_EXCITATORY * _LANES + lane]
        _relax(table, lane, 0, A_RATE, epsp_mv, table[_PYRAMIDAL * _LANES + lane], step_s)
        _relax(table, lane, 1, A_RATE, epsp_mv, excitation, step_s)
        _relax(table, lane, 2, B_RATE, ipsp_mv, C4 * table[_INHIBITORY * _LANES + lane], step_s)
        for row in (_PYRAMIDAL, _EXCITATORY, _INHIBITORY):
            table[row * _LANES + lane] = 0.0


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")  # type: ignore[untyped-decorator]
def _integrate(
    table: Floats,
    drives: Floats,
    streams: NDArray[np.intp],
    ease: Floats,
    step_s: float,
    changes: Floats,
    levels_ua: Floats,
    output: Floats,
    first: int,
) -> None:
    """One group. Its table is flat, with rows of a fixed length: so the compiler can see that they never overlap."""
    part, substeps = 0, drives.shape[1] // _BLOCK
    for sample in range(len(ease)):
        for step in range(sample * substeps, (sample + 1) * substeps):
            time = float(step)
            while True:
                changes_now = part < len(changes) and changes[part] < step + 1
                end = max(time, changes[part]) if changes_now else step + 1.0
                _add_firing(table, end - time, levels_ua[part])
                if not changes_now:
                    break
                time, part = end, part + 1
            for lane in range(len(streams)):
                table[_DRIVE * _LANES + lane] = drives[streams[lane], step]
            _step(table, ease[sample], step_s)
        for lane in range(len(output)):
            output[lane, first + sample] = table[_LANES + lane] - table[2 * _LANES + lane]


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _draw(rng: np.random.Generator, mean: float, sd: float, drive: Floats) -> None:
    """The numbers of ``InputNoise.draw``, but in place: a copy of them costs an eighth of the throughput."""
    for step in range(len(drive)):
        drive[step] = mean + sd * rng.standard_normal()


class Ensemble:
    """Members that have one seed have the same input noise, which is drawn once for all of them."""

    def __init__(self, members: Sequence[Member], rate_hz: float) -> None:
        seeds = {seed: place for place, seed in enumerate(dict.fromkeys(member.seed for member in members))}
        self._rngs = [np.random.default_rng(seed) for seed in seeds]
        self._substeps = math.ceil(INPUT_RATE_HZ / rate_hz)
        self._step_s = 1 / (rate_hz * self._substeps)
        self._drives = np.empty((len(seeds), _BLOCK * self._substeps))
        self._streams = np.array([seeds[member.seed] for member in members], dtype=np.intp)
        tables = np.zeros((math.ceil(len(members) / _LANES), _ROWS, _LANES))
        for place, member in enumerate(members):
            gains = (gain * member.coupling_mv_per_ua for gain in STIMULATED[member.stimulated])
            tables[place // _LANES, _LEVEL:_PYRAMIDAL, place % _LANES] = member.excitability, *gains
        self._tables = tables.reshape(len(tables), -1)
        warm_up = np.concatenate([np.linspace(0, 1, round(WARM_UP_S * rate_hz)), np.ones(round(rate_hz))])
        self._run(0.0, warm_up, Current(0, []), np.empty((0, len(warm_up))))

    def run(self, start_s: float, samples: int, current: Current) -> Floats:
        """The potentials in mV, with a row for each member."""
        output = np.empty((len(self._streams), samples))
        self._run(start_s, np.ones(samples), current, output)
        return output

    def _run(self, start_s: float, ease: Floats, current: Current, output: Floats) -> None:
        """``ease`` is the share of its excitability that each member has at each sample."""
        changes = (current.changes_s - start_s) / self._step_s
        sd = INPUT_SD / math.sqrt(self._step_s * INPUT_RATE_HZ)
        for first in range(0, len(ease), _BLOCK):
            own = ease[first : first + _BLOCK]
            for drive, rng in zip(self._drives, self._rngs, strict=True):
                _draw(rng, INPUT_MEAN, sd, drive[: len(own) * self._substeps])
            past = int(np.searchsorted(changes, first * self._substeps))
            coming = changes[past:] - first * self._substeps, current.levels[past:]
            for group, table in enumerate(self._tables):
                lanes = slice(group * _LANES, (group + 1) * _LANES)
                _integrate(table, self._drives, self._streams[lanes], own, self._step_s, *coming, output[lanes], first)
