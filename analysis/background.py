"""The signal between discharges: its level, which sets the detector's thresholds, and whether that has changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from analysis.arrays import Floats
from analysis.discharges import BIN_S, QUIET_SHARE
from analysis.page_hinkley import BAND, MUSCLE, PATH, WIDE, Scanner, mains_in_band

FEWEST_BINS = 10
FLAT = 0.1  # of the background's path length
CHANGE = 0.12  # of the background's size
LOUD_SHARE = 0.7  # slow rhythms wax and wane, and a sharp wave must stand clear of them at their height
_WAVE, _WAVE_BINS = 30.0, 5  # times the power of the quiet bins
_PIECE_S, _MOST_PIECES = 10.0, 180
_SEIZING, _ORDINARY = 10.0, 2.0  # times the power of the quietest fifth of the pieces, and of the typical one


@dataclass(frozen=True)
class Background:
    """The band's power, and the length of the signal's path through a bin, when there is no discharge.

    ``mains_hz`` is the line that is notched out first. Without ``wide_power`` no sharp wave is sought, and without
    ``muscle_power`` no chewing: older journals have neither. ``between`` is the band's RMS between the discharges of
    a session's baseline.
    """

    power: float
    path: float
    mains_hz: float | None = None
    wide_power: float | None = None
    muscle_power: float | None = None
    between: float | None = None


def background_of(sums: Floats, path: float | None, mains_hz: float | None) -> Background | None:
    """From the bins that are neither missing nor flat."""
    alive = sums[sums[:, PATH] > 0]
    if len(alive) >= FEWEST_BINS:
        alive = alive[alive[:, PATH] > FLAT * (path or np.median(alive[:, PATH]))]
    if len(alive) < FEWEST_BINS:
        return None
    levels = np.quantile(alive, QUIET_SHARE, axis=0).tolist()
    # Frequent waves would raise the level and hide themselves, so they are left out, with the bins that they ring in.
    in_wave = np.convolve(alive[:, WIDE] > _WAVE * levels[WIDE], np.ones(_WAVE_BINS))[1 : len(alive) + 1] > 0
    wide_power = levels[WIDE] if in_wave.all() else float(np.quantile(alive[~in_wave, WIDE], LOUD_SHARE))
    return Background(levels[BAND], levels[PATH], mains_hz, wide_power, levels[MUSCLE])


def survey_background(read: Callable[[int, int], Floats], count: int, rate_hz: float) -> Background | None:
    """Of a stored signal's whole length. A long one is read in pieces spread evenly over it, half an hour in all."""
    scanner, size = Scanner(rate_hz, BIN_S), min(count, round(_PIECE_S * rate_hz))
    if not size:
        return None
    starts = np.linspace(0, count - size, min(_MOST_PIECES, -(-count // size))).astype(int).tolist()

    def piece(start: int) -> Floats:
        return np.ascontiguousarray(read(start, start + size), dtype=float)

    seconds = [piece(start)[: 3 * round(rate_hz)] for start in starts[:: max(1, len(starts) // 10)]]
    mains_hz = mains_in_band(np.concatenate(seconds), rate_hz)
    scanner.notch(mains_hz)
    pieces = [scanner.survey(piece(start)) for start in starts]
    if (rough := background_of(np.concatenate(pieces), None, mains_hz)) is None:
        return None
    # A seizure would raise the level, and the silence after it would lower it: keep to the ordinary pieces.
    levels = [background_of(each, rough.path, mains_hz) for each in pieces]
    powers = np.array([level.power if level else np.nan for level in levels])
    if np.isnan(powers).all():
        return rough
    typical = np.quantile(powers[powers <= _SEIZING * np.nanquantile(powers, QUIET_SHARE)], 0.5, method="lower")
    ordinary = np.flatnonzero((powers >= typical / _ORDINARY) & (powers <= typical * _ORDINARY))
    return background_of(np.concatenate([pieces[index] for index in ordinary]), rough.path, mains_hz)


def changed_by(reference: Sequence[float | None], sizes: Sequence[float | None]) -> float | None:
    """The share by which the median of ``sizes`` differs from that of ``reference``, if that is enough to matter."""
    before, after = ([size for size in each if size] for each in (reference, sizes))
    if not (before and after):
        return None
    change = median(after) / median(before) - 1
    return change if abs(change) > CHANGE else None


def lasting_change(reference: Sequence[float | None], sizes: Sequence[float | None]) -> float | None:
    """The same for the latest of the sizes of successive windows, if the one before it changed that way too."""
    latest = [size for size in sizes if size][-2:]
    changes = [change for size in latest if (change := changed_by(reference, [size]))]
    return changed_by(reference, latest) if len(changes) == 2 and changes[0] * changes[1] > 0 else None


def change_text(change: float, where: str, reference: str) -> str:
    return (
        f"The background between discharges changed: {where} it is {100 * abs(change):.0f} % "
        f"{'larger' if change > 0 else 'smaller'} than {reference}. A change of gain, of the electrode or of the "
        "animal's state moves the count of discharges too, and can pass for an effect. Look at the trace."
    )
