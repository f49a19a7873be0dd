"""Overlaid responses, and their phase clustering spectrum."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from acquisition.report.drawing import GREY, PALETTE, Picture, panels, picture
from acquisition.report.session_figures import site_styles, unit_of
from acquisition.report.text.trains import OTHER_FREQUENCY
from acquisition.storage.damage import LostTrain
from acquisition.storage.folder import StoredSession
from acquisition.support.words import short
from analysis import phase_clustering
from analysis.arrays import Floats, centred, cut
from analysis.cleaning import clean
from analysis.ringing import without_ringing
from analysis.train import Train
from protocols.events import TrainMeasured
from protocols.feed import Trace
from protocols.history import Row
from protocols.plans.probing import measured_rows

_MOST_EPOCHS = 40
_MOST_POINTS = 1000
_MOST_PANELS = 4
_SPECTRUM_HZ = 80


def response_pictures(session: StoredSession, judged: list[Row]) -> Iterator[Picture]:
    kept = (train for train in session.own_trains() if not isinstance(train, LostTrain))
    on_disk = {train.number: train for train in kept if train.span[1] <= session.signal.count}
    monitored = session.manifest.protocol["kind"] == "nnei-monitor"
    which, shown = _chosen([row for row in judged if row["number"] in on_disk], monitored=monitored)
    if not shown:
        return
    by_site = len({row["site"] for row in shown}) > 1
    styles = site_styles(session.sites)
    figure, (*overlays, spectrum) = panels(len(shown) + 1)
    for place, (axes, row) in enumerate(zip(overlays, shown, strict=True)):
        colour = styles[row["site"]]["color"] if by_site else PALETTE[len(shown) - 1 - place]
        trace, unit = session.trace(session.sites[row["site"]].record), unit_of(session, row["site"])
        epochs = _cleaned_epochs(trace, on_disk[row["number"]], row)
        _overlay(axes, epochs, trace.rate_hz, colour, row["peak_latency_ms"])
        _spectrum(spectrum, epochs, trace.rate_hz, colour)
        stimulus = f"{row['intensity_ua']:.4g} µA, {row['frequency_hz']:.3g} Hz"
        axes.set_title(f"{short(row['site'], 22)}\n{stimulus}, train {row['place']}")
        if place and unit == unit_of(session, shown[0]["site"]):
            axes.sharey(overlays[0])
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel(f"LFP ({unit})")
    spectrum.axhline(1 - shown[0]["nnei_ceiling"], color=GREY, ls=":", lw=1)
    spectrum.set(xlabel="Frequency (Hz)", ylabel="Phase clustering index", xlim=(0, None), ylim=(0, 1.02))
    caption = (
        f"{which}: cleaned responses in grey (the first {_MOST_EPOCHS} at most), and their mean in colour, with a "
        "ring at its peak. On the right, how well each harmonic is locked to the pulses; the dotted line is chance. "
        "NNEI is 1 less the first point."
    )
    yield picture("Responses and their phase clustering spectrum", caption, figure)


def _chosen(rows: list[Row], *, monitored: bool) -> tuple[str, list[Row]]:
    last_of_site = list({row["site"]: row for row in rows}.values())
    if len(last_of_site) > _MOST_PANELS:
        ranked = sorted(last_of_site, key=lambda row: -row["nnei"])
        return "The last train of the two sites with the highest NNEI, and the two lowest", ranked[:2] + ranked[-2:]
    if len(last_of_site) > 1:
        return "The last train of each site", last_of_site
    if len(rows) < 2:
        return "The one judged train", rows
    if monitored and (measured := sorted(measured_rows(rows), key=lambda row: row["nnei"]))[1:]:
        return "The measuring trains with the highest and the lowest NNEI", [measured[-1], measured[0]]
    by_frequency = sorted(rows, key=lambda row: row["frequency_hz"])
    if by_frequency[-1]["frequency_hz"] > OTHER_FREQUENCY * by_frequency[0]["frequency_hz"]:
        return "The slowest and the fastest train", [by_frequency[0], by_frequency[-1]]
    if len({row["intensity_ua"] for row in rows}) == 1:
        return "The first and the last train", [rows[0], rows[-1]]
    by_intensity = sorted(rows, key=lambda row: row["intensity_ua"])
    return "The weakest and the strongest train", [by_intensity[0], by_intensity[-1]]


def _cleaned_epochs(trace: Trace, train: TrainMeasured, row: Row) -> Floats:
    room_s = 1 / row["frequency_hz"] if train.frequency_hz else np.diff(train.onsets).min() / trace.rate_hz
    length = int(trace.rate_hz * (train.window_ms / 1000 if train.window_ms else room_s) + 1e-6)
    at = np.array([onset for onset in train.onsets if onset + length <= train.span[1]])
    lead = min(length, int(at[0]) - train.span[0])
    samples = trace.read(int(at[0]) - lead, int(at[-1]) + length)
    samples = np.where(np.isfinite(samples), samples, samples[lead])  # what is lost lies before the train
    onsets = at - at[0] + lead
    samples = without_ringing(samples, trace.rate_hz, onsets, train.ringing)
    cleaned = clean(Train(samples[None], trace.rate_hz, onsets, length / trace.rate_hz, row["mains_hz"]))
    return centred(cut(cleaned.signals[0], onsets, 0, length))


def _overlay(axes: Any, epochs: Floats, rate_hz: float, colour: str, peak_ms: float | None) -> None:
    stride = -(-epochs.shape[1] // _MOST_POINTS)
    times_ms = np.arange(0, epochs.shape[1], stride) * 1000 / rate_hz
    # One line with breaks in it is far quicker to draw than one for each epoch.
    shown = np.pad(epochs[:_MOST_EPOCHS, ::stride], ((0, 0), (0, 1)), constant_values=np.nan)
    axes.plot(np.tile(np.append(times_ms, np.nan), len(shown)), shown.ravel(), color="0.8", lw=0.3, rasterized=True)
    axes.plot(times_ms, epochs.mean(axis=0)[::stride], color=colour, lw=1.3)
    if peak_ms is not None:
        at = min(epochs.shape[1] - 1, round(peak_ms * rate_hz / 1000))
        axes.plot(peak_ms, epochs[:, at].mean(), "o", ms=4.5, color="black", mfc="white")
    axes.set_xlabel("After the pulse (ms)")


def _spectrum(axes: Any, epochs: Floats, rate_hz: float, colour: str) -> None:
    length = epochs.shape[1]
    count = min(length // 2, max(8, int(_SPECTRUM_HZ * length / rate_hz)), 100)
    harmonics_hz = np.arange(1, count + 1) * rate_hz / length
    axes.plot(harmonics_hz, phase_clustering(epochs, rate_hz, harmonics_hz), "o-", ms=2.5, lw=1, color=colour)
