"""The figures of a session with pulse trains."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from acquisition.report.drawing import BLUE, GREY, PALETTE, RED, Picture, legend_below, panels, picture
from acquisition.storage.folder import StoredSession
from analysis import W_THRESHOLD, phase_clustering
from analysis.arrays import centred, cut
from analysis.cleaning import clean
from drivers.units import voltage_unit
from protocols.events import TrainMeasured
from protocols.history import Row
from protocols.plans.probing import measured_rows

_MOST_EPOCHS = 40
_MOST_POINTS = 1000


def evoked_pictures(session: StoredSession, results: Row) -> Iterator[Picture]:
    judged = [row for row in results["trains"] if row["judged"]]
    colours = {name: PALETTE[place % len(PALETTE)] for place, name in enumerate(session.sites)}
    if results["protocol"] == "trim":
        yield from _trim(results)
    elif judged:
        by_frequency = len({point["frequency_hz"] for point in results.get("curve", [])}) > 1
        at_first = [row for row in judged if round(row["frequency_hz"], 1) == round(judged[0]["frequency_hz"], 1)]
        yield _against(at_first, "intensity_ua", "Intensity (µA)", colours, results["calibration"]["intensity_ua"])
        if by_frequency:
            yield _against(measured_rows(judged), "frequency_hz", "Frequency (Hz)", colours, None)
    yield from _responses(session, judged)
    if measured := measured_rows(judged):
        yield _each_train(measured, results, colours)


def _against(rows: list[Row], key: str, label: str, colours: dict[str, str], kept: float | None) -> Picture:
    figure, (left, right) = panels(2)
    for site, colour in colours.items():
        for responds in (True, False):
            chosen = [row for row in rows if row["site"] == site and row["responds"] == responds]
            if chosen:
                style = {
                    "ls": "",
                    "marker": "o",
                    "ms": 5,
                    "color": colour,
                    "mfc": colour if responds else "none",
                }
                x = [row[key] for row in chosen]
                left.plot(
                    x,
                    [row["w"] for row in chosen],
                    label=f" {site}: {'responds' if responds else 'no response'}",
                    **style,
                )
                right.plot(x, [row["nnei"] for row in chosen], **style)
    left.axhline(W_THRESHOLD, color=GREY, ls="--", lw=1, label=f"w = {W_THRESHOLD}")
    _ceiling(right, rows)
    if kept is not None:
        for axes in (left, right):
            axes.axvline(kept, color=RED, lw=1, zorder=0, label="held intensity")
    left.set(xlabel=label, ylabel="w")
    right.set(xlabel=label, ylabel="NNEI", ylim=(-0.02, 1.02))
    legend_below(figure, left)
    caption = "A point for each train. The dotted line is the NNEI that no response at all would give."
    return picture(f"w and NNEI against {label.split()[0].lower()}", caption, figure)


def _ceiling(axes: Any, rows: list[Row]) -> None:
    axes.axhline(rows[0]["nnei_ceiling"], color=GREY, ls=":", lw=1, label="no response")


def _shown_trains(session: StoredSession, rows: list[Row]) -> list[tuple[Row, TrainMeasured]]:
    """The weakest and the strongest; for several sites, the last train of each."""
    on_disk = {train.number: train for train in session.own_trains() if train.span[1] <= session.signal.count}
    rows = [row for row in rows if row["number"] in on_disk]
    last_of_site = {row["site"]: row for row in rows}
    if len(last_of_site) > 1:
        chosen = list(last_of_site.values())[:4]
    else:
        by_intensity = sorted(rows, key=lambda row: row["intensity_ua"])
        chosen = by_intensity[:1] + by_intensity[1:][-1:]
    return [(row, on_disk[row["number"]]) for row in chosen]


def _responses(session: StoredSession, rows: list[Row]) -> Iterator[Picture]:
    shown = _shown_trains(session, rows)
    if not shown:
        return
    figure, all_axes = panels(len(shown) + 1)
    *overlays, spectrum = all_axes
    for place, (axes, (row, train)) in enumerate(zip(overlays, shown, strict=True)):
        trace, colour = session.trace(session.sites[row["site"]].record), PALETTE[place]
        length = int(trace.rate_hz * (train.window_ms / 1000 if train.window_ms else 1 / row["frequency_hz"]))
        lead = min(length, train.onsets[0] - train.span[0])
        onsets = np.array(train.onsets) - train.onsets[0] + lead
        samples = trace.read(train.onsets[0] - lead, train.onsets[-1] + length)
        samples = np.where(np.isfinite(samples), samples, samples[lead])  # what is lost lies before the train
        epochs = centred(cut(clean(samples, trace.rate_hz, onsets, length, row["mains_hz"]).signal, onsets, 0, length))
        stride = -(-length // _MOST_POINTS)
        times_ms = np.arange(0, length, stride) * 1000 / trace.rate_hz
        axes.plot(times_ms, epochs[:_MOST_EPOCHS, ::stride].T, color=GREY, lw=0.4, alpha=0.25, rasterized=True)
        axes.plot(times_ms, epochs.mean(axis=0)[::stride], color=colour, lw=1.5)
        axes.set(
            xlabel="After the pulse (ms)",
            title=f"{row['site']}\n{row['intensity_ua']:.4g} µA, train {row['number']}",
        )
        axes.title.set_fontsize(9)
        if place:
            axes.sharey(overlays[0])
        else:
            axes.set_ylabel(f"LFP ({voltage_unit(trace.unit) or trace.unit or 'unit unknown'})")
        harmonics_hz = (
            np.arange(1, min(length // 2, max(8, int(80 * length / trace.rate_hz))) + 1) * trace.rate_hz / length
        )
        spectrum.plot(
            harmonics_hz,
            phase_clustering(epochs, trace.rate_hz, harmonics_hz),
            "o-",
            ms=3,
            lw=1,
            color=colour,
        )
    spectrum.set(xlabel="Frequency (Hz)", ylabel="Phase clustering index", ylim=(0, 1.02))
    caption = "Cleaned responses in grey, their mean in colour, and how well each frequency is locked."
    yield picture("Responses", caption, figure)


def _each_train(rows: list[Row], results: Row, colours: dict[str, str]) -> Picture:
    figure, (axes,) = panels(1)
    for site, colour in colours.items():
        if chosen := [row for row in rows if row["site"] == site]:
            minutes = [row["start_s"] / 60 for row in chosen]
            axes.vlines(
                minutes,
                *zip(*(row["nnei_ci95"] or [row["nnei"]] * 2 for row in chosen), strict=True),
                color=colour,
                lw=1,
                alpha=0.5,
            )
            axes.plot(minutes, [row["nnei"] for row in chosen], "o", ms=4, color=colour, label=f" {site}")
    _ceiling(axes, rows)
    for mark in results["marks"][:20]:
        axes.axvline(mark["time_s"] / 60, color=RED, lw=1)
        axes.text(mark["time_s"] / 60, 1.0, mark["text"][:30], color=RED, rotation=90, ha="right", va="top")
    if mark := results.get("compared_mark"):
        axes.axvspan(
            mark["time_s"] / 60,
            (mark["time_s"] + mark["during_s"]) / 60,
            color=RED,
            alpha=0.07,
            label="during",
        )
    axes.set(xlabel="Time (min)", ylabel="NNEI", ylim=(-0.02, 1.02))
    legend_below(figure, axes)
    return picture(
        "NNEI of each measuring train",
        "Bars are 95 % intervals. A higher NNEI means more excitable tissue.",
        figure,
    )


def _trim(results: Row) -> Iterator[Picture]:
    rows = [row for row in results["trains"] if row["tail"] is not None]
    if not rows:
        return
    figure, (axes,) = panels(1)
    trims_na, tails, errors = np.array([[1000 * row["trim_ua"], row["tail"], 2 * row["tail_error"]] for row in rows]).T
    axes.errorbar(trims_na, tails, errors, fmt="o", color=BLUE)
    axes.axhline(0, color=GREY, lw=1)
    if "trim" in results:
        axes.axvline(1000 * results["trim"]["trim_ua"], color=RED, lw=1)
    axes.set(xlabel="Trim (nA)", ylabel="Tail (the channel's unit)")
    yield picture("The artefact's tail against the trim", "The pulse is balanced where the tail is zero.", figure)
