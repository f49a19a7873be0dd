"""What a sender declares: its streams, their headers, and the names by which a rig finds things in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, tostring

from simulator_backend.senders.description import Content, Marking, Sender

# A change channel that loses edges is no use, and a marker's number says no more than the marker.
_GOOD_FOR_SYNC = (Content.ANALOG_SYNC, Content.WORD, Content.CHANGES)


@dataclass(frozen=True)
class Outlet:
    """Each channel is its tags and their texts. A rate of 0 is an irregular one."""

    name: str
    kind: str
    source_id: str
    rate_hz: float
    value_format: str
    channels: Sequence[dict[str, str]]

    def description(self) -> Element:
        root = Element("desc")
        if any(self.channels):
            entries = SubElement(root, "channels")
            for channel in self.channels:
                _add(SubElement(entries, "channel"), channel)
        _add(root, {"simulated": "true"})
        return root

    def header(self) -> str:
        root = Element("info")
        _add(root, {"name": self.name, "type": self.kind, "channel_count": str(len(self.channels))})
        _add(root, {"nominal_srate": repr(self.rate_hz), "channel_format": self.value_format})
        _add(root, {"source_id": self.source_id} if self.source_id else {})
        root.append(self.description())
        return tostring(root, encoding="unicode")


def _add(parent: Element, texts: dict[str, str]) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag).text = text


def site_names(sender: Sender, count: int) -> list[str]:
    """A channel with no label is known by its number."""
    return [_label(sender, place) or str(len(sender.before) + place + 1) for place in range(count)]


def _label(sender: Sender, place: int) -> str:
    return sender.label.format(n=sender.first_number + place)


def sync_channel(sender: Sender, site_count: int) -> str | None:
    return _channel_holding(sender, site_count, _GOOD_FOR_SYNC)


def counter_channel(sender: Sender, site_count: int) -> str | None:
    return _channel_holding(sender, site_count, (Content.COUNTER,))


def sync_stream(sender: Sender) -> str | None:
    return next((markers.name for markers in sender.markers if markers.marking is not Marking.NOTHING), None)


def _channel_holding(sender: Sender, site_count: int, contents: tuple[Content, ...]) -> str | None:
    """Its label, or its position if another has that label too."""
    channels = [*sender.before, *[None] * site_count, *sender.after]
    labels = [channel.label for channel in channels if channel]
    for number, channel in enumerate(channels, 1):
        if channel and channel.content in contents:
            return channel.label if labels.count(channel.label) == 1 else f"#{number}"
    return None


def outlets_of(sender: Sender, records: Sequence[str], rate_hz: float) -> list[Outlet]:
    """The signal, then the marker streams. ``records`` are the names that the rig gives the sites' channels."""
    scale_tag, scale = sender.declared_scale or ("", 1.0)

    def entry(label: str, unit: str, factor: float) -> dict[str, str]:
        tags = {"label": label, "unit": unit, scale_tag: f"{factor:g}"}
        return {tag: text for tag, text in tags.items() if tag and text}

    sites = [
        entry(_label(sender, place) if record == own or record.startswith("#") else record, sender.unit, scale)
        for place, (record, own) in enumerate(zip(records, site_names(sender, len(records)), strict=True))
    ]
    before, after = ([entry(each.label, each.unit, 1) for each in side] for side in (sender.before, sender.after))
    return [
        Outlet(sender.name, sender.kind, sender.source_id, rate_hz, sender.value_format, before + sites + after),
        *(
            Outlet(
                markers.name,
                markers.kind,
                markers.source_id,
                rate_hz if markers.marking is Marking.REGULAR else 0.0,
                markers.value_format,
                [{"label": label} if label else {} for label in markers.labels],
            )
            for markers in sender.markers
        ),
    ]
