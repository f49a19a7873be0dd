"""A session, or any recording, for use from Python: as arrays, or as an MNE Raw."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers import open_recording
from acquisition.readers.library_errors import INSTALL
from acquisition.readers.recording import Event, Recording, are_sampled_together, blocks, samples_of, seconds_of
from analysis.arrays import Floats, Indices
from drivers.channels import is_trigger
from drivers.errors import InputError, listing
from drivers.units import MICROVOLTS
from protocols.feed import Trace


@dataclass(frozen=True, eq=False)
class Arrays:
    """``samples`` has a row for each channel, in that channel's unit.

    ``times_s`` and the events are on the recording's own clock, which runs on through a gap. ``gaps`` are the
    columns that follow a loss or begin a sweep. ``trains`` has the columns of the pulses of each of a session's trains.
    """

    samples: Floats
    rate_hz: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    times_s: Floats
    gaps: tuple[int, ...]
    trains: tuple[Indices, ...]
    events: tuple[Event, ...]
    warnings: tuple[str, ...]


def read_arrays(
    path: str | os.PathLike[str],
    channels: str | Sequence[str] | None = None,
    *,
    start_s: float | None = None,
    stop_s: float | None = None,
    rate_hz: float | None = None,
) -> Arrays:
    """A session folder or a recording, in memory. ``"A-B"`` names a difference. ``rate_hz`` serves a file with none."""
    recording = open_recording(Path(path), rate_hz)
    traces = _chosen(recording, [channels] if isinstance(channels, str) else channels)
    trace, zero_s = traces[0], recording.start_s
    first = 0 if start_s is None else max(0, trace.sample_at(start_s - zero_s))
    stop = trace.count if stop_s is None else min(trace.count, trace.sample_at(stop_s - zero_s))
    if first >= stop:
        end_s = zero_s + trace.seconds_at(trace.count)
        raise InputError(f"No samples lie from {start_s} to {stop_s} s. {path} runs from {zero_s:g} to {end_s:g} s.")
    samples = np.empty((len(traces), stop - first))
    for start, end in blocks(first, stop):
        for row, each in zip(samples, traces, strict=True):
            row[start - first : end - first] = each.read(start, end)
    from_s, to_s = seconds_of(trace, [first, stop]) - 0.5 / trace.rate_hz
    events = [event for event in recording.events if event.time_s < to_s and event.time_s + event.duration_s >= from_s]
    trains: dict[str, list[float]] = {}
    for event in events:
        if recording.stimulation.pulses_s and event.label == "pulse":
            trains.setdefault(event.group, []).append(event.time_s)
    columns = [samples_of(trace, times_s) for times_s in trains.values()]  # -1 where damage took the sample
    return Arrays(
        samples,
        trace.rate_hz,
        tuple(each.name for each in traces),
        tuple(each.unit for each in traces),
        zero_s + seconds_of(trace, np.arange(first, stop)),
        tuple(gap.sample - first for gap in trace.gaps if first < gap.sample < stop),
        tuple(at[at >= 0] - first for at in columns if (at >= 0).any()),
        tuple(sorted((replace(each, time_s=zero_s + each.time_s) for each in events), key=lambda each: each.time_s)),
        tuple(recording.warnings),
    )


def _chosen(recording: Recording, names: Sequence[str] | None) -> list[Trace]:
    traces = [recording.channel(name) for name in names] if names else list(recording.traces)
    if not are_sampled_together(*traces):
        found = listing(f"{trace.name} ({trace.rate_hz:g} Hz)" for trace in traces)
        raise InputError(f"These channels were not sampled together. Choose some that were: {found}.")
    return traces


def read_raw(
    path: str | os.PathLike[str],
    channels: str | Sequence[str] | None = None,
    *,
    start_s: float | None = None,
    stop_s: float | None = None,
    rate_hz: float | None = None,
) -> Any:
    """The same as an ``mne.io.Raw``, in volts, with the events as annotations.

    MNE has no time for what was lost, so a gap is a join, marked as MNE marks its own.
    """
    try:
        import mne
    except ImportError as error:
        raise InputError(f"An MNE Raw needs the package mne. Install it with: {INSTALL}") from error

    found = read_arrays(path, channels, start_s=start_s, stop_s=stop_s, rate_hz=rate_hz)
    kinds = []
    for row, name, unit in zip(found.samples, found.channels, found.units, strict=True):
        kinds.append("stim" if is_trigger(name) else "seeg" if unit in MICROVOLTS else "misc")
        if kinds[-1] == "seeg":
            row *= MICROVOLTS[unit] / MICROVOLTS["V"]
    info = mne.create_info(list(found.channels), found.rate_hz, kinds)
    info["description"] = " ".join(found.warnings) or None
    raw = mne.io.RawArray(found.samples, info, verbose="error")

    edges_s = np.array([[event.time_s, event.time_s + event.duration_s] for event in found.events]).reshape(-1, 2)
    edges_s = np.interp(edges_s, found.times_s, raw.times)
    notes = [
        (start_s, end_s - start_s, event.label) for (start_s, end_s), event in zip(edges_s, found.events, strict=True)
    ]
    notes += [(gap / found.rate_hz, 0.0, label) for gap in found.gaps for label in ("BAD boundary", "EDGE boundary")]
    if notes:
        raw.set_annotations(mne.Annotations(*map(list, zip(*notes, strict=True))), verbose="error")
    return raw
