"""TDT's tanks and blocks, through Neo.

Neo 0.14.6 calls every stream µV, though floats are volts and integers have a scale that the lab chose. It opens no
block's folder, nor a tank whose files have another name than it. It ignores the times of a stream's chunks, and labels
an event with the bytes of its value. In a single block, it may take another store's .sev file.
It gives zeros for the chunks that a file which is cut short lacks.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.readers.neo_files import neo_events, neo_segments
from acquisition.readers.recording import Event, Recording
from acquisition.readers.segments import Channel, Segment, joined
from acquisition.readers.stamps import scan_arrays
from drivers.errors import InputError, listing
from drivers.units import MICROVOLTS

_END_OF_BLOCK = b"\x02"


def read_tdt(path: Path) -> Recording:
    from neo.rawio import TdtRawIO

    folder = path if path.is_dir() else path.parent
    indexes = sorted(folder.glob("[!.]*.tsq")) or sorted(folder.glob("*/[!.]*.tsq"))
    lacking = [end for end in (".Tbk", ".Tdx", ".tev") for index in indexes if not index.with_suffix(end).exists()]
    if lacking or not indexes:
        raise InputError(
            f"{path} is of TDT, but a block lacks its {listing(dict.fromkeys(lacking or ['.tsq']))} file. "
            "Copy the whole block, or export it as EDF."
        )
    segments, cut = [], list[str]()
    for index in indexes:
        source = TdtRawIO(str(index))
        source.parse_header()
        segments.append(_segment(source, index.parent, cut))
    segments.sort(key=lambda segment: segment.date_s or 0.0)
    unscaled = dict.fromkeys(each.name for segment in segments for each in segment.channels if not each.unit)
    blocks = f"{len(indexes)} blocks were read as one recording. To take one alone, name its folder."
    warning = f"The unit of {listing(unscaled)} is unknown: TDT stores integers at a scale that the lab chose."
    warnings = [*list(dict.fromkeys(cut))[:3], *[warning] * bool(unscaled), *[blocks] * (len(indexes) > 1)]
    return joined(path, "tdt", segments, warnings=warnings)


def _segment(source: Any, block: Path, warnings: list[str]) -> Segment:
    zero_s, (segment,) = float(source._global_t_start), neo_segments(source, with_events=False)
    channels = [_channel(source, block, *each) for each in enumerate(segment.channels) if each[1].count]
    for whole, found in zip((each for each in segment.channels if each.count), channels, strict=True):
        if found.count < whole.count:
            name = found.file.name if found.file else f"The .tev file of {block.name}"
            kept_s, whole_s = found.count / found.rate_hz, whole.count / found.rate_hz
            warnings.append(f"{name} is cut short: only the first {kept_s:.4g} s of {whole_s:.4g} s are there.")
    channels = [channel for channel in channels if channel.count]
    if _index_ends_early(source, segment.channels):
        warnings.append(
            f"The .tsq file of {block.name} is cut short: the samples and events after its end are left out."
        )
    events = [event for place in range(source.event_channels_count()) for event in _events(source, place)]
    events = [replace(event, time_s=zero_s + event.time_s) for event in events]
    # The stamps are dates, so all blocks are on one clock.
    return Segment(channels, events, date_s=min((channel.start_s for channel in channels), default=None))


def _index_ends_early(source: Any, channels: Sequence[Channel]) -> bool:
    """Whether the index lacks its mark of the end, and the .tev file has samples beyond those that it lists."""
    ends = [
        index["offset"][-1] + channel.count // len(index) * np.dtype(header["dtype"]).itemsize
        for channel, header, index in zip(
            channels, source.header["signal_channels"], source._sigs_index[0].values(), strict=True
        )
        if len(index)
    ]
    has_end = source._tsq[0][-1]["evname"] == _END_OF_BLOCK
    return bool(ends) and not has_end and max(ends) < len(source._tev_datas[0])


def _channel(source: Any, block: Path, place: int, channel: Channel) -> Channel:
    index, (store, _, number) = source._sigs_index[0][place], channel.name.rpartition(" ")
    own = next(
        (file for file in block.iterdir() if file.name.lower().endswith(f"_{store}_ch{number}.sev".lower())), None
    )
    taken = source._sigs_data_buf[0]
    if own is None:
        taken[place] = source._tev_datas[0]
    elif Path(taken[place].filename).name != own.name:
        taken[place] = np.memmap(own, "u1", "r")
    counts = np.full(len(index), channel.count // len(index))
    dtype = np.dtype(source.header["signal_channels"][place]["dtype"])
    is_float, stored = dtype.kind == "f", int(np.sum(index["offset"] + counts * dtype.itemsize <= len(taken[place])))
    stretches = scan_arrays(index["timestamp"][:stored], counts[:stored], channel.rate_hz).stretches if stored else []
    found = replace(channel, unit="", stretches=stretches, file=own)
    if not is_float:
        return found
    gain = MICROVOLTS["V"] / float(source.header["signal_channels"][place]["gain"])  # whatever Neo has applied
    return replace(found, unit="µV", read=lambda start, stop: channel.read(start, stop) * gain)


def _events(source: Any, place: int) -> list[Event]:
    """Named after their store, and their value where that is a condition rather than a count."""
    name, events = str(source.header["event_channels"][place]["name"]), neo_events(source, place)
    values = np.array([int(event.label) for event in events], np.int64).view(np.float64)
    is_condition = 1 < len(set(values)) <= len(values) / 2
    labels = [f"{name} {value:g}" if is_condition else name for value in values]
    return [replace(event, label=label, stored_label=event.label) for event, label in zip(events, labels, strict=True)]
