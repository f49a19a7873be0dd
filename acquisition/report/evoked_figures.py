"""w and NNEI of a session's trains."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from acquisition.report.course_figures import nnei_pictures, terms_picture
from acquisition.report.drawing import BLUE, GREY, Picture, legend_below, panels, picture
from acquisition.report.response_figures import response_pictures
from acquisition.report.session_figures import site_styles, time_axis, unit_of
from acquisition.report.train_points import NNEI_RANGE, draw_ceiling, draw_legend, draw_points
from acquisition.storage.folder import StoredSession
from acquisition.support.words import short
from analysis import W_THRESHOLD
from protocols.history import Row
from protocols.plans.groups import SIZES
from protocols.plans.probing import measured_rows
from protocols.plans.ramp_trains import RAMP_STAGES


def evoked_pictures(session: StoredSession, results: Row) -> Iterator[Picture]:
    """The one that shows the protocol's finding comes first."""
    if results["protocol"] == "trim":
        yield from _trim(session, results)
        return
    judged = [row | {"place": place} for place, row in enumerate(results["trains"], 1) if row["judged"]]
    styles, measured = site_styles(session.sites), measured_rows(judged)
    # A dial's frequency wanders from train to train, so group by what was set.
    set_hz = {row["number"]: _set_frequency_hz(session, row) for row in judged}
    commonest_hz = max(sorted(set(set_hz.values())), key=list(set_hz.values()).count, default=None)
    alike = [row for row in judged if set_hz[row["number"]] == commonest_hz]
    kept_ua = results["calibration"]["intensity_ua"]
    frequencies, intensities = (
        {row["number"]: float(f"{set_hz[row['number']]:.3g}") for row in measured},
        _intensities(measured),
    )
    if has_frequencies := len(set(frequencies.values())) > 1:
        yield _against(*_apart(measured, intensities, "µA", styles), "frequency_hz", None, "")
    if is_curve := _has_intensities(measured_rows(alike)):
        shown = _apart(measured, frequencies, "Hz", styles) if has_frequencies else (alike, styles)
        where = "" if has_frequencies else f" at {alike[0]['frequency_hz']:.3g} Hz"
        yield _against(shown[0], shown[1], "intensity_ua", kept_ua, where)
    terms = None
    if measured and not results.get("curve"):  # a curve's trains are shuffled, so their course means nothing
        yield from nnei_pictures(measured, results, styles)
        if terms := terms_picture(measured, results, styles):
            yield terms
    # The many trains at the held intensity would hide the two that it was kept for.
    ramp = [row for row in judged if row["stage"] in RAMP_STAGES]
    if _has_intensities(ramp) and not is_curve:
        yield _ramp(ramp, styles, kept_ua)
    yield from response_pictures(session, judged)
    # An older session has no sizes, and sites of different units share no axis.
    sized = [row for row in measured if row["response_size"] is not None]
    if len(sized := [row for row in sized if row["size_unit"] == sized[0]["size_unit"]]) > 1:
        shown = _apart(sized, frequencies, "Hz", styles) if is_curve else (sized, styles)
        yield _sizes(*shown, results, with_terms=terms is None)


def _intensities(rows: list[Row]) -> dict[int, float]:
    return {row["number"]: float(f"{row['intensity_ua']:.4g}") for row in rows}


def _apart(
    rows: list[Row], settings: dict[int, float], unit: str, styles: dict[str, Row]
) -> tuple[list[Row], dict[str, Row]]:
    """The rows and styles with each value of a setting drawn as a site would be, so that no line averages two."""
    if len({settings[row["number"]] for row in rows}) < 2:
        return rows, styles
    has_sites = len({row["site"] for row in rows}) > 1
    named = [
        row | {"site": f"{row['site']}, " * has_sites + f"{settings[row['number']]:.4g} {unit}"}
        for row in sorted(rows, key=lambda row: settings[row["number"]])
    ]
    return named, site_styles(dict.fromkeys(row["site"] for row in named))


def _has_intensities(rows: list[Row]) -> bool:
    return len(set(_intensities(rows).values())) > 1


def _ramp(rows: list[Row], styles: dict[str, Row], kept_ua: float | None) -> Picture:
    figure, (axes,) = panels(1)
    _values_against(axes, rows, "intensity_ua", "w", styles, kept_ua)
    draw_legend(figure, rows, styles)
    caption = "A point for each train of the calibration, filled if it responds, and a line through the means."
    return picture("w against intensity", caption, figure)


def _set_frequency_hz(session: StoredSession, row: Row) -> float:
    return getattr(session.history.stimuli[row["number"]].intended.stimulus, "frequency_hz", 0.0)


def _against(rows: list[Row], styles: dict[str, Row], key: str, kept_ua: float | None, where: str) -> Picture:
    figure, every = panels(2)
    for axes, value in zip(every, ("w", "nnei"), strict=True):
        _values_against(axes, rows, key, value, styles, kept_ua)
    draw_legend(figure, rows, styles)
    name = "intensity" if key == "intensity_ua" else "frequency"
    caption = f"A point for each train{where}, filled if it responds, and a line through the means."
    return picture(f"w and NNEI against {name}", caption, figure)


def _values_against(
    axes: Any, rows: list[Row], key: str, value: str, styles: dict[str, Row], kept_ua: float | None
) -> None:
    for site, style in styles.items():
        chosen = [row for row in rows if row["site"] == site]
        draw_points(axes, chosen, [row[key] for row in chosen], value, style)
        _means(axes, chosen, key, value, style["color"])
    if kept_ua is not None:
        axes.axvline(kept_ua, color="0.88", lw=9, zorder=0, label=f"kept: {kept_ua:.4g} µA")
    axes.set_xlabel("Intensity (µA)" if key == "intensity_ua" else "Frequency (Hz)")
    if value == "w":
        axes.axhline(W_THRESHOLD, color=GREY, ls="--", lw=1, label=f"w = {W_THRESHOLD}, the threshold")
        axes.set(ylabel="w", ylim=(min(0, axes.get_ylim()[0]), max(1.2 * W_THRESHOLD, axes.get_ylim()[1])))
    else:
        draw_ceiling(axes, rows)
        axes.set(ylabel="NNEI", ylim=NNEI_RANGE)


def _means(axes: Any, rows: list[Row], key: str, value: str, colour: str) -> None:
    groups: dict[float, list[float]] = {}
    for row in sorted(rows, key=lambda row: row[key]):
        groups.setdefault(float(f"{row[key]:.4g}"), []).append(row[value])
    axes.plot(list(groups), [np.mean(each) for each in groups.values()], color=colour, lw=1, alpha=0.6, zorder=1)


def _sizes(rows: list[Row], styles: dict[str, Row], results: Row, *, with_terms: bool) -> Picture:
    unit = short(rows[0]["size_unit"] or "", 12) or "unit unknown"
    labels = {
        "response_size": f"Response, RMS ({unit})",
        "background_size": f"Background, RMS ({unit})",
        "peak": f"Peak ({unit})",
        "slope_per_ms": f"Slope ({unit}/ms)",
    }
    labels = {key: label for key, label in labels.items() if with_terms or key not in SIZES}
    across = "start_s"
    if len(results.get("curve", [])) > 1:
        across = "intensity_ua" if _has_intensities(rows) else "frequency_hz"
    figure, every = panels(len(labels), 2.6)
    for axes, (key, label) in zip(every, labels.items(), strict=True):
        scale = 1.0
        if across == "start_s":
            scale = time_axis(axes, rows[-1]["start_s"] - min(0, rows[0]["start_s"]))
        else:
            axes.set_xlabel("Intensity (µA)" if across == "intensity_ua" else "Frequency (Hz)")
        for site, style in styles.items():
            chosen = [row for row in rows if row["site"] == site and row[key] is not None]
            draw_points(axes, chosen, [row[across] / scale for row in chosen], key, style)
        axes.axhline(0, color=GREY, lw=0.8, zorder=1)  # from zero, so that a change shows as a share
        axes.set_ylabel(label)
    draw_legend(figure, rows, styles)
    caption = "NNEI rises as the response shrinks, and also as the background grows. The first two panels tell which."
    if not with_terms:
        caption = "The peak of each train's mean response, and the slope that leads to it."
    return picture("Sizes of each measuring train", caption, figure)


def _trim(session: StoredSession, results: Row) -> Iterator[Picture]:
    rows = [row for row in results["trains"] if row["tail"] is not None]
    if len({row["trim_ua"] for row in rows}) < 2:
        return
    figure, (axes,) = panels(1)
    trims_na, tails, errors = np.array([[1000 * row["trim_ua"], row["tail"], 2 * row["tail_error"]] for row in rows]).T
    axes.errorbar(trims_na, tails, errors, fmt="o", ms=4.5, color=BLUE, label="a train, with two standard errors")
    axes.axhline(0, color=GREY, lw=1, zorder=1)
    if len(untrimmed := tails[trims_na == 0]):
        axes.annotate("no trim", (0, untrimmed[-1]), (-8, 4), textcoords="offset points", ha="right", va="bottom")
    if "trim" in results:
        found_na = 1000 * results["trim"]["trim_ua"]
        axes.axvline(found_na, color="0.88", lw=9, zorder=0, label=f"balanced at {found_na:+z.1f} nA")
    axes.set(xlabel="Trim (nA)", ylabel=f"Tail ({unit_of(session, rows[0]['site'])})")
    legend_below(figure, axes)
    yield picture("The artefact's tail against the trim", "The pulse is balanced where the tail is zero.", figure)
