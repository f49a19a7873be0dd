"""The XML that describes an LSL stream, and heads it in an XDF file."""

from collections.abc import Collection, Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np

from drivers.amplifier import MarkerStream, StreamDescription
from drivers.channels import is_counter, is_trigger
from drivers.errors import InputError

FORMATS = {"float32": "<f4", "double64": "<f8", "int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}
_POWERS = {"0": "volts", "-3": "millivolts", "-6": "microvolts"}  # as MNE-LSL writes units
_OWN_SCALE = "stimloop_uv_per_unit"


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
    labels = tuple(entry.findtext("label", "").strip() or str(number) for number, entry in enumerate(entries, 1))
    dtype = np.dtype(FORMATS[kind])
    units, scales = zip(*(_unit_and_scale(*each, dtype) for each in zip(entries, labels, strict=True)), strict=True)
    simulated = root.findtext("desc/simulated") == "true"
    return StreamDescription(name, rate_hz, labels, units, scales, dtype, xml, simulated)


def _unit_and_scale(entry: ElementTree.Element, label: str, dtype: np.dtype[Any]) -> tuple[str, float]:
    if uv_per_unit := _positive(entry.findtext(_OWN_SCALE)):
        return "microvolts", uv_per_unit
    # Senders of floats have applied their factor already, though some still declare it.
    is_signal, unit = not is_trigger(label) and not is_counter(label), entry.findtext("unit", "").strip()
    is_counts = is_signal and dtype.kind == "i"
    return _POWERS.get(unit, unit) if is_signal else unit, (
        is_counts and _positive(entry.findtext("scaling_factor"))
    ) or 1.0


def _positive(text: str | None) -> float | None:
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        return None
    return value if 0 < value < np.inf else None


def rescaled(stream: StreamDescription, uv_per_unit: float | None, unscaled: Collection[int]) -> StreamDescription:
    """With a rig's scale on each signal, and none on the columns ``unscaled``, which hold bits or counts.

    It goes into the header beside what the source stated, so that the recording can be read without the rig.
    """
    if uv_per_unit is None and all(stream.scales[column] == 1 for column in unscaled):
        return stream
    root = ElementTree.fromstring(stream.xml)
    entries = child(root, "desc", "channels")
    while len(entries.findall("channel")) < len(stream.channels):
        ElementTree.SubElement(entries, "channel")
    for column, (entry, label) in enumerate(zip(entries.findall("channel"), stream.channels, strict=False)):
        if column in unscaled:
            for stated in entry.findall("scaling_factor"):
                stated.tag = "unused_scaling_factor"
        elif uv_per_unit is not None and not is_trigger(label) and not is_counter(label):
            child(entry, _OWN_SCALE).text = repr(uv_per_unit)
    return describe(ElementTree.tostring(root, encoding="unicode"))


def child(node: ElementTree.Element, *path: str) -> ElementTree.Element:
    """It is made if it is missing."""
    for tag in path:
        found = node.find(tag)
        node = ElementTree.SubElement(node, tag) if found is None else found
    return node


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
