"""Make a session's results and report again.

It writes results.json and report.html anew, from what the session recorded, and prints the results.
"""

from acquisition.cli.common.options import Folder
from acquisition.cli.common.printing import console
from acquisition.cli.common.progress_bar import working
from acquisition.live.output_streams import ignoring_closed_output


@ignoring_closed_output()
def report(session: Folder) -> None:
    from acquisition.cli.common.session_printing import print_results
    from acquisition.report import write_outputs
    from acquisition.storage.file_names import REPORT
    from acquisition.storage.folder import StoredSession

    with working(console(stderr=True), "Making the report"):
        stored = StoredSession(session)
        results = write_outputs(stored)
    out = console()
    print_results(out, results)
    out.print(f"Report: {session / REPORT}")
    if stored.history.finished is None:
        out.print(f"The session has no end. Close it with: stimloop recover {session}")
