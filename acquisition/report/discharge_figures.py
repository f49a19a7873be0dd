"""Discharges: the marked trace, the time course, the conditions, the fitted laws, and the electrode's field."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from acquisition.readers.recording import Recording, seconds_of
from acquisition.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Picture,
    picture,
)
from acquisition.report.session_figures import time_axis
from acquisition.report.text.dc import MEASURE_TEXTS, is_mostly_blind, law_text
from acquisition.storage.folder import StoredSession
from acquisition.support.words import short
from analysis.field import CONDUCTIVITY_S_PER_M, field_v_per_m
from drivers.units import voltage_unit
from protocols import events
from protocols.feed import Trace
from protocols.history import Row
from protocols.plans.dc import DcProtocol
from protocols.plans.dc_summary import average_span_s, time_course, untreated

_COLOURS = {"baseline": GREY, "cathodal": BLUE, "anodal": RED, "sham": PURPLE, "post": GREEN}
_COLUMNS = 900
_EXCERPT_S = 60.0
_MOST_DOTS = 200
Spans = Sequence[tuple[float, float]]
Marks = Sequence[tuple[float, float, bool]]  # with whether it looks like chewing


def discharge_pictures(session: StoredSession, results: Row) -> list[Picture]:
    pictures = []
    if isinstance(protocol := session.protocol, DcProtocol):
        before = untreated(session.history)
        lengths_s = [each.end_s - each.start_s for each in before if each.is_whole]
        gaps_s = [each.gap_s for each in before if each.gap_s is not None]
        pictures = [
            _conditions_picture(results, ["duration_ratio"], "Discharges in each condition"),
            _course_picture(results),
            _conditions_picture(results, list(MEASURE_TEXTS)[1:], "Other measures of each condition"),
            _trace_picture(session, results, protocol),
            _laws_picture(results["discharges"], lengths_s, gaps_s),
        ]
    if results["dose"]["dc_epochs"]:
        pictures += [_field_picture(session, row) for row in results["fields"] if row["midpoint_v_per_m"]]
    return [each for each in pictures if each]


def discharge_figure(recording: Recording, trace: Trace, result: Row) -> Figure:
    """For ``analyze discharges``: the minute around the longest discharge, the time course, and the laws."""
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    axes = figure.subplot_mosaic([["trace", "trace"], ["course", "course"], ["event", "gap"]])
    figure.suptitle(f"{short(recording.path.name, 60)}, {short(trace.name)}")
    found, missing = ([(row["start_s"], row["end_s"]) for row in result[key]] for key in ("events", "missing"))
    longest_s = max(found, key=lambda span: span[1] - span[0], default=(recording.start_s,))[0]
    start_s = max(recording.start_s, min(longest_s - 20, recording.start_s + result["duration_s"] - _EXCERPT_S))
    span = (start_s, min(start_s + _EXCERPT_S, recording.start_s + result["duration_s"]))
    marks = [(row["start_s"], row["end_s"], row["is_chewing"]) for row in result["events"]]
    _excerpt(axes["trace"], trace, span, marks, recording.start_s)
    _shade(axes["trace"], missing, GREY, "missing")
    spikes_s = [time_s for time_s in result["spikes_s"] if span[0] <= time_s <= span[1]]
    on_top = axes["trace"].get_xaxis_transform()
    axes["trace"].plot(spikes_s, [0.98] * len(spikes_s), "|", color=RED, ms=5, transform=on_top, label="spike")
    axes["trace"].set_xlabel("Time (s)")
    _course(axes["course"], time_course(result["windows"]))
    lengths_s = [row["end_s"] - row["start_s"] for row in result["events"] if row["is_whole"]]
    gaps_s = [row["gap_s"] for row in result["events"] if row["gap_s"] is not None]
    for name, label, values_s in (("event", "Length of a discharge", lengths_s), ("gap", "Gap", gaps_s)):
        law = result[f"{name}_law"]  # fitted to the first ones, in a session with stimuli
        _law(axes[name], label, values_s[: law["count"]] if law else values_s, law)
    _legend_above(axes["trace"])
    _legend_above(axes["course"])
    return figure


def _grid(rows: int, columns: int, height_in: float, bottom_in: float = 0.5, **options: Any) -> tuple[Figure, Any]:
    """With fixed margins, since an automatic layout draws everything twice."""
    figure = Figure(figsize=(9, height_in))
    margins = {"left": 0.08, "right": 0.98, "top": 1 - 0.4 / height_in, "bottom": bottom_in / height_in}
    spacing = margins | {"hspace": 0.55, "wspace": 0.1 + 0.06 * columns}
    return figure, figure.subplots(rows, columns, squeeze=False, gridspec_kw=spacing, **options).ravel()


def _title(axes: Any, text: str) -> None:
    axes.set_title(text, loc="left", y=1.0)  # a given height spares the search for one


def _shade(axes: Any, spans: Spans, colour: str, label: str, alpha: float = 0.25) -> None:
    left, right = axes.get_xlim()
    if bars := [(start, end - start) for start, end in spans if end > left and start < right]:
        on_axes = axes.get_xaxis_transform()
        axes.broken_barh(bars, (0, 1), transform=on_axes, color=colour, alpha=alpha, lw=0, label=label)


def _legend_above(axes: Any) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, borderaxespad=0, columnspacing=1, handletextpad=0.4)


def _excerpt(axes: Any, trace: Trace, span_s: tuple[float, float], found: Marks, offset_s: float = 0.0) -> None:
    """The range of the signal in each column, so that no spike falls between two."""
    start, stop = (min(trace.count, max(0, trace.sample_at(time_s - offset_s))) for time_s in span_s)
    if stop > start:
        samples = trace.read(start, stop)
        firsts = np.arange(0, len(samples), math.ceil(len(samples) / _COLUMNS))
        ranges = np.column_stack([extreme.reduceat(samples, firsts) for extreme in (np.fmin, np.fmax)])
        ranges[~np.isfinite(ranges)] = np.nan
        axes.plot(offset_s + seconds_of(trace, start + firsts).repeat(2), ranges.ravel(), color="black", lw=0.4)
    axes.set(xlim=span_s, ylabel=voltage_unit(trace.unit) or short(trace.unit, 12) or "unit unknown")
    for kind, colour, label in ((False, ORANGE, "discharge"), (True, GREEN, "like chewing")):
        _shade(
            axes, [(start_s, end_s) for start_s, end_s, is_chewing in found if is_chewing == kind], colour, label, 0.35
        )


def _trace_picture(session: StoredSession, results: Row, protocol: DcProtocol) -> Picture | None:
    """The first window of each condition, so that none is chosen for its looks."""
    firsts: dict[str, Row] = {}
    for row in results["windows"]:
        if row["condition"] in _COLOURS and row["start_s"] >= 0 and row["counted"]:
            firsts.setdefault(row["condition"], row)
    if not firsts or session.signal.stream is None:
        return None
    trace = session.trace(session.sites[protocol.site or next(iter(session.sites))].record)
    found = [(each.start_s, each.end_s, each.is_chewing) for each in session.history.of(events.DischargeEnded)]
    figure, rows = _grid(len(firsts), 1, 0.5 + 1.4 * len(firsts), sharey=True)
    for axes, (name, row) in zip(rows, firsts.items(), strict=True):
        opens_s = row["start_s"]
        start_s = opens_s - (row["recovery_s"] + 2 if row["recovery_s"] else 0)
        _excerpt(axes, trace, (start_s, min(row["end_s"], opens_s + _EXCERPT_S)), found)
        _shade(axes, [(start_s, opens_s)] if start_s < opens_s else [], GREY, "current, and the amplifier's recovery")
        _title(axes, f"After the first {name} epoch" if row["after"] else f"The first window of the {name} period")
        axes.yaxis.set_major_locator(MaxNLocator(3))
    rows[-1].set_xlabel("Time (s)")
    caption = "The first window of each condition. Discharges are orange, or green if like chewing. Grey is missing."
    return picture("Discharges in the signal", caption, figure)


def _course(axes: Any, course: list[Row]) -> float:
    unit_s = time_axis(axes, course[-1]["end_s"] - course[0]["start_s"])
    times = [(row["start_s"] + row["end_s"]) / 2 / unit_s for row in course]
    ratios, averages = (np.array([row[key] for row in course], float) for key in ("duration_ratio", "moving_average"))
    ratios[[is_mostly_blind(row) for row in course]] = np.nan
    step_s, span_s = course[0]["end_s"] - course[0]["start_s"], average_span_s(course)
    dots = {"color": GREY, "ms": 3, "rasterized": len(course) > 10 * _MOST_DOTS}
    axes.plot(times, ratios, ".", label=f"each {step_s:.3g} s", clip_on=False, **dots)
    if span_s >= 2 * step_s:
        span = f"{span_s / 60:.3g} min" if span_s >= 120 else f"{span_s:.3g} s"
        axes.plot(times, averages, color="black", lw=1.5, label=f"moving average over {span}")
    axes.set(xlim=(course[0]["start_s"] / unit_s, course[-1]["end_s"] / unit_s), ylabel="Duration ratio")
    axes.set_ylim(0, max(0.1, axes.get_ylim()[1]))
    return unit_s


def _course_picture(results: Row) -> Picture | None:
    if sum(not is_mostly_blind(row) for row in results["time_course"]) < 2:
        return None
    figure, (axes,) = _grid(1, 1, 3.0)
    unit_s = _course(axes, results["time_course"])
    for name, colour in _COLOURS.items():
        epochs = [row for row in results["epochs"] if row["condition"] == name]
        spans = [(row["start_s"] / unit_s, (row["start_s"] + row["duration_s"]) / unit_s) for row in epochs]
        _shade(axes, spans, colour, f"{name} epoch", 0.4)
    _legend_above(axes)
    caption = (
        "The share of the usable time that discharges fill. Nothing is seen during current, or just after it, and a "
        "stretch that was mostly unseen has no point."
    )
    return picture("Time course of the discharges", caption, figure)


def _conditions_picture(results: Row, keys: list[str], title: str) -> Picture | None:
    counted = [row for row in results["windows"] if row["counted"]]
    groups = {name: rows for name in _COLOURS if (rows := [row for row in counted if row["condition"] == name])}
    if len(groups) < 2:
        return None
    figure, columns = _grid(1, len(keys), 3.0, 0.6)
    unit = results["discharges"]["rms_unit"] or ""
    for axes, key in zip(columns, keys, strict=True):
        label = MEASURE_TEXTS[key][0]
        for place, (name, rows) in enumerate(groups.items()):
            _box(axes, place, np.array([row[key] for row in rows]), _COLOURS[name])
        if len(keys) == 1:
            means = [f"{name}\nmean {results['conditions'][name][key]:.3f}" for name in groups]
            axes.set_xticks(range(len(groups)), means)
            axes.set_ylabel("Share of the time in discharges")
        else:
            axes.set_xticks(range(len(groups)), list(groups), rotation=30, ha="right", rotation_mode="anchor")
            _title(axes, f"{label} ({voltage_unit(unit) or short(unit, 12)})" if key == "rms" and unit else label)
        axes.set(xlim=(-0.6, len(groups) - 0.4), ylim=(0, None))
        axes.yaxis.set_major_locator(MaxNLocator(4))
    caption = "A dot for each window. A box spans the quartiles, its line is the median, and whiskers span the range."
    return picture(title, caption, figure)


def _box(axes: Any, place: int, values: Any, colour: str) -> None:
    line = {"color": "black", "linewidth": 0.9, "zorder": 3}
    styles = dict.fromkeys(("boxprops", "medianprops", "whiskerprops"), line)
    axes.boxplot(
        values,
        positions=[place],
        widths=0.6,
        whis=(0, 100),
        showcaps=False,
        showfliers=False,
        manage_ticks=False,
        **styles,
    )
    shown = values[:: math.ceil(len(values) / _MOST_DOTS)]
    spread = place + 0.4 * (np.arange(len(shown)) * 0.618 % 1 - 0.5)
    axes.plot(spread, shown, ".", color=colour, ms=4, alpha=0.7, clip_on=False)


def _law(axes: Any, label: str, values_s: Sequence[float], law: Row | None) -> None:
    axes.set(xlabel=f"{label} (s)", ylabel="Count")
    _title(axes, law_text(law).capitalize())
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    if not values_s:
        return
    counts, edges_s = np.histogram(values_s, min(30, max(5, 2 * round(len(values_s) ** 0.5))), (0, max(values_s)))
    axes.stairs(counts, edges_s, fill=True, color=GREY, alpha=0.5)
    if law:
        times_s = np.linspace(edges_s[1] / 10, edges_s[-1], 100)
        density = scipy.stats.gamma.pdf(times_s, law["shape"], scale=law["scale_s"])
        axes.plot(times_s, density * len(values_s) * edges_s[1], color=BLUE)
        axes.set_ylim(0, 1.3 * counts.max())


def _laws_picture(laws: Row, lengths_s: list[float], gaps_s: list[float]) -> Picture | None:
    if not (laws["event_law"] or laws["gap_law"]):
        return None
    figure, (first, second) = _grid(1, 2, 2.6)
    _law(first, "Length of a discharge", lengths_s, laws["event_law"])
    _law(second, "Gap", gaps_s, laws["gap_law"])
    return picture("Gamma laws", "The discharges before any current, without those that missing signal cut.", figure)


def _field_picture(session: StoredSession, row: Row) -> Picture:
    electrode = session.sites[row["site"]].electrode
    spacing_um, radius_um = electrode.spacing_um or 0.0, 1000 * math.sqrt(electrode.area_mm2 / math.pi)
    # An even count keeps the grid off the axis, where the point sources are.
    along, across = np.meshgrid(np.linspace(-1.5, 1.5, 90) * spacing_um, np.linspace(-0.75, 0.75, 46) * spacing_um)
    sizes = np.hypot(*field_v_per_m(row["current_ua"], spacing_um, along, across))
    levels = row["midpoint_v_per_m"] * 2.0 ** np.arange(-5, 4)
    figure, (axes,) = _grid(1, 1, 3.6)
    bands = axes.contourf(along, across, np.log2(sizes), np.log2(levels), cmap="viridis", extend="both")
    bar = figure.colorbar(bands, cax=axes.inset_axes((1.03, 0, 0.03, 1)), label="Field (V/m)")
    bar.set_ticks(np.log2(levels).tolist(), labels=[f"{level:.3g}" for level in levels])
    angles = np.linspace(0, 2 * np.pi, 40)
    for side, sign in ((-1, "+"), (1, "−")):
        axes.fill(side * spacing_um / 2 + radius_um * np.cos(angles), radius_um * np.sin(angles), "w", ec="black")
        axes.text(side * spacing_um / 2, 0, sign, ha="center", va="center", fontsize=12)
    axes.set(aspect="equal", xlabel="Along the contacts (µm)", ylabel="Across (µm)")
    caption = (
        f"{row['current_ua']:.3g} µA between two point sources in uniform tissue of {CONDUCTIVITY_S_PER_M} S/m: "
        f"{row['midpoint_v_per_m']:.3g} V/m at the midpoint. The current density at a contact is "
        f"{row['current_density_a_per_m2']:.3g} A/m², and the tissue between them has {row['tissue_kohm']:.3g} kΩ. "
        "This is computed, not measured, and does not hold close to a contact."
    )
    return picture(f"The field at {row['site']}", caption, figure)
