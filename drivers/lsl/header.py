"""The XML that describes an LSL stream, and heads it in an XDF file."""

from collections.abc import Sequence
from xml.etree import ElementTree

import numpy as np

from drivers.amplifier import MarkerStream, StreamDescription
from drivers.errors import InputError

FORMATS = {"float32": "<f4", "double64": "<f8", "int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}


def describe(xml: str) -> StreamDescription:
    """Any part of a channel's description may be missing. A channel with no label is known by its number."""
    try:
        root = ElementTree.fromstring(xml)
        count, rate_hz = int(root.findtext("channel_count", "")), float(root.findtext("nominal_srate", ""))
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"The stream's header cannot be read ({error}).") from error
    name, kind = root.findtext("name", ""), root.findtext("channel_format", "")
    if kind not in FORMATS or not (0 < rate_hz < np.inf and 0 < count <= 65536):
        raise InputError(
            f"The stream {name!r} holds {kind} values at {rate_hz:g} Hz, which is no signal. "
            "Name the amplifier's own stream, not its markers."
        )
    entries = root.findall("desc/channels/channel")[:count]
    entries += [ElementTree.Element("channel")] * (count - len(entries))
    return StreamDescription(
        name,
        rate_hz,
        tuple(entry.findtext("label", "").strip() or str(number) for number, entry in enumerate(entries, 1)),
        tuple(entry.findtext("unit", "").strip() for entry in entries),
        np.dtype(FORMATS[kind]),
        xml,
        simulated=root.findtext("desc/simulated") == "true",
    )


def describe_markers(xml: str) -> MarkerStream:
    root = ElementTree.fromstring(xml)
    count, kind = int(root.findtext("channel_count", "1")), root.findtext("channel_format", "")
    labels = [entry.findtext("label", "").strip() for entry in root.findall("desc/channels/channel")] + [""] * count
    return MarkerStream(
        root.findtext("name", ""),
        tuple(label or str(number) for number, label in enumerate(labels[:count], 1)),
        np.dtype(FORMATS[kind]) if kind in FORMATS else None,
        float(root.findtext("nominal_srate", "0")) > 0,
        xml,
    )


def make_header(
    name: str,
    kind: str,
    rate_hz: float,
    value_format: str,
    channels: Sequence[tuple[str, str]],
    *,
    simulated: bool = False,
) -> str:
    """``channels`` are pairs of label and unit."""
    root = ElementTree.Element("info")
    fields = {
        "name": name,
        "type": kind,
        "channel_count": str(len(channels)),
        "nominal_srate": repr(rate_hz),
        "channel_format": value_format,
    }
    for tag, text in fields.items():
        ElementTree.SubElement(root, tag).text = text
    description = ElementTree.SubElement(root, "desc")
    entries = ElementTree.SubElement(description, "channels")
    for label, unit in channels:
        entry = ElementTree.SubElement(entries, "channel")
        ElementTree.SubElement(entry, "label").text = label
        ElementTree.SubElement(entry, "unit").text = unit
    if simulated:
        ElementTree.SubElement(description, "simulated").text = "true"
    return ElementTree.tostring(root, encoding="unicode")
