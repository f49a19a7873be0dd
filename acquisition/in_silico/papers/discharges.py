"""Mina et al. 2017, figures 1 and 4: the laws of the discharges, and the map of their coupling to the current."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy

from acquisition.config.rig import load_rig
from acquisition.in_silico.papers.claims import LEVEL_2017, Chapter, Claim, listed, p_is, within
from acquisition.report.drawing import BLUE, GREY, RED, legend_below, panels, picture
from analysis.arrays import AnalysisError, Floats
from analysis.detector import Background, DischargeDetector
from analysis.gamma import GammaLaw, fit_gamma
from simulator_backend.current import EdgeQueue
from simulator_backend.front_end import FrontEnd
from simulator_backend.input_noise import SharedInput
from simulator_backend.settings import BrainSettings, Faults, KainateSettings, SimulationSettings
from simulator_backend.tissue import Tissue

Triplet = tuple[float, float, float]

_LAWS_S, _BASELINE_S, _EPOCH_S, _WINDOW_S = 7200, 120, 50, 60
_BLOCK_S = 30
_RESAMPLES = 300
_SIMULATIONS = 5  # for each triplet, as in the paper
_PRINTED: Triplet = (30, 5, -5)


class _KainateMouse:
    """The tissue and amplifier of sim-kainate, with no stimulator: a map needs thousands of short runs."""

    def __init__(self) -> None:
        rig = load_rig("sim-kainate")
        self._brain, self._simulation = rig.brain or BrainSettings(), rig.simulation or SimulationSettings()
        self._rate_hz = self._simulation.rate_hz

    def untreated(self, seed: int, duration_s: float) -> DischargeDetector:
        detector = DischargeDetector(self._rate_hz)
        for block in self._record(self._brain, seed, duration_s, []):
            detector.feed(block)
        return detector

    def after_epoch(self, triplet: Triplet, seed: int, background: Background | None) -> float:
        """The share of discharges in the minute after the amplifier has recovered from 1 µA."""
        kainate = (self._brain.kainate or KainateSettings()).model_copy(update={"cathodal_k": list(triplet)})
        brain = self._brain.model_copy(update={"kainate": kainate})
        duration_s = _EPOCH_S + self._simulation.recovery_s + _WINDOW_S + 2
        detector = DischargeDetector(self._rate_hz)
        detector.hold(background)
        for block in self._record(brain, seed, duration_s, [(0.0, -1.0), (_EPOCH_S, 0.0)]):
            detector.feed(block)
        found = detector.finish()
        start_s = found.usable_from(_EPOCH_S)
        ratio = found.window(start_s, start_s + _WINDOW_S).duration_ratio
        return np.nan if ratio is None else ratio

    def _record(
        self, brain: BrainSettings, seed: int, duration_s: float, edges: list[tuple[float, float]]
    ) -> Iterator[Floats]:
        tissue_rng, amplifier_rng = np.random.default_rng(seed).spawn(2)
        tissue = Tissue(brain, "DG", self._rate_hz, None, tissue_rng, SharedInput())
        amplifier, queue, faults = FrontEnd(self._simulation, amplifier_rng), EdgeQueue(), Faults()
        queue.add(edges)
        samples, size = round(duration_s * self._rate_hz), round(_BLOCK_S * self._rate_hz)
        for first in range(0, samples, size):
            borders_s = np.arange(first, min(samples, first + size) + 1) / self._rate_hz
            current = queue.take(borders_s[-1])
            yield amplifier.record(borders_s, tissue.run(borders_s, current), current, faults)


def _law_of(values_s: Floats) -> GammaLaw:
    if (law := fit_gamma(values_s.tolist())) is None:
        raise AnalysisError(f"{len(values_s)} discharges are too few for a gamma law.")
    return law


def law_tests(values_s: Floats) -> tuple[GammaLaw, float, float]:
    """The law; the p of its distance from the data, among samples of it; and the p of an exponential in its place."""
    law, rng = _law_of(values_s), np.random.default_rng(0)
    distances = [_law_of(rng.gamma(law.shape, law.scale_s, law.count)).distance for _ in range(_RESAMPLES)]
    gain = scipy.stats.gamma.logpdf(values_s, law.shape, scale=law.scale_s) - scipy.stats.expon.logpdf(
        values_s, 0, values_s.mean()
    )
    fits = (1 + sum(distance >= law.distance for distance in distances)) / (1 + _RESAMPLES)
    return law, fits, float(scipy.stats.chi2.sf(2 * gain.sum(), 1))


def laws(quick: bool) -> Chapter:
    """Two hours, as in the paper, whether quick or not."""
    found = _KainateMouse().untreated(0, _LAWS_S).finish()
    share, claims = found.window().duration_ratio or 0.0, []
    figure, all_axes = panels(2, 2.6)
    for axes, name, lengths_s in zip(all_axes, ("discharges", "gaps"), found.whole_lengths(), strict=True):
        values_s = lengths_s[np.isfinite(lengths_s)]
        law, fits, exponential = law_tests(values_s)
        claims.append(
            Claim(
                f"The lengths of the {name} follow a gamma law",
                "2017, fig. 4D",
                "gamma, and not exponential",
                f"at the level {LEVEL_2017}, gamma is kept and the exponential rejected",
                f"shape {law.shape:.2f}, scale {law.scale_s:.1f} s; {p_is(fits)}, and {p_is(exponential)}",
                fits >= LEVEL_2017 > exponential,
                fitted=True,
            )
        )
        along_s = np.linspace(0, values_s.max(), 200)[1:]
        axes.hist(values_s, 25, density=True, color=GREY, alpha=0.4, label="Detected")
        axes.plot(along_s, scipy.stats.gamma.pdf(along_s, law.shape, scale=law.scale_s), color=BLUE, label="Gamma")
        axes.plot(along_s, scipy.stats.expon.pdf(along_s, 0, values_s.mean()), ":", color=RED, label="Exponential")
        axes.set(xlabel=f"Length of {law.count} {name} (s)", ylabel="Density (1/s)")
    legend_below(figure, all_axes[0])
    claims.append(
        Claim(
            "Discharges fill about a quarter of the untreated time",
            "2017, protocol 2 (in vivo)",
            "0.18 to 0.37 in five mice",
            "within that range",
            f"{share:.2f}",
            within(share, 0.18, 0.37),
            fitted=True,
        )
    )
    caption = "Two hours of sim-kainate. The model draws its input from gamma laws; the detector sees only the signal."
    return Chapter(claims, picture("The laws of the discharges", caption, figure))


def coupling_map(quick: bool) -> Chapter:
    k1s = (-30, -10, 0, 30) if quick else (-30, -20, -10, 0, 10, 20, 30)
    k2s = (-10, 10) if quick else (-10, 0, 10)
    k3s = (-10, 0, 10) if quick else (-20, -10, -5, 0, 5, 10, 20)
    mouse = _KainateMouse()
    backgrounds = [mouse.untreated(seed, _BASELINE_S).hold() for seed in range(_SIMULATIONS)]
    shares = {
        triplet: float(np.mean([mouse.after_epoch(triplet, *each) for each in enumerate(backgrounds)]))
        for triplet in dict.fromkeys([*itertools.product(k1s, k2s, k3s), (0, 0, 0), _PRINTED])
    }
    grid = np.array([[[shares[k1, k2, k3] for k1 in k1s] for k3 in k3s] for k2 in k2s])
    figure, all_axes = panels(len(k2s), 3.0, sharey=True)
    for axes, k2, plane in zip(all_axes, k2s, grid, strict=True):
        image = axes.imshow(plane, origin="lower", aspect="auto", vmin=0, vmax=grid.max())
        axes.set_xticks(range(len(k1s)), k1s)
        axes.set_yticks(range(len(k3s)), k3s)
        axes.set(title=f"k2 = {k2} (fast interneurons)", xlabel="k1 (principal cells)")
    all_axes[0].set_ylabel("k3 (slow interneurons)")
    figure.colorbar(image, ax=all_axes, label="Share of discharges")
    caption = (
        f"The minute after 1 µA for {_EPOCH_S} s, as the mean of {_SIMULATIONS} simulations. Every triplet has "
        f"the same {_SIMULATIONS} seeds, and (0, 0, 0) gives {shares[0, 0, 0]:.2f}."
    )
    return Chapter(_map_claims(shares), picture("The map of (k1, k2, k3)", caption, figure))


def _map_claims(shares: dict[Triplet, float]) -> list[Claim]:
    usual, least, most = shares[0, 0, 0], min(shares.values()), max(shares.values())
    lowest, highest = (next(key for key, share in shares.items() if share == extreme) for extreme in (least, most))
    # Where several triplets share an extreme, as when all suppress in full, one of them is enough.
    calmest = [key for key, share in shares.items() if share == least and key[0] < 0 < key[2]]
    wildest = [key for key, share in shares.items() if share == most and key[2] < 0 < key[0] and key[1] <= -10]
    slight = max(share for (k1, _, k3), share in shares.items() if k1 == -10 and k3 >= 10)

    def at(share: float, triplet: Triplet) -> str:
        return f"{share:.2f} at ({listed(triplet, 'g')}), against {usual:.2f}"

    return [
        Claim(
            "Discharges fall most when principal cells are hyperpolarised and slow interneurons depolarised",
            "2017, fig. 1C",
            "k1 < 0 and k3 > 0",
            "the map's minimum lies there, a tenth or more below (0, 0, 0)",
            at(least, calmest[0] if calmest else lowest),
            bool(calmest) and least <= 0.9 * usual,
        ),
        Claim(
            "Discharges grow most the other way round, with fast interneurons hyperpolarised",
            "2017, fig. 1C",
            "k1 > 0, k3 < 0 and k2 ≤ −10",
            "the map's maximum lies there, a tenth or more above (0, 0, 0)",
            at(most, wildest[0] if wildest else highest),
            bool(wildest) and most >= 1.1 * usual,
        ),
        Claim(
            "With k3 of 10 or more, a slightly negative k1 suppresses discharges",
            "2017, fig. 1C",
            "it seems sufficient",
            "at k1 = −10, under half of (0, 0, 0)",
            f"{slight:.2f} at most, against {usual:.2f}",
            slight < usual / 2,
        ),
        Claim(
            "The triplet printed for cathodal current lessens discharges (an erratum: stimloop swaps the two)",
            "2017, protocol 1",
            "(30, 5, −5) is cathodal",
            "a tenth or more below (0, 0, 0)",
            at(shares[_PRINTED], _PRINTED),
            shares[_PRINTED] <= 0.9 * usual,
        ),
    ]
