"""Intan RHX 3.4 and 3.5, as its remote TCP control behaves. It has no socket and no clock."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator_backend.emulators.guest_record import Deed, GuestRecord
from simulator_backend.emulators.rhx_controllers import RHS, RhxSetup
from simulator_backend.emulators.rhx_parameters import BLOCKS_PER_WRITE, OUTPUT, Parameter, dsp_cutoff_hz, parameters_of
from simulator_backend.emulators.rhx_signal import RhxSignal
from simulator_backend.emulators.rhx_stream import RhxStream

DISCONNECTED, PENDING, CONNECTED = "Disconnected", "Pending", "Connected"
_RUN_MODES = ("Stop", "Run", "Record", "Trigger")
_UNKNOWN = "Unrecognized parameter"
_VERBS = {
    "get": (2, "Get commands require a parameter"),
    "set": (3, "Set commands require a parameter and a value"),
    "execute": (2, "Execute commands require an action"),
}


@dataclass
class RhxPort:
    """It listens while it is pending, unless ``bind_fails``, of which RHX says nothing."""

    number: int
    status: str = DISCONNECTED
    bind_fails: bool = False

    def click_connect(self) -> None:
        if self.status == DISCONNECTED:
            self.status = PENDING

    def click_disconnect(self) -> None:
        """The client's socket stays open, and falls silent."""
        self.status = DISCONNECTED


class RhxEmulator:
    """It starts stopped, with Connect clicked on the Commands tab. The ``user_`` methods are the window's controls."""

    def __init__(self, setup: RhxSetup | None = None, seed: int = 0) -> None:
        self.setup = setup = setup or RhxSetup()
        self.record = GuestRecord()
        self.commands, self.waveforms = RhxPort(5000, PENDING), RhxPort(5001)
        self.run_mode, self.has_crashed = "Stop", False
        self.stream = RhxStream(setup.rate_hz)
        self._parameters = parameters_of(setup)
        self._signal = RhxSignal(setup, self._parameters, np.random.default_rng(seed))
        self._is_users_run = self._is_stale = False
        self._count = 0  # the next timestamp, before it wraps
        self._held: list[tuple[int, str]] = []
        self._reply = ""

    def value(self, name: str) -> str:
        return self._parameters[name.lower()].value

    def user_sets(self, name: str, value: object) -> None:
        """Also for an output that an earlier client left on."""
        if error := self._assign(self._parameters[name.lower()], str(value)):
            raise ValueError(error)

    def user_starts(self, mode: str = "Run", first_timestamp: int = 0) -> None:
        """A late ``first_timestamp`` is a run that has been going for long."""
        self.stream.end_run()
        self.run_mode, self._is_users_run = mode, True
        self._count = self.setup.playback.start if self.setup.playback else first_timestamp

    def user_stops(self) -> None:
        self._stop()
        self._release_held()

    def warn(self, text: str) -> None:
        """Unasked, as only 3.5 does."""
        self._reply += "" if self.setup.is_3_4 else f"Warning: {text}"

    def lose(self, count: int) -> None:
        """So many samples never reach the PC."""
        self._count += count

    def feed(
        self, samples_uv: NDArray[Any], words: NDArray[Any] | None = None, analog_v: NDArray[Any] | None = None
    ) -> None:
        """The columns are the first amplifier channels, and the first analog inputs. Nothing is kept while stopped."""
        if self.run_mode == "Stop" or not len(samples_uv):
            return
        playback = self.setup.playback
        count = min(len(samples_uv), max(0, playback.stop - self._count)) if playback else len(samples_uv)
        counts, self._count = self._count + np.arange(count), self._count + count
        if self._is_stale:
            self._signal.read_settings()
            self._is_stale = False
        analog_v = np.zeros((count, 0)) if analog_v is None else analog_v[:count]
        frames = self._signal.words(counts, samples_uv[:count], None if words is None else words[:count], analog_v)
        if self.waveforms.status != CONNECTED:
            self.stream.discard()
        if self.waveforms.status == CONNECTED and self._signal.outputs:
            self.stream.add(counts, frames, int(self.value(BLOCKS_PER_WRITE)))
        else:
            self.stream.skip(count)
        if self.stream.is_overrun:
            self.record.deeds += [Deed.OVERRAN] + [Deed.ENDED_A_RECORDING] * (self.run_mode != "Run")
            self.user_stops()
        elif playback and self._count >= playback.stop:
            self.user_stops()

    def client_came(self, port: RhxPort) -> None:
        port.status = CONNECTED
        if port is self.commands:
            self.record.deeds.append(Deed.USED_THE_CLICK)
            self._reply = ""
        else:
            self.stream.discard()

    def client_left(self, port: RhxPort) -> None:
        if port.status == CONNECTED:
            port.status = DISCONNECTED

    def receive(self, read: bytes) -> None:
        """One read of the socket. Nothing is kept for the next."""
        if self.commands.status == CONNECTED:
            commands = [command for command in read.decode("latin-1").split(";") if command.strip(" ")]
            self.record.requests += commands
            self._obey(list(enumerate(commands, 1)))
            self._release_held()

    def take_reply(self) -> bytes:
        reply, self._reply = self._reply, ""
        return reply.encode("latin-1", "replace") if self.commands.status == CONNECTED else b""

    def _obey(self, commands: list[tuple[int, str]]) -> None:
        for place, (number, command) in enumerate(commands, 1):
            was_stopped = self.run_mode == "Stop"
            self._reply += self._answer(number, [word for word in command.split(" ") if word])
            if self.has_crashed:
                return
            if was_stopped and self.run_mode != "Stop":  # the call that starts a run returns when the run ends
                self._held = commands[place:] + self._held
                return

    def _release_held(self) -> None:
        while self._held and self.run_mode == "Stop":
            held, self._held = self._held, []
            self._obey(held)

    def _answer(self, number: int, words: list[str]) -> str:
        verb = words[0].lower()
        if verb not in _VERBS:
            return f"Error - Command {number}: Unrecognized command"
        if verb == "set" and len(words) == 1:
            self._crash()
            return ""
        length, complaint = _VERBS[verb]
        if len(words) != length:
            return f"Error - Command {number}: {complaint}"
        name = words[1].lower()
        if verb == "set":
            return self._set(name, words[2])
        return self._get(name) if verb == "get" else self._execute(name)

    def _get(self, name: str) -> str:
        if name == "currenttimestamp":
            newest = max(0, self._count - 1)
            return f"Return: {-1 if self.run_mode == 'Stop' else (newest + 2**31) % 2**32 - 2**31}"
        if parameter := self._parameters.get(name):
            return f"Return: {parameter.name} {parameter.value}"
        live: dict[str, object] = {"RunMode": self.run_mode}
        if self.setup.is_3_4:
            live["TCPWaveformDataOutputConnectionStatus"] = self.waveforms.status
            live["TCPWaveformDataOutputPort"] = self.waveforms.number
        else:
            for socket, port in (("TCPWaveformDataSocket", self.waveforms), ("TCPCommandSocket", self.commands)):
                live |= {f"{socket}.status": port.status, f"{socket}.port": port.number}
        return next((f"Return: {key} {value}" for key, value in live.items() if key.lower() == name), _UNKNOWN)

    def _set(self, name: str, text: str) -> str:
        if name == "runmode":
            wanted = Parameter("RunMode", "", _RUN_MODES)
            return wanted.assign(text, self.run_mode) or self._change_mode(wanted.value)
        if not self.setup.is_3_4 and name in ("tcpwaveformdatasocket.status", "tcpcommandsocket.status"):
            is_waveforms = name.startswith("tcpwaveform")
            socket = "TCPWaveformDataSocket" if is_waveforms else "TCPCommandSocket"
            wanted = Parameter(f"{socket}.status", "", (DISCONNECTED, PENDING))
            if error := wanted.assign(text, self.run_mode):
                return error
            if is_waveforms:
                self.waveforms.status = wanted.value
            elif wanted.value == DISCONNECTED or self.setup.relistens:
                self.commands.status = wanted.value
            return ""
        if (parameter := self._parameters.get(name)) is None:
            return _UNKNOWN
        before, error = parameter.value, self._assign(parameter, text)
        if parameter.value != before and not parameter.name.startswith("TCP"):
            self.record.note_change(name, parameter.value)
        return error

    def _assign(self, parameter: Parameter, text: str) -> str:
        """The rate, the type and an ``Actual`` value take what they are given, and the hardware stays as it is."""
        if error := parameter.assign(text, self.run_mode):
            return error
        self._is_stale = True
        if parameter.name.startswith("Desired"):
            actual_hz = float(parameter.value)
            actual_hz = dsp_cutoff_hz(actual_hz, self.setup.rate_hz) if "DSP" in parameter.name else actual_hz
            self._parameters[parameter.name.replace("Desired", "Actual").lower()].value = f"{actual_hz:g}"
        return ""

    def _execute(self, action: str) -> str:
        if action == "clearalldataoutputs":
            for parameter in self._parameters.values():
                if parameter.name.startswith(OUTPUT):
                    self._assign(parameter, "False")
        elif action == "connecttcpwaveformdataoutput" and self.setup.is_3_4:
            self.waveforms.status = PENDING  # even under a client, who then hears no more
        else:
            return "Unrecognized action"
        return ""

    def _change_mode(self, mode: str) -> str:
        deeds = self.record.deeds
        if mode == "Stop":
            if self.run_mode == "Stop":
                return "Board must be running in order to stop"
            deeds.append(Deed.STOPPED_THE_USERS_RUN if self._is_users_run else Deed.STOPPED_ITS_OWN_RUN)
            deeds += [Deed.ENDED_A_RECORDING] * (self.run_mode != "Run")
            self._stop()
        elif self.run_mode != "Stop":
            return "Board must be stopped in order to start running"
        else:
            self.user_starts(mode)
            self._is_users_run = False
            deeds += [Deed.STARTED_A_RUN] + [Deed.ARMED_STIMULATION] * (self.setup.controller == RHS)
        return ""

    def _stop(self) -> None:
        self.run_mode = "Stop"
        self.stream.end_run()

    def _crash(self) -> None:
        self.record.deeds += [Deed.CRASHED_IT] + [Deed.ENDED_A_RECORDING] * (self.run_mode in ("Record", "Trigger"))
        self.has_crashed, self._held = True, []
        self.commands.status = self.waveforms.status = DISCONNECTED
        self._stop()
