"""What the answers of Open Ephys's HTTP interface say of the signal chain. There is no socket here."""

import math
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from drivers.program import Filter

_ON = ("1", "true")
# These pass the signal on as it is. Any other processor is named among the filters.
_HARMLESS = {
    "lfp viewer",
    "record node",
    "splitter",
    "zmq interface",
    "audio monitor",
    "spike detector",
    "spike viewer",
    "spike sorter",
    "phase detector",
    "crossing detector",
    "record control",
    "arduino output",
}


@dataclass(frozen=True)
class Chain:
    """From the source to our ZMQ Interface. ``plug_ins`` are the ids of the processors that are no source."""

    source_id: int
    is_replay: bool
    filters: tuple[Filter, ...]
    plug_ins: frozenset[int]


def chain_to(answer: Any, data_port: int, stream: str | None) -> Chain | None:
    """From ``/api/processors``. None if it has no ZMQ Interface on that port, or cannot be understood."""
    try:
        return _chain(answer["processors"], data_port, stream)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        return None


def _chain(listed: list[Any], data_port: int, stream: str | None) -> Chain | None:
    processors = {int(each["id"]): each for each in listed}
    ours = [each for each in listed if each["name"] == "ZMQ Interface"]
    ours = [each for each in ours if _number(_parameters(each).get("data_port", data_port)) == data_port]
    if len(ours) != 1:
        return None
    path = [ours[0]]
    while (before := path[0].get("predecessor")) is not None and int(before) in processors:
        if len(path) > len(processors):
            return None
        path.insert(0, processors[int(before)])
    # A Merger shows only one of its inputs, which need not be the one that our stream came by.
    source_id = int(_stream(ours[0], stream).get("source_id", path[0]["id"]))
    source = processors.get(source_id, path[0])
    steps = path[1:-1]
    if source is not path[0]:
        merged = next((place for place, each in enumerate(steps) if each["name"] == "Merger"), 0)
        steps = steps[merged:]
    filters = tuple(each for step in steps for each in _filters(step, stream))
    plug_ins = {key for key, each in processors.items() if each.get("predecessor") is not None} - {source_id}
    return Chain(int(source["id"]), source["name"] == "File Reader", filters, frozenset(plug_ins))


def _stream(processor: Any, name: str | None) -> Any:
    streams = processor.get("streams") or []
    return next((each for each in streams if each.get("name") == name), streams[0] if len(streams) == 1 else {})


def _parameters(holder: Any) -> dict[str, str]:
    return {each["name"]: str(each.get("value")) for each in holder.get("parameters") or ()}


def _filters(processor: Any, stream: str | None) -> list[Filter]:
    name, values = str(processor["name"])[:80], _parameters(processor) | _parameters(_stream(processor, stream))
    if name.casefold() in _HARMLESS or values.get("enable_stream", "1").casefold() not in _ON:
        return []
    low_hz, high_hz = _number(values.get("low_cut")), _number(values.get("high_cut"))
    if name == "Bandpass Filter" and low_hz and high_hz:
        return [Filter("high-pass", low_hz, name), Filter("low-pass", high_hz, name)]
    return [Filter("notch" if "notch" in name.casefold() else "other", None, f"the plug-in {name}")]


def board_filters(answer: Any, source_id: int) -> tuple[Filter, ...]:
    """The Acquisition Board's own, from ``/api/config``, which only version 1.0 has."""
    try:
        if "<!ENTITY" in answer["info"]:
            return ()
        root = ElementTree.fromstring(answer["info"])
    except (LookupError, TypeError, ValueError, ElementTree.ParseError):
        return ()
    own = next((each for each in root.iter() if each.get("nodeId") == str(source_id)), root)
    boards = [each.attrib for each in own.iter() if "LowCut" in each.attrib]
    if len(boards) != 1:
        return ()
    board = boards[0]
    dsp_hz = _number(board.get("DSPCutoffFreq")) * (board.get("DSPOffset", "").casefold() in _ON)
    found = [
        Filter("high-pass", _number(board.get("LowCut")), "analog", in_hardware=True),
        Filter("low-pass", _number(board.get("HighCut")), "analog", in_hardware=True),
        Filter("high-pass", dsp_hz, "DSP offset removal", in_hardware=True),
    ]
    return tuple(each for each in found if each.hz)


def _number(text: Any) -> float:
    """0 if it is no positive number."""
    try:
        value = float(text)
    except (TypeError, ValueError):
        return 0.0
    return value if 0 < value < math.inf else 0.0
