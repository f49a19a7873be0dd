"""The public recordings as a test sees them: it skips where one that it needs is absent."""

from pathlib import Path

import pytest

from tests.helpers.signals import RECORDINGS

_LATIN = "test_old_layout_latin1_software_filter"
# The files that a reader opens beside the one that it is given.
_BESIDE = {
    "test.vhdr": ["test.eeg", "test.vmrk"],
    "test_units.vhdr": ["test.eeg", "test.vmrk"],
    f"{_LATIN}.vhdr": [f"{_LATIN}.eeg", f"{_LATIN}.vmrk"],
    "Cage_2_A10-0_RowMajor.npy.gz": ["Cage_2_A10-0_Meta.csv"],
}


class Recordings:
    """``recordings / name`` is a path, as with the plain folder that the benchmarks pass to the same helpers."""

    def __init__(self, folder: Path = RECORDINGS):
        self._folder = folder

    def require(self, name):
        path = self._folder / name
        for each in [path, *map(path.with_name, _BESIDE.get(path.name, []))]:
            if not each.is_file():
                pytest.skip(f"needs {each}; docs/reference/test-recordings.md says where to get it")
        return path

    __truediv__ = require
