"""BrainVision, and whatever else MNE opens."""

from functools import partial
from pathlib import Path
from typing import Any

from acquisition.readers.markers import coded_events, join_times, with_breaks
from acquisition.readers.recording import Event, Recording
from analysis.arrays import Floats
from drivers.channels import is_trigger
from drivers.errors import InputError
from drivers.units import MICROVOLTS, voltage_unit
from protocols.feed import Trace

_NAMES = {".set": "eeglab", ".lay": "persyst", ".eeg": "nihon-kohden", ".data": "nicolet", ".mff": "egi", ".gz": "fif"}


def read_brainvision(path: Path) -> Recording:
    """``path`` may be any of the three files."""
    import mne

    header = path if path.suffix.lower() == ".vhdr" else path.with_suffix(".vhdr")
    try:
        raw = mne.io.read_raw_brainvision(header, verbose="error")
    except FileNotFoundError as error:
        raise InputError(
            f"{header} needs a file that is not there ({error.filename or error}). Keep its three files together; "
            "if they were renamed, correct DataFile and MarkerFile in the header."
        ) from error
    # MNE scales to SI units, and keeps the factor.
    units = [(raw._orig_units.get(channel["ch_name"], ""), channel["range"]) for channel in raw.info["chs"]]
    return _recording(path, "brainvision", raw, units, _lost_markers(header, raw))


def _lost_markers(header: Path, raw: Any) -> list[str]:
    """The header gives no length, so only markers beyond the end tell that samples are missing."""
    import mne

    markers = header.with_suffix(".vmrk")
    if markers.is_file():
        onsets_s = mne.read_annotations(markers, sfreq=raw.info["sfreq"]).onset
        if lost := int((onsets_s > raw.n_times / raw.info["sfreq"]).sum()):
            return [f"The file is cut short: {lost} markers lie beyond its last sample."]
    return []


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
    return _recording(path, _NAMES.get(path.suffix.lower(), path.suffix.lower()[1:]), raw, units, [])


def _unit(channel: Any, original: str) -> tuple[str, float]:
    from mne.io.constants import FIFF

    if channel["kind"] == FIFF.FIFFV_STIM_CH:
        return "", 1.0
    if channel["unit"] == FIFF.FIFF_UNIT_V:
        unit = voltage_unit(original) or "V"
        return unit, MICROVOLTS[unit] / MICROVOLTS["V"]
    return {FIFF.FIFF_UNIT_T: "T", FIFF.FIFF_UNIT_T_M: "T/m"}.get(channel["unit"], ""), 1.0


def _recording(path: Path, format: str, raw: Any, units: list[tuple[str, float]], warnings: list[str]) -> Recording:
    def read(index: int, scale: float, start: int, stop: int) -> Floats:
        return raw.get_data([index], start, stop, verbose="error")[0] / scale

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
