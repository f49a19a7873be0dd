"""BrainVision, the file within a BIDS dataset. Its 32-bit floats keep the samples, and it can be streamed."""

from pathlib import Path

import numpy as np

from acquisition.export.analysis_notes import analysis_notes
from acquisition.export.events import INVALID
from acquisition.export.source import ExportSource
from acquisition.export.text import one_line

_EXACT_INTEGERS = 2**24


def write_brainvision(source: ExportSource, folder: Path, stem: str, names: list[str]) -> None:
    samples = source.samples
    with (folder / f"{stem}.eeg").open("wb") as file, np.errstate(over="ignore"):
        for block in samples.filled_blocks():
            file.write(block.astype("<f4").tobytes())
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={stem}.eeg"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        f"; {source.description}",
        *common,
        f"MarkerFile={stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(names)}",
        f"SamplingInterval={1e6 / samples.rate_hz!r}",
        *("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"),
        # An empty unit would mean µV.
        *(
            f"Ch{number}={_field(name)},,1,{_field(channel.unit) or 'n/a'}"
            for number, (name, channel) in enumerate(zip(names, samples.channels, strict=True), 1)
        ),
    ]
    markers = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *common,
        *("", "[Marker Infos]", f"Mk1=New Segment,,1,1,0,{source.manifest.started:%Y%m%d%H%M%S%f}"),
    ]
    (folder / f"{stem}.vhdr").write_text("\n".join(header) + "\n", encoding="utf-8")
    with (folder / f"{stem}.vmrk").open("w", encoding="utf-8") as file:
        file.write("\n".join(markers) + "\n")
        events = sorted([*source.events, *analysis_notes(source, names)], key=lambda event: event.slot)
        for number, event in enumerate((event for event in events if event.slot < samples.slots), 2):
            kind = "Stimulus" if event.kind == "pulse" else "Bad Interval" if event.kind in INVALID else "Comment"
            length = min(max(1, round(event.duration_s * samples.rate_hz)), samples.slots - event.slot)
            file.write(f"Mk{number}={kind},{_field(event.label())},{event.slot + 1},{length},0\n")
    dtype, scan = samples.stream.dtype, samples.scan
    if dtype == np.float64 or (dtype.kind == "i" and max(-scan.lowest.min(), scan.highest.max()) > _EXACT_INTEGERS):
        source.notes.append("BrainVision holds 32-bit floats, so samples are rounded to 7 digits.")


def _field(text: str) -> str:
    return one_line(text).replace(",", r"\1")
