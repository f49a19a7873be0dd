"""NumPy's numbers, booleans and arrays as Python's own, which are what a journal can hold."""

import math
import numbers
import reprlib
import sys
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

_DEEPEST = 16
_KINDS = {float: "a finite number", int: "a whole number", bool: "True or False", str: "text"}


class NotPlain(ValueError):
    """It names the value and what is wrong with it."""


def plain_as(kind: type, value: object, name: str) -> object:
    """One value of ``kind``, which is float, int, bool or str. An array may hold it. ``True`` is no number."""
    if type(value) is kind and isinstance(value, (int, float)) and abs(value) <= sys.float_info.max:
        return value  # as nearly always, and a study's journals hold thousands
    found = _unwrapped(value.reshape(()) if isinstance(value, np.ndarray) and value.size == 1 else value)
    if kind in (int, float) and isinstance(found, int | float) and not isinstance(found, bool):
        if abs(found) <= sys.float_info.max and (kind is float or found == int(found)):
            return found if kind is float else int(found)
    elif kind is bool and isinstance(found, int) and found in (0, 1):
        return bool(found)
    elif kind is str and isinstance(found, str):
        return found
    raise NotPlain(f"{name} must be {_KINDS[kind]}, not {_shown(value)}.")


def plain(value: object, name: str, depth: int = 0) -> object:
    """A copy that strict JSON holds: arrays become lists, and NaN and infinity become None."""
    found = _unwrapped(value)
    if depth > _DEEPEST:
        raise NotPlain(f"{name} is nested too deeply, or holds itself.")
    if isinstance(found, float):
        return found if math.isfinite(found) else None
    if found is None or isinstance(found, str) or (isinstance(found, int) and abs(found) <= sys.float_info.max):
        return found
    if isinstance(found, list | tuple | range):
        return [plain(each, name, depth + 1) for each in found]
    if isinstance(found, Mapping):
        table = {_key(key, name): plain(each, f"{name}.{key}", depth + 1) for key, each in found.items()}
        if len(table) < len(found):
            raise NotPlain(f"{name} has two keys that are the same as text.")
        return table
    raise NotPlain(
        f"{name} is {_shown(value)}, which cannot be stored. Give numbers, booleans, text or None, or arrays, lists "
        "and dictionaries of those."
    )


def _key(key: object, name: str) -> str:
    if isinstance(found := _unwrapped(key), str | int | float):
        return str(found)
    raise NotPlain(f"A key of {name} must be text or a number, not {_shown(key)}.")


def _unwrapped(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind not in "biufUTO":  # a date or a span of time would become a count of some unit
            return value
        value = value.tolist()
    if isinstance(value, str):
        return value.encode(errors="replace").decode()  # a file's name can hold what is no Unicode
    if isinstance(value, numbers.Integral):
        return value if isinstance(value, bool) else int(value)
    return float(value) if isinstance(value, numbers.Real | Decimal) else value


def _shown(value: object) -> str:
    is_huge = isinstance(value, int) and abs(value) > sys.float_info.max  # Python refuses to print the largest
    return "a number of over 300 digits" if is_huge else reprlib.repr(value)
