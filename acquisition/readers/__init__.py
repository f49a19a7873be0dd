"""Open a recording, whatever its format."""

import math
from pathlib import Path

from acquisition.readers.guard import checked, reading
from acquisition.readers.recording import Recording
from drivers.errors import InputError


def require_rate(rate_hz: float | None) -> None:
    if rate_hz is not None and not (math.isfinite(rate_hz) and rate_hz > 0):
        raise InputError(f"--rate must be a number above 0, not {rate_hz}.")


def open_recording(path: Path, rate_hz: float | None = None) -> Recording:
    """``rate_hz`` serves a file that states no rate."""
    require_rate(rate_hz)
    if not path.exists():
        raise InputError(f"There is no file or folder {path}.")
    suffix = path.suffix.lower()
    if path.is_dir():
        from acquisition.readers.session_folder import read_session

        recording = read_session(path)
    elif suffix == ".xdf":
        from acquisition.readers.xdf import read_xdf

        recording = read_xdf(path)
    elif suffix in (".abf", ".wcp"):
        from acquisition.readers.neo_files import read_neo

        with reading(path, suffix):
            recording = checked(read_neo(path, "abf" if suffix == ".abf" else "winwcp"), suffix)
    elif suffix == ".npy":
        from acquisition.readers.arrays import read_npy

        recording = read_npy(path, rate_hz)
    elif suffix in (".csv", ".tsv", ".txt"):
        from acquisition.readers.text_recording import read_text_recording

        recording = read_text_recording(path, rate_hz)
    else:
        raise InputError(f"Cannot read {path}: the known formats are CSV, TSV, XDF, NumPy (.npy) and session folders.")
    if rate_hz is not None and not any(
        math.isclose(trace.rate_hz, rate_hz, rel_tol=1e-3) for trace in recording.traces
    ):
        raise InputError(
            f"--rate is {rate_hz:g} Hz, but {path} itself has {recording.traces[0].rate_hz:g} Hz. Leave --rate out."
        )
    return recording
