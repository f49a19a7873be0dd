"""Open a recording, whatever its format."""

import contextlib
import io
import math
import pkgutil
from pathlib import Path

from acquisition.readers.formats import TITLES, format_of
from acquisition.readers.library_errors import checked, reading
from acquisition.readers.recording import Recording
from drivers.errors import InputError

# By name, so that a file loads only the reader of its own format.
_READERS = {
    "session": "session_folder:read_session",
    "xdf": "xdf:read_xdf",
    "edf": "edf:read_edf",
    "brainvision": "vendors.brainvision:read_brainvision",
    "nwb": "nwb:read_nwb",
    "abf": "vendors.abf:read_abf",
    "winwcp": "vendors.winwcp:read_winwcp",
    "micromed": "vendors.micromed:read_micromed",
    "atf": "vendors.atf:read_atf",
    "csv": "text_recording:read_text_recording",
    "numpy": "numpy_files:read_numpy",
    "matlab": "matlab:read_matlab",
}
_MAY_LACK_A_RATE = ("atf", "csv", "numpy", "matlab")


def require_rate(rate_hz: float | None) -> None:
    if rate_hz is not None and not (math.isfinite(rate_hz) and 0 < rate_hz <= 1e9):
        raise InputError(f"--rate must be a number of samples a second, above 0, not {rate_hz}.")


def open_recording(path: Path, rate_hz: float | None = None) -> Recording:
    """``rate_hz`` serves a file that states no rate. Every failure, now or in a later read, is an ``InputError``."""
    require_rate(rate_hz)
    with reading(path, "a recording"):
        format = format_of(path)
    # MNE and Neo print as they open some formats, whatever they are told.
    with reading(path, TITLES[format]), contextlib.redirect_stdout(io.StringIO()):
        recording = checked(_read(path, format, rate_hz), TITLES[format])
        if format != "session":  # an export may have been saved again in any format
            from acquisition.readers.own_exports import with_own_stimulation

            recording = with_own_stimulation(recording)
    if rate_hz and not any(math.isclose(trace.rate_hz, rate_hz, rel_tol=1e-3) for trace in recording.traces):
        raise InputError(
            f"--rate is {rate_hz:g} Hz, but {path} itself has {recording.traces[0].rate_hz:g} Hz. Leave --rate out."
        )
    return recording


def _read(path: Path, format: str, rate_hz: float | None) -> Recording:
    if format in _READERS:
        read = pkgutil.resolve_name(f"{__name__}.{_READERS[format]}")
        return read(path, rate_hz) if format in _MAY_LACK_A_RATE else read(path)
    from acquisition.readers import vendors

    return vendors.read_by_name(path) or _read_other(path)


def _read_other(path: Path) -> Recording:
    from acquisition.readers import mne_files, neo_files

    causes = []
    attempts = [mne_files.read_mne, *neo_files.neo_readers(path)]
    for attempt in attempts:
        try:
            with reading(path, f"a {path.suffix or 'data'} file"):
                if recording := attempt(path):
                    return recording
        except InputError as error:
            causes.append(error)
    if causes:
        raise next((cause for cause in causes if isinstance(cause.__cause__, ImportError)), causes[0])
    if path.is_dir():
        raise InputError(
            f"{path} is no session folder (it has no manifest.json), nor a folder that MNE or Neo opens. "
            f"For the recordings in it, name them, as in {path / '*.edf'}."
        )
    known = ", ".join(title for format, title in TITLES.items() if format not in ("other", "session"))
    raise InputError(
        f"The ending of {path} is that of no known format. Known are {known}, and those of MNE and Neo. "
        "Export it from its own program as one of these."
    )
