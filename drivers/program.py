"""What an amplifier's program says of itself and of its filters. A session's manifest keeps it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from drivers.errors import listing


@dataclass(frozen=True)
class Filter:
    """``name`` says which one it is, in the program's words. One of the kind ``other`` has no frequency."""

    kind: Literal["high-pass", "low-pass", "notch", "other"]
    hz: float | None
    name: str
    in_hardware: bool = False

    def __str__(self) -> str:
        return self.name if self.hz is None else f"a {self.kind} at {float(f'{self.hz:.4g}'):g} Hz ({self.name})"


@dataclass(frozen=True)
class Program:
    """``filters`` is None if it does not tell them. ``imitation`` is what it sends in place of a live signal."""

    name: str
    filters: tuple[Filter, ...] | None = None
    imitation: str | None = None

    @property
    def change_text(self) -> str:
        """For when these are not the filters that it had."""
        return (
            f"The filters in {self.name} were changed, and are now: {filters_text(self.filters)}. The signal before "
            "and after cannot be compared."
        )


def filters_text(filters: Sequence[Filter] | None) -> str:
    return "not reported" if filters is None else listing(filters)
