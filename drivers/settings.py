"""The base of everything that is read from a rig or protocol file."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Unknown keys are errors, and nothing is coerced: ``true`` is not 1 µA.

    A field's ``description`` is its entry in the manual, and its tool tip in the window.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def build_all(cls) -> None:
        """Each kind builds its checks at its first use, since a command uses few. That is not safe among threads."""
        for kind in cls.__subclasses__():
            kind.model_rebuild(raise_errors=False)
            kind.build_all()

    def as_table(self) -> dict[str, Any]:
        """The values as a TOML file holds them."""
        Settings.build_all()  # older pydantic cannot write a nested kind that is not yet built
        return self.model_dump(mode="json", exclude_none=True, serialize_as_any=True)
