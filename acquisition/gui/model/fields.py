"""The fields of a form, from a model's schema, and the way from typed text back to a model."""

import json
import math
import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import ValidationError

from acquisition.config.settings_files import Model, Table
from drivers.errors import InputError

KeyPath = tuple[str | int, ...]
FieldKind = Literal["number", "integer", "text", "flag", "choice", "list", "group", "rows", "toml"]

_UNITS = {
    "ua_per_v": "µA/V",
    "per_min": "/min",
    "mm2": "mm²",
    "kohm": "kΩ",
    "percent": "%",
    "hz": "Hz",
    "s": "s",
    "ms": "ms",
    "us": "µs",
    "ua": "µA",
    "uv": "µV",
    "uc": "µC",
    "nc": "nC",
    "um": "µm",
}
_PLAIN: dict[str, FieldKind] = {"number": "number", "integer": "integer", "string": "text", "boolean": "flag"}
_BOUNDS = {"exclusiveMinimum": "above", "minimum": "at least", "exclusiveMaximum": "below", "maximum": "at most"}


@dataclass(frozen=True)
class FormField:
    """``inner`` has the fields of a group or of each row, or the one that every item of a list is like."""

    key: str
    kind: FieldKind
    optional: bool = False
    default: Any = None
    choices: tuple[Any, ...] = ()
    inner: tuple["FormField", ...] = ()
    help: str = ""
    suggests: bool = False  # it offers ``choices``, and takes any other text too
    presets: tuple[tuple[str, Table], ...] = ()  # each fills a group's fields

    @property
    def _suffix(self) -> str:
        return next((suffix for suffix in _UNITS if self.key.endswith(f"_{suffix}")), "")

    @property
    def unit(self) -> str:
        return _UNITS.get(self._suffix, "")

    @property
    def label(self) -> str:
        words = self.key.removesuffix(self._suffix).replace("_", " ").strip().capitalize().replace("Uv per", "µV per")
        return re.sub(r"\b(dc|http|id|pin)\b", lambda word: word[0].upper(), words, flags=re.IGNORECASE)


def fields_of(model: type[Model]) -> tuple[FormField, ...]:
    schema = model.model_json_schema()
    return _field("", schema, schema.get("$defs", {})).inner


def _field(key: str, schema: Table, known: Table) -> FormField:
    options = [option for option in schema.get("anyOf", [schema]) if option.get("type") != "null"]
    optional, own = len(options) < len(schema.get("anyOf", ())), options[0]
    own = known[own["$ref"].rpartition("/")[2]] if "$ref" in own else own
    kind: FieldKind = "toml"  # whatever has no editor of its own can still be typed
    inner: tuple[FormField, ...] = ()
    choices = tuple(own.get("enum", [own["const"]] if "const" in own else []))
    if len(options) > 1:
        choices = ()
    elif choices:
        kind = "choice"
    elif "properties" in own and not optional:
        kind, inner = "group", tuple(_field(name, each, known) for name, each in own["properties"].items())
    elif own.get("type") == "array" and "items" in own:
        item = _field(key, own["items"], known)
        if item.kind == "group":
            kind, inner = "rows", item.inner
        elif item.kind in ("number", "integer", "text", "choice"):
            kind, inner = "list", (item,)
    elif not (optional and own.get("type") == "boolean"):
        kind = _PLAIN.get(own.get("type", ""), "toml")
    bounds = ", ".join(f"{words} {own[name]:g}" for name, words in _BOUNDS.items() if name in own)
    notes = [schema.get("description", ""), key and f"In a file: {key}" + (f" ({bounds})" if bounds else "")]
    return FormField(key, kind, optional, schema.get("default"), choices, inner, "\n".join(filter(None, notes)))


def description_of(model: type[Model]) -> str:
    """Its docstring, as the reference has it."""
    return " ".join((model.__doc__ or "").split())


def text_of(field: FormField, value: Any) -> str:
    if value is None:
        return ""
    if field.kind == "list":
        return ", ".join(text_of(field.inner[0], item) for item in value)
    if field.kind == "toml":
        return _inline(value)
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(key)} = {_inline(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def value_of(field: FormField, text: str) -> Any:
    """Nothing is guessed, and an empty field does not fall back to a default: it could be a dose."""
    text = text.strip()
    if not text and field.optional:
        return None
    if field.kind == "text" or (field.kind == "choice" and text not in map(str, field.choices)):
        return text
    if field.kind == "choice":
        return next(choice for choice in field.choices if str(choice) == text)
    if field.kind == "toml":
        return _toml_value(text)
    if field.kind == "list":
        if field.inner[0].kind != "text" and re.search(r"\d,\d", text):
            raise InputError("Use a decimal point, and put a space after each comma.")
        return [value_of(field.inner[0], item) for item in text.split(",") if item.strip()]
    return _number(text, whole=field.kind == "integer")


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def _number(text: str, *, whole: bool) -> float:
    text = text.replace("−", "-")
    if "," in text:
        raise InputError("Use a decimal point, and no commas.")
    if not re.fullmatch(r"[+-]?\d{1,18}" if whole else r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text):
        raise InputError(f"Enter a {'whole ' * whole}number.")
    if not math.isfinite(value := int(text) if whole else float(text)):
        raise InputError("This number is too large.")
    return value


def checked(model: type[Model], table: Table, paths: Sequence[KeyPath]) -> tuple[Model | None, dict[KeyPath, str]]:
    """The model, or a sentence for each of ``paths`` that is wrong. The empty path stands for the whole form."""
    try:
        return model.model_validate(table), {}
    except ValidationError as error:
        return None, dict(_placed(error, paths))


def _placed(error: ValidationError, paths: Sequence[KeyPath]) -> Iterator[tuple[KeyPath, str]]:
    for problem in error.errors():
        where, text = problem["loc"], problem["msg"].removeprefix("Value error, ")
        text = re.sub(r"^(Input|List|Value) should", "It must", text)
        text = "It cannot be empty" if problem["type"] in ("string_too_short", "missing") else text
        # A rule between fields is shown at the first one that it names.
        words = re.findall(r"\w+", text)
        named = [(*where, word) for word in words if "_" in word and (*where, word) in paths]
        holding = [where[:length] for length in range(len(where), 0, -1) if where[:length] in paths]
        sentence = text if "_" in words[0] else text[0].upper() + text[1:]
        yield next(iter([*named, *holding]), ()), f"{sentence}."
