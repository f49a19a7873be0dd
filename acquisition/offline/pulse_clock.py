"""Whether a table's times count a recording's pauses, or only the samples that were stored."""

import numpy as np

from acquisition.offline.pulse_evidence import Artefacts, artefacts_by_channel
from acquisition.readers.recording import Recording, seconds_of
from analysis.arrays import Floats

# The programs that write tables for these formats count the stored samples.
_WITHOUT_PAUSES = ("eeglab", "brainvision")
_CLOCKS = ("to count the pauses", "to leave the pauses out")


def on_recordings_clock(recording: Recording, times_s: Floats, origin: str) -> tuple[Floats, list[str]]:
    """The rising times with the pauses counted. Where they could be meant either way, a note says how they were."""
    trace = recording.traces[0]
    if recording.session or not len(times_s) or times_s[-1] > trace.count / trace.rate_hz:
        return times_s, []
    samples = np.rint(times_s * trace.rate_hz)
    shifts_s = seconds_of(trace, samples) - samples / trace.rate_hz - seconds_of(trace, 0)
    if not (moved := shifts_s > 0.5 / trace.rate_hz).any():
        return times_s, []
    either_s = times_s, times_s + shifts_s
    start = f"The recording has {shifts_s[-1]:.4g} s of pauses, cuts or losses before the last pulse of {origin}."
    for artefacts in artefacts_by_channel(recording):
        if (clock := _confirmed(artefacts, [each_s[moved] for each_s in either_s])) is not None:
            note = f"Its times were taken {_CLOCKS[clock]}, as the artefacts in {artefacts.trace.name} show."
            return either_s[clock], [f"{start} {note}"]
    clock = int(recording.format in _WITHOUT_PAUSES)
    note = f"Its times were taken {_CLOCKS[clock]}, but no artefacts settle that. If it is wrong, so is the verdict."
    return either_s[clock], [f"{start} {note}"]


def _confirmed(artefacts: Artefacts, either_s: list[Floats]) -> int | None:
    """The place of the times that the artefacts follow clearly sooner."""
    first_s, second_s = (np.inf if (found := artefacts.delay_s(each)) is None else abs(found) for each in either_s)
    if first_s == second_s or abs(first_s - second_s) < 1.5 / artefacts.trace.rate_hz:
        return None
    return int(second_s < first_s)
