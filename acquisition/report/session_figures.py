"""The whole session at a glance: the signal, and the dose over time."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from acquisition.report.drawing import GREY, PALETTE, RED, Picture, picture
from acquisition.storage.folder import StoredSession
from acquisition.support.words import short
from analysis.arrays import Floats
from drivers.stimuli import DirectCurrent
from drivers.units import voltage_unit
from protocols.feed import Trace
from protocols.history import Given, Row

_COLUMNS = 600
_MOST_PER_COLUMN = 16384  # so that a day takes no longer to draw than 80 minutes at 2048 Hz
_MOST_SITES = 4
_MOST_MARKS = 200
_MOST_VECTORS = 1000


def site_styles(sites: Iterable[str]) -> dict[str, Row]:
    """Shapes as well as colours, for a page printed in grey."""
    shapes = zip(itertools.cycle(PALETTE), itertools.cycle("os^Dv"))
    return {site: {"color": colour, "marker": marker} for site, (colour, marker) in zip(sites, shapes, strict=False)}


def unit_of(session: StoredSession, site: str) -> str:
    unit = session.trace(session.sites[site].record).unit if session.signal.stream else ""
    return voltage_unit(unit) or short(unit, 12) or "unit unknown"


def time_axis(axes: Any, span_s: float) -> float:
    """Labels the axis, and gives the seconds in its unit."""
    name, unit_s = ("s", 1.0) if span_s < 600 else ("min", 60.0) if span_s < 5 * 3600 else ("h", 3600.0)
    axes.set_xlabel(f"Time ({name})")
    return unit_s


def draw_marks(axes: Any, marks: list[Row], unit_s: float) -> None:
    """A mark keeps its line, but loses its text, where that would run into the one before."""
    marks = marks[:_MOST_MARKS]
    for mark in marks:
        axes.axvline(mark["time_s"] / unit_s, color=RED, lw=0.8)
    (left, right), free_from = axes.get_xlim(), -1.0
    for mark in marks:
        place, text = (mark["time_s"] / unit_s - left) / (right - left), short(mark["text"], 20)
        width = 0.013 * len(text)
        if (start := min(max(0, place - width / 2), 1 - width)) >= free_from:
            axes.text(start + width / 2, 1.01, text, color=RED, ha="center", va="bottom", transform=axes.transAxes)
            free_from = start + width


def session_pictures(session: StoredSession, results: Row) -> Iterator[Picture]:
    given = [each for each in session.history.stimuli.values() if each.counted]
    styles = site_styles(session.sites)
    stimulated_first = dict.fromkeys([*(each.intended.site for each in given), *session.sites])
    sites = list(stimulated_first)[:_MOST_SITES] if session.signal.count > 1 else []
    heights = [1.25 if given else 2.5 / max(1, len(sites))] * len(sites) + [1.0, 1.0] * bool(given)
    if not heights:
        return
    figure = Figure(figsize=(9, 0.7 + max(1.8, sum(heights))), layout="constrained")
    rows = list(figure.subplots(len(heights), squeeze=False, sharex=True, height_ratios=heights)[:, 0])
    traces = [session.trace(session.sites[site].record) for site in sites]
    start_s = min([0.0, *(each.start_s for each in given)])
    end_s = max([*(trace.seconds_at(trace.count) for trace in traces), *(each.end_s for each in given), start_s + 1e-3])
    unit_s = time_axis(rows[-1], end_s - start_s)
    for axes, site, trace in zip(rows, sites, traces, strict=False):
        _envelope(axes, trace, unit_s, styles[site]["color"])
        axes.set_ylabel(f"{short(trace.name, 12)}\n({unit_of(session, site)})")
        if len(styles) > 1:
            axes.set_title(short(site, 60), loc="left", pad=14 if axes is rows[0] and results["marks"] else 3)
    if given:
        _dose(rows[-2], rows[-1], given, styles, unit_s, end_s)
    rows[0].set_xlim(start_s / unit_s, end_s / unit_s)
    draw_marks(rows[0], results["marks"], unit_s)
    figure.align_ylabels(rows)
    title = " and ".join(["the recording"] * bool(sites) + ["the dose"] * bool(given)).capitalize()
    yield picture(title, _caption(session, len(sites), bool(given)), figure)


def _caption(session: StoredSession, shown: int, stimulated: bool) -> str:
    step = session.signal.count / _COLUMNS
    parts = {
        "The range of the raw signal, artefacts included.": shown,
        f"Only {_MOST_PER_COLUMN} of each {step:.0f} samples are drawn.": step > _MOST_PER_COLUMN,
        f"Only {shown} of the {len(session.sites)} sites are drawn.": 0 < shown < len(session.sites),
        "Dashed lines are breaks in the recording.": shown and session.gaps,
        "The current of each stimulus, and the charge so far at all sites, whatever its sign.": stimulated,
        "Direct current has the sign of the stimulator's positive terminal.": any(
            isinstance(each.counted, DirectCurrent) for each in session.history.stimuli.values()
        ),
        "Stimuli before zero are those of the session that this one continues.": session.manifest.continues,
    }
    return " ".join(text for text, applies in parts.items() if applies)


def _envelope(axes: Any, trace: Trace, unit_s: float, colour: str) -> None:
    borders = np.unique(np.linspace(0, trace.count, _COLUMNS + 1).astype(int)).tolist()
    ranges = [
        _range(trace.read(start, min(stop, start + _MOST_PER_COLUMN))) for start, stop in itertools.pairwise(borders)
    ]
    times = [trace.seconds_at(start) / unit_s for start in borders[:-1]]
    axes.fill_between(times, *np.transpose(ranges), color=colour, lw=0.3)
    for gap in trace.gaps[:_MOST_MARKS]:
        axes.axvline(trace.seconds_at(gap.sample) / unit_s, color="black", ls="--", lw=0.7)


def _range(samples: Floats) -> tuple[float, float]:
    sound = samples[np.isfinite(samples)]
    return (sound.min(), sound.max()) if len(sound) else (np.nan, np.nan)


def _dose(current: Any, charge: Any, given: list[Given], styles: dict[str, Row], unit_s: float, end_s: float) -> None:
    corners, colours, times_s, charges_uc = [], [], [min(0, given[0].start_s)], [0.0]
    for each in given:
        stimulus = each.counted
        assert stimulus is not None
        level_ua = stimulus.current_ua if isinstance(stimulus, DirectCurrent) else stimulus.intensity_ua
        left, right = each.start_s / unit_s, (each.start_s + stimulus.duration_s) / unit_s
        corners.append([(left, 0), (left, level_ua), (right, level_ua), (right, 0)])
        colours.append(styles[each.intended.site]["color"])
        times_s += [each.start_s, each.start_s + stimulus.duration_s]
        charges_uc += [charges_uc[-1], charges_uc[-1] + stimulus.charge_uc]
    bars = PolyCollection(corners, color=colours, lw=0.4, rasterized=len(given) > _MOST_VECTORS)
    current.add_collection(bars)
    current.axhline(0, color=GREY, lw=0.5)
    current.autoscale_view()
    current.set_ylabel("Current\n(µA)")
    charge.plot(np.array([*times_s, end_s]) / unit_s, [*charges_uc, charges_uc[-1]], color="black", lw=1)
    charge.set(ylabel="Charge\n(µC)", ylim=(0, 1.1 * charges_uc[-1]))
