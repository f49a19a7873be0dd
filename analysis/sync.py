"""Turn a sync into the times of pulses, whether it is a level, a word of bits, a change channel or markers.

Each holds one or more *lines*, which rest at one value and leave it for each pulse.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

import numpy as np

from analysis.arrays import Floats, Indices, median_sd
from analysis.pulses import split_trains

Kind = Literal["level", "word", "changes", "markers"]
Blocks = Callable[[], Iterable[Floats]]

_NONE: Indices = np.zeros(0, dtype=np.int64)
_MOST_CHANGES = 10_000_000
_EDGE_S, _ECHO_S, _FEWEST_LESSER = 0.002, 0.02, 3
_OTHER_SIZE, _FEWEST_FLICKERS = 1.3, 10
_TTL = re.compile(r"TTL_Line(\d\d?)_State([01])", re.I)
_CODE = re.compile(r"\s*(-?\d{1,18})(\.0*)?\s*")
_NUMBERING = re.compile(r"^mk\d+=")
_PULSE = re.compile(r"stim|pulse|ttl|trig|sync|shock|\bspes\b|^\W*(status )?\d+(\.0)?\W*$", re.I)
_NO_PULSE = re.compile(
    r"(?<![a-z])(off|end|stop(ped)?|no|sham|dc|direct|falling|state0|notes?|marks?|bad|invalid|unplaced|syncstatus)"
    r"(?![a-z])|^\W*0(\.0)?\W*$",
    re.I,
)


@dataclass(frozen=True)
class Line:
    """A line is known by its ``bit``, counted from 0, or by the ``text`` of its markers."""

    onsets: Indices
    bit: int | None = None
    text: str | None = None


@dataclass(frozen=True)
class Sync:
    """The lines that move. They ``overlap`` if one moves while another is on, as the codes of conditions never do.

    ``doubtful`` has a level's smaller steps that form no train of their own, a group for each size.
    """

    kind: Kind
    lines: Sequence[Line]
    overlap: bool = False
    doubtful: Sequence[Indices] = ()

    @property
    def is_ambiguous(self) -> bool:
        return len(self.lines) > 1

    @property
    def onsets(self) -> Indices:
        """None, unless just one line moves."""
        return self.lines[0].onsets if len(self.lines) == 1 else _NONE

    def __str__(self) -> str:
        names = [f"bit {line.bit}" if line.text is None else repr(line.text) for line in self.lines]
        counts = [f"{name} ({len(line.onsets)} pulses)" for name, line in zip(names, self.lines, strict=True)]
        return ", ".join(counts[:16])


def denies_pulse(label: str) -> bool:
    return bool(_NO_PULSE.search(label))


def speaks_of_pulse(label: str) -> bool:
    return bool(_PULSE.search(label)) and not denies_pulse(label)


def of_channel(values: Floats, bit: int | None = None) -> Sync:
    return of_blocks(lambda: [values], bit)


def of_blocks(blocks: Blocks, bit: int | None = None, rate_hz: float | None = None) -> Sync:
    """A channel that may be too long to hold. ``blocks`` gives it in order, each time that it is called.

    With ``rate_hz`` its pulses may have many sizes, as a monitor of the current shows them over a whole recording.
    """
    if (changes := _changes(blocks, is_word=bit is not None)) is not None:
        at, values, count = changes
        lengths, is_idle = np.diff(at, append=count), values == -1
        if values.min() == -1 and lengths[is_idle].sum() > count / 3 and np.sum(lengths > 1, where=~is_idle) == 0:
            return _of_codes("changes", at[~is_idle], values[~is_idle], count, bit)
        if bit is not None or _is_word(values):
            return _of_codes("word", at, values, count, bit)
    onsets, doubtful = _level_onsets(blocks, rate_hz) if bit is None else (_NONE, [])
    return Sync("level", [Line(onsets)] if len(onsets) else [], doubtful=doubtful)


def of_markers(at: Indices, labels: Sequence[str], end: int, bit: int | None = None) -> Sync:
    """``at`` and ``end`` may be in any unit of time. A label is a port's value, a TTL line's state, or any text."""
    codes = port_values(labels)
    places = [place for place, code in enumerate(codes) if code is not None]
    values = np.array([codes[place] for place in places], dtype=np.int64)
    coded = _of_codes("markers", at[places], values, end, bit)
    texts = {place: _NUMBERING.sub("", labels[place]) for place, code in enumerate(codes) if code is None}
    if bit is not None or not texts:
        return coded
    if len(set(texts.values())) > len(texts) / 2:  # they number the pulses
        texts = {place: re.sub(r"\d+", "#", text) for place, text in texts.items()}
    wanted = {text for text in texts.values() if not denies_pulse(text)}
    wanted = {text for text in wanted if speaks_of_pulse(text)} or wanted
    lines = [Line(at[[place for place in texts if texts[place] == text]], text=text) for text in sorted(wanted)[:64]]
    return Sync("markers", _pulsing([*coded.lines, *lines]), coded.overlap)


def port_values(labels: Sequence[str]) -> list[int | None]:
    """The value of the port after each marker. None for a marker that is other text."""
    states = [_TTL.fullmatch(label.strip()) for label in labels]
    states = [state if state and int(state[1]) < 63 else None for state in states]
    # Before its first marker, a line was in the other state.
    firsts = {int(state[1]): state[2] for state in reversed(states) if state}
    port, values = sum(1 << line for line, first in firsts.items() if first == "0"), list[int | None]()
    for label, state in zip(labels, states, strict=True):
        if state:
            port = port & ~(1 << int(state[1])) | int(state[2]) << int(state[1])
        values.append(port if state else int(code[1]) if (code := _CODE.fullmatch(label)) else None)
    return values


def _changes(blocks: Blocks, *, is_word: bool) -> tuple[Indices, Indices, int] | None:
    """Where each value begins, the values, and the channel's length. None if the channel is analog."""
    starts, values, count, total, last = [], [], 0, 0, np.nan
    for block in blocks():
        at = np.flatnonzero(np.isfinite(block))
        at = at[np.diff(block[at], prepend=last) != 0]
        new = block[at]
        total += len(at)
        if np.any(new != np.rint(new)) or np.any(np.abs(new) >= 2**62) or total > _MOST_CHANGES:
            return None
        starts.append(count + at)
        values.append(new.astype(np.int64))
        # Give up early on the noise of a converter, which would fill the memory.
        if not is_word and len(at) > 20_000 and not _is_word(values[-1][values[-1] != -1][:2000]):
            return None
        count, last = count + len(block), new[-1] if len(new) else last
    return (np.concatenate(starts), np.concatenate(values), count) if total else None


def _moving_bits(values: Indices) -> list[int]:
    moving = int(np.bitwise_or.reduce(values ^ values[0]))
    return [bit for bit in range(64) if moving >> bit & 1]


def _is_word(values: Indices) -> bool:
    """A port's lines mostly move one at a time. Noise, or a slope, in a converter's counts flips many at once."""
    span = int(np.ptp(values)) if len(values) else 0
    if span == 2 and values.min() == -1:  # a monitor of both phases
        return False
    if span >= 100 and (abs(span - 2 ** round(np.log2(span))) > 2 or len(_moving_bits(values)) > 4):
        beside = np.minimum(values - values.min(), values.max() - values)
        if 0 < beside.max() <= 2:  # two levels, with a wobble in the last digit
            return False
    flips = {(flip := np.diff(values >> bit & 1) != 0).tobytes(): flip for bit in _moving_bits(values)} if span else {}
    return len(flips) < 2 or _are_codes(values) or bool(np.mean(sum(flips.values()) == 1) >= 0.6)


def _are_codes(values: Indices) -> bool:
    """Whether the port goes back to one rest after each value, and those name conditions or number the pulses."""
    for first in (0, 1):
        rests, codes = values[first::2], values[1 - first :: 2]
        if len(rests) > 1 and np.all(rests == rests[0]) and np.all(codes != rests[0]):
            codes = codes ^ rests[0]
            kinds = np.unique(codes)[:256]
            is_nested = np.sum(kinds[:, None] & kinds == kinds) > len(kinds)
            in_blocks = all(len(list(block)) >= 3 for _, block in groupby(codes.tolist()))
            return _are_numbers(codes) or in_blocks or (bool(np.bitwise_and.reduce(codes)) and not is_nested)
    return False


def _are_numbers(codes: Indices) -> bool:
    steps = np.diff(codes)
    return len(steps) > 1 and bool(np.sum(steps <= 0) <= len(steps) // 10 and np.median(steps) < 3)


def _of_codes(kind: Kind, at: Indices, values: Indices, end: int, bit: int | None) -> Sync:
    """A word's first value is where it stood. For the other kinds, every value is news."""
    if not len(values):
        return Sync(kind, [])
    is_word, lengths = kind == "word", np.diff(at, append=max(end, at[-1] + 1))
    if bit is None and not is_word and _are_numbers(values):
        return Sync(kind, [Line(at)])
    # A value that comes twice means that the fall between was lost, or is never sent.
    repeats = np.diff(values, prepend=~values[0]) == 0
    only_rises = not is_word and bool(values.all()) and (bool(repeats.any()) or len(values) == 1)
    moving = _moving_bits(values) or _moving_bits(np.append(values, 0) if only_rises else values)
    lines, anything_on = dict[bytes, Line](), np.zeros(len(values), bool)
    for each in moving if bit is None else {bit} & set(moving):
        is_on = (values >> each & 1).astype(bool)
        if not only_rises and lengths[is_on].sum() > lengths[~is_on].sum():
            is_on = ~is_on
        was_on = np.append(is_word, is_on[:-1])
        if len(onsets := at[is_on & (~was_on | repeats | only_rises)]):
            lines.setdefault(onsets.tobytes(), Line(onsets, each))
        anything_on |= is_on
    overlap = bool(np.any(anything_on[1:] & anything_on[:-1])) and not only_rises
    if len(lines) > 1 and _are_codes(values):
        rest = values[int(lengths[1::2].sum() > lengths[::2].sum())]
        return Sync(kind, [Line(at[is_word:][values[is_word:] != rest])])
    return Sync(kind, _pulsing(list(lines.values())), overlap)


def _pulsing(lines: list[Line]) -> list[Line]:
    """Beside a line that pulses, one that moves once is a switch, such as a low battery."""
    return [line for line in lines if len(line.onsets) > 1] or lines


def _level_onsets(blocks: Blocks, rate_hz: float | None) -> tuple[Indices, list[Indices]]:
    """Where the channel leaves its idle level, in whichever direction it does. And the steps that are in doubt."""
    levels = np.array([_levels(finite) for block in blocks() if len(finite := block[np.isfinite(block)])])
    if not len(levels):
        return _NONE, []
    idle, noise = np.median(levels[:, :2], axis=0)
    peak = np.abs(levels[:, 2:] - idle).max()
    if peak <= 10 * noise:
        return _NONE, []
    # Some amplifiers put each marker's number in the channel, so the early ones are small.
    numbered, number = noise == 0, 0.0
    large, small, first, last = [], [], 0, 0.0
    for block in blocks():
        away = np.concatenate([[last], _away(block, idle)])
        large.append(first + np.flatnonzero((away[1:] > peak / 2) & (away[:-1] <= peak / 2)))
        if numbered := numbered and np.all(np.diff(away[away > 0], prepend=number) >= 0):
            small.append(first + np.flatnonzero((away[1:] > 0) & (away[:-1] == 0)))
        first, last, number = first + len(block), away[-1], max(number, away.max())
    if numbered or rate_hz is None:
        return np.concatenate(small if numbered else large), []
    least = max(8 * (noise or _converter_step(blocks, idle, peak)), peak / 25)
    # Noise on a pulse of just half the size passes that mark many times.
    fresh = [_fresh_rises(blocks, idle, sign, peak / 2, min(least, peak / 6)) for sign in (1, -1)]
    onsets = np.intersect1d(np.concatenate(large), np.concatenate(fresh))
    return _with_lesser(onsets, *_lesser_onsets(blocks, idle, least, peak, rate_hz), rate_hz)


def _converter_step(blocks: Blocks, idle: float, peak: float) -> float:
    """Of a channel so quiet that only its last digit flickers, at no beat. Otherwise 0."""
    for block in blocks():
        away = _away(block, idle)
        step = away.min(where=away > 0, initial=peak)
        waits = np.diff(np.flatnonzero((away[:-1] == 0) & (away[1:] > 0) & (away[1:] < 1.5 * step)))
        if step <= peak / 10 and len(waits) >= _FEWEST_FLICKERS and not _keeps_beat(waits):
            return float(step)
    return 0.0


def _fresh_rises(blocks: Blocks, idle: float, sign: int, mark: float, margin: float) -> Indices:
    """Where the channel passes the mark on one side of its idle level, after it has been clearly short of it."""
    found, first, was_high = [], 0, False
    for block in blocks():
        away = sign * np.where(np.isfinite(block), block - idle, 0)
        clear = np.flatnonzero((away > mark) | (away < mark - margin))
        is_high = np.append(was_high, away[clear] > mark)
        found.append(first + clear[is_high[1:] & ~is_high[:-1]])
        first, was_high = first + len(block), is_high[-1]
    return np.concatenate(found)


def _with_lesser(large: Indices, lesser: Indices, sizes: Floats, rate_hz: float) -> tuple[Indices, list[Indices]]:
    """Weaker pulses come in trains of their own. Crosstalk, glitches and a recharge phase come among the larger."""
    # A pulse of about half the size is in both lists, as it passes that mark somewhere along its length.
    before = np.searchsorted(lesser, large, "right")
    is_twin = large - np.append(-np.inf, lesser)[before] <= _ECHO_S * rate_hz / 2
    onsets, twins, twin_of = large[~is_twin], large[is_twin], lesser[before[is_twin] - 1]
    order, doubtful = np.argsort(-sizes), []
    for alike in np.split(order, np.flatnonzero(sizes[order][:-1] > _OTHER_SIZE * sizes[order][1:]) + 1):
        steps = np.sort(lesser[alike])
        own = [train for train in split_trains(steps) if _is_own_train(train, onsets, rate_hz)]
        onsets = np.sort(np.concatenate([onsets, *own]))
        doubtful.append(np.setdiff1d(steps, np.concatenate([twin_of, *own])))
    return np.union1d(onsets, twins[~np.isin(twin_of, onsets)]), [steps for steps in doubtful if len(steps)]


def _keeps_beat(waits: Indices) -> bool:
    return bool(np.mean(np.abs(waits - np.median(waits)) <= 2 + 0.02 * np.median(waits)) >= 0.8)


def _is_own_train(train: Indices, larger: Indices, rate_hz: float) -> bool:
    """It is regular, and larger pulses keep away from it, or only carry on its beat."""
    if len(train) < _FEWEST_LESSER or not _keeps_beat(waits := np.diff(train)):
        return False
    period = np.median(waits)
    reach = period + 2 * _ECHO_S * rate_hz
    near = larger[slice(*np.searchsorted(larger, [train[0] - reach, train[-1] + reach]))]
    outside = np.maximum(train[0] - near, near - train[-1])
    beats = np.maximum(1, np.rint(outside / period))
    return bool(np.all(np.abs(outside - beats * period) <= 2 + 0.02 * period))


def _away(block: Floats, idle: float) -> Floats:
    return np.abs(np.where(np.isfinite(block), block - idle, 0))


def _lesser_onsets(blocks: Blocks, idle: float, least: float, peak: float, rate_hz: float) -> tuple[Indices, Floats]:
    """The steps of up to about half the largest, and their sizes. They are abrupt, and no ringing or tail."""
    edge, found, first = max(2, round(_EDGE_S * rate_hz)), [], 0
    away = np.zeros(edge)
    for block in blocks():
        away = np.concatenate([away[-edge:], _away(block, idle)])
        above = edge + np.flatnonzero(away[edge:] > least)
        for run in np.split(above, np.flatnonzero(np.diff(above) > edge) + 1) if len(above) else []:
            size = away[run].max()
            onset = run[np.argmax(away[run] > size / 2)]
            found.append((first + onset - edge, first + run[-1] - edge, size, away[onset - edge] < size / 4))
        first += len(block)
    onsets, ends, sizes, is_kept = map(np.array, zip(*found, strict=True))
    is_kept &= sizes <= 0.6 * peak
    is_close = onsets[1:] - ends[:-1] < _ECHO_S * rate_hz
    is_kept[1:] &= ~is_close | (sizes[1:] > 0.7 * sizes[:-1])
    is_kept[:-1] &= ~is_close | (sizes[:-1] > 0.7 * sizes[1:])
    return onsets[is_kept], sizes[is_kept]


def _levels(values: Floats) -> tuple[float, float, float, float]:
    """The idle level, the noise, the least and the most."""
    return float(np.median(values)), median_sd(values), values.min(), values.max()
