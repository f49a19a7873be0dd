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


def test_a_sweep_opens_and_is_never_mixed_with_new_sessions(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "sweep", tmp_path / "sweep")
    file, command = folder / "sweep.toml", ("sweep", folder / "sweep.toml", "--out", folder)
    (folder / "summary.csv").unlink()
    assert invoke(*command).exit_code == 0
    for name in ("summary.csv", "sessions.csv", "sweep.json"):
        assert (folder / name).read_bytes() == (FORMAT_1 / "sweep" / name).read_bytes()

    (folder / "finished/point0-seed1.json").unlink()
    assert "other versions of stimloop or its libraries, and lacks 1 of these 4" in invoke(*command).stderr
    # A key that the first release lacked.
    file.write_text(file.read_text().replace("[set]", '[set]\n"rig.faults.open_sites" = ["CA1"]'))
    assert "changed: rig" in invoke(*command).stderr
