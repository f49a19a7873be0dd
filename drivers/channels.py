"""Find a channel by its label or its position, and tell from a label what it is."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import Annotated

from pydantic import BeforeValidator

from drivers.errors import InputError, listing

_TRIGGER = re.compile(r"(.*/)?(ttl|sync|trig(ger)?s?|stim(ulus)?|sti|status|markers?|mkidx|pulses?)([\W_\d].*)?", re.I)
_SENDERS_TRIGGER = re.compile(r"(.*/)?(devicetrigger|stetriggerin|triggerstream|digital ios)(#\d+)?", re.I)
_COUNTER = re.compile(r"(sample[\W_]?)?(counter|index|number)|samples?", re.I)

# In a rig, a number without quotes is a position.
ChannelName = Annotated[str, BeforeValidator(lambda name: f"#{name}" if type(name) is int else name)]


def is_trigger(label: str) -> bool:
    return bool(_TRIGGER.fullmatch(label) or _SENDERS_TRIGGER.fullmatch(label))


def is_counter(label: str) -> bool:
    return bool(_COUNTER.fullmatch(label))


def by_position(labels: Sequence[str], name: str) -> int | None:
    """``#3`` is the third channel. So is ``3``, unless it could be a slip for a label that is a number."""
    numbered = any(label.isdecimal() for label in labels)
    match = re.fullmatch(r"#\s*(\d{1,9})" if numbered else r"#?\s*(\d{1,9})", name.strip())
    return int(match[1]) - 1 if match and 0 < int(match[1]) <= len(labels) else None


def channel_index(labels: Sequence[str], name: str, source: str) -> int:
    """Letter case counts only where it tells two channels apart."""
    matches = [index for index, label in enumerate(labels) if label == name] or [
        index for index, label in enumerate(labels) if label.casefold() == name.strip().casefold()
    ]
    if len(matches) > 1:
        raise InputError(
            f"{source} has {len(matches)} channels called {name!r}. Choose one by its position: "
            f"{listing(f'#{index + 1}' for index in matches)}."
        )
    if (index := matches[0] if matches else by_position(labels, name)) is None:
        raise InputError(f"{source} has no channel {name!r}. Channels found: {listing(labels)}.")
    return index


def unique_names(labels: Sequence[str]) -> list[str]:
    """For each channel, a name that ``channel_index`` finds it by."""
    return [label if labels.count(label) == 1 else f"#{index + 1}" for index, label in enumerate(labels)]


def numbered(labels: Sequence[str], most: int) -> str:
    """Each with its position. Of a long list, the first and the last, and any trigger or counter between."""
    shown = [
        f"#{place} {label}"
        if min(place, len(labels) + 1 - place) <= most / 2 or is_trigger(label) or is_counter(label)
        else "…"
        for place, label in enumerate(labels, 1)
    ]
    return ", ".join(text for text, _ in groupby(shown))
