"""A sweep's folder: what was asked, and a file for each finished session, so that any interruption can be resumed."""

import hashlib
import json
import re
from pathlib import Path

from acquisition.in_silico.sweep_file import Sweep
from acquisition.storage.folder import versions
from acquisition.support.files import replace_text, strict_json, writing
from drivers.errors import InputError, listing
from protocols.history import Row

FORMAT_VERSION = 1
MANIFEST = "sweep.json"
_LIBRARIES = ("stimloop", "numpy", "scipy", "numba")
_SESSION = re.compile(r"point(\d+)-seed(\d+)\.json")

Key = tuple[int, int]  # the point's place in the grid, and the seed


class SweepFolder:
    """Opening it refuses a folder that holds anything but sessions of this very sweep."""

    def __init__(self, path: Path, sweep: Sweep) -> None:
        self.path, self._sessions = path, path / "finished"
        manifest = _manifest(sweep)
        with writing(path):
            if (path / MANIFEST).is_file():
                self._require_same(manifest)
            elif path.exists() and (path.is_file() or any(file.stem != MANIFEST for file in path.iterdir())):
                raise InputError(f"{path} already exists, and is not a sweep's folder. Choose another --out.")
            self._sessions.parent.mkdir(parents=True, exist_ok=True)
            replace_text(path / MANIFEST, strict_json(manifest) + "\n")
            self._sessions.mkdir(exist_ok=True)

    def _require_same(self, wanted: Row) -> None:
        try:
            found = json.loads((self.path / MANIFEST).read_bytes())
            if found["format_version"] > FORMAT_VERSION:
                raise InputError(f"{self.path} was made by a newer stimloop. Upgrade, or choose another --out.")
            changed = [part for part in ("grid", "protocol", "rig", "versions") if found[part] != wanted[part]]
            changed += ["seeds"] * (not set(found["seeds"]) <= set(wanted["seeds"]))
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"{self.path / MANIFEST} is damaged. Choose another --out.") from error
        if changed:
            raise InputError(
                f"{self.path} holds a different sweep (changed: {listing(changed)}), and results are never mixed. "
                "Choose another --out, or undo the change."
            )

    def finished(self) -> dict[Key, Row]:
        """A file that cannot be read is left out, and so its session is run again."""
        found = {}
        for file in self._sessions.iterdir():
            if name := _SESSION.fullmatch(file.name):
                try:
                    record = json.loads(file.read_bytes())
                except (OSError, ValueError):
                    continue
                if isinstance(record, dict) and record.keys() == {"values", "train_nnei"}:
                    found[int(name[1]), int(name[2])] = record
        return found

    def keep(self, key: Key, record: Row) -> None:
        replace_text(self._sessions / f"point{key[0]}-seed{key[1]}.json", strict_json(record, None))


def _manifest(sweep: Sweep) -> Row:
    """The settings as resolved count, not the files' text: a comment may change, but not a preset behind a name."""
    protocols = [point.experiment.protocol.as_table() for point in sweep.points]
    rigs = [point.experiment.rig.as_table() for point in sweep.points]
    contents: dict[str, str] = {}
    for brain in (rig["brain"] for rig in rigs if "background" in rig["brain"]):
        name = brain["background"]
        brain["background"] = contents[name] = contents.get(name) or _content_digest(Path(name))
    return {
        "format_version": FORMAT_VERSION,
        "simulated": True,
        "grid": [[key, values] for key, values in sweep.grid.items()],
        "seeds": sweep.seeds,
        "protocol": {"first_point": protocols[0], "all_points": _digest(protocols)},
        "rig": {"first_point": rigs[0], "all_points": _digest(rigs)},
        "versions": {name: version for name, version in versions().items() if name in _LIBRARIES},
    }


def _digest(tables: object) -> str:
    return hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).hexdigest()


def _content_digest(path: Path) -> str:
    digests = []
    for part in sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]:
        with part.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return _digest(digests)
