"""BrainVision. MNE reads the samples and the markers.

MNE 1.13 ignores the date of each new segment, which alone tells how long the recording was paused.
"""

import contextlib
import itertools
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from acquisition.readers.mne_files import mne_recording
from acquisition.readers.neo_files import typed_text
from acquisition.readers.pauses import with_pauses
from acquisition.readers.recording import Recording
from drivers.errors import InputError

_MARKER = re.compile(rb"^Mk\d+=([^,\n]*),[^,\n]*,\s*(\d+)(?:,[^,\n]*,[^,\n]*,\s*(\d{20}))?", re.M)


def read_brainvision(path: Path) -> Recording:
    """``path`` may be any of the three files."""
    import mne

    header = path if path.suffix.lower() == ".vhdr" else path.with_suffix(".vhdr")
    try:
        raw = mne.io.read_raw_brainvision(header, verbose="error")
    except FileNotFoundError as error:
        raise InputError(
            f"{header} needs a file that is not there ({error.filename or error}). Keep its three files together; "
            "if they were renamed, correct DataFile and MarkerFile in the header."
        ) from error
    settings, rate_hz = header.read_bytes(), float(raw.info["sfreq"])
    markers = _markers(header, settings)
    # The header gives no length, so only markers beyond the end tell that samples are missing.
    lost = sum(at > raw.n_times for _, at, _ in markers)
    warnings = [f"The file is cut short: {lost} markers lie beyond its last sample."] * bool(lost)
    starts = [(at, _date(date)) for kind, at, date in markers if kind == b"New Segment"]
    pauses_s = {
        at: (date - last_date).total_seconds() - (at - last) / rate_hz
        for (last, last_date), (at, date) in itertools.pairwise(starts)
        if date and last_date
    }
    in_sweeps = len(starts) > 1 and bool(re.search(rb"^SegmentationType=(MARKERBASED|FIXTIME)", settings, re.M))
    if not in_sweeps and (unknown := len(starts) - 1 - len(pauses_s)) > 0:
        warnings.append(f"The file does not tell how long {unknown} of its pauses were. They count as no time.")
    # MNE scales to SI units, and keeps the factor.
    units = [(raw._orig_units.get(channel["ch_name"], ""), channel["range"]) for channel in raw.info["chs"]]
    return with_pauses(replace(mne_recording(path, "brainvision", raw, units, warnings), in_sweeps=in_sweeps), pauses_s)


def _markers(header: Path, settings: bytes) -> list[tuple[bytes, int, bytes]]:
    """The type, sample and date of each."""
    named = [header.parent / typed_text(name) for name in re.findall(rb"^MarkerFile=(.*)", settings, re.M)]
    file = next((each for each in (*named, header.with_suffix(".vmrk")) if each.is_file()), None)
    return [(kind, int(at) - 1, date) for kind, at, date in _MARKER.findall(file.read_bytes() if file else b"")]


def _date(digits: bytes) -> datetime | None:
    with contextlib.suppress(ValueError):
        return datetime.strptime(digits.decode(), "%Y%m%d%H%M%S%f")
    return None
