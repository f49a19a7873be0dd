"""``run``, ``continue`` and ``check``."""

import contextlib
from dataclasses import asdict
from pathlib import Path

from rich.console import Console

from acquisition import session as sessions
from acquisition.cli.printing import console, print_results, print_survey, print_warnings
from acquisition.cli.progress import Progress
from acquisition.continuing import load_continuation
from acquisition.experiment import Experiment, load_experiment
from acquisition.relay import Relay
from acquisition.report import write_outputs
from acquisition.results import build_results
from acquisition.session import Session
from acquisition.settings_files import parse_assignment
from acquisition.storage.files import REPORT, strict_json
from acquisition.storage.folder import StoredSession
from acquisition.tables import dose_text
from acquisition.terminal import TerminalOperator, read_line
from drivers.errors import InputError, StimloopError
from protocols.events import Finished

_EXIT_CODES = {"completed": 0, "no_response": 1, "failed": 1, "stopped": 130, "aborted": 130}


def run(
    protocol: str, rig: str, out: Path | None, seed: int | None, sets: list[str], *, yes: bool, as_json: bool
) -> int:
    return _conduct(load_experiment(protocol, rig, dict(map(parse_assignment, sets)), seed), out, yes, as_json)


def carry_on(
    folder: Path, rig: str | None, out: Path | None, sets: list[str], *, yes: bool, as_json: bool, is_moved: bool
) -> int:
    overrides = dict(map(parse_assignment, sets))
    return _conduct(load_continuation(folder, rig, overrides, is_moved=is_moved), out, yes, as_json)


def check(protocol: str, rig: str, sets: list[str], *, as_json: bool) -> None:
    experiment = load_experiment(protocol, rig, dict(map(parse_assignment, sets)))
    survey = sessions.check(experiment)
    if as_json:
        margins = [asdict(margin) | {"share": margin.share} for margin in survey.margins]
        document = {
            "duration_s": survey.duration_s,
            "timeline": list(map(asdict, survey.timeline)),
            "dose": asdict(survey.dose),
        }
        print(strict_json(document | {"limits": margins, "binds": survey.binding and survey.binding.key}))
    else:
        print_survey(console(), survey, every_limit=True)
        console().print("\n".join(experiment.rig.stakes()))
    print_warnings(console(stderr=as_json), experiment.protocol.cautions())
    survey.require_deliverable()


def _conduct(experiment: Experiment, out: Path | None, yes: bool, as_json: bool) -> int:
    aside, on_hardware = console(stderr=True), not experiment.rig.is_dry_run

    def say(text: str, urgent: bool) -> None:
        aside.print(text, style="bold reverse" if urgent else None)
        if urgent:
            aside.bell()

    with Session(experiment, out) as session:
        if on_hardware:
            _confirm(aside, session, yes)
        progress = Progress(aside, session.devices.clock, [site.name for site in experiment.rig.sites])
        operator = TerminalOperator(session.control, attended=on_hardware, say=say)
        operator.listen()
        with contextlib.ExitStack() as stack:
            if aside.is_terminal:
                stack.enter_context(progress.live())
            finished = session.run([stack.enter_context(Relay([operator, progress]))])
    return _conclude(aside, session.folder, finished, as_json)


def _confirm(aside: Console, session: Session, yes: bool) -> None:
    stream, earlier = session.connection.stream, session.experiment.earlier
    aside.print(f"Stimulator: {session.connection.stimulator_name}")
    aside.print(f"Amplifier: {stream.name}, {len(stream.channels)} channels at {stream.rate_hz:g} Hz")
    print_survey(aside, session.survey, every_limit=False)
    if earlier:
        aside.print(f"That is what is left of {earlier.folder}. Given so far: {dose_text(vars(session.survey.before))}")
        print_warnings(aside, [f"The interruption cost {text}." for text in earlier.seam.lost])
    print_warnings(aside, session.experiment.protocol.cautions())
    aside.print("\n".join(session.experiment.rig.stakes()), style="bold")
    if yes or not session.survey.margins:
        return
    aside.print("Start stimulating? [y/N] ", end="", style="bold")
    if (read_line() or "").lower() not in ("y", "yes"):
        raise InputError("Not confirmed, so nothing was delivered. Answer y, or pass --yes.")


def _conclude(aside: Console, folder: Path, finished: Finished, as_json: bool) -> int:
    """Current has flowed by now, so nothing here may end with the exit code that says that none has."""
    results, code = {"status": finished.status, "reason": finished.reason}, _EXIT_CODES[finished.status]
    try:
        stored = StoredSession(folder)
        # The disk may have failed, and then the journal does not know why the session ended.
        results = build_results(stored) | results
        print_results(aside if as_json else console(), results)
        write_outputs(stored)
        (aside if as_json else console()).print(f"Report: {folder / REPORT}")
    except StimloopError as error:
        aside.print(f"Error: {finished.reason} {error} Then run: stimloop recover {folder}")
        code = code or 1
    if finished.status in ("failed", "stopped", "aborted") and "dose" in results and stored.protocol.can_continue:
        aside.print(f"To carry on, with nothing delivered twice: stimloop continue {folder}")
    if as_json:
        print(strict_json(results))
    return code
