"""Writing that overwrites nothing unasked, survives a crash, and says what to do when it fails."""

import contextlib
import itertools
import json
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from drivers.errors import InputError, StimloopError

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


def is_taken(path: Path) -> bool:
    """An empty folder is not: it can be filled."""
    return path.exists() and (not path.is_dir() or any(path.iterdir()))


def require_free(path: Path, remedy: str = "Choose another --out.", taken: Callable[[Path], bool] = is_taken) -> None:
    """Where an empty folder would be in the way too, as of a file, ``taken`` is ``Path.exists``."""
    with writing(path):
        is_in_use = taken(path)
    if is_in_use:
        raise InputError(f"{path} already exists, and is never overwritten. {remedy}")


def require_new(option: str, path: Path) -> None:
    """For a file that a command's ``option`` names."""
    require_free(path, f"Choose another {option}.", Path.exists)


def next_free(path: Path, ending: str = "", taken: Callable[[Path], bool] = Path.exists) -> Path:
    """``path``, or else the first with _2, _3 and so on before its ``ending`` that is not taken."""
    stem = path.name.removesuffix(ending)
    numbered = (path.with_name(f"{stem}_{count}{ending}") for count in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not taken(each))


def _partial(path: Path) -> Path:
    return path.with_name(path.name + ".partial")


def require_writable(path: Path) -> None:
    """Try the file's folder before a long piece of work, and make it if need be."""
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        _partial(path).touch()
        _partial(path).unlink()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path at which to write. The file is the old one or the new one, whenever the power fails."""
    partial = _partial(path)
    with writing(path):
        try:
            yield partial
            with partial.open("r+b") as file:  # Windows syncs only what is open for writing
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            with contextlib.suppress(OSError):
                partial.unlink(missing_ok=True)


def replace_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace", newline="\n")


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
