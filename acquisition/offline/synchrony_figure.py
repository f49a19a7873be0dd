"""The lag-by-time map of a correlation, its mean, and the significant sum over time."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from acquisition.offline.synchrony import Pair, SynchronyOptions
from acquisition.readers.recording import Recording
from acquisition.report.drawing import BLUE, GREY, legend_below
from acquisition.support.words import short
from analysis.arrays import Floats
from protocols.feed import Trace
from protocols.history import Row

_MOST_COLUMNS, _MOST_LAGS = 600, 401
_NO_VALUE, _STIMULATED = "#d9d9d9", "#f9e7bf"


def synchrony_figure(options: SynchronyOptions, recording: Recording, traces: Sequence[Trace], result: Row) -> Figure:
    pair = Pair(recording, traces, options)
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    axes = figure.subplot_mosaic([["map", "mean"], ["sum", "."]], width_ratios=[5, 1], height_ratios=[3, 2])
    first, second = (short(trace.name) for trace in traces)
    what = "Spike trains" if options.mode == "spikes" else "Voltages"
    figure.suptitle(f"{what} of {first} and {second}, in windows of {pair.window_s:g} s")
    starts_s = np.array([row["start_s"] for row in result["windows"]])
    # The pauses between sweeps can be far longer than the sweeps, and would leave no room for them.
    places_s: Floats = np.arange(len(starts_s), dtype=float) * pair.window_s if recording.in_sweeps else starts_s
    _draw_map(figure, axes["map"], axes["mean"], pair, places_s)
    axes["map"].set_ylabel(f"Lag (s): above 0, {short(second, 14)} follows")
    axes["sum"].sharex(axes["map"])
    _draw_sums(axes["sum"], pair, result, places_s)
    axes["sum"].set_xlabel("Time, with the sweeps' windows end to end (s)" if recording.in_sweeps else "Time (s)")
    legend_below(figure, axes["sum"])
    return figure


def _draw_map(figure: Figure, axes: Any, side: Any, pair: Pair, starts_s: Floats) -> None:
    """However long the file, the map has a bounded size: a cell is the mean of the windows and lags that it covers."""
    windows_per_column = -(-round((starts_s[-1] - starts_s[0]) / pair.window_s + 1) // _MOST_COLUMNS)
    column_s = windows_per_column * pair.window_s
    lags = pair.steps // 2 * 2 + 1
    borders = np.linspace(0, lags, min(lags, _MOST_LAGS) + 1).round().astype(int)

    def column_of(start_s: float) -> int:
        return int((start_s + pair.window_s / 2 - starts_s[0]) / column_s)

    counts = np.zeros(column_of(starts_s[-1]) + 1)
    totals: Floats = np.zeros((len(borders) - 1, len(counts)))
    correlator = pair.correlator()
    for start_s, correlation in zip(starts_s, pair.feed(correlator), strict=True):
        if correlation is not None:
            totals[:, column_of(start_s)] += np.add.reduceat(correlation.significant, borders[:-1]) / np.diff(borders)
            counts[column_of(start_s)] += 1
    cells = totals / np.where(counts > 0, counts, np.nan)
    largest, half_s = float(np.abs(np.nan_to_num(cells)).max()) or 1.0, lags / 2 / pair.steps_per_s
    image = axes.imshow(
        cells,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(starts_s[0], starts_s[0] + len(counts) * column_s, -half_s, half_s),
        cmap=matplotlib.colormaps["RdBu_r"].with_extremes(bad=_NO_VALUE),
        vmin=-largest,
        vmax=largest,
    )
    axes.set_title("Correlation beyond Bartlett's bound; grey has no value")
    figure.colorbar(image, ax=side)
    found = correlator.result()
    side.sharey(axes)
    side.tick_params(labelleft=False)
    side.set_title("Mean of all windows")
    side.axvline(0, color=GREY, linewidth=0.6)
    if found.correlation is not None:
        side.plot(found.correlation, found.lags_s, color=BLUE, linewidth=1)


def _draw_sums(axes: Any, pair: Pair, result: Row, places_s: Floats) -> None:
    limits = axes.get_xlim()
    times_s, sums = np.array([(row["start_s"], row["sum"]) for row in result["windows"]], dtype=float).T
    breaks = np.flatnonzero(np.diff(times_s) > 1.5 * pair.window_s) + 1
    times_s, sums = (np.insert(values, breaks, np.nan) for values in (places_s + pair.window_s / 2, sums))
    axes.plot(times_s, sums, ".-", color=BLUE, linewidth=0.7, markersize=3, label="Window")
    if result["chance_sum"] is not None:
        axes.axhline(result["chance_sum"], color=GREY, linewidth=1, label="Chance: mean")
        axes.axhline(result["chance_95"], color=GREY, linewidth=1, linestyle="--", label="Chance: 95th percentile")
    stimulated = [row.get("period") == "stimulated" for row in result["windows"]]
    if spans := [(start_s, pair.window_s) for start_s in places_s[stimulated]]:
        place = axes.get_xaxis_transform()
        axes.broken_barh(
            spans, (0, 1), transform=place, facecolor=_STIMULATED, antialiased=False, label="Stimulation, left out"
        )
    axes.set(ylabel="Significant sum", xlim=limits, ylim=(0, None))
