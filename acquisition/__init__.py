"""The application: rigs, sessions, storage, readers, the report and the command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from acquisition.live.session import run
    from acquisition.readers.as_arrays import Arrays, read_arrays, read_raw

__all__ = ["Arrays", "read_arrays", "read_raw", "run"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `stimloop --help` need not wait for SciPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(
        import_module("acquisition.live.session" if name == "run" else "acquisition.readers.as_arrays"), name
    )
