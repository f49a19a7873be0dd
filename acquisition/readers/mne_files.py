"""Whatever MNE opens."""

from functools import partial
from pathlib import Path
from typing import Any

from acquisition.readers.markers import coded_events, join_times, with_breaks
from acquisition.readers.recording import Event, Recording
from acquisition.support.shared_reads import shared
from analysis.arrays import Floats
from drivers.channels import is_trigger
from drivers.units import MICROVOLTS, voltage_unit
from protocols.feed import Trace

_NAMES = {".lay": "persyst", ".eeg": "nihon-kohden", ".data": "nicolet", ".mff": "egi", ".gz": "fif"}


def read_mne(path: Path) -> Recording | None:
    """None if MNE has no reader for this ending."""
    import mne

    try:
        raw = mne.io.read_raw(path, verbose="error")
    except ValueError as error:
        if "Unsupported file type" in str(error):
            return None
        raise
    units = [_unit(channel, raw._orig_units.get(channel["ch_name"], "")) for channel in raw.info["chs"]]
    return mne_recording(path, _NAMES.get(path.suffix.lower(), path.suffix.lower()[1:]), raw, units, [])


def _unit(channel: Any, original: str) -> tuple[str, float]:
    from mne.io.constants import FIFF

    if channel["kind"] == FIFF.FIFFV_STIM_CH:
        return "", 1.0
    if channel["unit"] == FIFF.FIFF_UNIT_V:
        unit = voltage_unit(original) or "V"
        return unit, MICROVOLTS[unit] / MICROVOLTS["V"]
    return {FIFF.FIFF_UNIT_T: "T", FIFF.FIFF_UNIT_T_M: "T/m"}.get(channel["unit"], ""), 1.0


def mne_recording(path: Path, format: str, raw: Any, units: list[tuple[str, float]], warnings: list[str]) -> Recording:
    def read(index: int, scale: float, start: int, stop: int) -> Floats:
        load = partial(raw.get_data, start=start, stop=stop, verbose="error")
        every = shared((id(raw), start, stop), 8 * len(units) * (stop - start), load)
        return (load([index])[0] if every is None else every[index]) / scale

    rate_hz, notes = float(raw.info["sfreq"]), raw.annotations
    events = [
        # A marker on one sample has no length to speak of.
        Event(float(onset_s - raw.first_time), str(label), float(length_s) if length_s * rate_hz > 1.5 else 0.0)
        for onset_s, label, length_s in zip(notes.onset, notes.description, notes.duration, strict=True)
    ]
    joins_s, traces = join_times(events), []
    for index, (name, kind, (unit, scale)) in enumerate(zip(raw.ch_names, raw.get_channel_types(), units, strict=True)):
        name = f"Trigger {name}" if kind == "stim" and not is_trigger(name) else name
        trace = Trace(name, rate_hz, "" if unit == "n/a" else unit, int(raw.n_times), [], partial(read, index, scale))
        traces.append(with_breaks(trace, joins_s))
        if kind == "stim":
            events += coded_events(trace)
    return Recording(path, format, traces, events=events, warnings=warnings)
