"""An export appears whole or not at all, and never in place of something else."""

import contextlib
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from acquisition.support.files import RESERVE_BYTES, free_bytes, require_free, writing
from drivers.errors import InputError


@contextlib.contextmanager
def creating(path: Path, most_bytes: float) -> Iterator[Path]:
    """Gives a hidden path at which to make the file or the folder. It becomes ``path`` if all goes well."""
    with writing(path):
        require_free(path)
        # The reserve keeps a session that is recording to the same disk alive.
        if (free := free_bytes(path)) < most_bytes + 2 * RESERVE_BYTES:
            raise InputError(
                f"The export may need {most_bytes / 1e6:,.0f} MB, and the disk of {path} has {free / 1e6:,.0f} MB "
                "free. Free some space, or choose another --out."
            )
        path = path.resolve()
        # An empty folder that exists is filled, not replaced: a shell may be standing in it.
        home = next(folder for folder in (path, *path.parents) if folder.exists())
        hidden = home / f".stimloop-{uuid.uuid4().hex[:8]}.partial"
        hidden.mkdir()
        try:
            yield (made := hidden / path.name)
            moves = [(each, path / each.name) for each in made.iterdir()] if home == path else [(made, path)]
            path.parent.mkdir(parents=True, exist_ok=True)
            for old, new in moves:
                require_free(new)
                old.rename(new)
        finally:
            shutil.rmtree(hidden, ignore_errors=True)
