"""Warn of a signal whose size cannot be right for its unit."""

import contextlib
from collections.abc import Iterator

import numpy as np

from acquisition.readers.recording import Recording
from drivers.channels import is_counter, is_trigger
from drivers.errors import InputError, listing
from drivers.units import MICROVOLTS

_LEAST_RANGE_UV = 0.5  # an amplifier's own noise is several times this
_MOST_SD_UV = 1e7  # converters end at 10 V
_GLANCE, _MOST_CHANNELS = 2048, 16


def size_warnings(recording: Recording) -> Iterator[str]:
    """From a glance at the middle of the first channels, so that opening a file stays quick."""
    signals = [each for each in recording.traces if not (is_trigger(each.name) or is_counter(each.name))]
    odd: dict[tuple[str, str], list[str]] = {}
    for trace in [each for each in signals if each.unit in MICROVOLTS][:_MOST_CHANNELS]:
        with contextlib.suppress(InputError):  # it matters only if the channel is used
            start = max(0, (trace.count - _GLANCE) // 2)
            values = trace.read(start, start + _GLANCE)
            values_uv = values[np.isfinite(values)] * MICROVOLTS[trace.unit]
            if len(np.unique(values_uv)) < 8:  # a flat line or a level has no size to judge
                continue
            if np.ptp(values_uv) < _LEAST_RANGE_UV:
                odd.setdefault((trace.unit, f"spans less than {_LEAST_RANGE_UV:g} µV"), []).append(trace.name)
            elif values_uv.std() > _MOST_SD_UV:
                odd.setdefault((trace.unit, f"swings by more than {_MOST_SD_UV / 1e6:g} V"), []).append(trace.name)
    for (unit, size), names in odd.items():
        yield (
            f"The unit of {listing(names)} is probably wrong: taken as {unit}, the signal {size}. "
            "Check it before you report any size."
        )
