"""A session on the terminal, from the question before it to its results and exit code."""

import contextlib
import sys
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console

from acquisition.cli.common.printing import console, print_json, print_warnings
from acquisition.cli.common.session_printing import print_origins, print_results, print_survey
from acquisition.cli.common.session_progress import Progress
from acquisition.config.experiment import Experiment
from acquisition.live.event_queue import EventQueue
from acquisition.live.interrupts import guarding
from acquisition.live.output_streams import ignoring_closed_output, spooled_errors
from acquisition.live.session import Session, connected_session
from acquisition.live.signal_checks import program_warnings
from acquisition.live.terminal import TerminalOperator, read_line
from acquisition.report import write_outputs
from acquisition.report.text.dose import dose_text
from acquisition.storage.continuation import why_not_continue
from acquisition.storage.file_names import REPORT
from acquisition.storage.folder import StoredSession
from acquisition.storage.results import build_results
from drivers.errors import InputError, StimloopError
from drivers.program import filters_text
from protocols.control import Control
from protocols.dose import Ledger
from protocols.events import Finished
from protocols.history import Row

_EXIT_CODES = {"completed": 0, "no_response": 1, "failed": 1, "stopped": 130, "aborted": 130}


@ignoring_closed_output()
def run_in_terminal(
    experiment: Experiment, out: Path | None, yes: bool, as_json: bool, before: Ledger | None = None
) -> int:
    stderr, on_hardware = console(stderr=True), not experiment.rig.is_dry_run
    stderr.file = sys.stderr  # past the spooler: on an old Windows console, text and colour must stay in step

    def say(text: str, urgent: bool) -> None:
        stderr.print(text, style="bold reverse" if urgent else None)
        if urgent:
            stderr.bell()

    print_origins(stderr, experiment)  # first, since the earlier dose may explain a refusal
    # Leaving waits for the screen, which may be frozen. So the devices are let go and all is stored before that.
    with contextlib.ExitStack() as stack:
        with connected_session(experiment, out, Control(), before) as session:
            if on_hardware:
                _confirm(stderr, session, yes)
            progress = Progress(stderr, session.devices.clock, [site.name for site in experiment.rig.sites])
            operator = TerminalOperator(session.control, attended=on_hardware, say=say)
            operator.listen()
            if stderr.is_terminal:
                stack.enter_context(progress.live())
            event_queue = stack.enter_context(EventQueue([operator, progress]))
            stack.enter_context(spooled_errors())
            stack.enter_context(guarding(session.control, real_time=on_hardware))
            finished = session.run([event_queue])
        stored = _store(session.folder, finished)
    code = _conclude(stderr, session.folder, stored, as_json)
    return code or (130 if session.control.ending == "aborted" else 0)


def _confirm(stderr: Console, session: Session, yes: bool) -> None:
    stream, earlier = session.connection.stream, session.experiment.earlier
    stderr.print(f"Stimulator: {session.connection.stimulator_name}")
    stderr.print(f"Amplifier: {stream.name}, {len(stream.channels)} channels at {stream.rate_hz:g} Hz")
    if program := session.devices.amplifier.program:
        stderr.print(f"Filters in {program.name}: {filters_text(program.filters)}")
    print_survey(stderr, session.survey, every_limit=False)
    if earlier:
        stderr.print(
            f"That is what is left of {earlier.folder}. Given so far: {dose_text(vars(session.survey.before))}"
        )
        print_warnings(stderr, [f"The interruption cost {text}." for text in earlier.seam.lost])
    print_warnings(stderr, [*session.experiment.cautions(), *program_warnings(program)])
    stderr.print("\n".join(session.experiment.rig.confirmation()), style="bold")
    if yes or not session.survey.margins:
        return
    print_origins(stderr, session.experiment)  # again, since the timeline may have pushed them off the screen
    stderr.print("Start stimulating? [y/N] ", end="", style="bold")
    if (read_line() or "").lower() not in ("y", "yes"):
        raise InputError("Not confirmed, so nothing was delivered. Answer y, or pass --yes.")


@dataclass
class _Stored:
    results: Row
    can_continue: bool = False
    failure: StimloopError | None = None


def _store(folder: Path, finished: Finished) -> _Stored:
    stored = _Stored({"status": finished.status, "reason": finished.reason})
    try:
        session = StoredSession(folder)
        # The disk may have failed, and then the journal does not know why the session ended.
        stored.results = build_results(session) | stored.results
        stored.can_continue = why_not_continue(session) is None
        write_outputs(session)
    except StimloopError as error:
        stored.failure = error
    return stored


def _conclude(stderr: Console, folder: Path, stored: _Stored, as_json: bool) -> int:
    """Current has flowed by now, so nothing here may end with the exit code that says that none has."""
    results, shown = stored.results, stderr if as_json else console()
    if "dose" in results:
        print_results(shown, results)
    if stored.failure:
        stderr.print(f"Error: {results['reason']} {stored.failure} Then run: stimloop recover {folder}")
    else:
        shown.print(f"Report: {folder / REPORT}")
    if results["status"] in ("failed", "stopped", "aborted") and stored.can_continue:
        stderr.print(f"To carry on, with nothing delivered twice: stimloop continue {folder}")
    if as_json:
        print_json(results)
    return _EXIT_CODES[results["status"]] or int(stored.failure is not None)
