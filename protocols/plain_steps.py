"""Whatever a plan yields is made plain before anything is done or journalled, so the journal can be read back."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, get_args

from drivers.plain_values import NotPlain, plain, plain_as
from protocols.steps import PlanFailed, Report, Step


def plain_step(step: object) -> object:
    """Each field goes by its annotation, so a new step needs nothing here."""
    if not isinstance(step, Step):
        return step
    try:
        return _with_plain_fields(step)
    except NotPlain as error:
        raise PlanFailed(f"The plan's {type(step).__name__} is refused: {error}") from error


def _with_plain_fields(step: Any) -> Any:
    changes = {}
    for field in fields(step):
        value, kinds = getattr(step, field.name), get_args(field.type) or (field.type,)
        if isinstance(step, Report) and field.name == "values":
            changes[field.name] = plain(_as_mapping(value), str(step.name))
        elif value is None and type(None) in kinds:
            continue
        elif kinds[0] in (float, int, bool, str):
            changes[field.name] = plain_as(kinds[0], value, field.name)
        elif all(type(kind) is type for kind in kinds) and not isinstance(value, kinds):
            wanted = " or a ".join(kind.__name__ for kind in kinds if kind is not type(None))
            raise NotPlain(f"{field.name} must be a {wanted}, not a {type(value).__name__}.")
    return replace(step, **changes)


def _as_mapping(values: Any) -> Mapping[object, object]:
    try:
        return dict(values)
    except (TypeError, ValueError) as error:
        raise NotPlain(f'values must be a dictionary, as in {{"w": w}}, not a {type(values).__name__}.') from error
