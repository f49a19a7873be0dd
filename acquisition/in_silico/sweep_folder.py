"""A sweep's folder: what was asked, and a file for each finished session, so that any interruption can be resumed."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from acquisition.in_silico.sweep_file import Sweep
from acquisition.readers import open_recording
from acquisition.readers.recording import blocks
from acquisition.storage.folder import versions
from acquisition.support.files import replace_text, strict_json, writing
from drivers.errors import InputError, listing
from drivers.settings import Settings
from protocols.history import Row

FORMAT_VERSION = 1
MANIFEST = "sweep.json"
_LIBRARIES = ("stimloop", "numpy", "scipy", "numba")
_SESSION = re.compile(r"point(\d+)-seed(\d+)\.json")

Key = tuple[int, int]  # the point's place in the grid, and the seed


class SweepFolder:
    """Opening it refuses a folder that holds anything but sessions of this very sweep.

    One that other software made is only read, so it must be finished.
    """

    def __init__(self, path: Path, sweep: Sweep) -> None:
        self.path, self._sessions = path, path / "finished"
        with writing(path):
            if (path / MANIFEST).is_file():
                if self._is_from_other_software(sweep):
                    self._require_finished(sweep)
                    return
            elif path.exists() and (path.is_file() or any(file.stem != MANIFEST for file in path.iterdir())):
                raise InputError(f"{path} already exists, and is not a sweep's folder. Choose another --out.")
            self._sessions.parent.mkdir(parents=True, exist_ok=True)
            replace_text(path / MANIFEST, strict_json(_manifest(sweep)) + "\n")
            self._sessions.mkdir(exist_ok=True)

    def _is_from_other_software(self, sweep: Sweep) -> bool:
        """It refuses a folder whose settings differ. A key that the folder's stimloop lacked may be at its default."""
        try:
            found = json.loads((self.path / MANIFEST).read_bytes())
            if found["format_version"] > FORMAT_VERSION:
                raise InputError(f"{self.path} was made by a newer stimloop. Upgrade, or choose another --out.")
            now = _manifest(sweep)
            as_then = _manifest(sweep, found)
            parts = ("grid", "protocol", "rig")
            changed = [part for part in parts if found[part] not in (now[part], as_then[part])]
            changed += ["seeds"] * (not set(found["seeds"]) <= set(sweep.seeds))
            changed += ["the rig's recordings"] * (found.get("recordings", now["recordings"]) != now["recordings"])
            # An earlier stimloop did not note the samples, so nothing may be added to what it made of them.
            is_other = any(found.get(part, []) != now[part] for part in (*parts, "recordings", "versions"))
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"{self.path / MANIFEST} is damaged. Choose another --out.") from error
        if changed:
            raise InputError(
                f"{self.path} holds a different sweep (changed: {listing(changed)}), and results are never mixed. "
                "Choose another --out, or undo the change."
            )
        return is_other

    def _require_finished(self, sweep: Sweep) -> None:
        wanted = {(place, seed) for place in range(len(sweep.points)) for seed in sweep.seeds}
        if missing := wanted - self.finished().keys():
            raise InputError(
                f"{self.path} was made by other versions of stimloop or its libraries, and lacks {len(missing)} of "
                f"these {len(wanted)} sessions. Results are never mixed, so finish it with the versions that its "
                f"{MANIFEST} names, or choose another --out."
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


def _manifest(sweep: Sweep, stored: Row | None = None) -> Row:
    """The settings as resolved count, not the files' text: a comment may change, but not a preset behind a name.

    With a ``stored`` manifest, the keys that it lacks are left out wherever they have their defaults.
    """

    def table(settings: Settings, part: str) -> Row:
        whole = settings.as_table()
        if stored is None:
            return whole
        changed = settings.model_dump(exclude_defaults=True, serialize_as_any=True)
        return _known(whole, stored[part]["first_point"], changed)

    protocols = [table(point.experiment.protocol, "protocol") for point in sweep.points]
    rigs = [table(point.experiment.rig, "rig") for point in sweep.points]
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
        "recordings": _sample_digests(sweep),
        "versions": {name: version for name, version in versions().items() if name in _LIBRARIES},
    }


def _known(value: Any, stored: Any, changed: Any) -> Any:
    if isinstance(value, list) and isinstance(stored, list) and len(value) == len(stored):
        return list(map(_known, value, stored, changed or [None] * len(value)))
    if not (isinstance(value, dict) and isinstance(stored, dict)):
        return value
    changed = changed or {}
    kept = (key for key in value if key in stored or key in changed)
    return {key: _known(value[key], stored.get(key), changed.get(key)) for key in kept}


def _digest(tables: object) -> str:
    return hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).hexdigest()


def _sample_digests(sweep: Sweep) -> list[str]:
    """Of each channel that a simulated rig plays, as it is read: a format may spread it over any number of files."""
    played: list[tuple[str | None, float | None, str | None]] = []
    for brain in filter(None, (point.experiment.rig.brain for point in sweep.points)):
        played.append((brain.background, brain.background_rate_hz, brain.background_channel))
        if seizure := brain.after_discharge:
            played.append((seizure.recording, seizure.rate_hz, seizure.channel))
    digests = []
    for name, rate_hz, channel in dict.fromkeys(played):
        if name is not None:
            trace = open_recording(Path(name), rate_hz).signal(channel)
            digest = hashlib.sha256(repr(float(trace.rate_hz)).encode())
            for block in blocks(0, trace.count):
                digest.update(trace.read(*block).astype("<f8").tobytes())
            digests.append(digest.hexdigest())
    return digests


def _content_digest(path: Path) -> str:
    digests = []
    for part in sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]:
        with part.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return _digest(digests)
