"""A second program, and a session that is alive."""

import errno
import os
import shutil
import time
from types import SimpleNamespace

import psutil
import pytest
from filelock import FileLock

from acquisition.storage import lock
from acquisition.storage.file_names import LOCK
from acquisition.storage.lock import changing, require_not_running
from drivers import InputError
from tests.helpers import FORMAT_1
from tests.helpers.command import invoke, sets, started, wait_for

RELEASE_1 = FORMAT_1 / "nnei"


def contents(folder):
    """Of the lock only the size, since Windows lets nobody else read a locked file."""
    return {path.name: path.stat().st_size if path.name == LOCK else path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def unfinished(tmp_path):
    """As release 1 leaves it, with no lock."""
    folder = shutil.copytree(RELEASE_1, tmp_path / "old")
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text("utf-8").replace('"completed"', '"running"'), "utf-8")
    os.utime(folder / "recording.xdf", (0, 0))
    return folder


def test_a_session_that_is_held_up_can_be_read_but_not_changed_until_it_dies(tmp_path):
    folder, long = tmp_path / "session", sets(protocol__intensity_ua=1.5, protocol__trains=1000)
    with started("run", "nnei", "--rig", "sim-mouse", "--out", folder, *long) as process:
        wait_for(process, folder / "events.jsonl", "train_measured")
        psutil.Process(process.pid).suspend()
        os.utime(folder / "recording.xdf", (0, 0))  # and for a long time
        before = contents(folder)
        for arguments in (["recover"], ["report"], ["continue", "--out", tmp_path / "next"]):
            result = invoke(*arguments, folder)
            assert result.exit_code == 2 and "still being recorded" in result.stderr
        assert invoke("run", "record", "--rig", "sim-mouse", "--out", folder).exit_code == 2
        for arguments in (["inspect"], ["analyze", "evoked"], ["export", "--to", "csv", "--out", tmp_path / "csv"]):
            assert invoke(*arguments, folder).exit_code == 0
        assert contents(folder) == before and not (tmp_path / "next").exists()
    assert "Recovered" in invoke("recover", folder).stdout and not (folder / LOCK).exists()


def test_release_1_is_refused_only_while_its_recording_grows(unfinished, monkeypatch):
    require_not_running(unfinished)
    with (unfinished / "recording.xdf").open("ab", buffering=0) as recording:
        os.utime(unfinished / "recording.xdf", (now_s := time.time(), now_s))
        monkeypatch.setattr(lock, "time", SimpleNamespace(time=lambda: now_s, sleep=lambda _: recording.write(b"\0")))
        result = invoke("recover", unfinished)
    assert result.exit_code == 2 and "still being recorded" in result.stderr
    assert set(contents(unfinished)) == set(contents(RELEASE_1))


@pytest.mark.parametrize("code", [errno.EROFS, errno.EACCES, errno.ENOLCK])
def test_a_folder_that_can_have_no_lock_is_not_taken_to_be_running(unfinished, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    (unfinished / LOCK).touch()
    before = contents(unfinished)
    monkeypatch.setattr(FileLock, "acquire", refuse)
    require_not_running(unfinished)
    with changing(unfinished):
        assert contents(unfinished) == before


def test_one_change_at_a_time_and_no_lock_is_left(unfinished):
    before = contents(unfinished)
    with changing(unfinished), pytest.raises(InputError, match="another program"), changing(unfinished):
        pass
    assert contents(unfinished) == before


def test_what_is_no_session_is_not_made_one(tmp_path):
    assert invoke("recover", tmp_path / "absent").exit_code == 2 and not list(tmp_path.iterdir())
