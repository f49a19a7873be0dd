"""The figure of ``analyze evoked``: the epochs of a few trains as recorded, and w and NNEI of all."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from acquisition.offline.trains import StoredTrain
from acquisition.report.drawing import BLUE, GREY, ORANGE, legend_of
from acquisition.report.text.trains import size_lines, verdict
from acquisition.support.words import number, short
from analysis import W_THRESHOLD
from protocols.history import Row

_MOST_PANELS = 4
_MOST_EPOCHS = 40
_MOST_POINTS = 2000
_LEAD = 0.1  # of an epoch


def draw_trains(title: str, trains: Sequence[tuple[StoredTrain, float | None]], rows: list[Row]) -> Figure:
    """``trains`` are pairs of a train and its window, one for each row."""
    drawable = [place for place, (train, _) in enumerate(trains) if len(train.onsets) > 1 and rows[place]["pulses"]]
    spread = np.linspace(0, len(drawable) - 1, min(_MOST_PANELS, len(drawable)))
    shown = [drawable[index] for index in np.rint(spread).astype(int)]
    levels = bool(shown) + (len(rows) > 1 or not shown)
    figure = Figure(figsize=(9, 0.4 + 2.9 * levels), layout="constrained")
    figure.suptitle(short(title, 90))
    grid = figure.add_gridspec(levels, 1)
    if shown:
        panels = grid[0].subgridspec(1, len(shown)).subplots(squeeze=False)[0]
        for axes, place in zip(panels, shown, strict=True):
            row = rows[place]
            _overlay(axes, *trains[place], row)
            figures = f"w {number(row['w'])}, NNEI {number(row['nnei'])}"
            axes.set_title(f"Train {place + 1}: {verdict(row)}\n{figures}")
            lines = "\n".join(["After the pulse (ms)", *size_lines(row)])
            axes.set_xlabel(lines.replace(", ", ",\n") if len(shown) > 2 else lines, fontsize=8)
        panels[0].set_ylabel(f"As recorded ({short(trains[shown[0]][0].trace.unit, 12) or 'no unit'})")
        _share_scale(panels)
        legend_of(figure, *panels[-1].get_legend_handles_labels())
    if len(rows) > 1 or not shown:
        _every_train(grid[levels - 1].subgridspec(1, 2).subplots(), rows)
    return figure


def _share_scale(panels: Any) -> None:
    lows, highs = zip(*(axes.get_ylim() for axes in panels), strict=True)
    for axes in panels:
        axes.set_ylim(min(lows), max(highs))
        axes.tick_params(labelleft=axes is panels[0])


def _overlay(axes: Any, train: StoredTrain, window_ms: float | None, row: Row) -> None:
    trace, length = train.trace, max(2, train.epoch_samples(window_ms))
    lead = min(round(_LEAD * length), train.room[0] if train.room else int(train.onsets[0]) - train.span[0])
    length = min(length, train.room[1]) if train.room else length
    onsets = [onset for onset in train.onsets.tolist() if onset + length <= train.span[1]][:_MOST_EPOCHS]
    epochs = np.array([trace.read(onset - lead, onset + length) for onset in onsets]).reshape(-1, lead + length)
    epochs = epochs[np.isfinite(epochs).all(axis=1)]
    if not len(epochs):
        return
    times_ms = np.arange(-lead, length) * 1000 / trace.rate_hz
    kept = times_ms >= min(row["artefact_ms"] or 0, times_ms[-1])
    epochs = epochs - np.median(epochs[:, kept], axis=1, keepdims=True)
    stride = -(-len(times_ms) // _MOST_POINTS)
    lines = axes.plot(times_ms[::stride], epochs[:, ::stride].T, color="0.8", lw=0.4, rasterized=True)
    lines[0].set_label(f"epochs (up to {_MOST_EPOCHS})")
    axes.plot(times_ms[::stride], epochs.mean(axis=0)[::stride], color=BLUE, lw=1.3, label="their mean")
    if row["peak"] is not None:
        at = min(len(times_ms) - 1, int(np.searchsorted(times_ms, row["peak_latency_ms"] - 1e-6)))
        axes.plot(times_ms[at], epochs[:, at].mean(), "o", ms=4.5, color="black", mfc="white", label="peak")
    if row["artefact_ms"]:
        axes.axvspan(0, row["artefact_ms"], color=ORANGE, alpha=0.2, lw=0, label="artefact, left out")
    # The artefact may be far larger than the response, so it does not set the scale.
    low, high = np.quantile(epochs[:, kept], [0.001, 0.999])
    if high > low:
        axes.set_ylim(low - 0.15 * (high - low), high + 0.15 * (high - low))
    axes.set_xlim(times_ms[0], times_ms[-1])


def _every_train(panels: Any, rows: list[Row]) -> None:
    left, right = panels
    for axes, key in ((left, "w"), (right, "nnei")):
        for responds, face in ((False, "white"), (True, BLUE)):
            chosen = [row for row in rows if row[key] is not None and row["responds"] == responds]
            axes.plot([row["start_s"] for row in chosen], [row[key] for row in chosen], "o", ms=4.5, c=BLUE, mfc=face)
        axes.set_xlabel("Start of the train (s); filled if it responds")
    left.axhline(W_THRESHOLD, color=GREY, ls="--", lw=1)
    left.set_ylabel(f"w (dashed: {W_THRESHOLD})")
    ceilings = [row for row in rows if row["nnei_ceiling"] is not None]
    right.plot([row["start_s"] for row in ceilings], [row["nnei_ceiling"] for row in ceilings], "_", color=GREY)
    right.set(ylabel="NNEI (dashes: no response)", ylim=(-0.02, 1.02))
