"""A session in the field's formats. Each writer streams, and none makes up what the session does not state."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from acquisition.export.bids import write_bids
from acquisition.export.csv_files import write_tables
from acquisition.export.edf import write_edf
from acquisition.export.metadata import Ask, gather
from acquisition.export.samples import Advance, Samples
from acquisition.export.source import ExportSource
from acquisition.readers.library_errors import INSTALL
from acquisition.storage.folder import StoredSession
from acquisition.support.files import require_free, writing
from drivers.errors import InputError, listing

FORMATS = ("nwb", "bids", "edf", "csv")


@dataclass(frozen=True)
class Exported:
    """``notes`` tell what the format could not keep, and what is missing from the session itself."""

    path: Path
    notes: list[str]


def export(
    folder: Path,
    to: str,
    out: Path,
    given: Mapping[str, str] | None = None,
    *,
    signal: bool = True,
    ask: Ask | None = None,
    advance: Advance = lambda share: None,
) -> Exported:
    """``given`` has the keys of ``--set``. The shares that ``advance`` hears add up to one for each of two passes."""
    to = to.lower()
    if to not in FORMATS:
        raise InputError(f"There is no export to {to!r}. Formats: {listing(FORMATS)}.")
    if not signal and to != "csv":
        raise InputError("--no-signal is for --to csv: the other formats are built around the signal.")
    session = StoredSession(folder)
    if not session.signal.count:
        problem = f"{session.signal.path} holds no samples, so there is nothing to export."
        raise InputError(" ".join([problem, *session.damage_warnings]))
    with writing(out):
        if to in ("nwb", "edf") and out.is_dir():
            out /= f"{folder.resolve().name}.{to}"
        if to != "bids":
            require_free(out)
    if to == "nwb":
        _require_pynwb()
    metadata = gather(session, to, given or {}, ask)
    source = ExportSource(session, metadata, Samples(session, metadata, advance))
    if to == "nwb":
        from acquisition.export.nwb import write_nwb

        path = write_nwb(source, out)
    elif to == "csv":
        path = write_tables(source, out, signal=signal)
    else:
        path = (write_bids if to == "bids" else write_edf)(source, out)
    return Exported(path, list(dict.fromkeys([*source.shortcomings(), *source.notes])))


def _require_pynwb() -> None:
    try:
        import pynwb  # noqa: F401
    except ImportError as error:
        raise InputError(f"Writing NWB needs the package pynwb. Install it with: {INSTALL}") from error
