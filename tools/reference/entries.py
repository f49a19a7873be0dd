"""The entry of each key in a model: its type, range, default and description."""

import json
import re
import typing
from collections.abc import Iterator
from typing import Any

from pydantic.fields import FieldInfo

from drivers.settings import Settings
from tools.reference.markdown import entry, prose, series

Schema = dict[str, Any]

_TYPES = {"number": "number", "integer": "whole number", "string": "text", "boolean": "`true` or `false`"}
_BOUNDS = {"exclusiveMinimum": "above", "minimum": "at least", "exclusiveMaximum": "below", "maximum": "at most"}
# These keys take a second form, which a validator converts and the schema does not show.
_OTHER_FORMS = {"electrode": "a preset's name", "seeds": "a count"}


def entries(model: type[Settings]) -> dict[str, str]:
    schemas = model.model_json_schema()["properties"]
    return {
        key: entry(
            key,
            [", or ".join(filter(None, [_type(schemas[key]), _OTHER_FORMS.get(key)])), _default(field)],
            description(model, key),
        )
        for key, field in model.model_fields.items()
    }


def description(model: type[Settings], key: str) -> str:
    return prose(model.model_fields[key].description, f"The key {key} of {model.__name__}")


def tables_in(model: type[Settings]) -> Iterator[tuple[str, type[Settings], bool]]:
    """Each key that holds a table, with the table's model, and whether it holds a list of them."""
    for key, field in model.model_fields.items():
        for option in (field.annotation, *typing.get_args(field.annotation)):
            if not typing.get_origin(option) and isinstance(option, type) and issubclass(option, Settings):
                yield key, option, typing.get_origin(field.annotation) is list


def _type(schema: Schema) -> str:
    if "anyOf" in schema:
        return ", or ".join(_type(option) for option in schema["anyOf"] if option.get("type") != "null")
    if "enum" in schema:
        return series([_value(choice) for choice in schema["enum"]], "or")
    if "$ref" in schema or schema["type"] == "object":
        return "table"
    if schema["type"] == "array":
        plural = re.sub(r"number|text|table", r"\g<0>s", _type(schema["items"]), count=1)
        return f"list of {_count(schema)}{plural}"
    if "maxLength" in schema:
        return f"text of at most {schema['maxLength']} characters"
    if "minimum" in schema and "maximum" in schema:
        return f"{_TYPES[schema['type']]} from {_number(schema['minimum'])} to {_number(schema['maximum'])}"
    bounds = " and ".join(f"{words} {_number(schema[name])}" for name, words in _BOUNDS.items() if name in schema)
    return ", ".join(filter(None, [_TYPES[schema["type"]], bounds]))


def _count(schema: Schema) -> str:
    least, most = schema.get("minItems", 0), schema.get("maxItems")
    return "" if most is None else f"{most} " if least == most else f"{least} to {most} "


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    return (
        "optional" if isinstance(default, Settings) or default in (None, "", [], {}) else f"default {_value(default)}"
    )


def _number(number: float) -> str:
    return f"{number:,.10g}" if abs(number) >= 10_000 else f"{number:g}"


def _value(value: object) -> str:
    """As a TOML file holds it."""
    if isinstance(value, list):
        return f"`[{', '.join(_value(each).strip('`') for each in value)}]`"
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"
