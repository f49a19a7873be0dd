"""The sessions in a folder, from their manifests alone."""

import json
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from acquisition.storage.file_names import MANIFEST


@dataclass(frozen=True)
class ListedSession:
    """``cells`` are its date, subject, protocol and status."""

    folder: Path
    started_s: float
    cells: tuple[str, str, str, str]


def list_sessions(folder: Path) -> list[ListedSession]:
    """The newest first. A manifest is read again only when it has changed."""
    found = []
    for each in folder.iterdir() if folder.is_dir() else ():
        try:
            stat = (each / MANIFEST).stat()
        except OSError:
            continue  # no session
        found.append(_listed(each, stat.st_mtime, stat.st_size))
    return sorted(found, key=lambda each: (each.started_s, each.folder), reverse=True)


@lru_cache(maxsize=20_000)
def _listed(folder: Path, changed_s: float, size: int) -> ListedSession:
    try:
        fields = json.loads((folder / MANIFEST).read_bytes())
        started = datetime.fromisoformat(fields["started"])
        # A session that was cut off by a crash still says that it is running.
        status = "not ended" if fields["status"] == "running" else str(fields["status"])
        subject, kind = str(fields["subject"].get("id", "")), str(fields["protocol"]["kind"])
        return ListedSession(folder, started.timestamp(), (f"{started:%Y-%m-%d %H:%M}", subject, kind, status))
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return ListedSession(folder, changed_s, (folder.name, "", "", "damaged"))
