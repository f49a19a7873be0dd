"""Writing that survives a crash, and says what to do when it fails."""

import contextlib
import json
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from drivers.errors import StimloopError

RESERVE_BYTES = 50_000_000
LONGEST_SYNC_S = 30.0  # a busy disk can take seconds


class StorageError(StimloopError):
    """The disk is full or failing."""


def no_response(path: Path) -> StorageError:
    return StorageError(f"The disk that holds {path} does not respond. Record to a local disk.")


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"Cannot write {path}: {error.strerror or error}. Check the disk and its free space."
        ) from error


def strict_json(value: object, indent: int | None = 2) -> str:
    return json.dumps(value, indent=indent, allow_nan=False)


def replace_text(path: Path, text: str) -> None:
    """The file is the old one or the new one, whenever the power fails."""
    partial = path.with_name(path.name + ".partial")
    with writing(path):
        with partial.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)


def free_bytes(folder: Path) -> int:
    """On the disk that holds ``folder``, or will."""
    folder = folder.absolute()
    return shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists())).free


class AppendOnly:
    """After a failed write it takes no more, so the file stays a run of whole records and one torn end."""

    def __init__(self, path: Path, *, durable: bool) -> None:
        self.path = path
        self._durable = durable
        self._failure: StorageError | None = None
        with writing(path):
            self._file = path.open("xb", buffering=0)

    def append(self, data: bytes | memoryview) -> None:
        if self._failure:
            raise self._failure
        try:
            with writing(self.path):
                rest = memoryview(data)
                while rest:
                    rest = rest[self._file.write(rest) :]
        except StorageError as error:
            self._failure = error
            raise

    def sync(self) -> None:
        if self._durable:
            with writing(self.path):
                os.fsync(self._file.fileno())

    def close(self) -> None:
        with contextlib.closing(self._file):
            self.sync()
