"""The formats in which MNE or Neo needs a correction, one module each.

Each module says what the library does, and in which version. ``test_library_faults.py`` fails when that changes.
"""

import itertools
import re
from collections.abc import Callable
from pathlib import Path

from acquisition.readers.library_errors import reading
from acquisition.readers.recording import Recording
from acquisition.readers.vendors.blackrock import read_blackrock
from acquisition.readers.vendors.eeglab_set import read_eeglab_set
from acquisition.readers.vendors.intan import read_intan
from acquisition.readers.vendors.neuralynx import read_neuralynx
from acquisition.readers.vendors.open_ephys import read_open_ephys
from acquisition.readers.vendors.open_ephys_legacy import read_open_ephys_legacy
from acquisition.readers.vendors.plexon import read_plexon
from acquisition.readers.vendors.spike2 import read_spike2
from acquisition.readers.vendors.tdt import read_tdt

Reader = Callable[[Path], Recording]
# The title, the reader, the names of its files, and the path that marks a folder as one of its recordings.
_BY_NAME: list[tuple[str, Reader, str, str]] = [
    ("Open Ephys", read_open_ephys, r".*\.oebin|continuous\.dat", r"(.*/)?structure\.oebin"),
    ("Open Ephys", read_open_ephys_legacy, r".*\.(continuous|openephys|events)", r".*\.continuous"),
    ("Neuralynx", read_neuralynx, r".*\.(ncs|nse|ntt)", r"[^/]*\.ncs"),
    ("TDT", read_tdt, r".*\.(tsq|tev|tbk|tdx|sev|tin|tnt)", r"([^/]*/)?[^/]*\.tsq"),
    ("Intan", read_intan, r".*\.rh[ds]|amplifier\.dat|amp-\w-\d+\.dat", r"info\.rh[ds]"),
    ("Blackrock", read_blackrock, r".*\.(ns[1-6]|nev)", ""),
    ("Plexon", read_plexon, r".*\.plx", ""),
    ("Spike2", read_spike2, r".*\.smr", ""),
]


def read_by_name(path: Path) -> Recording | None:
    """None if the file or folder is of none of these formats."""
    if found := _reader_of(path):
        with reading(path, found[0]):
            return found[1](path)
    return None


def _reader_of(path: Path) -> tuple[str, Reader] | None:
    if path.is_dir():
        inside = [file.relative_to(path).as_posix().lower() for file in itertools.islice(path.rglob("*"), 5000)]
        marked = (row for row in _BY_NAME if any(re.fullmatch(row[3], name) for name in inside))
        return next((row[:2] for row in marked), None)
    with path.open("rb") as file:
        head, ending = file.read(8), path.suffix.lower()
    # Axona has .set files too, and Blackrock .nev files.
    if (ending == ".set" and head.startswith(b"MATLAB")) or (ending == ".fdt" and path.with_suffix(".set").is_file()):
        return "EEGLAB", read_eeglab_set
    if ending == ".nev" and head.startswith(b"####"):
        return "Neuralynx", read_neuralynx
    return next((row[:2] for row in _BY_NAME if re.fullmatch(row[2], path.name.lower())), None)
