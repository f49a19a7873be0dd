"""What a format needs to know and a session may lack. It is asked for, never made up."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from math import inf

from acquisition.config.rig import Subject
from acquisition.storage.folder import StoredSession
from drivers.errors import InputError, listing
from drivers.units import voltage_unit

Ask = Callable[[str], str]

_AMOUNT = r"(?:(\d+(?:\.\d+)?){})?"
_AGE = re.compile(r"P(?=\d)" + "".join(_AMOUNT.format(unit) for unit in "YMWD"))
_DAYS = (365.25, 365.25 / 12, 7, 1)
_SUBJECT_KEYS = {f"subject.{name}": name for name in Subject.model_fields}
_KEYS = (*_SUBJECT_KEYS, "reference", "uv_per_unit", "session", "location")
_SIMULATED_REFERENCE = "None: the signal is simulated."


def age_days(text: str) -> float | None:
    """Of an ISO 8601 duration such as ``P90D``."""
    match = _AGE.fullmatch(text)
    return match and sum(float(amount or 0) * days for amount, days in zip(match.groups(), _DAYS, strict=True))


def _is_age(text: str) -> bool:
    """NWB also takes a range, which may be open at its end: ``P60D/P90D``, ``P60D/``."""
    first, _, last = text.partition("/")
    return age_days(first) is not None and (not last or age_days(last) is not None)


def _is_scale(text: str) -> bool:
    try:
        return 0 < float(text) < inf
    except ValueError:
        return False


@dataclass(frozen=True)
class _Question:
    text: str
    example: str
    accepts: Callable[[str], bool] = bool


_QUESTIONS = {
    "subject.id": _Question("the subject's name or number", "M12"),
    "subject.species": _Question("the species, in Latin", '"Mus musculus"'),
    "subject.sex": _Question("the sex: M, F, O (other) or U (unknown)", "U", ("M", "F", "O", "U").__contains__),
    "subject.age": _Question("the age, as P90D, P12W, or the range P60D/P90D", "P90D", _is_age),
    "reference": _Question("what the channels were recorded against, or n/a", '"skull screw"'),
    "uv_per_unit": _Question("the µV in one unit of the amplifier, which names no voltage", "0.195", _is_scale),
}
_REQUIRED = {
    "nwb": ("subject.id", "subject.species", "subject.sex", "subject.age", "uv_per_unit"),
    "bids": ("subject.id", "subject.species", "reference"),
}


class MissingMetadata(InputError):
    """``questions`` say, for each key that is lacking, what it is."""

    def __init__(self, text: str, questions: Mapping[str, str]) -> None:
        super().__init__(text)
        self.questions = questions


@dataclass(frozen=True)
class Metadata:
    """``locations`` has a channel's name as its key, or ``""`` for every signal channel that is no site's."""

    subject: Subject
    reference: str = ""
    uv_per_unit: float | None = None
    session_label: str | None = None
    locations: Mapping[str, str] = field(default_factory=dict)


def gather(session: StoredSession, to: str, given: Mapping[str, str], ask: Ask | None) -> Metadata:
    """The session's own values, then ``given``, then the user's answers for what the format still lacks."""
    given = {key: value.strip() for key, value in given.items()}
    for key, value in given.items():
        _check(key, value)
    manifest = session.manifest
    values = {key: getattr(manifest.subject, name).strip() for key, name in _SUBJECT_KEYS.items()}
    values["reference"] = manifest.rig["amplifier"].get("reference") or _SIMULATED_REFERENCE * manifest.simulated
    values |= given
    in_volts = all(voltage_unit(session.trace(site.record).unit) for site in session.sites.values())
    required = [key for key in _REQUIRED.get(to, ()) if key != "uv_per_unit" or not in_volts]
    lacking = [key for key in required if not _QUESTIONS[key].accepts(values.get(key, ""))]
    if lacking and ask is None:
        lines = [f"  --set {key}={_QUESTIONS[key].example}    {_QUESTIONS[key].text}" for key in lacking]
        head = f"{to.upper()} needs what this session does not state. Add the true values, in the form:"
        raise MissingMetadata("\n".join([head, *lines]), {key: _QUESTIONS[key].text for key in lacking})
    for key in lacking:
        while ask and not _QUESTIONS[key].accepts(values.get(key, "")):
            values[key] = ask(f"{to.upper()} needs {_QUESTIONS[key].text}").strip()
    return Metadata(
        Subject.model_validate({name: _encodable(values[key]) for key, name in _SUBJECT_KEYS.items()}),
        values["reference"],
        float(values["uv_per_unit"]) if "uv_per_unit" in values else None,
        values.get("session"),
        {key.partition(".")[2]: value for key, value in given.items() if key.partition(".")[0] == "location"},
    )


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()


def _check(key: str, value: str) -> None:
    if key not in _KEYS and not key.startswith("location."):
        hint = "".join(f" Did you mean {near}?" for near in get_close_matches(key, _KEYS, 1, 0.4))
        raise InputError(f"export has no key {key!r}.{hint} Keys: {listing([*_KEYS, 'location.CHANNEL'])}.")
    if key in _QUESTIONS and not _QUESTIONS[key].accepts(value):
        raise InputError(f"{key} cannot be {value!r}. It is {_QUESTIONS[key].text}.")
    if key == "session" and not re.fullmatch(r"[A-Za-z0-9]{0,40}", value):
        raise InputError(f"session cannot be {value!r}. It is a BIDS label: up to 40 letters and digits.")
