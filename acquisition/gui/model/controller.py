"""What the operator can do, and what the operator must be told. Used from the window's thread alone."""

import queue
import tempfile
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime
from enum import Enum, auto
from functools import partial
from pathlib import Path

from acquisition.config.experiment import Experiment, choose_seed
from acquisition.config.rig import Rig
from acquisition.gui.model.background import Errand, sentence
from acquisition.gui.model.device_thread import Began, Broke, Ended, News, Order, Refused, Station
from acquisition.gui.model.discharge_marking import Lookout, Sighting
from acquisition.gui.model.pacing import FASTEST
from acquisition.gui.model.session_state import Story, gap_line, train_line
from acquisition.gui.model.settings_edits import next_folder, simulated_twin
from acquisition.gui.model.subject_dose import Account
from acquisition.report import write_outputs
from acquisition.report.text.headlines import headline
from acquisition.storage.folder import StoredSession
from protocols import events
from protocols.history import Row
from protocols.plans.base import Protocol, Record

_MOST_NEWS_AT_ONCE = 200


class State(Enum):
    OFFLINE = auto()
    CONNECTING = auto()
    PREVIEW = auto()
    ARMING = auto()
    ARMED = auto()
    RUNNING = auto()
    CLOSING = auto()


@dataclass(frozen=True)
class Notice:
    """``folder`` is that of a session whose report has been written."""

    text: str
    is_problem: bool = False
    folder: Path | None = None


@dataclass(frozen=True)
class Run:
    """The session that is running, or that ran last on this connection."""

    order: Order
    origin: int
    story: Story


class Desk:
    def __init__(self, out: Path | None = None, speed: float = 1.0, seed: int | None = None) -> None:
        self.out, self.speed, self._seed = out, speed, seed
        self.station: Station | None = None
        self.run: Run | None = None
        self.alarms: list[str] = []
        self.notice: Notice | None = None
        self.lines: deque[tuple[float | None, str]] = deque(maxlen=1000)  # for the log to take
        self.output_unknown = self.is_forgotten = False
        self._real_account = Account()
        self._early_notes: list[str] = []
        self._news: queue.SimpleQueue[News] = queue.SimpleQueue()
        self._reporter = ThreadPoolExecutor(1, "report")
        self._reports: deque[tuple[Ended, Future[Row]]] = deque()
        self._lookout: Lookout | None = None
        self._looking = Errand(Sighting.tell, self._lose_sight)
        self._rehearsals: tempfile.TemporaryDirectory[str] | None = None

    @property
    def state(self) -> State:
        station = self.station
        if station is None or station.is_closed:
            return State.OFFLINE
        if station.is_leaving:
            return State.CLOSING
        if station.link is None:
            return State.CONNECTING
        order = station.order
        if order is None or order.is_over or (order.control.ending and not order.go):
            return State.PREVIEW
        if order.session is None:
            return State.ARMING
        return State.RUNNING if order.go else State.ARMED

    @property
    def order(self) -> Order | None:
        """The one that is armed or running, or on its way there."""
        order = self.station.order if self.station and not self.station.is_closed else None
        return order if order and not order.is_over else None

    @property
    def story(self) -> Story | None:
        """That of the session under way."""
        return self.run.story if self.run and not self.run.story.history.finished and self.is_started else None

    @property
    def is_rehearsing(self) -> bool:
        return self.station is not None and not self.station.attended and not self.station.is_closed

    @property
    def is_started(self) -> bool:
        return bool(self.order and self.order.go)

    @property
    def is_reporting(self) -> bool:
        return bool(self._reports)

    @property
    def is_at_rest(self) -> bool:
        """Whether the devices are let go, and every session is on disk with its report."""
        return self.state is State.OFFLINE and self._news.empty() and not self._reports

    def account(self, rig: Rig) -> Account:
        """A simulated animal lasts only as long as its connection."""
        if not rig.is_dry_run:
            return self._real_account
        station, is_gone = self.station, self.state in (State.OFFLINE, State.CLOSING)
        return station.account if station and station.rig.is_dry_run and station.attended and not is_gone else Account()

    def connect(self, rig: Rig) -> None:
        if not self.is_started:
            self._open(rig, Account() if rig.is_dry_run else self._real_account, self.speed, attended=True)

    def _open(self, rig: Rig, account: Account, speed: float, *, attended: bool) -> Station:
        self._let_go()
        earlier, self.is_forgotten = self.station, False
        self.station = Station(rig, choose_seed(self._seed), account, self._news, speed=speed, attended=attended)
        self.station.open(earlier)
        return self.station

    def disconnect(self) -> None:
        if self.station:
            self.station.leave()

    def forget(self) -> None:
        """Another rig has been chosen, so the last one's signal must leave the screen."""
        if not self.is_started:
            self._let_go()
            self.is_forgotten = True

    def _let_go(self) -> None:
        self.disconnect()
        while not self._news.empty():  # what is left belongs to the last connection
            self._hear(self._news.get())
        self.run = self.notice = None

    def arm(self, protocol: Protocol, rig: Rig, *, name: str | None = None, go: bool = False) -> None:
        """``rig`` must be the connected one, but for its subject."""
        station = self.station if self.state not in (State.OFFLINE, State.CLOSING) and not self.is_rehearsing else None
        if station is None or station.rig.model_copy(update={"subject": rig.subject}) != rig:
            self.notice = Notice("This rig is not connected, so nothing was delivered.", is_problem=True)
        elif not self.is_started:
            self.disarm()
            folder = partial(next_folder, self.out, name or protocol.kind)
            experiment = Experiment(protocol, rig, station.next_seed())
            station.order, self.notice = Order(experiment, folder, go, self._early_notes), None

    def disarm(self) -> None:
        if self.order and not self.order.go:
            self.order.control.abort()

    def start(self) -> None:
        if self.order and self.state is State.ARMED:
            self.order.go = True

    def rehearse(self, protocol: Protocol, rig: Rig) -> None:
        """At full speed, into a folder that goes when the window does. Its dose is nobody's."""
        if self.is_started:
            return
        twin = simulated_twin(Experiment(protocol, rig, 0))
        self._rehearsals = self._rehearsals or tempfile.TemporaryDirectory(prefix="stimloop-rehearsal-")
        station = self._open(twin, Account(), FASTEST, attended=False)
        folder = partial(next_folder, Path(self._rehearsals.name, "rehearsal"), protocol.kind)
        station.order = Order(Experiment(protocol, twin, station.seed), folder, go=True)

    def switch_off(self) -> None:
        """Returns at once: it only leaves word for the station's thread."""
        if self.station:
            self.station.switch_off()

    def note(self, text: str) -> None:
        if self.order and self.is_started and not self.is_rehearsing:
            self.order.control.mark(text)
        else:
            self._early_notes.append(f"Noted at {datetime.now():%H:%M:%S}, before this session: {text}")
            self.lines.append((None, f"Note, kept for the next session: {text}"))

    def tell_of_practice(self, text: str) -> None:
        """A change to the simulator goes into the journal, or the session could not be understood."""
        if self.order and self.is_started:
            self.order.control.mark(f"Simulator: {text}")
        else:
            self.lines.append((None, f"Simulator: {text}"))

    def set_speed(self, speed: float) -> None:
        if self.station and self.station.clock:
            self.station.clock.speed = speed
        if self.station is None or self.station.attended:
            self.speed = speed

    def alarm(self, text: str) -> None:
        if not any(text in other for other in self.alarms):
            self.alarms.append(text)
            self.lines.append((None, f"ALARM: {text}"))

    def acknowledge(self) -> None:
        """The oldest alarm."""
        del self.alarms[:1]

    def poll(self) -> None:
        for _ in range(min(self._news.qsize(), _MOST_NEWS_AT_ONCE)):
            self._hear(self._news.get())
        while self._reports and self._reports[0][1].done():
            self._conclude(*self._reports.popleft())
        if self.state in (State.PREVIEW, State.ARMED, State.RUNNING) and not self.alarms and self._news.empty():
            self.output_unknown = False  # the device has confirmed a stop, and the operator has seen the alarm
        if self.is_rehearsing and self.state is State.PREVIEW:
            self.disconnect()
        self._look_out()

    def _look_out(self) -> None:
        self._looking.poll()
        run, lookout = self.run, self._lookout
        recording = run.order.session.recording if run and run.order.session else None
        if run and recording and lookout and not self._looking.is_busy:
            final = run.order.is_over
            trace = recording[0].trace(run.order.experiment.rig.sites[0].record)
            self._looking.ask(partial(lookout.look, trace, final=final))
            self._lookout = None if final else lookout

    def _lose_sight(self, text: str) -> None:
        self._lookout = None
        self.lines.append((None, f"Discharges are not marked. {text}"))

    def _hear(self, news: News) -> None:
        match news:
            case Began():
                rig, session = news.order.experiment.rig, news.order.session
                assert session is not None
                story = Story(rig.sites, rig.site_limits(), session.connection.stream.rate_hz, news.before)
                self.run = Run(news.order, news.origin, story)
                is_plain = isinstance(news.order.experiment.protocol, Record)
                self._lookout = Lookout(story) if is_plain else None
                self.lines.append((0.0, f"Recording to {session.folder}"))
            case events.Entry() if self.run:
                self.run.story(news)
                self._tell(news, self.run.story)
            case events.Warned(alarm=True):
                self.alarm(news.text)
            case events.Warned():
                self.lines.append((None, news.text))
            case Ended():
                if news.finished.status == "failed":
                    self.alarm(f"The session failed. {news.finished.reason}")
                self._reports.append((news, self._reporter.submit(_write_report, news.folder)))
            case Refused():
                self.notice = Notice(news.text, is_problem=True)
            case Broke():
                self.output_unknown |= news.output_unknown
                self.alarm(news.text)

    def _tell(self, entry: events.Entry, story: Story) -> None:
        lines = []
        match event := entry.event:
            case events.TrainMeasured():
                lines = [train_line(story.rows[-1]), *story.rows[-1]["warnings"]]
            case events.StimulusEnded():
                self.output_unknown |= event.outcome == "unknown"
                lines = [f"Stimulus {event.number}: {event.outcome.replace('_', ' ')}"] * (event.outcome != "delivered")
            case events.Warned(alarm=True):
                self.alarm(event.text)
            case events.GapFound():
                lines = [gap_line(story.gaps[-1])]
                self.alarm("The stream broke, and signal may be lost. Check the amplifier's link.")
            case events.Warned() | events.Prompted():
                lines = [event.text]
            case events.Marked():
                lines = [f"Note: {event.text}"]
            case events.TrainHeld():
                lines = [f"{event.site} is discharging, so the next train waits."]
            case events.Paused() | events.Resumed():
                lines = [type(event).__name__]
            case events.Finished():
                lines = [f"Session {event.status.replace('_', ' ')}"]
        self.lines.extend((entry.time_s, line) for line in lines)

    def _conclude(self, ended: Ended, report: Future[Row]) -> None:
        if (error := report.exception()) is not None:
            self.alarm(f"The report of {ended.folder} was not written. {sentence(error)}")
            return
        lines = headline(report.result() | {"status": ended.finished.status, "reason": ended.finished.reason})
        parts = ["SIMULATED"] * report.result()["simulated"] + [f"{name}: {text}" for name, text in lines]
        notice = Notice("  ·  ".join(parts), folder=ended.folder)
        self.lines.append((None, notice.text))
        if not self.is_started and not (self.notice and self.notice.is_problem):
            self.notice = replace(notice, is_problem=ended.finished.status == "no_response")

    def close(self) -> None:
        """Waits until the output is off and everything is on disk."""
        self.disconnect()
        if self.station:
            self.station.join()
        while not self._news.empty():
            self.poll()
        self._reporter.shutdown()
        if self._rehearsals:
            self._rehearsals.cleanup()


def _write_report(folder: Path) -> Row:
    return write_outputs(StoredSession(folder))
