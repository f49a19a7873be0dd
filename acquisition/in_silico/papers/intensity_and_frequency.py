"""Wendling et al. 2016, figures 2 D to F, S1 and S2: the intensity and the frequency at which NNEI is of use."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from acquisition.in_silico.papers.claims import LEVEL_2016, RANGE_SLACK, Chapter, Claim, listed, p_higher, p_is, within
from acquisition.in_silico.papers.probing import COLOURS, mice_for
from acquisition.in_silico.papers.simulated_mice import LEVELS, PUBLISHED_HZ, PUBLISHED_UA, probe
from acquisition.report.drawing import GREY, legend_below, panels, picture
from analysis.arrays import Floats
from analysis.indices import W_THRESHOLD

_WEAK_UA, _STRONG_UA = PUBLISHED_UA / 3, PUBLISHED_UA * 3
_MISSED_UA = (1.0, 1.7)
_INTENSITIES_UA = (_WEAK_UA, 0.7, 1.0, 1.2, PUBLISHED_UA, 1.7, 2.1, 2.8, _STRONG_UA)
_SLOW_HZ, _FAST_HZ = (2.0, 5.0, PUBLISHED_HZ, 10.0), (20.0, 30.0)
_NEAR_BEST = 0.8


def intensity(quick: bool) -> Chapter:
    count, place = mice_for(quick), _INTENSITIES_UA.index
    probed = probe([(each, "both") for each in _INTENSITIES_UA], count)
    means, contrast, low_w = probed.nnei.mean(axis=2), probed.contrast.mean(axis=1), probed.w[0].mean(axis=1)
    threshold_ua = float(np.interp(W_THRESHOLD, low_w, _INTENSITIES_UA, left=np.nan, right=np.nan))
    at_threshold = float(np.interp(threshold_ua, _INTENSITIES_UA, contrast))
    missed_p = [p_higher(probed.nnei[-1, place(each)], probed.nnei[0, place(each)]) for each in _MISSED_UA]

    def narrow(claim: str, intensity_ua: float, low: float, high: float) -> Claim:
        own, usual = contrast[place(intensity_ua)], contrast[place(PUBLISHED_UA)]
        return Claim(
            claim,
            "2016, fig. 2D, S1",
            f"NNEI only from {low:g} to {high:g}",
            f"each level within {RANGE_SLACK} of that range, and under half the contrast",
            f"{listed(means[:, place(intensity_ua)])}; contrast {own:.2f} against {usual:.2f}",
            within(means[:, place(intensity_ua)], low - RANGE_SLACK, high + RANGE_SLACK) and bool(own < usual / 2),
        )

    claims = [
        narrow("A third of the current loses the contrast", _WEAK_UA, 0.5, 0.85),
        narrow("Three times the current loses the contrast", _STRONG_UA, 0.0, 0.25),
        Claim(
            "w = 2.6 marks the useful intensity",
            "2016, fig. S1",
            "high contrast where w reaches 2.6",
            f"there, {_NEAR_BEST:.0%} or more of the best contrast",
            f"{at_threshold:.2f} at {threshold_ua:.2f} µA; the best is {contrast.max():.2f}",
            bool(at_threshold >= _NEAR_BEST * contrast.max()),
            fitted=True,
        ),
        Claim(
            "In mice, a rise in excitability is already missed at 1.0 and at 1.7 µA",
            "2016, fig. S2 (in vivo)",
            "no significant change",
            f"high against low at p ≥ {LEVEL_2016} for both",
            f"contrast {listed(contrast[place(each)] for each in _MISSED_UA)}; {p_is(max(missed_p))}",
            min(missed_p) >= LEVEL_2016,
        ),
    ]
    figure, (nnei, gap, w) = panels(3)
    _by_level(nnei, _INTENSITIES_UA, probed.nnei, "NNEI")
    _by_level(w, _INTENSITIES_UA, probed.w, "w")
    w.axhline(W_THRESHOLD, color=GREY, linestyle=":")
    _contrast(gap, _INTENSITIES_UA, probed.contrast)
    for axes in (nnei, gap, w):
        axes.axvline(threshold_ua, color=GREY, linestyle=":", label="w = 2.576 at low excitability")
        axes.set_xlabel("Intensity (µA)")
    legend_below(figure, nnei)
    return Chapter(claims, picture("Intensity", f"Mean and SD of {count} mice at each level, at 8 Hz.", figure))


def frequency(quick: bool) -> Chapter:
    count, frequencies_hz = mice_for(quick), (*_SLOW_HZ, *_FAST_HZ)
    nnei = np.concatenate([probe([(PUBLISHED_UA, "both")], count, each).nnei for each in frequencies_hz], axis=1)
    contrast = dict(zip(frequencies_hz, nnei[-1] - nnei[0], strict=True))
    slow_p = max(p_higher(nnei[-1, place], nnei[0, place]) for place in range(len(_SLOW_HZ)))
    fast_p = max(p_higher(contrast[PUBLISHED_HZ], contrast[each]) for each in _FAST_HZ)
    claims = [
        Claim(
            "NNEI shows excitability at any frequency up to 10 Hz",
            "2016, fig. 2F",
            "reliable from 1 to 10 Hz",
            f"high above low at {listed(_SLOW_HZ, 'g')} Hz, at p < {LEVEL_2016}",
            f"contrast {listed(contrast[each].mean() for each in _SLOW_HZ)}; {p_is(slow_p)}",
            slow_p < LEVEL_2016,
        ),
        Claim(
            "The contrast falls above 10 Hz",
            "2016, fig. 2F",
            "it decreases",
            f"less at 20 and at 30 Hz than at 8 Hz, at p < {LEVEL_2016}",
            f"{listed(contrast[each].mean() for each in _FAST_HZ)} against {contrast[PUBLISHED_HZ].mean():.2f}; "
            + p_is(fast_p),
            fast_p < LEVEL_2016,
        ),
    ]
    figure, (levels, gap) = panels(2, 2.8)
    _by_level(levels, frequencies_hz, nnei, "NNEI")
    _contrast(gap, frequencies_hz, nnei[-1] - nnei[0])
    for axes in (levels, gap):
        axes.set(xlabel="Frequency (Hz)", xticks=frequencies_hz)
    legend_below(figure, levels)
    caption = f"Mean and SD of {count} mice at each level, with 40 pulses of {PUBLISHED_UA} µA."
    return Chapter(claims, picture("Frequency", caption, figure))


def _by_level(axes: Any, along: Sequence[float], values: Floats, name: str) -> None:
    for level, own in zip(LEVELS, values, strict=True):
        axes.errorbar(along, own.mean(axis=1), own.std(axis=1, ddof=1), marker=".", color=COLOURS[level], label=level)
    axes.set_ylabel(name)


def _contrast(axes: Any, along: Sequence[float], contrast: Floats) -> None:
    axes.errorbar(along, contrast.mean(axis=1), contrast.std(axis=1, ddof=1), marker=".", color="black")
    axes.set_ylabel("Contrast: NNEI high less low")
