"""Put back the time that a file left out between its samples."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from acquisition.readers.pulse_table import events_beside
from acquisition.readers.recording import Recording
from drivers.gaps import Gap


def with_pauses(recording: Recording, pauses_s: Mapping[int, float]) -> Recording:
    """``pauses_s`` has the time left out before a sample. The channels share one rate, and have lost no time yet."""
    first = recording.traces[0]
    pauses_s = {at: pause_s for at, pause_s in sorted(pauses_s.items()) if 0 < at < first.count}
    breaks = {gap.sample: 0.0 for gap in first.gaps} | pauses_s
    gaps = [Gap(at, pause_s if pause_s * first.rate_hz > 0.5 else 0.0) for at, pause_s in sorted(breaks.items())]
    edges_s = [(gap.sample - 0.501) / first.rate_hz for gap in gaps]
    lost_s = np.cumsum([0.0, *(gap.missing_s for gap in gaps)])
    shifts_s = lost_s[np.searchsorted(edges_s, [event.time_s for event in recording.events])].tolist()
    warnings = list(recording.warnings)
    if lost_s[-1] and (table := events_beside(recording.path)):
        warnings.append(
            f"The recording pauses for {lost_s[-1]:.4g} s in all, and its times count that. Those of "
            f"{table.name} may not: MNE leaves pauses out."
        )
    return replace(
        recording,
        traces=[replace(trace, gaps=gaps) for trace in recording.traces],
        events=[
            replace(each, time_s=each.time_s + by_s) for each, by_s in zip(recording.events, shifts_s, strict=True)
        ],
        warnings=warnings,
    )
