"""The application: rigs, sessions, storage, readers, the report and the command."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from acquisition.session import run

__all__ = ["run"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `stimloop --help` need not wait for SciPy.
    if name == "run":
        from acquisition.session import run

        return run
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
