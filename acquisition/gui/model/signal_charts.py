"""The charts that are made from samples: a recording's spectrum, and a pulse of the self-test."""

import numpy as np
import scipy

from acquisition.gui.model.chart import Chart, Rule, around
from acquisition.gui.model.frames import unit_text
from drivers.stimuli import PulseTrain
from protocols.feed import Trace
from protocols.history import Given
from protocols.plans.resistor_check import SelfTest, microvolts_in

_SPECTRUM_S, _HIGHEST_HZ = 30, 200


def spectrum_chart(trace: Trace | None) -> Chart:
    """It shows mains hum and rhythms at a glance."""
    waiting = Chart("Spectrum", "This needs a few seconds of signal.")
    if trace is None:
        return waiting
    samples = trace.read(max(0, trace.count - round(_SPECTRUM_S * trace.rate_hz)), trace.count)
    samples = samples[np.isfinite(samples)]
    if len(samples) < 2 * trace.rate_hz:
        return waiting
    frequencies_hz, power = scipy.signal.welch(samples, trace.rate_hz, nperseg=round(trace.rate_hz))
    shown = (frequencies_hz > 0) & (frequencies_hz <= _HIGHEST_HZ) & (power > 0)
    if not shown.any():
        return Chart("Spectrum", f"{trace.name} is flat. Check its lead.")
    power_db = (10 * np.log10(power[shown])).tolist()
    return Chart(
        f"Spectrum of {trace.name}",
        f"the last {len(samples) / trace.rate_hz:.0f} s",
        "Frequency, Hz",
        f"dB above 1 {unit_text(trace.unit)}²/Hz",
        (0, float(frequencies_hz[shown][-1])),
        around(power_db),
        line=(frequencies_hz[shown].tolist(), power_db),
    )


def pulse_chart(protocol: SelfTest, given: Given | None, trace: Trace | None) -> Chart:
    """The first large step from the start of the train, beside the heights that Ohm's law predicts."""
    title = "The first pulse across the resistor"
    if not (given and trace and given.outcome != "unknown" and isinstance(train := given.counted, PulseTrain)):
        return Chart(title, "The pulses have not been given.")
    start, stop = (min(trace.count, max(0, trace.sample_at(at_s))) for at_s in (given.start_s - 0.25, given.end_s))
    samples = trace.read(start, stop)
    if not len(samples) or not np.isfinite(samples).all():
        return Chart(title, "Its samples are not to hand.")
    uv_per_unit = microvolts_in(trace.unit, trace.scale, protocol.uv_per_unit)
    samples = (samples - np.median(samples)) * (uv_per_unit / 1000 if uv_per_unit else 1)
    onset, phase = int(np.argmax(abs(samples) >= abs(samples).max() / 2)), train.phase_us * 1e-6 * trace.rate_hz
    places = np.arange(max(0, onset - round(2 * phase) - 1), min(len(samples), onset + round(4 * phase) + 1))
    times_ms, values = ((places - onset) * 1000 / trace.rate_hz).tolist(), samples[places].tolist()
    due_mv = train.intensity_ua * protocol.load_kohm
    levels = [Rule(mv, f"expected, {mv:+.3g} mV") for mv in (due_mv, -due_mv) if uv_per_unit]
    return Chart(
        title,
        "",
        "Time, ms",
        f"{trace.name}, {'mV' if uv_per_unit else unit_text(trace.unit)}",
        around(times_ms, 0.01),
        around([*values, *(level.at for level in levels)], 0.15),
        line=(times_ms, values),
        levels=levels,
    )
