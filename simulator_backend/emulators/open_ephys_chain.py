"""The Open Ephys GUI's signal chain, and what its processors do to the signal."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator_backend.emulators.causal_filter import Butterworth, CausalFilter, Stage

FILE_READER, BOARD, ZMQ_INTERFACE, MERGER = "File Reader", "Acquisition Board", "ZMQ Interface", "Merger"
BANDPASS, COMMON_AVERAGE, CHANNEL_MAP = "Bandpass Filter", "Common Avg Ref", "Channel Map"
PHASE_DETECTOR, SPIKE_DETECTOR = "Phase Detector", "Spike Detector"
FIRST_ID = 100


@dataclass
class Processor:
    """HTTP lists ``parameters`` and ``stream_parameters``. ``saved`` is only in the GUI's saved settings."""

    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    stream_parameters: dict[str, Any] = field(default_factory=lambda: {"enable_stream": True})
    saved: dict[str, Any] = field(default_factory=dict)

    @property
    def is_enabled(self) -> bool:
        return bool(self.stream_parameters.get("enable_stream", True))


def board(low_cut_hz: float = 0.1, high_cut_hz: float = 7500.0, dsp_hz: float | None = None) -> Processor:
    saved = {
        "LowCut": low_cut_hz,
        "HighCut": high_cut_hz,
        "DSPOffset": int(bool(dsp_hz)),
        "DSPCutoffFreq": dsp_hz or 0.5,
    }
    return Processor(BOARD, stream_parameters={}, saved=saved)


def bandpass(low_cut_hz: float = 300.0, high_cut_hz: float = 6000.0, *, enabled: bool = True) -> Processor:
    cuts = {"low_cut": float(low_cut_hz), "high_cut": float(high_cut_hz)}
    return Processor(BANDPASS, stream_parameters={"enable_stream": enabled} | cuts)


def channel_map(order: list[int]) -> Processor:
    return Processor(CHANNEL_MAP, saved={"order": order})


def phase_detector(line: int) -> Processor:
    """It raises that line, counted from 0, where the first channel rises through zero."""
    return Processor(PHASE_DETECTOR, saved={"line": line})


def other_interface(data_port: int) -> Processor:
    """A second ZMQ Interface, which is listed but not served."""
    return Processor(ZMQ_INTERFACE, {"data_port": data_port})


@dataclass(frozen=True)
class OpenEphysSetup:
    """``upstream`` lies between the source and the ZMQ Interface. A Merger in it has ``merged_source`` as its other.

    ``block_s`` is the usual length of a block. With None, each feed is one. A File Reader loops after ``file_samples``.
    Early builds of the plug-in lack ``sends_names``, ``sends_time`` and ``resets_message_num``.
    """

    channels: tuple[str, ...] = tuple(f"CH{number}" for number in range(1, 65))
    rate_hz: float = 30_000.0
    version: str = "1.0"
    stream: str = "acquisition_board"
    source: Processor = field(default_factory=lambda: Processor(FILE_READER, stream_parameters={}))
    upstream: tuple[Processor, ...] = ()
    downstream: tuple[Processor, ...] = ()
    merged_source: str = BOARD
    block_s: float | None = 1024 / 44_100
    file_samples: int | None = None
    sends_names: bool = True
    sends_time: bool = True
    resets_message_num: bool = True

    def __post_init__(self) -> None:
        if self.version not in ("0.6", "1.0"):
            raise ValueError(f"The emulated versions are 0.6 and 1.0, not {self.version}.")


class Chain:
    """The processors up to the ZMQ Interface. A processor's id is ``FIRST_ID`` plus its place."""

    def __init__(self, setup: OpenEphysSetup) -> None:
        self._setup, self._processors = setup, [setup.source, *setup.upstream]
        self._filters = [CausalFilter(setup.rate_hz) for _ in self._processors]

    def find(self, name: str) -> list[tuple[int, Processor]]:
        return [pair for pair in enumerate(self._processors, FIRST_ID) if pair[1].name == name and pair[1].is_enabled]

    def names(self) -> list[str]:
        names = list(self._setup.channels)
        for _, processor in self.find(CHANNEL_MAP):
            names = [names[column] for column in processor.saved["order"]]
        return names

    def apply(self, samples: NDArray[Any]) -> NDArray[Any]:
        for processor, causal in zip(self._processors, self._filters, strict=True):
            if not processor.is_enabled:
                continue
            samples = causal.apply(_stages(processor), samples)
            if processor.name == COMMON_AVERAGE:
                samples = samples - np.mean(samples, axis=1, keepdims=True)
            elif processor.name == CHANNEL_MAP:
                samples = samples[:, processor.saved["order"]]
        return samples


def _stages(processor: Processor) -> list[Stage]:
    cuts, saved = processor.stream_parameters, processor.saved
    if processor.name == BANDPASS:
        return [Butterworth("highpass", 2, cuts["low_cut"]), Butterworth("lowpass", 2, cuts["high_cut"])]
    if processor.name != BOARD:
        return []
    # What is fed is taken to have passed the board's widest band.
    stages: list[Stage] = [Butterworth("highpass", 1, saved["LowCut"])] if saved["LowCut"] > 0.1 else []
    stages += [Butterworth("lowpass", 3, saved["HighCut"])] if saved["HighCut"] < 7500 else []
    return stages + [Butterworth("highpass", 1, saved["DSPCutoffFreq"])] * saved["DSPOffset"]
