"""Mina et al. 2017, figures 2, 3 and 6: the two protocols as whole sessions, and the electrode's field."""

from statistics import fmean

import numpy as np

from acquisition.in_silico.dry_session import cohort
from acquisition.in_silico.papers.claims import LEVEL_2017, Chapter, Claim, is_spared, near, p_higher, p_is, within
from acquisition.report.drawing import BLUE, GREY, ORANGE, legend_below, panels, picture
from analysis.field import field_v_per_m, tissue_resistance_kohm
from analysis.statistics import mann_whitney
from protocols.history import Row
from protocols.sites import ELECTRODES

_EPOCHS_COMPARED = 3


def _shares(sessions: list[Row], condition: str) -> list[float]:
    rows = (row for each in sessions for row in each["windows"])
    return [row["duration_ratio"] for row in rows if row["condition"] == condition and row["counted"]]


def _change(shares: list[float], reference: list[float]) -> str:
    percent = 100 * (fmean(shares) / fmean(reference) - 1)
    p_value = mann_whitney(shares, reference).p_value
    return f"{fmean(shares):.2f} against {fmean(reference):.2f} ({percent:+.0f} %); {p_is(p_value)}"


def polarity(quick: bool) -> Chapter:
    shortened = {"protocol.baseline_s": 1200, "protocol.washout_s": 60}
    sessions = cohort("dc-polarity", "sim-kainate", shortened if quick else {}, 6 if quick else 24)
    groups = {name: _shares(sessions, name) for name in ("baseline", "cathodal", "anodal")}
    baseline, cathodal, anodal = groups.values()
    claims = [
        Claim(
            "In the minute after cathodal current, discharges fall by as much as in the mice",
            "2017, fig. 2D (in vivo)",
            "by 28 to 60 %, p < 0.05",
            f"within that range, at p < {LEVEL_2017}",
            _change(cathodal, baseline),
            within(1 - fmean(cathodal) / fmean(baseline), 0.28, 0.6) and p_higher(baseline, cathodal) < LEVEL_2017,
            fitted=True,
        ),
        Claim(
            "Anodal current leaves discharges as they were",
            "2017, fig. 2D (in vivo)",
            "no change in two mice of three",
            f"within half of cathodal current's effect, at p ≥ {LEVEL_2017}",
            _change(anodal, baseline),
            is_spared(anodal, baseline, cathodal) and mann_whitney(anodal, baseline).p_value >= LEVEL_2017,
        ),
        Claim(
            "Cathodal current does better than anodal",
            "2017, fig. 2F",
            "p = 0.041 for the group",
            f"lower, at p < {LEVEL_2017}",
            _change(cathodal, anodal),
            p_higher(anodal, cathodal) < LEVEL_2017,
            fitted=True,
        ),
    ]
    figure, (axes,) = panels(1, 2.4)
    places = range(len(groups), 0, -1)
    for place, shares, colour in zip(places, groups.values(), (GREY, BLUE, ORANGE), strict=True):
        axes.plot(shares, place + np.linspace(-0.3, 0.3, len(shares)), ".", color=colour, markersize=3, alpha=0.6)
        axes.vlines(fmean(shares), place - 0.4, place + 0.4, color="black")
    axes.set_yticks(places, [f"{name} ({len(shares)})" for name, shares in groups.items()])
    axes.set_xlabel("Share of discharges in a minute")
    caption = (
        f"{len(sessions)} sessions of dc-polarity on sim-kainate{', with a shorter baseline and washout' * quick}. "
        "A dot is a window, and a line the mean. Windows are pooled, since simulated mice differ only by chance."
    )
    return Chapter(claims, picture("Cathodal against anodal", caption, figure))


def time_course(quick: bool) -> Chapter:
    shortened = {"protocol.baseline_s": 1500, "protocol.post_s": 1000}
    sessions = cohort("dc-cathodal", "sim-kainate", shortened if quick else {}, 5 if quick else 20)
    before, during, after = (_shares(sessions, name) for name in ("baseline", "cathodal", "post"))
    early, late = (
        [row["duration_ratio"] for each in sessions for row in each["epochs"][part] if row["counted"]]
        for part in (slice(_EPOCHS_COMPARED), slice(-_EPOCHS_COMPARED, None))
    )
    claims = [
        Claim(
            "An hour of cathodal epochs lessens discharges",
            "2017, fig. 3 (in vivo)",
            "p < 0.001 for five mice",
            f"lower, at p < {LEVEL_2017}",
            _change(during, before),
            p_higher(before, during) < LEVEL_2017,
        ),
        Claim(
            "After that hour, discharges return",
            "2017, fig. 3 (in vivo)",
            "to the level before",
            "within half of that hour's effect",
            _change(after, before),
            is_spared(after, before, during),
        ),
        Claim(
            "The effect builds up from epoch to epoch (which the paper's own model lacks)",
            "2017, fig. 3A (in vivo)",
            "to almost no discharges",
            f"the last {_EPOCHS_COMPARED} epochs below the first {_EPOCHS_COMPARED}, at p < {LEVEL_2017}",
            _change(late, early),
            p_higher(early, late) < LEVEL_2017,
        ),
    ]
    figure, (axes,) = panels(1, 2.8)
    first_s = sessions[0]["epochs"][0]["start_s"]
    courses = []
    for each in sessions:
        rows = [(row["start_s"], row["end_s"], row["moving_average"]) for row in each["time_course"]]
        start_s, end_s, averages = np.array(rows, dtype=float).T
        courses.append((((start_s + end_s) / 2 - first_s) / 60, averages))
        axes.plot(*courses[-1], color=GREY, linewidth=0.6, alpha=0.6, label=None if courses[1:] else "Mouse")
    minutes = courses[0][0]
    axes.plot(minutes, np.mean([np.interp(minutes, *course) for course in courses], axis=0), color=BLUE, label="Mean")
    epochs = [((row["start_s"] - first_s) / 60, row["duration_s"] / 60) for row in sessions[0]["epochs"]]
    axes.broken_barh(epochs, (0, 1), transform=axes.get_xaxis_transform(), facecolor=ORANGE, alpha=0.3, label="Current")
    axes.set(xlabel="Minutes after the first epoch", ylabel="Share of discharges", ylim=(0, None))
    legend_below(figure, axes)
    caption = (
        f"Moving averages of {len(sessions)} sessions of dc-cathodal on sim-kainate"
        f"{', with less time before and after' * quick}."
    )
    return Chapter(claims, picture("The time course of cathodal current", caption, figure))


def field(quick: bool) -> Chapter:
    electrode = ELECTRODES["kainate-twisted-wire"]
    spacing_um = electrode.spacing_um or np.nan
    between_um = np.linspace(-0.49, 0.49, 99) * spacing_um
    weakest = float(np.hypot(*field_v_per_m(1, spacing_um, between_um)).min())
    tissue_kohm = tissue_resistance_kohm(electrode.area_mm2, spacing_um)
    claims = [
        Claim(
            "1 µA gives a strong field between the contacts",
            "2017, fig. 6",
            "over 10 V/m",
            "all along the line between them",
            f"{weakest:.1f} V/m or more",
            weakest > 10,
        ),
        Claim(
            "The tissue between them has a resistance of 93 kΩ",
            "2017, methods",
            "93 kΩ",
            "within 1 kΩ",
            f"{tissue_kohm:.1f} kΩ",
            near(tissue_kohm, 93, 1),
        ),
    ]
    figure, (axes,) = panels(1, 3.2)
    along_um, across_um = np.meshgrid(np.linspace(-500, 500, 100), np.linspace(-300, 300, 60))
    size = np.hypot(*field_v_per_m(1, spacing_um, along_um, across_um))
    lines = axes.contour(along_um, across_um, size, [1, 2, 5, 10, 30], colors=BLUE, linewidths=0.8)
    axes.clabel(lines, fmt="%g V/m", fontsize=7)
    axes.plot([-spacing_um / 2, spacing_um / 2], [0, 0], "o", color="black")
    axes.set(aspect="equal", xlabel="Along the electrode (µm)", ylabel="Across (µm)")
    caption = f"Two point sources of 1 µA, {spacing_um:g} µm apart, in tissue of 0.35 S/m."
    return Chapter(claims, picture("The field", caption, figure))
