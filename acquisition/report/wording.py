"""Numbers and lists within a sentence."""

from collections.abc import Iterable


def joined(words: Iterable[str]) -> str:
    *others, last = dict.fromkeys(words)
    return f"{', '.join(others)} and {last}" if others else last


def spread(values: Iterable[float]) -> str:
    """The one value, the few, or the range of many."""
    texts = list(dict.fromkeys(f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}" for value in sorted(values)))
    return joined(texts) if len(texts) <= 2 else f"{texts[0]} to {texts[-1]}"
