"""Numbers, lists and tables as text."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class TextTable:
    title: str
    heads: list[str]
    rows: list[list[str]]


def number(value: float | None, style: str = "z.2f") -> str:
    return "–" if value is None else format(value, style)


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}" + "s" * (count != 1)


def p_text(p_value: float | None) -> str:
    return "<0.0001" if p_value is not None and p_value < 1e-4 else number(p_value, ".2g")


def p_clause(p_value: float) -> str:
    text = p_text(p_value)
    return f"p {text.replace('<', '< ')}" if text.startswith("<") else f"p = {text}"


def folded(name: str) -> str:
    """Names that differ only in letter case or spacing are one name."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def short(text: str, most: int = 28) -> str:
    """Users' text as a label: one line that cannot crowd the plot out."""
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"


def duration(seconds: float) -> str:
    hours, rest = divmod(round(seconds), 3600)
    return f"{hours}:{rest // 60:02}:{rest % 60:02}"


def with_interval(value: float | None, interval: list[float] | None) -> str:
    return number(value) + (f" ({interval[0]:z.2f} to {interval[1]:z.2f})" if interval else "")


def percent(change: float | None) -> str:
    return "–" if change is None else f"{change:+z.0f} %"


def joined(words: Iterable[str]) -> str:
    *others, last = dict.fromkeys(words)
    return f"{', '.join(others)} and {last}" if others else last


def spread(values: Iterable[float]) -> str:
    """The one value, the few, or the range of many."""
    texts = list(dict.fromkeys(f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}" for value in sorted(values)))
    return joined(texts) if len(texts) <= 2 else f"{texts[0]} to {texts[-1]}"
