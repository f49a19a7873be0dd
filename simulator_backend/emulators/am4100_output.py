"""The 4100's menus, and the waveform that one trigger plays from them."""

from collections.abc import Iterator
from typing import NamedTuple

Menus = dict[tuple[int, int], int]

MODE, AUTO, OUTPUT_OFF, SYNC_SOURCE, LIBRARY = (0, 0), (0, 3), (0, 5), (1, 1), (4, 0)
_TIME_US, _AMPLITUDE, _COUNT = 9_360_000_000, 200_000_000, 99_999
_MIRRORED, _ASYMMETRIC = 1, 2
_FROM_COUNT, _FILL = 1, 2
# The sync sources, which also name the parts of a train.
_TRAIN_DELAY, _TRAIN, _EVENT_DELAY, _PHASE_1, _GAP, _PHASE_2, _EVENT = range(7)


class Range(NamedTuple):
    least: int
    most: int
    initial: int


# It starts as a lab might leave it: in voltage mode, with 100 mA in a field that is not in use.
_EVENT_ITEMS = {
    2: Range(0, 3, _MIRRORED),
    3: Range(0, _TIME_US, 0),
    4: Range(0, _COUNT, 1),
    5: Range(2, _TIME_US, 1000),
    6: Range(1, _TIME_US, 200),
    7: Range(-_AMPLITUDE, _AMPLITUDE, 5000),
    8: Range(0, _TIME_US, 0),
    9: Range(0, _TIME_US, 200),
    10: Range(-_AMPLITUDE, _AMPLITUDE, -100_000),
}
RANGES = {
    MODE: Range(0, 5, 0),
    (0, 1): Range(0, 7, 1),
    (0, 2): Range(0, 1, 0),
    AUTO: Range(0, 2, 0),
    (0, 4): Range(0, 1, 0),
    OUTPUT_OFF: Range(0, 1, 0),
    (1, 0): Range(0, 1, 0),
    SYNC_SOURCE: Range(0, 8, _TRAIN),
    (1, 2): Range(0, 8, _PHASE_1),
    (1, 6): Range(1, 1, 1),
    LIBRARY: Range(1, 20, 1),
    (7, 0): Range(0, 1, 0),
    (7, 1): Range(0, _TIME_US, 0),
    (7, 2): Range(2, _TIME_US, 10_000),
    (7, 3): Range(2, _TIME_US, 100_000),
    (7, 4): Range(0, _COUNT, 1),
    (7, 5): Range(0, 1, 0),
    (7, 6): Range(-_AMPLITUDE, _AMPLITUDE, 0),
    **{(8, item): Range(-1, 20, -1) for item in (*range(5, 15), *range(23, 33))},
    **{(menu, item): span for menu in range(10, 30) for item, span in _EVENT_ITEMS.items()},
}


class Segment(NamedTuple):
    length_us: int
    amplitude: int
    sync: bool


def resting_amplitude(menus: Menus) -> int:
    return 0 if menus[7, 5] else menus[7, 6]


def peak_amplitude(menus: Menus) -> int:
    return max(abs(menus[7, 6]), *(abs(amplitude) for _, amplitude, _ in _event(menus)))


def steps(menus: Menus) -> Iterator[Segment]:
    """Everything that one trigger plays. The end of a train cuts an event short."""
    source, level, rest = menus[SYNC_SOURCE], menus[7, 6], resting_amplitude(menus)
    delay_us, count, period_us = (menus[9 + menus[LIBRARY], item] for item in (3, 4, 5))
    duration_us = delay_us + count * period_us if menus[AUTO] == _FROM_COUNT else menus[7, 2]
    if menus[AUTO] == _FILL:
        count = (duration_us - delay_us) // period_us
    event = _event(menus)

    def train() -> Iterator[Segment]:
        yield Segment(delay_us, level, source in (_TRAIN, _EVENT_DELAY))
        for _ in range(count):
            for length_us, amplitude, part in event:
                total = level if part == _GAP else amplitude + level - rest
                yield Segment(length_us, total, source in (_TRAIN, _EVENT, part))
            yield Segment(period_us - sum(length_us for length_us, _, _ in event), level, source == _TRAIN)
        yield Segment(duration_us, level, source == _TRAIN)

    yield Segment(menus[7, 1], rest, source == _TRAIN_DELAY)
    for _ in range(menus[7, 4]):
        left_us = duration_us
        for step in train():
            if not left_us:
                break
            if step.length_us > 0:
                yield step._replace(length_us=min(step.length_us, left_us))
                left_us -= min(step.length_us, left_us)
        yield Segment(max(0, menus[7, 3] - duration_us), rest, False)


def _event(menus: Menus) -> list[tuple[int, int, int]]:
    """(length in µs, amplitude, part)"""
    kind, first_us, first, gap_us, second_us, second = (menus[9 + menus[LIBRARY], item] for item in (2, 6, 7, 8, 9, 10))
    if kind == _MIRRORED:
        second_us, second = first_us, -first
    elif kind != _ASYMMETRIC:
        return [(first_us, first, _PHASE_1)]
    return [(first_us, first, _PHASE_1), (gap_us, 0, _GAP), (second_us, second, _PHASE_2)]
