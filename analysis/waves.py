"""Tell a wave from an artefact's tail, by its shape. A tail is largest at once, and falls ever more slowly."""

import numpy as np
import scipy

from analysis.arrays import Floats, centred, standard_error, to_samples

_EDGE_MS, _EDGE_SHARE = 0.1, 0.25
_RINGING_MS = 1.5  # no lobe behind a filter of 250 Hz or more rises so slowly
_LEAST_RISE = 3  # samples
_LEAST_RISE_EDGES = 2.0
_EARLIEST_TOP_MS = 3.0
# When a wave is at its height, and its share of the test: the slow wave of the papers, and a field EPSP.
_WAVES_MS = {20.0: 0.95, 8.0: 0.05}
_LOOK_MS = 120.0
_TAILS_MS = np.geomspace(2, 2000, 25)


def feet_of_waves(means: Floats, rate_hz: float, onset: int, least: Floats) -> list[int | None]:
    """Where, on each channel, a wave starts to grow out of the artefact, by its ``least`` or more.

    ``means`` are from the level before the pulse, which is at ``onset``. A large, fast wave bends as sharply as an
    artefact. But what an amplifier makes of a pulse rises as fast as the pulse's own edges, and only slows down.
    """
    lag, places = to_samples(_EDGE_MS, rate_hz), np.arange(means.shape[1])
    edges = means.take(places - lag, axis=1, mode="clip") - 2 * means + means.take(places + lag, axis=1, mode="clip")
    edges[:, -lag:] = 0
    sizes = np.abs(edges)
    lasts = np.where(sizes >= _EDGE_SHARE * sizes.max(axis=1, keepdims=True), places, 0).max(axis=1)

    ways, is_after = np.stack([means, -means], axis=1), (places >= lasts[:, None])[:, None]
    bases = np.maximum(0, np.minimum.accumulate(np.where(is_after, ways, np.inf), axis=2))
    climbs = (ways - bases).reshape(len(means), -1)
    feet: list[int | None] = [None] * len(means)
    for channel in np.flatnonzero(climbs.max(axis=1) > least).tolist():
        (side, top), last = divmod(int(climbs[channel].argmax()), len(places)), int(lasts[channel])
        foot = _foot(
            ways[channel, side, last : top + 1], bases[channel, side, top], edges[channel], last - onset, rate_hz
        )
        feet[channel] = None if foot is None else last + foot
    return feet


def _foot(way: Floats, base: float, edges: Floats, first: int, rate_hz: float) -> int | None:
    """On the ``way`` up from the last edge, which is ``first`` samples after the pulse, to the top."""
    top, climb = len(way) - 1, way[-1] - base
    if top < _LEAST_RISE or climb <= 0.5 * base or way.min() > base:
        return None
    sharpest = int(np.argmax(np.abs(edges)))
    blunt = np.flatnonzero(edges * edges[sharpest] < 0.5 * edges[sharpest] ** 2)
    edge_width = blunt[blunt > sharpest].min(initial=len(edges)) - blunt[blunt < sharpest].max(initial=-1) - 1
    low = int(np.flatnonzero(way <= base + 0.1 * climb)[-1])
    rise = int(np.argmax(way[low:] >= base + 0.9 * climb))
    from_rest = low > rise and np.ptp(way[low - rise : low]) < 0.15 * climb
    ringing = 0 if from_rest else _RINGING_MS * rate_hz / 1000
    if top - low < _LEAST_RISE or rise < max(_LEAST_RISE_EDGES * edge_width, ringing):
        return None
    if first + low + rise < _EARLIEST_TOP_MS * rate_hz / 1000:
        return None
    step = max(1, rise // 4)
    slopes = way[step:] - way[:-step]
    if low > step and slopes[low - step] > slopes[low:].max() and slopes[1:low].min() >= slopes[low - 1]:
        return None  # a recovery from the other side, which overshoots
    foot = int(np.flatnonzero(way[: low + 1] <= base + 0.02 * climb)[-1])
    return foot + int(foot == 0 or way[foot] < -0.1 * climb)


def tail_p_value(rows: Floats, rate_hz: float, first: int, rhythm_hz: float | None = None) -> float:
    """A test of "this is only a tail", for a deflection upwards whose rise is hidden.

    ``rows`` start ``first`` samples after their pulses. A wave is round at its top, which no sum of decaying
    exponentials is. So each row is weighed with the part of a typical wave that the nearest such sum leaves over:
    any tail then scores zero or less. A rhythm is round too, so whatever one at ``rhythm_hz`` could make is left out.
    """
    times_ms = (first + np.arange(rows.shape[1])) * (1000 / rate_hz)
    times_ms = times_ms[times_ms <= _LOOK_MS]
    tails = centred(np.exp(-times_ms / _TAILS_MS[:, None]))
    tails /= np.linalg.norm(tails, axis=1, keepdims=True)
    if rhythm_hz:
        angles = np.outer([1, 2], 2 * np.pi * rhythm_hz / 1000 * times_ms)
        waves = centred(np.vstack([np.cos(angles), np.sin(angles)]))
        tails = np.vstack([tails, waves, -waves])
    p_value = 1.0
    for wave_ms, share in _WAVES_MS.items():
        wave = times_ms * np.exp(-times_ms / wave_ms)
        wave -= wave.mean()
        scores = rows[:, : len(wave)] @ (wave - scipy.optimize.nnls(tails.T, wave, maxiter=1000)[0] @ tails)
        if error := standard_error(scores):
            p_value = min(p_value, float(scipy.special.stdtr(len(rows) - 1, -scores.mean() / error)) / share)
    return p_value
