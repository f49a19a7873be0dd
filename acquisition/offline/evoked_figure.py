"""The figure of ``analyze evoked``: the epochs of a few trains as recorded, and w and NNEI of all."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from acquisition.offline.trains import StoredTrain
from acquisition.report.drawing import BLUE, GREY, ORANGE, legend_of
from acquisition.report.session_figures import site_styles
from acquisition.report.text.trains import size_lines, verdict
from acquisition.report.train_points import draw_points
from acquisition.support.words import number, short
from analysis import W_THRESHOLD
from drivers.errors import listing
from protocols.history import Row
from protocols.plans.ramp_trains import RAMP_STAGES

_MOST_PANELS, _MOST_KINDS, _TITLE_LETTERS = 4, 30, 26
_MOST_EPOCHS = 40
_MOST_POINTS = 2000
_LEAD = 0.1  # of an epoch


def draw_trains(file: str, trains: Sequence[tuple[StoredTrain, float | None]], rows: list[Row]) -> Figure:
    """``trains`` are pairs of a train and its window, one for each row."""
    channels = [train.trace.name for train, _ in trains]
    kinds = _kinds(channels, rows)
    shown = _shown([at for at, (train, _) in enumerate(trains) if len(train.onsets) > 1 and rows[at]["pulses"]], kinds)
    title = f"{file}, {listing(dict.fromkeys(channels))}"
    levels = bool(shown) + (len(rows) > 1 or not shown)
    figure = Figure(figsize=(9, 0.4 + 2.9 * levels + 0.8 * any(kinds)), layout="constrained")
    figure.suptitle(short(title, 90))
    grid, entries = figure.add_gridspec(levels, 1), list[tuple[Any, str]]()
    if shown:
        panels = grid[0].subgridspec(1, len(shown)).subplots(squeeze=False)[0]
        for axes, place in zip(panels, shown, strict=True):
            row = rows[place]
            _overlay(axes, *trains[place], row)
            figures = f"w {number(row['w'])}, NNEI {number(row['nnei'])}"
            axes.set_title(
                "\n".join(filter(None, [f"Train {place + 1}: {verdict(row)}", _wrapped(kinds[place]), figures]))
            )
            lines = "\n".join(["After the pulse (ms)", *size_lines(row)])
            axes.set_xlabel(lines.replace(", ", ",\n") if len(shown) > 2 else lines, fontsize=8)
        units = [short(trains[place][0].trace.unit, 12) or "no unit" for place in shown]
        for axes, unit in zip(panels, units[: 1 if len(set(units)) == 1 else None], strict=False):
            axes.set_ylabel(f"As recorded ({unit})")
        if len(set(units)) == 1:
            _share_scale(panels)
        entries += zip(*panels[-1].get_legend_handles_labels(), strict=True)
    if len(rows) > 1 or not shown:
        entries += _every_train(grid[levels - 1].subgridspec(1, 2).subplots(), rows, kinds)
    legend_of(figure, [handle for handle, _ in entries], [label for _, label in entries])
    return figure


def _kinds(channels: list[str], rows: list[Row]) -> list[str]:
    """For each train, what sets it apart: its site, channel, group, intensity and frequency, where those differ."""
    # A ramp has as many intensities as trains, which would hide the settings that were measured at.
    on_ramp = [row.get("stage") in RAMP_STAGES for row in rows]
    settings = [
        [row.get("site", "") for row in rows],
        [f"on {name}" for name in channels],
        [row.get("group", "") for row in rows],
        [f"{row['intensity_ua']:.4g} µA" if "intensity_ua" in row else "" for row in rows],
        [f"{row['frequency_hz']:.3g} Hz" if row["frequency_hz"] else "" for row in rows],
    ]
    for column in settings[3:]:
        column[:] = ["" if is_ramp else text for text, is_ramp in zip(column, on_ramp, strict=True)]
    differing = [column for column in settings if len(set(filter(None, column))) > 1]
    if any(column in differing for column in settings[3:]):
        differing.append(["ramp" * is_ramp for is_ramp in on_ramp])
    return [", ".join(filter(None, (column[at] for column in differing))) for at in range(len(rows))]


def _shown(drawable: list[int], kinds: list[str]) -> list[int]:
    """Trains from the start to the end; and where they are of several kinds, the last of each."""
    lasts = sorted({kinds[place]: place for place in drawable if not kinds[place].endswith("ramp")}.values())
    places = lasts if len(lasts) > 1 else drawable
    return [places[at] for at in np.rint(np.linspace(0, len(places) - 1, min(_MOST_PANELS, len(places)))).astype(int)]


def _wrapped(kind: str) -> str:
    return textwrap.fill(short(kind, 2 * _TITLE_LETTERS), _TITLE_LETTERS)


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


def _every_train(panels: Any, rows: list[Row], kinds: list[str]) -> list[tuple[Any, str]]:
    """Returns the entries of the legend."""
    left, right = panels
    styles = site_styles(sorted(set(kinds), key=_in_natural_order))
    styles = styles if len(styles) <= _MOST_KINDS else dict.fromkeys(styles, styles[kinds[0]])
    for axes, key in ((left, "w"), (right, "nnei")):
        for kind, style in styles.items():
            chosen = [row for row, own in zip(rows, kinds, strict=True) if own == kind and row[key] is not None]
            draw_points(axes, chosen, [row["start_s"] for row in chosen], key, style)
        axes.set_xlabel("Start of the train (s); filled if it responds")
    left.axhline(W_THRESHOLD, color=GREY, ls="--", lw=1)
    left.set_ylabel(f"w (dashed: {W_THRESHOLD})")
    ceilings = [row for row in rows if row["nnei_ceiling"] is not None]
    right.plot([row["start_s"] for row in ceilings], [row["nnei_ceiling"] for row in ceilings], "_", color=GREY)
    right.set(ylabel="NNEI (dashes: no response)", ylim=(-0.02, 1.02))
    if len(styles) > _MOST_KINDS:
        return [(Line2D([], [], ls="", ms=4.5, **styles[kinds[0]]), f"{len(styles)} kinds of train: see the table")]
    return [(Line2D([], [], ls="", ms=4.5, **style), short(kind, 40)) for kind, style in styles.items() if kind]


def _in_natural_order(kind: str) -> list[tuple[str, float]]:
    return [(text, float(digits or 0)) for text, digits in re.findall(r"(\D*)(\d+\.?\d*)?", kind)]
