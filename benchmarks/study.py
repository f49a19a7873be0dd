"""``study show`` on 50 animals against one, each with 20 sessions. Both are timed as whole processes."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from acquisition.study.adding import add_animal
from acquisition.study.folder import init_study
from tests.helpers.command import COMMAND
from tests.helpers.dry_runs import prepare

# The presets at their full length: nnei-monitor lasts 50 minutes, and dc-cathodal three hours.
MIX = {"trim": 1, "calibrate": 2, "nnei": 13, "nnei-monitor": 3, "dc-cathodal": 1}
REPEATS = 5


def make_study(folder: Path, animals: int, originals: Path) -> None:
    """The sessions have no recording, so none can be read."""
    study, kinds = init_study(folder, "sim-mouse"), [kind for kind, count in MIX.items() for _ in range(count)]
    for animal in range(animals):
        add_animal(study, f"m{animal}", "ab"[animal % 2])
        for day, kind in enumerate(kinds):
            session = study.sessions_folder(f"m{animal}") / f"day{day}_{kind}"
            session.mkdir(parents=True)
            shutil.copy(originals / kind / "events.jsonl", session)
            manifest = json.loads((originals / kind / "manifest.json").read_bytes())
            manifest["started"] = (datetime(2020, 1, 1, tzinfo=UTC) + timedelta(day, animal)).isoformat()
            (session / "manifest.json").write_text(json.dumps(manifest, indent=2))


def show_s(folder: Path, animals: int) -> float:
    began_s = time.perf_counter()
    shown = subprocess.run([*COMMAND, "study", "show", folder, "--json"], check=True, capture_output=True).stdout
    took_s = time.perf_counter() - began_s
    rows = json.loads(shown)["subjects"]
    assert [len(row["sessions"]) for row in rows if row["dose"]["pulses"] and row["intensity_ua"]] == [20] * animals
    return took_s


def main(root: Path) -> None:
    for kind in MIX:
        if not (root / kind).exists():
            with prepare(kind, "sim-kainate" if kind == "dc-cathodal" else "sim-mouse", root / kind) as session:
                session.run()
    for animals in (1, 50):
        if not (root / f"study{animals}").exists():
            make_study(root / f"study{animals}", animals, root)
    times_s = [[show_s(root / f"study{animals}", animals) for animals in (1, 50)] for _ in range(REPEATS)]
    one_s, fifty_s = map(min, zip(*times_s, strict=True))
    size_mb = sum(path.stat().st_size for path in (root / "study50").rglob("events.jsonl")) / 1e6
    print(f"One animal: {one_s:.2f} s. Fifty, with {size_mb:.0f} MB of journals: {fifty_s:.2f} s.")
    print(f"Ratio: {fifty_s / one_s:.2f} (the target is 2 at most)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))  # a folder that is given is kept, and used again
