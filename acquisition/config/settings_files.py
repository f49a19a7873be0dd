"""Read rig and protocol files, apply ``--set``, and explain what is wrong with them."""

import difflib
import re
import tomllib
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ValidationError

from acquisition.support.text_file import read_text
from drivers.errors import InputError, listing

Table = dict[str, Any]
Kind = Literal["rig", "protocol"]
Model = TypeVar("Model", bound=BaseModel)

FILE_VERSION = 1
PRESETS = Path(__file__).parent / "presets"
_LARGEST_BYTES = 1_000_000
_ODD_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\u00a0\u2000-\u200b\u202f\u3000]""")


def presets(kind: Kind) -> dict[str, Path]:
    return {path.stem: path for path in sorted((PRESETS / f"{kind}s").glob("*.toml"))}


def locate(kind: Kind, name: str | Path) -> Path:
    """A preset's name always means the preset, whatever files lie around."""
    known = presets(kind)
    path = known.get(str(name), Path(name))
    if not path.is_file():
        raise InputError(
            f"There is no {kind} preset or file {str(name)!r}.{nearest(str(name), known)} Presets: {listing(known)}."
        )
    return path


def read_table(path: Path) -> Table:
    if path.stat().st_size > _LARGEST_BYTES:
        raise InputError(f"{path} is over 1 MB, so it is no rig or protocol file.")
    # Text pasted from a page or a word processor has spaces that look ordinary, and are not.
    text = _ODD_SPACE.sub(lambda match: match[1] or " ", read_text(path))
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_toml_remedy(text, str(error))}") from error
    version = table.pop("version", FILE_VERSION)
    if not isinstance(version, int):
        raise InputError(f"In {path}: version is {version!r}, but it must be a whole number, with no quotes.")
    if version != FILE_VERSION:
        raise InputError(f"{path} has version {version!r}, and this stimloop reads version {FILE_VERSION}. Upgrade it.")
    return table


def _toml_remedy(text: str, error: str) -> str:
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
    shown = f"The line is {line[:80]!r}. " if line else ""
    if "\\" in line:
        return f"{shown}Put a Windows path in single quotes."
    if "overwrite" in error or "twice" in error:
        return f"{shown}Give each key and each [table] once."
    return f"{shown}Text needs straight quotes, and numbers a decimal point and no unit."


def parse_assignment(text: str) -> tuple[str, object]:
    """``KEY=VALUE``, where the value is TOML or else bare text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--set takes KEY=VALUE, such as protocol.trains=10, not {text!r}.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def overrides_for(kind: Kind, overrides: Mapping[str, object]) -> dict[str, object]:
    for key in overrides:
        if not key.startswith(("protocol.", "rig.")):
            raise InputError(f"The key {key!r} must start with 'protocol.' or 'rig.', as in protocol.trains=10.")
    return {key.removeprefix(f"{kind}."): value for key, value in overrides.items() if key.startswith(f"{kind}.")}


def assign(table: Table, key: str, value: object) -> None:
    """In a list, a part of the key is an entry's name, or its place counted from 0."""
    *parents, last = key.split(".")
    node: Any = table
    for part in parents:
        node = node.setdefault(part, {}) if isinstance(node, dict) else node[_place(node, part, key)]
    node[last if isinstance(node, dict) else _place(node, last, key)] = value


def _place(node: object, part: str, key: str) -> int:
    if not isinstance(node, list):
        raise InputError(f"Cannot set {key}: there is a single value where {part!r} needs a table.")
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in node]
    if part in names:
        return names.index(part)
    if part.isdecimal() and int(part) < len(node):
        return int(part)
    found = listing(name or place for place, name in enumerate(names))
    raise InputError(f"Cannot set {key}: there is no entry {part!r}. Entries found: {found}.")


def nearest(word: str, known: typing.Iterable[str]) -> str:
    known = list(known)
    lower = word.strip().lower()
    close = [name for name in known if name.startswith(f"{lower}_")] or difflib.get_close_matches(lower, known, 1)
    return f" Did you mean {close[0]!r}?" if close else ""


def validate(model: type[Model], table: object, source: str, prefix: str = "") -> Model:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        # An unknown key comes first, since it is usually why another is missing.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        lines = dict.fromkeys(_explain(model, dict(problem), prefix) for problem in problems)
        raise InputError(f"In {source}: " + "\n".join(lines)) from error


def _explain(model: type[BaseModel], problem: Table, prefix: str) -> str:
    key = ".".join(filter(None, [prefix, *map(str, problem["loc"])]))
    if problem["type"] == "extra_forbidden":
        known = _keys_at(model, problem["loc"][:-1])
        return f"unknown key {key!r}.{nearest(str(problem['loc'][-1]), known)} Keys here: {listing(known)}."
    if problem["type"] == "missing":
        return f"{key} is missing."
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if isinstance(problem["input"], dict):
        return f"{key}: {message}." if key else f"{message}."
    hint = " Put it in quotes." if problem["type"] == "string_type" else ""
    return f"{key} is {problem['input']!r}, but {message[0].lower()}{message[1:]}.{hint}"


def _keys_at(model: type[BaseModel], path: tuple[str | int, ...]) -> list[str]:
    for part in path:
        if part in model.model_fields:
            model = _model_in(model.model_fields[str(part)].annotation) or model
    return list(model.model_fields)


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)
