"""Tell when a channel's numbers cannot be a brain's signal in the unit that the file gives."""

import numpy as np

from acquisition.readers.recording import BLOCK_SAMPLES
from analysis.arrays import median_sd
from drivers.channels import is_trigger
from drivers.units import MICROVOLTS
from protocols.feed import Trace

_STRETCHES, _STRETCH_S = 5, 2.0
_LEAST_UV = 0.3  # an electrode's own noise is more
_MOST_UV, _MOST_IN_A_CELL_UV = 8e3, 6e4
_MEMBRANE_UV = (-1.2e5, -1.5e4)


def size_warnings(trace: Trace) -> list[str]:
    """From a few stretches. A slip between V, mV and µV makes the signal a thousand times too large or too small."""
    if trace.unit not in MICROVOLTS or is_trigger(trace.name):
        return []
    length = min(BLOCK_SAMPLES, max(100, round(_STRETCH_S * trace.rate_hz)))
    starts = np.unique(np.linspace(0, max(0, trace.count - length), _STRETCHES).astype(int)).tolist()
    stretches = (trace.read(start, start + length) for start in starts)
    sizes = [(median_sd(own), np.median(own)) for each in stretches if len(own := each[np.isfinite(each)]) > 1]
    if not (sizes := [size for size in sizes if size[0] > 0]):  # a flat channel has no size
        return []
    spread_uv, level_uv = np.median(sizes, axis=0) * MICROVOLTS[trace.unit]
    is_cell = _MEMBRANE_UV[0] < level_uv < _MEMBRANE_UV[1]
    if _LEAST_UV <= spread_uv <= (_MOST_IN_A_CELL_UV if is_cell else _MOST_UV):
        return []
    return [
        f"{trace.name} varies by about {spread_uv / MICROVOLTS[trace.unit]:.2g} {trace.unit}, which is too "
        f"{'small' if spread_uv < _LEAST_UV else 'large'} for a signal of the brain. Check the file's unit and the "
        "amplifier's gain: sizes may be wrong, though w and NNEI do not depend on them."
    ]
