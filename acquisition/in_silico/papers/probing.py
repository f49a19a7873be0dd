"""Wendling et al. 2016, figure 2 A to C: what shows excitability, and which cells the pulses must reach."""

import itertools

import numpy as np
import scipy

from acquisition.in_silico.papers.claims import LEVEL_2016, VALUE_SLACK, Chapter, Claim, listed, near, p_higher, p_is
from acquisition.in_silico.papers.simulated_mice import LEVELS, PUBLISHED_UA, RATE_HZ, mice, probe, recordings
from acquisition.report.drawing import BLUE, GREY, ORANGE, RED, legend_below, panels, picture
from analysis.arrays import Floats
from analysis.indices import W_THRESHOLD
from simulator_backend.current import Current

COLOURS = dict(zip(LEVELS, (BLUE, ORANGE, RED), strict=True))
_OCTAVES_HZ = (1, 2, 4, 8, 16, 32, 64, 128)
_BACKGROUND_S = 30


def mice_for(quick: bool) -> int:
    return 8 if quick else 50


def background(quick: bool) -> Chapter:
    count = mice_for(quick)
    signals = {
        level: np.array(list(recordings(mice(level, count), _BACKGROUND_S, Current(0, []))))
        for level in ("low", "high")
    }
    frequencies_hz = np.fft.rfftfreq(round(2 * RATE_HZ), 1 / RATE_HZ)
    spectra = {
        level: scipy.signal.welch(rows, RATE_HZ, nperseg=round(2 * RATE_HZ))[1].mean(axis=0)
        for level, rows in signals.items()
    }
    octaves = {
        f"{low} to {high} Hz": (frequencies_hz >= low) & (frequencies_hz < high)
        for low, high in itertools.pairwise(_OCTAVES_HZ)
    }
    ratios = {name: spectra["high"][band].sum() / spectra["low"][band].sum() for name, band in octaves.items()}
    worst = max(ratios, key=lambda name: abs(np.log(ratios[name])))
    low_uv, high_uv = (float(rows.std(axis=1).mean()) for rows in signals.values())
    claims = [
        Claim(
            "Without pulses, the signal looks alike at low and high excitability",
            "2016, fig. 2A",
            "no noticeable change",
            "its SD changes by less than a quarter",
            f"SD {low_uv:.1f} and {high_uv:.1f} µV",
            near(high_uv / low_uv, 1, 0.25),
        ),
        Claim(
            "Without pulses, the power spectrum looks alike too",
            "2016, fig. 2A",
            "no noticeable change",
            "within a factor of 2 in each octave from 1 to 128 Hz",
            f"a factor of {ratios[worst]:.1f} at {worst}",
            bool(0.5 <= ratios[worst] <= 2),
        ),
    ]
    figure, (traces, power) = panels(2, width_ratios=[3, 2])
    shown, band = round(2 * RATE_HZ), (frequencies_hz >= 1) & (frequencies_hz <= 256)
    for place, level in enumerate(signals):
        trace_uv = signals[level][0, -shown:] + 200 * place
        traces.plot(np.arange(shown) / RATE_HZ, trace_uv, color=COLOURS[level], linewidth=0.4)
        power.loglog(frequencies_hz[band], spectra[level][band], color=COLOURS[level], label=f"{level} excitability")
    traces.set(xlabel="Time (s)", ylabel="µV, set 200 apart")
    power.set(xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)")
    for axis in (power.xaxis, power.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    legend_below(figure, power)
    caption = (
        f"{count} mice at each level, {_BACKGROUND_S} s each, as recorded: the amplifier's white noise is included."
    )
    return Chapter(claims, picture("Background activity", caption, figure))


def _ordered(nnei: Floats) -> tuple[str, bool]:
    p_value = max(p_higher(higher, lower) for lower, higher in itertools.pairwise(nnei))
    return f"{listed(nnei.mean(axis=1))}; {p_is(p_value)}", p_value < LEVEL_2016


def cell_types(quick: bool) -> Chapter:
    count, titles = mice_for(quick), {"both": "Both", "interneurons": "Interneurons", "pyramidal": "Pyramidal cells"}
    probed = probe([(PUBLISHED_UA, cells) for cells in titles], count)
    both, interneurons, pyramidal = probed.nnei.swapaxes(0, 1)
    pyramidal_w = probed.w[:, 2].mean(axis=1)
    rising = f"each level above the last, at p < {LEVEL_2016}"
    claims = [
        Claim(
            "NNEI orders low, medium and high excitability",
            "2016, fig. 2B",
            "low < medium < high",
            rising,
            *_ordered(both),
            fitted=True,
        ),
        Claim(
            "At the right intensity NNEI spans a wide range",
            "2016, fig. 2D",
            "0.05 to 0.65",
            f"each end within {VALUE_SLACK}",
            f"{both[0].mean():.2f} to {both[-1].mean():.2f}",
            near(both[0].mean(), 0.05) and near(both[-1].mean(), 0.65),
            fitted=True,
        ),
        Claim(
            "Pulses to the interneurons alone suffice",
            "2016, fig. 2C",
            "low < medium < high",
            rising,
            *_ordered(interneurons),
        ),
        Claim(
            "Pulses to the pyramidal cells alone draw no consistent response",
            "2016, fig. 2C",
            "none appears",
            f"mean w under {W_THRESHOLD} at each level",
            f"w {listed(pyramidal_w)}",
            bool(np.all(pyramidal_w < W_THRESHOLD)),
        ),
        Claim(
            "With pulses to the pyramidal cells alone, NNEI is blind to excitability",
            "2016, fig. 2C",
            "cannot tell the levels apart",
            f"the three means within {VALUE_SLACK}",
            listed(pyramidal.mean(axis=1)),
            bool(np.ptp(pyramidal.mean(axis=1)) <= VALUE_SLACK),
        ),
    ]
    figure, all_axes = panels(3, 2.6, sharey=True)
    for axes, title, nnei in zip(all_axes, titles.values(), (both, interneurons, pyramidal), strict=True):
        axes.bar(LEVELS, nnei.mean(axis=1), color=list(COLOURS.values()), alpha=0.6)
        axes.plot(np.arange(3)[:, None] + np.linspace(-0.25, 0.25, count), nnei, ".", color=GREY, markersize=3)
        axes.set(title=title, xlabel="Excitability", ylim=(0, 1))
    all_axes[0].set_ylabel("NNEI")
    caption = f"A dot is one train of 40 pulses at 8 Hz and {PUBLISHED_UA} µA, in one of {count} mice at each level."
    return Chapter(claims, picture("Which cells the pulses reach", caption, figure))
