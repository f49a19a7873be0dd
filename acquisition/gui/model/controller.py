"""The window's control of one rig. Only the window's thread changes its state, and only by the table in ``states``."""

import queue
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from acquisition.config.rig import Rig
from acquisition.gui.model import device_thread as reports
from acquisition.gui.model.animals import Animal
from acquisition.gui.model.device_thread import DeviceThread, Report, SessionRequest
from acquisition.gui.model.messages import Messages
from acquisition.gui.model.pacing import PacedClock
from acquisition.gui.model.planning import Planner
from acquisition.gui.model.session_state import SessionState
from acquisition.gui.model.states import STARTED, TRANSITIONS, State, Trigger
from acquisition.live.session import Session
from acquisition.report.text.events import Message, messages_of
from acquisition.report.text.trains import train_line
from protocols import events
from protocols.history import Row

_MOST_REPORTS_AT_ONCE = 200
_SIMULATED = "the simulated stimulator"  # it ends with its connection, so any later one confirms for it


@dataclass(eq=False)
class Run:
    """The session that is running, or that ran last on this connection. Its first sample is the buffer's ``origin``."""

    request: SessionRequest
    session: Session
    origin: int
    state: SessionState
    earlier: Sequence[events.Entry]  # the journal of the parts that it continues
    results: Row | None = None  # once its report is written


class RigController:
    """Unless it is ``attended``, as in a rehearsal, the simulated operator answers the prompts."""

    def __init__(self, messages: Messages, on_ended: Callable[[Run, reports.Ended], None], *, attended: bool) -> None:
        self._messages, self._on_ended, self._attended = messages, on_ended, attended
        self.state = State.OFFLINE
        self.devices: DeviceThread | None = None
        self.connected: reports.Connected | None = None  # it outlasts the connection, so the last signal stays on show
        self.preview: reports.Previewing | None = None
        self.request: SessionRequest | None = None  # what is armed or started
        self.checked: Session | None = None  # the request's, once it has passed
        self.run: Run | None = None
        self._reports: queue.SimpleQueue[tuple[DeviceThread, Report]] = queue.SimpleQueue()
        self._threads: list[DeviceThread] = []  # those that have not closed
        self._sessions = 0
        self._unconfirmed: set[str] = set()  # the stimulators that owe a stop
        self.may_be_on: set[str] = set()  # the same, until the operator has also seen the alarm

    @property
    def is_started(self) -> bool:
        return self.state in STARTED

    @property
    def is_connected(self) -> bool:
        """Or about to be."""
        return self.state not in (State.OFFLINE, State.CLOSING)

    @property
    def under_way(self) -> SessionState | None:
        run = self.run
        return run.state if run and run.request is self.request and not run.state.history.finished else None

    @property
    def output_unknown(self) -> bool:
        return bool(self.may_be_on)

    def _go(self, trigger: Trigger) -> bool:
        """Whether the present state allows it."""
        if (state := TRANSITIONS[self.state].get(trigger)) is None:
            return False
        self.state = state
        if state not in (State.ARMING, State.ARMED, *STARTED):
            self.request = self.checked = None
        return True

    def connect(self, rig: Rig, seed: int, clock: PacedClock | None) -> None:
        if self.forget() and self._go(Trigger.CONNECT):
            earlier = self._threads[-1] if self._threads else None
            self.devices = DeviceThread(rig, seed, clock, lambda *report: self._reports.put(report), earlier)
            self._threads.append(self.devices)
            self._sessions = 0

    def disconnect(self) -> None:
        self.tell_devices_to_leave()
        self._go(Trigger.DISCONNECT)

    def tell_devices_to_leave(self) -> None:
        """It changes no state, so a signal handler may call it."""
        if request := self.request:
            request.control.abort()
        if devices := self.devices:
            devices.leave()

    def forget(self) -> bool:
        """Disconnect, and take the rig's signal off the screen. Not while a session runs."""
        if self.is_started:
            return False
        self.disconnect()
        self.connected = self.preview = self.run = self._messages.notice = None
        return True

    def arm(self, planner: Planner, animal: Animal, *, start: bool = False) -> None:
        """With ``start``, it runs as soon as it has passed."""
        if not ((devices := self.devices) and self.is_connected):
            self._messages.refuse("The rig is not connected, so nothing was delivered.")
            return
        self.disarm()
        if self._go(Trigger.START if start else Trigger.ARM):
            # Two sessions must not draw the same random order.
            self.request = SessionRequest(planner, devices.seed + self._sessions, animal)
            self.request.control.is_attended, self._messages.notice = self._attended, None
            if start:
                devices.run(self.request, tuple(self.request.animal.notes))
            else:
                devices.check(self.request)

    def disarm(self) -> None:
        self._go(Trigger.DISARM)

    def start(self) -> None:
        if self.devices and self.request and self._go(Trigger.START):
            self.devices.run(self.request, tuple(self.request.animal.notes))

    def switch_off(self) -> None:
        """Returns at once: it only leaves word for the devices' thread."""
        if self.request:
            self.request.control.abort()
        if self.devices:
            self.devices.stop()
        self.disarm()

    def mark(self, text: str) -> bool:
        """Whether there was a session to take it."""
        if self.request and self.is_started:
            self.request.control.mark(text)
        return self.is_started

    def poll(self) -> None:
        for _ in range(min(self._reports.qsize(), _MOST_REPORTS_AT_ONCE)):
            self._hear(*self._reports.get())
        if not self._messages.alarms and self._reports.empty():
            self.may_be_on = set(self._unconfirmed)

    def close(self) -> None:
        """Waits until the output is off and the devices are let go."""
        self.disconnect()
        for thread in list(self._threads):
            thread.join()
        while not self._reports.empty():
            self.poll()

    def _hear(self, sender: DeviceThread, report: Report) -> None:
        """A connection that has been replaced can still tell of the output, but moves the state no more."""
        match report:
            case reports.StopConfirmed():
                self._unconfirmed -= {stimulator_name(sender.rig), _SIMULATED}
            case reports.Failed():
                self._note_stop(sender.rig, has_failed=report.output_unknown)
                self._tell(Message(report.text, "alarm"))
            case events.Warned():
                for message in messages_of(report):
                    self._tell(message)
            case reports.Closed():
                self._threads.remove(sender)
        if sender is self.devices:
            self._follow(report)

    def _follow(self, report: Report) -> None:
        match report:
            case reports.Connected() if self.is_connected:
                self.connected = report
                self._go(Trigger.CONNECTED)
            case reports.Previewing() if self.connected:
                self.preview = report
            case reports.Passed() if report.request is self.request and self._go(Trigger.PASSED):
                self.checked = report.session
            case reports.Refused(request=None):
                self._messages.refuse(report.text)
            case reports.Refused() if report.request and report.request is self.request:
                self._go(Trigger.REFUSED)
                if report.text:
                    self._messages.refuse(report.text)
                for text in report.request.control.marks:  # made for a session that never began
                    report.request.animal.keep_note(text)
            case reports.Began():
                self._begin(report)
            case events.Entry():
                self._follow_session(report)
            case reports.Ended():
                self._end(report)
            case reports.Closed():
                self._go(Trigger.CLOSED)

    def _begin(self, began: reports.Began) -> None:
        assert self.request is not None
        session, rig = began.session, began.session.experiment.rig
        state = SessionState(rig.sites, rig.site_limits(), session.connection.stream.rate_hz, began.before)
        self.run = Run(self.request, session, began.origin, state, began.earlier)
        self.checked, self.preview = session, None
        self._sessions += 1
        del self.request.animal.notes[: len(began.notes)]
        self._go(Trigger.BEGAN)
        what = f"{self.request.animal.name} to {session.folder}" if self._attended else "a rehearsal"
        self._messages.log(f"Recording {what}", 0.0)

    def _follow_session(self, entry: events.Entry) -> None:
        assert self.run is not None
        state, lines = self.run.state, []
        state(entry)
        match event := entry.event:
            case events.StimulusEnded():
                self._note_stop(self.run.session.experiment.rig, has_failed=event.outcome == "unknown")
            case events.TrainMeasured():
                lines = [train_line(state.rows[-1], state.rows[:-1]), *state.rows[-1]["warnings"]]
            case events.Prompted():
                lines = [event.text]
            case events.Finished():
                lines = [f"Session {event.status.replace('_', ' ')}"]
        for line in lines:
            self._messages.log(line, entry.time_s)
        for message in messages_of(event):
            self._tell(message, entry.time_s)

    def _end(self, ended: reports.Ended) -> None:
        assert self.run is not None
        request = self.run.request
        request.animal.add_session(self.run.session.experiment, self.run.state.history, ended.zero_s)
        self._go(Trigger.ENDED)
        if ended.finished.status == "failed":
            self._tell(Message(f"The session failed. {ended.finished.reason}", "alarm"))
        self._on_ended(self.run, ended)

    def _tell(self, message: Message, time_s: float | None = None) -> None:
        """No alarm of a rehearsal may pass for the animal's."""
        if message.level == "alarm" and not self._attended:
            message = Message(f"In the rehearsal: {message.text}", "warning")
        self._messages.tell(message, time_s)

    def _note_stop(self, rig: Rig, *, has_failed: bool) -> None:
        if has_failed:
            self._unconfirmed.add(stimulator_name(rig))
            self.may_be_on.add(stimulator_name(rig))


def stimulator_name(rig: Rig) -> str:
    """It tells one device from another."""
    if rig.is_dry_run:
        return _SIMULATED
    return f"{rig.stimulator.driver} on {port}" if (port := getattr(rig.stimulator, "port", "")) else "worked by hand"
