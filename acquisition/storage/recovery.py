"""Make a whole session of one that ended without warning."""

import shutil
import time
from dataclasses import dataclass
from pathlib import Path

from acquisition.results import INTERRUPTED
from acquisition.storage import xdf_chunks as xdf
from acquisition.storage.files import JOURNAL, MANIFEST, RECORDING, replace_text, writing
from acquisition.storage.folder import StoredSession
from acquisition.storage.journal import encode
from acquisition.storage.stored_signal import StoredSignal
from drivers.errors import InputError
from protocols import events
from protocols.events import Entry

ORIGINALS = "original"
_STILL_S = 1.5  # a running session writes four times a second, even while the amplifier is silent


@dataclass(frozen=True)
class Recovery:
    was_whole: bool
    signal_s: float
    stimuli: int
    unknown: int
    is_damaged: bool


def require_not_running(folder: Path) -> None:
    path = folder / RECORDING
    if path.exists() and time.time() - (before := path.stat()).st_mtime < _STILL_S:
        time.sleep(max(0.0, min(_STILL_S, before.st_mtime + _STILL_S - time.time())))
        if path.stat().st_size != before.st_size:
            raise InputError(f"{folder} is still being recorded. End that session first.")


def recover(folder: Path) -> Recovery:
    """Cut off what is torn and close what is open. The files as they were go to ``original/`` first."""
    session = StoredSession(folder)
    history, signal = session.history, session.signal
    was_whole = signal.is_closed and history.finished is not None and session.manifest.status != "running"
    if not was_whole:
        if session.manifest.status == "running":
            require_not_running(folder)
        _keep_originals(folder)
        close_recording(signal, is_cut_short=session.is_cut_short)
        closing = _closing_entries(session)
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
                shutil.copyfile(folder / name, kept / f"{name}.partial")
                (kept / f"{name}.partial").replace(kept / name)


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


def _closing_entries(session: StoredSession) -> list[Entry]:
    history = session.history
    last = history.entries[-1] if history.entries else Entry(0.0, 0, events.Answered())
    ended = {entry.event.number for entry in history.entries if isinstance(entry.event, events.StimulusEnded)}
    closing: list[events.Event] = [
        events.StimulusEnded(number, "unknown", given.intended.stimulus)
        for number, given in history.stimuli.items()
        if number not in ended
    ]
    if history.finished is None:
        closing.append(events.Finished("failed", INTERRUPTED))
    return [Entry(last.time_s, last.sample, event) for event in closing]
