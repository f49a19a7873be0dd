"""One event for each rise of a TTL line."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from acquisition.readers.recording import Event


def line_label(*lines: int) -> str:
    """Lines count from 1."""
    return "TTL" + "+".join(map(str, lines))


def rises_of_edges(times_s: ArrayLike, states: ArrayLike, stored: Callable[[int], str] = str) -> list[Event]:
    """A state is the number of a line, negative where it falls. A rise lasts until its fall, if that was recorded."""
    events: list[Event] = []
    high: dict[int, int] = {}
    for time_s, state in zip(np.asarray(times_s).tolist(), np.asarray(states).tolist(), strict=True):
        if state > 0:
            high[state] = len(events)
            events.append(Event(time_s, line_label(state), stored_label=stored(state)))
        elif (place := high.pop(-state, None)) is not None:
            events[place] = replace(events[place], duration_s=round(time_s - events[place].time_s, 9))
    return events


def rises_of_words(times_s: ArrayLike, values: ArrayLike, stored: Sequence[str] = ()) -> list[Event]:
    """From a port's value after each change. A port that does not return to rest carries codes, which all count."""
    words = np.asarray(values).astype(np.int64) & 0xFFFF
    if not len(words):
        return []
    rest, times = np.bitwise_and.reduce(words), np.asarray(times_s).tolist()
    stored = stored or [str(word) for word in words.tolist()]
    steps = words ^ np.concatenate([[rest], words[:-1]])
    moves_by_lines = np.mean(steps & (steps - 1) == 0) > 0.9
    if not steps.any() or not (moves_by_lines or np.mean(words == rest) > 0.25):
        return [
            Event(time_s, str(word), stored_label=text)
            for time_s, word, text in zip(times, words.tolist(), stored, strict=True)
            if word
        ]
    return [
        Event(time_s, line_label(*(bit + 1 for bit in range(16) if risen >> bit & 1)), stored_label=text)
        for time_s, risen, text in zip(times, (steps & words).tolist(), stored, strict=True)
        if risen
    ]


def falls_of_words(times_s: ArrayLike, stored: Sequence[str], rises: Sequence[Event]) -> list[Event]:
    """The changes of a port that are not among its rises. Some stimulators signal a pulse by a fall."""
    taken, changes = {event.time_s for event in rises}, zip(np.asarray(times_s).tolist(), stored, strict=True)
    return [Event(time_s, text) for time_s, text in changes if time_s not in taken]


def of_ports(ports: Mapping[str, Sequence[Event]]) -> list[Event]:
    """Where several ports move, a label names its port. A port that was stored twice counts once."""
    moving = {tuple(events): port for port, events in reversed(list(ports.items())) if events}
    return [
        replace(event, label=f"{port}/{event.label}") if len(moving) > 1 else event
        for events, port in moving.items()
        for event in events
    ]
