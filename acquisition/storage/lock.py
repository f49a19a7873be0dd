"""One program at a time may change a session folder. Reading needs no lock.

The system lets the lock go when its holder dies, and not when the holder is only held up.
"""

import contextlib
import json
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from acquisition.storage.file_names import LOCK, MANIFEST, RECORDING
from drivers.errors import InputError

_GLANCE_S = 0.25  # another program may be holding it only to see whether it can
_REPORT_S = 15.0  # once a session has ended, it is held for as long as a report takes
_STILL_S = 1.5  # a running session writes four times a second, even while the amplifier is silent


@contextlib.contextmanager
def changing(folder: Path) -> Iterator[None]:
    """Hold the lock of a folder that exists, or refuse with an ``InputError``."""
    path, is_running = folder / LOCK, _says_running(folder)
    if is_running and not path.exists():
        _require_still(folder)
    lock = _take(folder, _GLANCE_S if is_running else _REPORT_S)
    try:
        yield
    finally:
        if lock:
            # While it is held, so that it cannot be the next holder's. On Windows the release removes it.
            with contextlib.suppress(OSError):
                path.unlink()
            with contextlib.suppress(OSError):
                lock.release()


def require_not_running(folder: Path) -> None:
    """Refuse a session that is alive, without changing its folder."""
    if not _says_running(folder):
        return
    if not (folder / LOCK).exists():
        _require_still(folder)
    elif lock := _take(folder, _GLANCE_S):
        lock.release()


def _take(folder: Path, patience_s: float) -> FileLock | None:
    """None where there can be no lock: in a folder that is read-only, or on a share that has none."""
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(patience_s)
    except Timeout as error:
        raise _in_use(folder) from error
    except (OSError, NotImplementedError):
        if _says_running(folder):
            _require_still(folder)
        return None
    return lock


def _says_running(folder: Path) -> bool:
    try:
        return json.loads((folder / MANIFEST).read_bytes())["status"] == "running"
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _require_still(folder: Path) -> None:
    """For a session that holds no lock, as in release 1, a recording that grows is the only sign of life."""
    path = folder / RECORDING
    if path.exists() and time.time() - (before := path.stat()).st_mtime < _STILL_S:
        time.sleep(max(0.0, min(_STILL_S, before.st_mtime + _STILL_S - time.time())))
        if path.stat().st_size != before.st_size:
            raise _in_use(folder)


def _in_use(folder: Path) -> InputError:
    return InputError(
        f"{folder} is still being recorded, or another program is changing it, so it was left as it is. "
        "End that one first. It may be suspended in a terminal."
    )
