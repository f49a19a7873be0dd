"""Wendling et al. 2016, figures 3 and 6: whole sessions, through the driver, the engine and the recording."""

import numpy as np

from acquisition.in_silico.dry_session import cohort
from acquisition.in_silico.papers.claims import (
    LEVEL_2016,
    VALUE_SLACK,
    Chapter,
    Claim,
    is_spared,
    listed,
    near,
    p_higher,
    p_is,
    within,
)
from acquisition.report.drawing import BLUE, GREY, RED, legend_below, panels, picture
from protocols.plans.probing import measured_rows
from protocols.sites import ELECTRODES

_INTERVAL_MIN, _SMOOTHED_TRAINS = 0.5, 4
_BEFORE_MIN, _DURING_MIN, _BACK_MIN, _END_MIN = 5, 10, 20, 25
_EPILEPTIC = 0.7  # fitted: between medium and high


def ptz(quick: bool) -> Chapter:
    settings = {
        "protocol.marks": [{"at_s": 60 * _BEFORE_MIN, "text": "injection"}],
        "protocol.duration_s": 60 * (_BEFORE_MIN + _END_MIN),
        "protocol.interval_s": 60 * _INTERVAL_MIN,
    }
    sessions = cohort("nnei-monitor", "sim-mouse", settings, 3 if quick else 18)
    kept_ua = [each["calibration"]["intensity_ua"] for each in sessions]
    nnei = np.array([[row["nnei"] for row in each["trains"] if row["stage"] == "measure"] for each in sessions], float)
    minutes = np.arange(nnei.shape[1]) * _INTERVAL_MIN - _BEFORE_MIN
    window = np.ones(_SMOOTHED_TRAINS) / _SMOOTHED_TRAINS
    course, middles = np.convolve(nnei.mean(axis=0), window, "valid"), np.convolve(minutes, window, "valid")
    before, after = nnei[:, minutes < 0], nnei[:, minutes >= _BACK_MIN]
    p_value = p_higher(nnei[:, (minutes >= 0) & (minutes < _DURING_MIN)], before)
    raised_min = _INTERVAL_MIN * np.count_nonzero(course > 0.4)
    claims = [
        Claim(
            "In a mouse, the ramp stops near 1.4 µA, where NNEI is near 0.1",
            "2016, methods (in vivo)",
            "about 1.4 µA, or 1.3 ± 0.1; about 0.1",
            f"a mean of 1.2 to 1.5 µA; NNEI within {VALUE_SLACK}",
            f"{np.mean(kept_ua):.2f} µA; {before.mean():.2f}",
            within(round(np.mean(kept_ua), 6), 1.2, 1.5) and near(before.mean(), 0.1),
            fitted=True,
        ),
        Claim(
            "PTZ raises NNEI from 0.2 to 0.8",
            "2016, fig. 3D (in vivo)",
            "from 0.2 to 0.8, p < 0.01",
            f"the level before and the best 2 min within {VALUE_SLACK}; p < {LEVEL_2016}",
            f"from {before.mean():.2f} to {course.max():.2f}; {p_is(p_value)}",
            near(before.mean(), 0.2) and near(course.max(), 0.8) and p_value < LEVEL_2016,
            fitted=True,
        ),
        Claim(
            "After PTZ, NNEI stays high for some minutes, then returns",
            "2016, fig. 3D (in vivo)",
            "above 0.4 for about 10 min",
            f"7 to 13 min; from {_BACK_MIN} min on, within {VALUE_SLACK} of the level before, and half the rise",
            f"{raised_min:g} min; then {after.mean():.2f}",
            within(raised_min, 7, 13) and near(after.mean(), before.mean()) and is_spared(after, before, course.max()),
            fitted=True,
        ),
    ]
    figure, (axes,) = panels(1, 2.8)
    axes.plot(np.tile(minutes, len(nnei)), nnei.ravel(), ".", color=GREY, markersize=3, alpha=0.5, label="Train")
    axes.plot(middles, course, color=RED, label="Mean over mice and 2 min")
    axes.hlines(
        [0.2, 0.8], minutes[0], minutes[-1], color=BLUE, linestyle=":", label="Published: before, and at the top"
    )
    axes.set(xlabel="Minutes after the injection", ylabel="NNEI", ylim=(0, 1))
    legend_below(figure, axes)
    caption = (
        f"{len(sessions)} sessions of nnei-monitor on sim-mouse. Each holds the intensity that its own ramp found."
    )
    return Chapter(claims, picture("The course of PTZ", caption, figure))


def patient(quick: bool) -> Chapter:
    published = {"right-hippocampus": 0.15, "left-hippocampus": 0.45}
    settings = {
        "protocol.sites": list(published),
        "protocol.intensity_ua": 500,
        "rig.brain.site_excitability": {"left-hippocampus": _EPILEPTIC},
    }
    sessions = cohort("nnei-map", "sim-seeg", settings, 3 if quick else 20)
    healthy, epileptic = (
        [[row["nnei"] for row in measured_rows(each["trains"]) if row["site"] == site] for each in sessions]
        for site in published
    )
    trains = [np.concatenate(side) for side in (healthy, epileptic)]
    p_value = float(np.median([p_higher(*pair) for pair in zip(epileptic, healthy, strict=True)]))
    densities = [
        ELECTRODES[name].current_density_a_per_m2(current_ua)
        for name, current_ua in (("mouse-twisted-wire", 1.4), ("seeg-contact", 400))
    ]
    claims = [
        Claim(
            "Six trains tell a patient's epileptic hippocampus from the healthy one",
            "2016, fig. 6E (patient)",
            "0.15 and 0.45, p < 0.01",
            f"each within {VALUE_SLACK}; the median session at p < {LEVEL_2016}",
            f"{listed(each.mean() for each in trains)}; {p_is(p_value)}",
            all(near(side.mean(), value) for side, value in zip(trains, published.values(), strict=True))
            and p_value < LEVEL_2016,
            fitted=True,
        ),
        Claim(
            "Mouse and patient get a like current density, at 1.4 µA and 0.4 mA",
            "2016, methods",
            "92 and 79 A/m²",
            "each within 1 A/m²",
            f"{listed(densities, '.1f')} A/m²",
            near(densities[0], 92, 1) and near(densities[1], 79, 1),
        ),
    ]
    figure, (axes,) = panels(1, 2.4)
    for values, (site, value), colour in zip(trains, published.items(), (BLUE, RED), strict=True):
        axes.hist(values, np.linspace(0, 0.8, 41), color=colour, alpha=0.6, label=site)
        axes.axvline(value, color=colour, linestyle=":", label=f"published: {value}")
    axes.set(xlabel="NNEI", ylabel="Trains")
    legend_below(figure, axes)
    caption = (
        f"{len(sessions)} sessions of nnei-map on sim-seeg: at each site, 6 trains of 50 pulses at 10 Hz and 0.5 mA. "
        f"The right side has low excitability, and the left side {_EPILEPTIC}, a level fitted to this patient."
    )
    return Chapter(claims, picture("The two hippocampi of a patient", caption, figure))
