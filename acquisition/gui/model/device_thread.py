"""One connection to a rig, on a thread of its own: it previews the signal, and runs sessions when told to."""

import contextlib
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from acquisition.config.experiment import Experiment
from acquisition.config.rig import Rig
from acquisition.gui.model.background import sentence
from acquisition.gui.model.display_buffer import Scope
from acquisition.gui.model.pacing import PacedClock, paced_devices
from acquisition.gui.model.simulator_controls import Practice
from acquisition.gui.model.subject_dose import Account
from acquisition.live.acquirer import Acquirer
from acquisition.live.devices import Connection, Devices, connect, make_devices
from acquisition.live.session import Session, Sitting
from acquisition.report.text.dose import dose_text
from drivers.clock import SystemClock
from protocols import events
from protocols.control import Control
from protocols.dose import Ledger
from protocols.history import History
from protocols.survey import Survey

_GLANCE_S = 0.02


@dataclass
class Order:
    """A session that the operator wants. The window only sets ``go`` and uses ``control``; the rest is the station's.

    The control exists before the session does, so a STOP at any moment between the two is not lost.
    """

    experiment: Experiment
    folder: Callable[[], Path]
    go: bool = False
    notes: list[str] = field(default_factory=list)  # made between sessions; the one that begins takes them out
    control: Control = field(default_factory=Control)
    session: Session | None = None
    survey: Survey | None = None
    is_over: bool = False


@dataclass(frozen=True)
class Began:
    """``origin`` is the scope's count at the session's first sample."""

    order: Order
    origin: int
    before: Ledger


@dataclass(frozen=True)
class Ended:
    folder: Path
    finished: events.Finished


@dataclass(frozen=True)
class Refused:
    text: str


@dataclass(frozen=True)
class Broke:
    text: str
    output_unknown: bool = False


News = Began | events.Entry | events.Warned | Ended | Refused | Broke


@dataclass(frozen=True)
class Link:
    devices: Devices
    connection: Connection
    scope: Scope
    practice: Practice | None


class Station:
    """Nothing here waits for the window, and nothing that the window calls waits for a device."""

    def __init__(
        self, rig: Rig, seed: int, account: Account, news: queue.SimpleQueue[News], *, speed: float, attended: bool
    ) -> None:
        self.rig, self.seed, self.account, self.attended = rig, seed, account, attended
        self.clock = PacedClock(speed) if rig.is_dry_run else None
        self.link: Link | None = None
        self.order: Order | None = None
        self.preview: tuple[Acquirer, int] | None = None  # and the scope's count at its first sample
        self.is_leaving = self.is_closed = False
        self._news, self._sessions = news, 0
        self._off_wanted = self._prompting = False
        self._thread: threading.Thread | None = None

    def open(self, earlier: "Station | None") -> None:
        """``earlier`` may still hold the port."""
        self._thread = threading.Thread(target=self._serve, args=(earlier and earlier._thread,), name="station")
        self._thread.start()

    def next_seed(self) -> int:
        """Two sessions must not draw the same random order."""
        return self.seed + self._sessions

    def switch_off(self) -> None:
        if order := self.order:
            order.control.abort()
        self._off_wanted = True

    def leave(self) -> None:
        self.is_leaving = True
        self.switch_off()

    def join(self) -> None:
        if self._thread:
            self._thread.join()

    def _serve(self, earlier: threading.Thread | None) -> None:
        try:
            if earlier:
                earlier.join()
            with contextlib.ExitStack() as stack:
                self._attend(self._connect(stack))
        except Exception as error:
            self._news.put(Broke(sentence(error)) if self.link else Refused(sentence(error)))
        finally:
            self.is_closed = True

    def _connect(self, stack: contextlib.ExitStack) -> Link:
        rig, seed = self.rig, self.seed
        devices = paced_devices(rig, seed, self.clock) if self.clock else make_devices(rig, seed)
        self.account.follow(devices.clock)
        stack.callback(self.account.follow, SystemClock())
        connection = connect(devices, rig, stack)
        practice = Practice(devices.bench, devices.clock) if devices.bench else None
        self.link = Link(devices, connection, Scope(connection.stream), practice)
        return self.link

    def _attend(self, link: Link) -> None:
        while not self.is_leaving:
            if order := self._preview_until_started(link):
                self._conduct(link, order)
        self._stop_if_wanted(link)

    def _preview_until_started(self, link: Link) -> Order | None:
        devices, connection = link.devices, link.connection
        feed = Acquirer(devices, connection, None, threaded=False, tap=link.scope)
        feed.start()
        self.preview = (feed, link.scope.count)
        self._hold(True)
        told = 0
        while self._stop_if_wanted(link) and not self.is_leaving:
            order = self.order
            if order is None or order.is_over:
                pass
            elif order.control.ending:
                order.is_over = True
            elif order.session is None:
                self._arm(link, order)
            elif order.go:
                return order
            feed.wait(_GLANCE_S)
            for warning in feed.warnings[told:]:
                told += 1
                self._news.put(warning)
        return None

    def _stop_if_wanted(self, link: Link) -> bool:
        """Between sessions the output should be off already. A stop does no harm, and proves the link."""
        if self._off_wanted:
            self._off_wanted = False
            try:
                link.devices.stimulator.stop()
            except Exception as error:
                text = f"The stimulator did not confirm the stop. Switch the isolator off by hand. {sentence(error)}"
                self._news.put(Broke(text, output_unknown=True))
                self.is_leaving = True
        return not self.is_leaving

    def _arm(self, link: Link, order: Order) -> None:
        experiment, sites = order.experiment, order.experiment.rig.sites
        sitting = Sitting(
            link.connection,
            link.scope,
            lambda: self.account.ledger(sites),
            lambda: self._remarks(link, order),
            answers_prompts=self.attended,
        )
        try:
            with Session(experiment, order.folder(), link.devices, sitting) as session:
                order.survey = session.survey
        except Exception as error:
            self._news.put(Refused(sentence(error)))
            order.is_over = True
        else:
            session.control, order.control.is_attended = order.control, self.attended
            order.session = session

    def _remarks(self, link: Link, order: Order) -> list[str]:
        doses = self.account.ledger(order.experiment.rig.sites).sites
        notes = [order.notes.pop(0) for _ in range(len(order.notes))]
        had = [
            f"Before this session {site} had {dose_text(vars(dose))}. That counts against its limits."
            for site, dose in doses.items()
        ]
        return had + notes + (link.practice.remarks() if link.practice else [])

    def _conduct(self, link: Link, order: Order) -> None:
        session, history = order.session, History()
        assert session is not None
        zeros_s: list[float] = []

        def hear(entry: events.Entry) -> None:
            history(entry)
            if not zeros_s:
                zeros_s.append(self.account.now_s() - entry.time_s)
            if isinstance(entry.event, events.Prompted | events.Answered):
                self._prompting = isinstance(entry.event, events.Prompted)
            self._hold(self._prompting or order.control.paused)
            self._news.put(entry)

        self.preview, self._prompting = None, False
        self._sessions += 1
        self._hold(False)
        try:
            session.folder = order.folder()
            self._news.put(Began(order, link.scope.count, self.account.ledger(order.experiment.rig.sites)))
            finished = session.run([hear])
        except Exception as error:
            finished = events.Finished("failed", sentence(error))
        self.account.add(order.experiment, history, zeros_s[0] if zeros_s else 0.0)
        self._off_wanted |= finished.status == "failed"
        self._news.put(Ended(session.folder, finished))
        order.is_over = True

    def _hold(self, held: bool) -> None:
        if self.clock:
            self.clock.held = held
