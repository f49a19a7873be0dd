"""Repair a session after a crash or a power cut.

It saves what can still be read, closes the session, and makes its report. The files as they were are kept too.
"""

from acquisition.cli.common.options import Folder
from acquisition.cli.common.printing import console
from acquisition.cli.common.progress_bar import working
from acquisition.cli.report import report
from acquisition.live.output_streams import ignoring_closed_output


@ignoring_closed_output()
def recover(session: Folder) -> None:
    from acquisition.storage import recovery

    with working(console(stderr=True), "Recovering"):
        found = recovery.recover(session)
    if found.was_whole and found.is_damaged:
        print(f"{session} was closed, and its recording was damaged later. What is left can be read as it is.")
    elif found.was_whole:
        print(f"{session} is whole, and needs no repair.")
    else:
        stimuli = "1 stimulus" if found.stimuli == 1 else f"{found.stimuli} stimuli"
        print(
            f"Recovered {found.signal_s:.1f} s of signal and {stimuli}, {found.unknown} of them of "
            f"unknown outcome. The files as they were are in {session / recovery.ORIGINALS}."
        )
    report(session)
