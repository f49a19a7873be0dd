"""Whether a channel or a marker that is named like a pulse also behaves like one. Artefacts can still vouch for it."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from acquisition.readers.recording import Event
from analysis.arrays import Indices
from protocols.feed import Trace

_READING_UNIT = re.compile(r"%.*|bpm|beats.*|.*/ ?min|hz|mm ?hg|cm ?h2o|°.*|deg.*", re.I)
_READING_NAME = re.compile(r"pulse[\W_]*(rate|ox|pleth|wave|press|freq|dist|transit)|bpm", re.I)
_SLOWEST_HZ = 20.0
_EDGE_S, _AROUND_S, _EDGES_SEEN = 0.003, 0.05, 15
# The words of a label that a program wrote, less numbers and single letters.
_PLAIN_WORD = re.compile(
    r"stim(ulus|uli|ulation|ulator)?|pulses?|ttl|trig(ger)?|sync|shock|spes|status|electrical|on|onset|start|rising"
    r"|line|state|in|out|input|ch|channel|single|test|biphasic|monophasic|[uµμm]a|m?v|[uµμm]s|hz|\w"
    r"|left|right|(ipsi|contra)(lateral)?|ca|dg|light|laser|opto|paired|evoked|delivered|triggered|number|no|nr"
)
_NARRATING_WORD = re.compile(r"\w{2,}[^e]ed|check(ing)?|lost|was|were|is|not")
_KEY_CODES = range(32, 127)
_FEWEST_ON_BEAT, _BEAT_ERROR_S, _MORE_THAN_TYPED = 5, 0.01, 10
_FEWEST_NAMED = 5


def trigger_doubt(trigger: Trace, onsets: Indices) -> str | None:
    """Why the channel is no trigger. A trigger rests at one level, and leaves it at once."""
    # A stimulator's output may be in per cent too.
    has_reading_unit = _READING_UNIT.fullmatch(trigger.unit) and not re.search("stim|trig|ttl", trigger.name, re.I)
    if has_reading_unit or _READING_NAME.search(trigger.name):
        return "it is a reading of the body"
    if not len(onsets):
        return None
    if trigger.rate_hz < _SLOWEST_HZ:
        return f"it has only {trigger.rate_hz:g} samples a second"
    edge, around = max(1, round(_EDGE_S * trigger.rate_hz)), max(5, round(_AROUND_S * trigger.rate_hz))
    abrupt, large = [], []
    for onset in onsets[:: -(-len(onsets) // _EDGES_SEEN)].tolist():
        values = trigger.read(max(0, onset - around), onset + around)
        if len(values := values[np.isfinite(values)]) > edge:
            steepest = max(np.abs(values[lag:] - values[:-lag]).max() for lag in (1, edge))
            abrupt.append(steepest >= 0.4 * np.ptp(values))
            large.append(np.ptp(values) >= 0.25 * np.abs(values).max())
    if sum(abrupt) < len(abrupt) / 2:
        return "it moves in slow waves"
    # A port's word may have any level, but it is not called Pulse.
    if "pulse" in trigger.name.lower() and sum(large) < len(large) / 2:
        return "it only steps a little about its level"
    return None


def families(events: Sequence[Event]) -> list[list[Event]]:
    """The markers of each label. Labels that hardly recur go together if only their numbers differ."""
    counts, found = Counter(event.label for event in events), dict[str, list[Event]]()
    for event in events:
        is_own = counts[event.label] > 2 or _is_key(event.label)
        found.setdefault(event.label if is_own else re.sub(r"[\d.]+", "0", event.label), []).append(event)
    return list(found.values())


def _is_key(label: str) -> bool:
    """Programs store a key press as the number of its letter."""
    return label.isdecimal() and len(label) < 4 and int(label) in _KEY_CODES


def seems_typed(family: Sequence[Event]) -> bool:
    """A person writes sentences, seldom the same one, and keeps no exact beat."""
    steps_s, label = np.diff(sorted(event.time_s for event in family)), family[0].label
    if len(family) >= _FEWEST_ON_BEAT and np.mean(np.abs(np.diff(steps_s)) <= _BEAT_ERROR_S) >= 0.7:
        return False
    if _is_key(label):
        return len(family) < _MORE_THAN_TYPED
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label).lower())
    free = [word for word in words if not _PLAIN_WORD.fullmatch(word)]
    if not free or any(map(_NARRATING_WORD.fullmatch, free)):
        return bool(free)
    # One free word is a name, such as a site's. A longer text must recur to the letter.
    if len(free) == 1:
        return len(family) < _FEWEST_NAMED
    return len(family) < _MORE_THAN_TYPED or len({event.label for event in family}) > 1


def names_stimulus(label: str) -> bool:
    """A TTL, a sync or a bare code may as well be a camera's."""
    return bool(re.search(r"stim|pulse|shock|spes", label, re.I))
