from pathlib import Path

import pytest

from acquisition.support.files import StorageError, is_taken, next_free, replacing, require_free, require_writable
from drivers.errors import InputError


def test_an_empty_folder_is_free_unless_a_file_is_wanted(tmp_path):
    require_free(tmp_path)
    with pytest.raises(InputError, match=r"never overwritten\. Choose another --table"):
        require_free(tmp_path, "Choose another --table.", Path.exists)
    (tmp_path / "notes").touch()
    with pytest.raises(InputError, match="never overwritten"):
        require_free(tmp_path)


def test_the_number_goes_before_the_ending_and_a_dot_in_a_folders_name_is_none(tmp_path):
    for name in ("a.png", "a_2.png"):
        (tmp_path / name).touch()
    (tmp_path / "m1.5").mkdir()
    assert next_free(tmp_path / "b.png", ".png").name == "b.png"
    assert next_free(tmp_path / "a.png", ".png").name == "a_3.png"
    assert next_free(tmp_path / "m1.5").name == "m1.5_2"
    assert next_free(tmp_path / "m1.5", taken=is_taken).name == "m1.5"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "results.json").write_text("old")
    with pytest.raises(StorageError, match="full"), replacing(path) as partial:
        partial.write_text("ne")
        raise OSError("full")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("results.json", "old")]


def test_trying_a_folder_leaves_no_file(tmp_path):
    require_writable(tmp_path / "new" / "table.csv")
    assert not any((tmp_path / "new").iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(StorageError, match="Cannot write"):
        require_writable(tmp_path / "file" / "table.csv")
