"""Users' text, made fit for formats that cannot hold all of it."""

import unicodedata
from collections.abc import Callable, Iterable


def one_line(text: str) -> str:
    """Tabs, line breaks and control characters separate fields in one format or another."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def ascii_line(text: str) -> str:
    plain = unicodedata.normalize("NFKD", one_line(text).replace("µ", "u").replace("μ", "u"))
    return "".join(letter if letter.isascii() else "?" for letter in plain if not unicodedata.combining(letter))


def _shortened(name: str, most: int) -> str:
    """Its middle gives way, since names differ at their starts and their ends."""
    return name.strip() if len(name) <= most else f"{name[: (most - 1) // 2]}~{name[-(most // 2) :]}".strip()


def distinct(names: Iterable[str], most: int = 200, fold: Callable[[str], str] = str) -> list[str]:
    """Each of at most ``most`` letters, and numbered where it would repeat an earlier one under ``fold``."""
    found: dict[str, str] = {}
    for name in names:
        candidate, count = _shortened(name, most) or "unnamed", 1
        while fold(candidate) in found:
            count += 1
            candidate = f"{_shortened(name, most - len(str(count)) - 1)}_{count}"
        found[fold(candidate)] = candidate
    return list(found.values())
