"""What the name of a column or a variable says: that it holds times, and in which unit."""

import re
import unicodedata

from drivers.units import voltage_unit

TIME = r"(elapsed[\W_]?)?time([\W_]?stamps?)?|times|t|zeit|temps|tiempo|tempo|tijd|(?=sec|ms|millis)"
_UNIT = r"(?:in[\W_])?(?P<unit>s|secs?|seconds?|ms|msecs?|milliseconds?|[uµμ]s(?:ec)?|microseconds?|min|minutes?)"
_SECONDS = {"s": 1.0, "ms": 1e-3, "mil": 1e-3, "min": 60.0}


def _plain(name: str) -> str:
    """With the brackets and spaces of East Asian keyboards made ordinary ones."""
    return unicodedata.normalize("NFKC", name).strip()


def bare(name: str) -> str:
    """Only its letters and digits, so that ``Trial Type``, ``trialType`` and ``TRIAL_TYPE`` are one name."""
    return re.sub(r"[\W_]+", "", _plain(name).casefold())


def _match(name: str, stems: str) -> re.Match[str] | None:
    return re.fullmatch(rf"(?:{stems})(?:[\W_]*{_UNIT})?\W*", _plain(name), re.I)


def is_named(name: str, stems: str) -> bool:
    """Whether the name is one of the stems, with or without a unit of time."""
    return bool(name) and _match(name, stems) is not None


def seconds_per_unit(name: str, stems: str) -> float | None:
    """The scale of, say, ``time_ms`` or ``Onset (s)``; None for another name, or one with no unit."""
    match = _match(name, stems)
    if match is None or not match["unit"]:
        return None
    return next((scale for start, scale in _SECONDS.items() if match["unit"].lower().startswith(start)), 1e-6)


def without_unit(name: str) -> str:
    return re.sub(r"[\W_]+[^\W_]+[)\]]?$", "", _plain(name)) if unit_in_name(name) else name


def unit_in_name(name: str) -> str:
    """Of ``lfp_uv``, ``CA1 [mV]`` or ``Im (pA)``."""
    name = _plain(name)
    words = re.split(r"[\W_]+", name.strip(" )]"))
    current = re.search(r"[\W_]([pnuµμm]A)[)\]]?$", name)
    return voltage_unit(words[-1]) or (current[1].replace("u", "µ").replace("μ", "µ") if current else "")
