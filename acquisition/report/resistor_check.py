"""The bench self-test: what was measured across the resistor, beside what was asked for."""

from collections.abc import Iterator

import numpy as np

from acquisition.report.drawing import BLUE, GREY, Picture, legend_below, panels, picture
from acquisition.storage.folder import StoredSession
from acquisition.support.words import TextTable
from analysis.arrays import cut
from analysis.resistor import read_pulses
from drivers.stimuli import PulseTrain
from protocols.history import Row
from protocols.plans.resistor_check import microvolts_in


def self_test_table(session: StoredSession, results: Row) -> TextTable:
    protocol, rows = session.manifest.protocol, []
    if protocol["kind"] == "self-test" and (test := results.get("self_test")):
        trains = (given.intended.stimulus for given in session.history.stimuli.values())
        phase_us = next((train.phase_us for train in trains if isinstance(train, PulseTrain)), 0.0)
        checks = {
            "gain": ("Current, as a share of that asked for", ".3f", f"1 ± {protocol['gain_tolerance_percent']:g} %"),
            "polarity": ("Sign of the first phase", "+.0f", "+1"),
            "phase_us": ("Length of a phase (µs)", ".0f", f"{phase_us:g}"),
            "period_ratio": ("Period, as a share of that asked for", ".4f", "1"),
            "sync_lag_ms": ("Lag of the sync (ms)", ".1f", "any" if "sync_stream" in test else "0"),
            "latency_s": ("Delay of the signal (s)", ".2f", "any"),
            "offset_ua": ("Standing current (µA)", "+.4f", f"0 ± {protocol['max_offset_ua']:g}"),
        }
        rows = [
            [name, format(test[key], style), wanted] for key, (name, style, wanted) in checks.items() if key in test
        ]
    return TextTable("Self-test", ["Check", "Measured", "Wanted"], rows)


def self_test_pictures(session: StoredSession) -> Iterator[Picture]:
    protocol, given = session.manifest.protocol, next(iter(session.history.stimuli.values()), None)
    if protocol["kind"] != "self-test" or given is None or not session.signal.count:
        return
    train, trace = given.intended.stimulus, session.trace(session.sites[given.intended.site].record)
    assert isinstance(train, PulseTrain)
    uv_per_unit = microvolts_in(trace.unit, trace.scale, protocol.get("uv_per_unit"))
    samples = trace.read(trace.sample_at(given.start_s - 1.5), trace.sample_at(given.end_s + 3))
    length = train.phase_us * 1e-6 * trace.rate_hz
    if not uv_per_unit or len(samples) < 10 * length or not np.isfinite(samples).all():
        return
    if (found := read_pulses(samples, length)) is None:
        return
    before, after = round(length), round(3 * length)
    currents_ua = cut(samples - np.median(samples), found.onsets, -before, after) * uv_per_unit
    currents_ua /= 1000 * protocol["load_kohm"]
    times_ms, phase_ms = 1000 * (np.arange(-before, after) + 0.5) / trace.rate_hz, train.phase_us / 1000
    figure, (axes,) = panels(1)
    axes.plot(times_ms, currents_ua[:40].T, color="0.8", lw=0.5)
    axes.plot(times_ms, currents_ua.mean(axis=0), "o-", ms=2.5, color=BLUE, label="measured, mean")
    levels_ua = [0, train.intensity_ua, -train.second_phase_ua, 0, 0]
    axes.step(phase_ms * np.arange(-1, 4), levels_ua, where="post", color=GREY, ls="--", label="asked for")
    axes.set(xlabel="After the onset (ms)", ylabel="Current (µA)")
    legend_below(figure, axes)
    caption = f"The voltage across the resistor, divided by {protocol['load_kohm']:g} kΩ. Each pulse is in grey."
    yield picture("The pulse across the resistor", caption, figure)
