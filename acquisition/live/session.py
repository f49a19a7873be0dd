"""Run an experiment: connect and check, record, follow the plan, and close in a safe order."""

import contextlib
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path

from acquisition.config.experiment import Experiment, PlanFunction, load_experiment
from acquisition.live.acquirer import Acquirer, discard_backlog
from acquisition.live.checking import check
from acquisition.live.devices import Connection, Devices, connect, make_devices
from acquisition.live.event_queue import EventQueue
from acquisition.live.interrupts import UNGUARDED, guarding, is_guarded
from acquisition.live.keyboard import SignalOrigin
from acquisition.live.sleep import staying_awake
from acquisition.live.terminal import TerminalOperator
from acquisition.live.warm_up import warm_up
from acquisition.report import write_outputs
from acquisition.storage.continuation import claiming
from acquisition.storage.file_names import JOURNAL, RECORDING
from acquisition.storage.folder import Continues, Manifest, StoredSession, format_version_of, fresh_folder, versions
from acquisition.storage.journal import Journal, encode
from acquisition.storage.lock import changing
from acquisition.storage.recorder import Recorder, bytes_per_s
from acquisition.support.files import RESERVE_BYTES, free_bytes, require_free, writing
from drivers.amplifier import Block
from drivers.errors import InputError
from drivers.program import Program
from protocols.carry_over import CarryOver
from protocols.control import Control
from protocols.dose import Ledger
from protocols.engine import Engine, Setup
from protocols.events import Entry, Finished, Subscriber, Warned
from protocols.history import Row
from protocols.measuring import MeasureSettings
from protocols.steps import Plan, Warn

_SECRET_KEYS = {"pin"}


def devices_for(experiment: Experiment, folder: Path, before: Ledger | None = None) -> Devices:
    """Not yet connected. Whatever can be refused without a device is refused first."""
    require_free(folder)
    check(experiment, before).require_deliverable()
    # A continued rehearsal must not play the same noise again.
    done = len(experiment.earlier.entries) if experiment.earlier else 0
    # Nor may two animals of a study, though they are given one seed.
    animal = zlib.crc32(experiment.rig.subject.id.encode()) if experiment.study else 0
    return make_devices(experiment.rig, experiment.seed + (done << 32) + (animal << 64))


@contextlib.contextmanager
def connected_session(
    experiment: Experiment, folder: Path | None, control: Control, before: Ledger | None = None
) -> Iterator["Session"]:
    """One session on the rig's devices, which are let go when it is left."""
    folder = folder or fresh_folder(experiment.protocol.kind, experiment.rig.subject.id)
    with contextlib.ExitStack() as stack:
        connection = connect(devices_for(experiment, folder, before), experiment.rig, stack)
        yield Session(experiment, folder, connection, control, before)


class Session:
    """Making one checks it against the connected devices. Nothing is delivered or written until ``run``.

    ``before`` is what the subject has had in other sessions, at times before zero.
    """

    def __init__(
        self,
        experiment: Experiment,
        folder: Path,
        connection: Connection,
        control: Control,
        before: Ledger | None = None,
    ) -> None:
        self.experiment, self.folder, self.connection, self.control = experiment, folder, connection, control
        self.devices, self._before = connection.devices, before
        self.feed: Acquirer | None = None  # these two exist once it runs
        self.recorder: Recorder | None = None
        self.error: BaseException | None = None
        require_free(folder)
        if experiment.study:
            experiment.study.require_alike(simulated=connection.stream.simulated)
        if experiment.earlier:
            filters = program.filters if (program := self._program()) else None
            experiment.earlier.require_alike(experiment.rig.sites, connection.stream, filters)
        self.survey = experiment.survey(self.devices.stimulator, before, connection.stream.rate_hz)
        self.survey.require_deliverable()
        self._require_space()
        warm_up()

    def _program(self) -> Program | None:
        return self.devices.amplifier.ask_program() or self.devices.amplifier.program

    def _require_space(self) -> None:
        needed = 1.1 * self.survey.duration_s * bytes_per_s(self.connection.stream) + RESERVE_BYTES
        if (free := free_bytes(self.folder)) < needed:
            raise InputError(
                f"The session may need {needed / 1e6:,.0f} MB, and the disk of {self.folder} has {free / 1e6:,.0f} MB "
                "free. Free some space, or choose another --out."
            )

    def run(
        self,
        subscribers: Sequence[Subscriber] = (),
        *,
        remarks: Sequence[str] = (),
        tap: Callable[[Block], None] | None = None,
    ) -> Finished:
        """``remarks`` open the journal as warnings. ``tap`` is shown each block of samples.

        An error in here, after the first pulse, comes back as a status of ``failed``.
        """
        experiment, devices, real_time = self.experiment, self.devices, self.devices.bench is None
        connection, seeks_sync = self.connection, experiment.protocol.seeks_sync
        if seeks_sync and not connection.markers:
            connection = replace(connection, markers=devices.amplifier.connect_markers(None))
        started = datetime.now().astimezone()
        carried = experiment.carried(started)
        past = carried.done
        plan = experiment.plan(past, connection.stream.rate_hz)
        manifest = self._manifest(started, len(past.entries))
        with (
            guarding(self.control, real_time=real_time),
            contextlib.ExitStack() as held,
            contextlib.ExitStack() as stack,
        ):
            require_free(self.folder)
            if real_time:  # the amplifier may have failed since it was connected, and must then leave no folder
                discard_backlog(devices.amplifier)
            with claiming(experiment.earlier, self.folder):
                with writing(self.folder):
                    self.folder.mkdir(parents=True, exist_ok=True)
                held.enter_context(changing(self.folder))
                journal = stack.enter_context(contextlib.closing(Journal(self.folder / JOURNAL, durable=real_time)))
                for entry in past.entries:
                    journal(entry)
                recorder = Recorder(
                    self.folder / RECORDING,
                    connection.stream,
                    devices.amplifier.now_s,
                    durable=real_time,
                    sync_streams=connection.markers,
                )
                stack.callback(recorder.close)
                manifest.write(self.folder)
            plan = _prefaced(plan, [*experiment.cautions(), *remarks])
            feed = Acquirer(
                connection, recorder, threaded=real_time, tap=tap, keeps_all=seeks_sync, check=journal.check
            )
            feed.warnings += held.enter_context(staying_awake()) if real_time else []
            feed.warnings += [Warned(UNGUARDED)] if real_time and not is_guarded() else []
            self.recorder, self.feed = recorder, feed
            stack.callback(feed.close)
            feed.start()
            listeners: list[Subscriber] = [feed.hear, journal, recorder.add_marker, self._publish, *subscribers]
            listeners += self._simulated_operator()
            engine = Engine(devices.stimulator, feed, self._setup(carried), self.control, listeners)
            finished = engine.run(plan)
            self.error = engine.error
            try:
                stack.close()
                ending = {"status": finished.status, "amplifier_at_end": devices.amplifier.ask_program()}
                manifest.model_copy(update=ending).write(self.folder)
            except Exception as error:
                return Finished("failed", f"{finished.reason} {error}" if str(error) != finished.reason else str(error))
        return finished

    def _publish(self, entry: Entry) -> None:
        if self.devices.markers:
            self.devices.markers.push(encode(entry))

    def _setup(self, carried: CarryOver) -> Setup:
        rig = self.experiment.rig
        listening = MeasureSettings(rig.sync_source, rig.amplifier.mains_hz)
        return Setup(rig.sites, rig.site_limits(), listening, carried.done.ledger(self._before), carried)

    def _simulated_operator(self) -> list[Subscriber]:
        if self.devices.bench is None:
            return []
        from acquisition.live.simulation import SimulatedOperator

        # It still moves the leads and fires the pulses when someone else answers the prompts.
        control = Control() if self.control.is_attended else self.control
        return [SimulatedOperator(self.devices.bench, self.experiment.rig, control, self.experiment.seed)]

    def _manifest(self, started: datetime, carried: int) -> Manifest:
        experiment, rig, earlier = self.experiment, self.experiment.rig, self.experiment.earlier
        table = rig.as_table()
        table["stimulator"] = {key: value for key, value in table["stimulator"].items() if key not in _SECRET_KEYS}
        return Manifest(
            format_version=format_version_of(experiment.protocol),
            simulated=self.connection.stream.simulated,
            started=started,
            seed=experiment.seed,
            subject=rig.subject,
            versions=versions(),
            stimulator=self.connection.stimulator_name,
            amplifier=self._program(),
            protocol=experiment.protocol.as_table(),
            rig=table,
            limits={name: limits.values for name, limits in rig.site_limits().items()},
            raised_limits=rig.raised_limits(),
            continues=Continues(folder=str(earlier.folder), entries=carried) if earlier else None,
            study=experiment.study,
        )


def _prefaced(plan: Plan, remarks: list[str]) -> Plan:
    for text in remarks:
        yield Warn(text)
    yield from plan


def run(
    protocol: str | Path | PlanFunction,
    rig: str | Path,
    out: str | Path,
    *,
    seed: int | None = None,
    overrides: Mapping[str, object] | None = None,
    control: Control | None = None,
) -> Row:
    """Run a session into the folder ``out``, without asking first, and return its results.

    ``protocol`` is a preset, a file, or a generator function that takes a ``protocols.Context``.
    ``overrides`` has the keys of ``--set``. Bad input raises ``drivers.StimloopError``, with nothing delivered.
    An exception in a plan is raised again once the output is off and the session is saved.
    So is the ``KeyboardInterrupt`` of a key or a closed terminal, or a script would go on to its next session.
    """
    experiment, control = load_experiment(protocol, rig, overrides or {}, seed), control or Control()
    operator = TerminalOperator(control, attended=not experiment.rig.is_dry_run)
    with (
        contextlib.closing(SignalOrigin()) as origin,
        EventQueue([operator]) as event_queue,
        contextlib.ExitStack() as guard,
    ):
        with connected_session(experiment, Path(out), control) as session:
            guard.enter_context(guarding(session.control, real_time=session.devices.bench is None))
            finished = session.run([event_queue])
        # The disk may have failed, and then the journal does not know why the session ended.
        results = write_outputs(StoredSession(session.folder)) | asdict(finished)
    if origin.heard_a_key() or origin.heard_a_hang_up():
        raise KeyboardInterrupt
    if session.error is not None:
        raise session.error
    return results
