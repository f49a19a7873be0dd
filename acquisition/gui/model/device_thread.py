"""One connection to a rig, on a thread of its own. It previews the signal, and checks or runs what it is sent.

It shares no state with the window: commands come in through one queue, and reports go out through another.
"""

import contextlib
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path

from acquisition.config.rig import Rig
from acquisition.gui.model.animals import Animal
from acquisition.gui.model.display_buffer import DisplayBuffer
from acquisition.gui.model.pacing import PacedClock, paced_devices
from acquisition.gui.model.planning import Planner
from acquisition.gui.model.simulator_controls import SimulatorControls
from acquisition.live.acquirer import Acquirer
from acquisition.live.devices import Connection, connect, make_devices
from acquisition.live.session import Session
from acquisition.live.warm_up import warm_up
from acquisition.study.next_session import NextSession
from acquisition.support.errors import error_text
from drivers.errors import InputError
from drivers.manual import Manual
from protocols import events
from protocols.control import Control
from protocols.dose import Ledger

_PREVIEW_STEP_S = 0.02


@dataclass(frozen=True, eq=False)
class SessionRequest:
    """The control exists before the session does, so a STOP at any moment between the two is not lost."""

    planner: Planner
    seed: int
    animal: Animal
    control: Control = field(default_factory=Control)


@dataclass(frozen=True)
class Connected:
    connection: Connection
    buffer: DisplayBuffer
    simulator: SimulatorControls | None


@dataclass(frozen=True)
class Previewing:
    """``origin`` is the buffer's count at the feed's first sample."""

    feed: Acquirer
    origin: int


@dataclass(frozen=True)
class Passed:
    request: SessionRequest
    session: Session


@dataclass(frozen=True)
class Refused:
    """Nothing was delivered. There is no ``text`` if the operator withdrew, and no ``request`` if connecting failed."""

    request: SessionRequest | None
    text: str = ""


@dataclass(frozen=True)
class Began:
    """``origin`` is the buffer's count at the session's first sample. ``notes`` are those that it took.

    ``earlier`` is the journal of the parts that it continues, whose dose is in ``before``.
    """

    session: Session
    origin: int
    before: Ledger
    earlier: Sequence[events.Entry]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Ended:
    """``zero_s`` is the session's start, on the time of its animal's dose."""

    folder: Path
    finished: events.Finished
    zero_s: float


@dataclass(frozen=True)
class StopConfirmed:
    pass


@dataclass(frozen=True)
class Failed:
    text: str
    output_unknown: bool = False


@dataclass(frozen=True)
class Closed:
    pass


Report = (
    Connected
    | Previewing
    | Passed
    | Refused
    | Began
    | events.Entry
    | events.Warned
    | Ended
    | StopConfirmed
    | Failed
    | Closed
)


class DeviceThread:
    """Nothing here waits for the window, and only ``join`` waits for a device. ``clock`` is a simulated rig's."""

    def __init__(
        self,
        rig: Rig,
        seed: int,
        clock: PacedClock | None,
        report: Callable[["DeviceThread", Report], None],
        earlier: "DeviceThread | None",
    ) -> None:
        """``earlier`` may still hold the port."""
        self.rig, self.seed, self.clock = rig, seed, clock
        self._report = partial(report, self)
        self._commands: queue.SimpleQueue[Callable[[Connected], None]] = queue.SimpleQueue()
        self._preview: Acquirer | None = None
        self._is_leaving = self._is_stop_queued = False
        self._thread = threading.Thread(target=self._serve, args=(earlier,), name="devices")
        self._thread.start()

    def check(self, request: SessionRequest) -> None:
        self._commands.put(partial(self._check, request))

    def run(self, request: SessionRequest, notes: tuple[str, ...]) -> None:
        self._commands.put(partial(self._run, request, notes))

    def stop(self) -> None:
        """For between sessions. One that is running is stopped through its control."""
        if not self._is_stop_queued:  # a key that is held down asks hundreds of times
            self._is_stop_queued = True
            self._commands.put(self._stop)

    def leave(self) -> None:
        self._commands.put(self._leave)

    def join(self) -> None:
        self._thread.join()

    def _serve(self, earlier: "DeviceThread | None") -> None:
        connected = None
        try:
            if earlier:
                earlier.join()
            del earlier  # or every connection so far would be kept
            with contextlib.ExitStack() as stack:
                connected = self._connect(stack)
                self._follow_commands(connected)
        except Exception as error:
            self._report(Failed(error_text(error)) if connected else Refused(None, error_text(error)))
        finally:
            self._report(Closed())

    def _connect(self, stack: contextlib.ExitStack) -> Connected:
        warm_up()  # not when a session is armed, which would hold up the preview
        devices = paced_devices(self.rig, self.seed, self.clock) if self.clock else make_devices(self.rig, self.seed)
        connection = connect(devices, self.rig, stack)
        simulator = SimulatorControls(devices.bench, devices.clock) if devices.bench else None
        connected = Connected(connection, DisplayBuffer(connection.stream), simulator)
        self._report(connected)
        self._report(StopConfirmed())  # connecting does that
        return connected

    def _follow_commands(self, connected: Connected) -> None:
        while not self._is_leaving:
            if not self._commands.empty():
                self._commands.get()(connected)
            else:
                self._show_preview(connected)

    def _show_preview(self, connected: Connected) -> None:
        if self._preview is None:
            self._preview = Acquirer(connected.connection, None, threaded=False, tap=connected.buffer)
            self._preview.start()
            self._hold(True)
            self._report(Previewing(self._preview, connected.buffer.count))
        self._preview.wait(_PREVIEW_STEP_S)
        while self._preview.warnings:
            self._report(self._preview.warnings.pop(0))

    def _stop(self, connected: Connected) -> None:
        """The output should be off already. A stop does no harm, and proves the link."""
        self._is_stop_queued = False
        try:
            connected.connection.devices.stimulator.stop()
        except Exception as error:
            text = f"The stimulator did not confirm the stop. Switch the isolator off by hand. {error_text(error)}"
            self._report(Failed(text, output_unknown=True))
            self._is_leaving = True
        else:
            self._report(StopConfirmed())

    def _leave(self, connected: Connected) -> None:
        self._stop(connected)
        self._is_leaving = True

    @contextlib.contextmanager
    def _checked(self, request: SessionRequest, connected: Connected) -> Iterator[tuple[Session, NextSession] | None]:
        """None once a refusal has been reported."""
        with contextlib.ExitStack() as stack:
            checked, refusal = None, ""
            try:
                planned = stack.enter_context(request.planner(request.seed))
                experiment = planned.experiment
                if (
                    self.rig.model_copy(update={"subject": experiment.rig.subject}).as_table()
                    != experiment.rig.as_table()
                ):
                    raise InputError("This is not the rig that is connected, so nothing was delivered. Connect again.")
                session = Session(experiment, planned.folder, connected.connection, request.control, planned.before)
                checked = None if request.control.ending else (session, planned)
            except Exception as error:
                refusal = error_text(error)
            if checked is None:
                self._report(Refused(request, refusal))
            yield checked

    def _check(self, request: SessionRequest, connected: Connected) -> None:
        with self._checked(request, connected) as checked:
            if checked:
                self._report(Passed(request, checked[0]))

    def _run(self, request: SessionRequest, notes: tuple[str, ...], connected: Connected) -> None:
        """It is checked again, since the rests, the disk and the folder may have changed while it was armed."""
        with self._checked(request, connected) as checked:
            ended = checked and self._follow(request, *checked, notes, connected)
        if ended:
            self._report(ended)
            if ended.finished.status == "failed":
                self._stop(connected)

    def _follow(
        self,
        request: SessionRequest,
        session: Session,
        planned: NextSession,
        notes: tuple[str, ...],
        connected: Connected,
    ) -> Ended:
        zero_s: float | None = None
        is_prompting = False

        def hear(entry: events.Entry) -> None:
            nonlocal zero_s, is_prompting
            if zero_s is None:
                zero_s = request.animal.dose.now_s() - entry.time_s
            if isinstance(entry.event, events.Prompted | events.Answered):
                is_prompting = isinstance(entry.event, events.Prompted)
            self._hold(is_prompting or request.control.paused)
            self._report(entry)
            if isinstance(entry.event, events.StimulusEnded) and isinstance(session.devices.stimulator, Manual):
                self._report(StopConfirmed())  # there is no device to confirm it, only the operator

        had = [] if session.experiment.study else planned.origins  # a study's are in the manifest
        remarks = [*had, *notes, *(connected.simulator.remarks() if connected.simulator else ())]
        done = session.experiment.carried(datetime.now()).done
        self._preview = None
        self._hold(False)
        self._report(Began(session, connected.buffer.count, done.ledger(planned.before), done.entries, notes))
        try:
            finished = session.run([hear], remarks=remarks, tap=connected.buffer)
        except Exception as error:
            finished = events.Finished("failed", error_text(error))
        return Ended(session.folder, finished, zero_s or 0.0)

    def _hold(self, held: bool) -> None:
        if self.clock:
            self.clock.held = held
