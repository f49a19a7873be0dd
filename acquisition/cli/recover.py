"""``report`` and ``recover``."""

from pathlib import Path

from acquisition.cli.printing import console, print_results
from acquisition.live.output_streams import forgiving_output
from acquisition.report import write_outputs
from acquisition.storage import recovery
from acquisition.storage.file_names import REPORT
from acquisition.storage.folder import StoredSession


@forgiving_output()
def report(folder: Path) -> None:
    session, out = StoredSession(folder), console()
    print_results(out, write_outputs(session))
    out.print(f"Report: {folder / REPORT}")
    if session.history.finished is None:
        out.print(f"The session has no end. Close it with: stimloop recover {folder}")


@forgiving_output()
def recover(folder: Path) -> None:
    found = recovery.recover(folder)
    if found.was_whole and found.is_damaged:
        print(f"{folder} was closed, and its recording was damaged later. What is left can be read as it is.")
    elif found.was_whole:
        print(f"{folder} is whole, and needs no repair.")
    else:
        stimuli = "1 stimulus" if found.stimuli == 1 else f"{found.stimuli} stimuli"
        print(
            f"Recovered {found.signal_s:.1f} s of signal and {stimuli}, {found.unknown} of them of "
            f"unknown outcome. The files as they were are in {folder / recovery.ORIGINALS}."
        )
    report(folder)
