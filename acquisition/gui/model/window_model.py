"""All that the window shows and does: the rig, a rehearsal beside it, the dose so far, and the reports."""

import contextlib
import tempfile
import zlib
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

from acquisition.config.experiment import Experiment, choose_seed, with_resistor
from acquisition.config.rig import SIMULATOR_TABLES, Rig
from acquisition.gui.model.animals import Animal, Animals
from acquisition.gui.model.controller import RigController, Run
from acquisition.gui.model.device_thread import Ended
from acquisition.gui.model.messages import Messages, Notice
from acquisition.gui.model.pacing import FASTEST, PacedClock
from acquisition.gui.model.planning import Planner, alone, continuing, in_study
from acquisition.gui.model.settings_edits import next_folder, simulated_twin
from acquisition.gui.model.states import State
from acquisition.gui.model.subject_dose import SimulatedTime, SubjectDose
from acquisition.report import write_outputs
from acquisition.report.text.finding import finding
from acquisition.storage.folder import SESSIONS, StoredSession, fresh_folder
from acquisition.study.folder import Study
from acquisition.study.next_session import rig_to_continue
from acquisition.support.errors import error_text
from drivers.clock import SystemClock
from drivers.errors import StimloopError
from protocols.history import Row
from protocols.plans.base import Protocol

# Runs a job on another thread, and then hands its outcome to the callback on the window's.
StartJob = Callable[[Callable[[], Any], Callable[[Future[Any]], None]], None]


class WindowModel:
    """Used from the window's thread alone. ``shown`` is the rehearsal from its start until the rig is next used."""

    def __init__(self, start_job: StartJob, out: Path | None, speed: float, seed: int | None) -> None:
        self.out, self.speed, self._seed, self._start_job = out, speed, seed, start_job
        self.sessions_folder = out.resolve().parent if out else SESSIONS
        self.messages = Messages()
        self.rig = self.shown = RigController(self.messages, self._write_report, attended=True)
        self.rehearsal = RigController(self.messages, self._write_report, attended=False)
        self.study: Study | None = None
        self._simulated_time = SimulatedTime()
        self.animals = self._own_animals = Animals(self._simulated_time)
        self._subject: tuple[Rig, Animal] | None = None
        self._is_time_simulated = False
        self._reports_due = 0
        self._rehearsals: tempfile.TemporaryDirectory[str] | None = None

    @property
    def is_started(self) -> bool:
        return self.shown.is_started

    @property
    def is_rehearsing(self) -> bool:
        return self.shown is self.rehearsal and self.rehearsal.state is not State.OFFLINE

    @property
    def is_reporting(self) -> bool:
        return self._reports_due > 0

    @property
    def is_at_rest(self) -> bool:
        """Whether the devices are let go, and every session is on disk with its report."""
        return self.rig.state is self.rehearsal.state is State.OFFLINE and not self.is_reporting

    @property
    def subject(self) -> tuple[Rig, Animal]:
        """The rig that the set-up page has, and the animal that it names."""
        assert self._subject is not None
        return self._subject

    @property
    def animal(self) -> Animal:
        return self.subject[1]

    def choose_subject(self, rig: Rig, subject_id: str) -> Animal:
        self._subject = (rig, self.animals.of(rig, subject_id))
        return self.animal

    def _show(self, controller: RigController) -> bool:
        """Let go of what was on show, unless it runs a session."""
        if self.shown.forget():
            self.shown = controller
        return not self.is_started

    def connect(self, rig: Rig) -> None:
        if self._show(self.rig):
            clock = PacedClock(self.speed) if rig.is_dry_run else None
            self._follow(clock)
            # The simulated animals of a study differ, even under one seed.
            animal = zlib.crc32(self.animal.id.encode()) if self.study and clock else 0
            self.rig.connect(rig, choose_seed(self._seed) + animal, clock)

    def forget(self) -> None:
        """Another rig has been chosen, so the last one's signal must leave the screen."""
        self._show(self.rig)

    def _follow(self, clock: PacedClock | None) -> None:
        self._is_time_simulated = clock is not None
        self._simulated_time.follow(clock or SystemClock())

    def choose_folder(self, folder: Path) -> None:
        self.out, self.sessions_folder = None, folder

    def use_study(self, study: Study | None) -> None:
        """A study's animals are its own, whatever ids the window has seen."""
        if study != self.study:
            self.study, self.animals = study, Animals(self._simulated_time) if study else self._own_animals

    def arm(
        self, protocol: Protocol, rig: Rig, *, given: Protocol | None = None, name: str = "", start: bool = False
    ) -> None:
        """``given`` is ``protocol`` without the values that came from the animal's record."""
        animal, kind = self.animals.of(rig, rig.subject.id), name or protocol.kind
        if self.study and not animal.id and protocol.kind != "self-test":
            self.messages.refuse("Choose an animal on the Study tab first. Only self-test needs none.")
            return
        if self.study:
            self._simulate(with_resistor(rig, protocol))
            planner: Planner = partial(in_study, self.study, protocol, given or protocol, rig, kind)
        else:
            folder = partial(fresh_folder, kind, animal.id, self.sessions_folder)
            folder = partial(next_folder, self.out, kind) if self.out else folder
            planner = partial(alone, protocol, given, rig, folder, animal)
        self.rig.arm(planner, animal, start=start)

    def arm_continuation(self, folder: Path) -> None:
        if self.study:
            with contextlib.suppress(StimloopError):  # arming meets it again, and refuses
                self._simulate(rig_to_continue(self.study, folder))
            self.rig.arm(partial(continuing, self.study, folder), self.animal)

    def _simulate(self, rig: Rig) -> None:
        """Connect anew if the session needs another simulation, such as an earlier treatment or a resistor."""
        now = self.rig.devices.rig if self.rig.devices and self.rig.is_connected else None
        is_simulated = now is not None and now.is_dry_run and rig.is_dry_run
        if is_simulated and any(getattr(now, name) != getattr(rig, name) for name in SIMULATOR_TABLES):
            self.messages.log("The simulator was started anew for this session, so its panel is reset.")
            self.connect(rig)

    def note(self, text: str) -> None:
        if not self.rig.mark(text):
            self.animal.keep_note(text)
            self.messages.log(f"Note, kept for the next session of {self.animal.name}: {text}")

    def rehearse(self, protocol: Protocol, rig: Rig) -> None:
        """At full speed, into a folder that goes when the window does. Its dose is nobody's."""
        twin, clock = simulated_twin(Experiment(protocol, rig, 0)), PacedClock(FASTEST)
        if self._show(self.rehearsal):
            self._rehearsals = self._rehearsals or tempfile.TemporaryDirectory(prefix="stimloop-rehearsal-")
            folder = partial(next_folder, Path(self._rehearsals.name, "rehearsal"), protocol.kind)
            self.rehearsal.connect(twin, choose_seed(self._seed), clock)
            animal = Animal(rig.subject.id, SubjectDose(clock.now))
            self.rehearsal.arm(partial(alone, protocol, None, twin, folder, animal), animal, start=True)

    def note_simulator_change(self, text: str) -> None:
        """It goes into the journal, or the session could not be understood."""
        if not self.rig.mark(f"Simulator: {text}"):
            self.messages.log(f"Simulator: {text}")

    def set_speed(self, speed: float) -> None:
        self.speed = speed
        if self.rig.devices and self.rig.devices.clock:
            self.rig.devices.clock.speed = speed

    def poll(self) -> None:
        self.rig.poll()
        self.rehearsal.poll()
        if self._is_time_simulated and self.rig.state is State.OFFLINE:
            self._follow(None)
        if self.rehearsal.state is State.PREVIEW:
            self.rehearsal.disconnect()

    def _write_report(self, run: Run, ended: Ended) -> None:
        if run is self.rig.run and not self.study:
            self.animals.use(run.session.experiment.rig, run.request.animal)
        self._reports_due += 1
        self._start_job(partial(_outputs_of, ended.folder), partial(self._conclude, run, ended))

    def _conclude(self, run: Run, ended: Ended, report: Future[Row]) -> None:
        self._reports_due -= 1
        if (error := report.exception()) is not None:
            self.messages.alarm(f"The report of {ended.folder} was not written. {error_text(error)}")
            return
        run.results = report.result() | vars(ended.finished)
        whose = run.session.experiment.rig.subject.id if run is not self.rehearsal.run else "rehearsal"
        names = filter(None, ["SIMULATED" * run.results["simulated"], whose, run.results["protocol"]])
        text = f"{', '.join(names)}: {finding(run.results)}"
        self.messages.log(text)
        if not self.is_started and not (self.messages.notice and self.messages.notice.is_problem):
            self.messages.notice = Notice(text, ended.finished.status == "no_response", ended.folder)

    def close(self, finish_jobs: Callable[[], None]) -> None:
        """Waits until the output is off and everything is on disk."""
        self.rig.close()
        self.rehearsal.close()
        finish_jobs()
        if self._rehearsals:
            self._rehearsals.cleanup()


def _outputs_of(folder: Path) -> Row:
    return write_outputs(StoredSession(folder))
