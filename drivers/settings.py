"""The base of everything that is read from a rig or protocol file."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Unknown keys are errors, and nothing is coerced: ``true`` is not 1 µA.

    A field's ``description`` is its entry in the manual, and its tool tip in the window.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def as_table(self) -> dict[str, Any]:
        """The values as a TOML file holds them."""
        return self.model_dump(mode="json", exclude_none=True, serialize_as_any=True)
