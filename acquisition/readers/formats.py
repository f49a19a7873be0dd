"""Tell a file's format from its name, and hold that against its first bytes."""

import re
from pathlib import Path

from acquisition.storage.file_names import MANIFEST
from drivers.errors import InputError

TITLES = {
    "session": "a session folder",
    "xdf": "XDF",
    "edf": "EDF or BDF",
    "brainvision": "BrainVision",
    "nwb": "NWB",
    "abf": "Axon ABF",
    "atf": "Axon ATF",
    "winwcp": "WinWCP",
    "micromed": "Micromed TRC",
    "csv": "a text table",
    "numpy": "NumPy",
    "matlab": "MATLAB",
    "other": "a recording",
}
_ENDINGS = {
    "xdf": (".xdf", ".xdfz", ".xdf.gz"),
    "edf": (".edf", ".bdf", ".edf+", ".bdf+"),
    "brainvision": (".vhdr", ".vmrk"),
    "nwb": (".nwb",),
    "abf": (".abf",),
    "winwcp": (".wcp",),
    "micromed": (".trc",),
    "csv": (".csv", ".tsv", ".txt", ".tab", ".atf", ".csv.gz", ".tsv.gz"),
    "numpy": (".npy", ".npz", ".npy.gz"),
    "matlab": (".mat",),
}
_SIGNATURES = {
    "xdf": rb"XDF:",
    "edf": rb"(0 {7}|\xffBIOSEMI).{160}\d\d\D\d\d\D\d\d",
    "brainvision": rb"(\xef\xbb\xbf)?Brain ?Vision ",
    "abf": rb"ABF[ 2]",
    "winwcp": rb"VER=\d.*NBD=",
    "micromed": rb"\* MICROMED",
    "numpy": rb"\x93NUMPY",
    "matlab": rb"MATLAB \d",
}
_SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def format_of(path: Path) -> str:
    """A key of ``TITLES``."""
    if not path.exists():
        raise InputError(f"There is no file or folder {path}.")
    if path.is_dir():
        return "session" if (path / MANIFEST).exists() else "other"
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device. Save it as a file.")
    with path.open("rb") as file:
        head = file.read(512)
    _refuse_stand_ins(path, head)
    name = path.name.lower()
    named = next((format for format, endings in _ENDINGS.items() if name.endswith(endings)), "other")
    found = next((format for format, start in _SIGNATURES.items() if re.match(start, head, re.S)), None)
    if found and named not in (found, "other"):
        raise InputError(f"By its content {path} is {TITLES[found]}. Rename it to end in {_ENDINGS[found][0]}.")
    if named == "other" and name.endswith((".eeg", ".dat")) and path.with_suffix(".vhdr").is_file():
        return "brainvision"
    if named == "csv" and re.match(rb"ATF\s+\d", head):
        return "atf"
    if named == "csv" and head.startswith(_ARCHIVES):
        raise InputError(f"{path} is a workbook or an archive, not text. Save the sheet as CSV.")
    return found if named == "other" and found in ("xdf", "edf", "abf", "winwcp", "micromed") else named


def _refuse_stand_ins(path: Path, head: bytes) -> None:
    if not head:
        raise InputError(f"{path} is empty. Copy it again from its source.")
    if head.startswith((b"version https://git-lfs", b"/annex/objects/")):
        raise InputError(f"{path} only points to its data. Fetch that with git lfs pull or datalad get.")
    if path.suffix.lower() in _SPREADSHEETS:
        raise InputError(f"{path} is a workbook. Save the sheet as CSV.")
