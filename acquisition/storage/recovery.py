"""Make a whole session of one that ended without warning."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from acquisition.storage import xdf_chunks as xdf
from acquisition.storage.file_names import JOURNAL, MANIFEST, RECORDING
from acquisition.storage.folder import StoredSession
from acquisition.storage.journal import encode
from acquisition.storage.journal_ending import closing_entries, dc_part
from acquisition.storage.lock import changing
from acquisition.storage.stored_signal import StoredSignal
from acquisition.support.files import replace_text, replacing, writing

ORIGINALS = "original"


@dataclass(frozen=True)
class Recovery:
    was_whole: bool
    signal_s: float
    stimuli: int
    unknown: int
    is_damaged: bool


def recover(folder: Path) -> Recovery:
    """Cut off what is torn and close what is open. The files as they were go to ``original/`` first."""
    StoredSession(folder)  # no lock is left in what is no session
    with changing(folder):
        return _repair(folder)


def _repair(folder: Path) -> Recovery:
    session = StoredSession(folder)
    history, signal = session.history, session.signal
    was_whole = signal.is_closed and history.finished is not None and session.manifest.status != "running"
    if not was_whole:
        _keep_originals(folder)
        close_recording(signal, is_cut_short=session.is_cut_short)
        closing = closing_entries(session, dc_part(session))
        replace_text(folder / JOURNAL, "".join(encode(entry) + "\n" for entry in history.entries + closing))
        status = history.finished.status if history.finished else "failed"
        session.manifest.model_copy(update={"status": status}).write(folder)
    unknown = sum(given.outcome == "unknown" for given in history.stimuli.values())
    return Recovery(
        was_whole,
        signal.count / signal.stream.rate_hz if signal.stream else 0.0,
        len(history.stimuli),
        unknown,
        bool(session.damage_warnings),
    )


def _keep_originals(folder: Path) -> None:
    kept = folder / ORIGINALS
    with writing(kept):
        kept.mkdir(exist_ok=True)
        for name in (MANIFEST, JOURNAL, RECORDING):
            if not (kept / name).exists():  # if it does, an earlier recovery was itself cut short
                with replacing(kept / name) as partial:
                    shutil.copyfile(folder / name, partial)


def close_recording(signal: StoredSignal, *, is_cut_short: bool = False) -> None:
    if signal.is_closed:  # its footers may be all that tells how much damage took
        return
    end = b"" if signal.sound_bytes else xdf.file_header()
    if signal.count:
        first_s, last_s = (signal.field(at, at + 1, "stamp_s")[0] for at in (0, signal.count - 1))
        note = xdf.HAS_HOLES * bool(signal.holes) + xdf.CUT_SHORT * is_cut_short
        end += xdf.footer(xdf.SIGNAL_ID, first_s, last_s, signal.count, note)
        end += b"".join(xdf.footer(key, first_s, last_s, count) for key, count in reversed(signal.markers.items()))
    with writing(signal.path), signal.path.open("r+b") as file:
        file.truncate(signal.sound_bytes)
        file.seek(signal.sound_bytes)
        file.write(end)
