"""No command overwrites a user's file."""

from pathlib import Path

from drivers.errors import InputError


def require_new(option: str, path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} already exists, and is never overwritten. Choose another {option}.")
