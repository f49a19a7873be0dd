"""One picture of the traces: which stretch, at what scale, and the time at each place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from acquisition.gui.model.cursors import Reading
from acquisition.gui.model.display_buffer import Samples, timing
from acquisition.gui.model.display_filters import DisplayFilters, filtered
from acquisition.gui.model.raster import Envelope, Pixels, Singles, envelope, paint
from acquisition.gui.model.session_state import Span
from drivers.gaps import Gap
from drivers.units import MICROVOLTS, voltage_unit
from protocols.feed import Trace

_HEADROOM = 1.3
_LOGIC_HEIGHT = 0.25
_SHRINK_BELOW = 0.3
_TICKS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)


@dataclass(frozen=True)
class FrameRequest:
    """``scale_uv`` is half the height of a lane; None fits it to the signal. ``logic`` channels always fit."""

    signal: Samples
    columns: tuple[int, ...]
    logic: frozenset[int]
    stop: float
    span_s: float
    scale_uv: float | None
    spans: Sequence[Span]
    gaps: Sequence[Gap]
    size: tuple[int, int]
    pen: int
    filters: DisplayFilters = field(default_factory=DisplayFilters)

    def borders(self) -> Singles:
        """Between the lanes, from 0 at the top to 1. A logic channel needs little room."""
        heights = [_LOGIC_HEIGHT if column in self.logic else 1.0 for column in self.columns]
        return (np.cumsum([0.0, *heights]) / sum(heights)).astype(np.float32)


@dataclass(frozen=True)
class Frame:
    """``scales`` are in each channel's own unit."""

    request: FrameRequest
    shape: Envelope
    centres: Singles
    scales: Singles
    pixels: Pixels

    def share(self, sample: float) -> float:
        """From 0 at the left edge to 1 at the right."""
        return float((sample - self.shape.edges[0]) / (self.shape.edges[-1] - self.shape.edges[0]))

    def _timed(self) -> Trace:
        return timing(self.request.signal.stream.rate_hz, self.request.gaps)

    def seconds_at(self, share: float) -> float:
        return self._timed().seconds_at(round(self.shape.edges[0] + share * np.ptp(self.shape.edges)))

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Round times, with lost time counted as the journal counts it."""
        first_s, last_s = self.seconds_at(0), self.seconds_at(1)
        step_s = next((step for step in _TICKS_S if (last_s - first_s) / step <= most), last_s - first_s)
        times_s = np.arange(math.ceil(first_s / step_s), math.floor(last_s / step_s) + 1) * step_s
        digits = 0 if step_s >= 1 else 1 if step_s >= 0.1 else 2
        places = {self._timed().sample_at(time_s): time_s for time_s in times_s.tolist()}  # those in a gap are one
        return [(self.share(sample), clock_text(time_s, digits)) for sample, time_s in places.items()]

    def lane_at(self, depth: float) -> int:
        """``depth`` is from 0 at the top to 1."""
        return int(np.searchsorted(self.request.borders()[1:-1], depth, "right"))

    def measure(self, share: float, lane: int) -> Reading:
        """Of the samples in a column of pixels, the one that is farthest from the channel's middle."""
        shape, stream = self.shape, self.request.signal.stream
        place, unit = min(len(shape.low) - 1, int(share * len(shape.low))), stream.units[self.request.columns[lane]]
        low, high = float(shape.low[place, lane]), float(shape.high[place, lane])
        is_stretched = shape.edges[1] - shape.edges[0] < 1
        sample = float(shape.edges[place + 1]) if is_stretched else math.floor(shape.edges[place])
        time_s = self._timed().seconds_at(math.floor(sample)) + sample % 1 / stream.rate_hz
        return Reading(time_s, high if (low + high) / 2 >= self.centres[lane] else low, unit_text(unit))

    def reading(self, share: float, depth: float) -> str:
        lane = self.lane_at(depth)
        place, column = min(len(self.shape.low) - 1, int(share * len(self.shape.low))), self.request.columns[lane]
        stream, low, high = self.request.signal.stream, self.shape.low[place, lane], self.shape.high[place, lane]
        values = f"{low:.4g}" + (f" to {high:.4g}" if high > low else "") + f" {unit_text(stream.units[column])}"
        time = clock_text(self.seconds_at(share), 3)
        return f"{time}   {stream.channels[column]}: {'no signal' if np.isnan(low) else values}"


def clock_text(time_s: float, digits: int = 0) -> str:
    minutes, seconds = divmod(round(abs(time_s), digits), 60)
    hours, minutes = divmod(int(minutes), 60)
    head = f"{hours}:{minutes:02}" if hours else str(minutes)
    return f"{'−' * (round(time_s, digits) < 0)}{head}:{seconds:0{digits + 2 + bool(digits)}.{digits}f}"


def unit_text(spelling: str) -> str:
    return voltage_unit(spelling) or spelling or "(no unit)"


def scale_text(scale: float, spelling: str) -> str:
    if (unit := voltage_unit(spelling)) is None:
        return f"±{scale:.3g} {spelling}".strip()
    size_uv = scale * MICROVOLTS[unit]
    unit = next((name for name, uv in MICROVOLTS.items() if size_uv >= 0.999 * uv), "nV")
    return f"±{size_uv / MICROVOLTS[unit]:.3g} {unit}"


def make_frame(request: FrameRequest, inks: Sequence[int], earlier: Frame | None = None) -> Frame:
    """A scale that was fitted for ``earlier`` is kept for as long as it serves."""
    stream, (width, height) = request.signal.stream, request.size
    shape = envelope(request.signal, request.columns, request.stop, request.span_s * stream.rate_hz, width)
    if request.filters:  # saturation is still judged from the signal itself
        signal = filtered(request.signal, request.filters, request.gaps, request.logic)
        smooth = envelope(signal, request.columns, request.stop, request.span_s * stream.rate_hz, width)
        shape = replace(smooth, railed=shape.railed)
    is_logic = np.array([column in request.logic for column in request.columns])
    shape.railed[:, is_logic] = False
    centres, reaches = _levels(shape, request.spans)
    alike = earlier and (earlier.request.columns, earlier.request.scale_uv) == (request.columns, request.scale_uv)
    scales = np.ones(len(centres), np.float32)
    units = np.array([stream.units[column] for column in request.columns])
    for spelling in set(units[~is_logic]):
        lanes, unit = (units == spelling) & ~is_logic, voltage_unit(spelling)
        kept = float(earlier.scales[lanes][0]) if earlier and alike else None
        fixed = request.scale_uv and unit and request.scale_uv / MICROVOLTS[unit]
        scales[lanes] = fixed or _fitted(float(np.median(reaches[lanes])), kept)
    centres = np.round(centres / scales * 8) * scales / 8  # in steps, or the trace would bob
    for lane in np.flatnonzero(is_logic):
        low, high = np.nan_to_num([np.fmin.reduce(shape.low[:, lane]), np.fmax.reduce(shape.high[:, lane])])
        reach = (high - low) / 2 or 1.0
        centres[lane], scales[lane] = low + reach, _HEADROOM * reach
    pixels = paint(shape, centres, scales, height * request.borders(), inks, request.pen)
    return Frame(request, shape, centres, scales, pixels)


def _levels(shape: Envelope, spans: Sequence[Span]) -> tuple[Singles, Singles]:
    """Each channel's middle, and how far it strays from there. Artefacts and saturation do not count."""
    usable = ~np.isnan(shape.low) & ~shape.railed
    quiet = np.ones(len(usable), bool)
    for span in spans:
        if span.kind == "train":
            places = np.searchsorted(shape.edges, span.onsets)
            quiet[(places[:, None] + np.arange(-2, 2)).clip(0, len(quiet) - 1)] = False
    if quiet.mean() > 0.1:
        usable &= quiet[:, None]
    counts, lanes = usable.sum(axis=0), np.arange(usable.shape[1])

    def quantile(values: Singles, share: float) -> Singles:
        ordered = np.ascontiguousarray(np.where(usable, values, np.float32(np.inf)).T)
        ordered.sort()
        return np.where(counts > 0, ordered[lanes, (share * np.maximum(counts - 1, 0)).astype(int)], np.float32(0))

    centres = quantile((shape.low + shape.high) / 2, 0.5)
    return centres, quantile(np.maximum(shape.high - centres, centres - shape.low), 0.98)


def _fitted(reach: float, kept: float | None) -> float:
    """1, 2 or 5 times a power of ten."""
    if not reach > 0:
        return kept or 1.0
    if kept and _SHRINK_BELOW * kept < _HEADROOM * reach and reach < kept:
        return kept
    power = 10 ** math.floor(math.log10(_HEADROOM * reach))
    return next(float(digit * power) for digit in (1, 2, 5, 10) if digit * power >= _HEADROOM * reach * (1 - 1e-6))
