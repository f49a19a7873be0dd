"""What users stored with format version 1 opens whole. The specimens in ``format_1`` must never be made again."""

import json
import shutil
import tomllib

import pytest

from acquisition.config.experiment import load_experiment
from acquisition.in_silico.sweep_file import load_sweep
from acquisition.storage.folder import StoredSession
from tests.helpers import FORMAT_1
from tests.helpers.command import invoke

SPECIMENS = FORMAT_1


def require_kept(old, new, key=""):
    """Keys may be added, and sentences reworded."""
    if isinstance(old, dict):
        for name in old.keys() - {"warnings", "reason"}:
            require_kept(old[name], new[name], f"{key}.{name}")
    elif isinstance(old, list):
        for place, pair in enumerate(zip(old, new, strict=True)):
            require_kept(*pair, f"{key}.{place}")
    else:
        assert new == pytest.approx(old), key


@pytest.mark.parametrize("name", ["nnei", "dc-responsive"])
def test_a_session_opens_whole_and_gives_its_results_again(name, tmp_path):
    folder = shutil.copytree(SPECIMENS / name, tmp_path / name)
    session = StoredSession(folder)
    assert len(session.history.entries) == len((folder / "events.jsonl").read_bytes().splitlines())
    assert session.signal.is_closed and session.signal.count >= session.history.entries[-1].sample - 100
    assert invoke("report", folder).exit_code == 0
    require_kept(*(json.loads((each / "results.json").read_bytes()) for each in (SPECIMENS / name, folder)))


@pytest.mark.parametrize("path", sorted(SPECIMENS.glob("files/*.toml")), ids=lambda path: path.stem)
def test_a_file_keeps_its_meaning(path):
    written = tomllib.loads(path.read_text("utf-8"))
    del written["version"]
    if "kind" in written:
        require_kept(written, load_experiment(path, "sim-mouse", {}).protocol.as_table())
    elif "stimulator" in written:
        for site in written["sites"]:
            del site["electrode"]  # a preset's name, which becomes its table
        require_kept(written, load_experiment("record", path, {}).rig.as_table())
    else:
        assert len(load_sweep(path).seeds) == written["seeds"]
