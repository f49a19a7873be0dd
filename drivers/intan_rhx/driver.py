"""Join RHX as a guest: the user's run is never stopped, no filter is set, and Intan's stimulator is never touched."""

import contextlib
import math
import re
import select
import socket
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Self

from pydantic import Field, model_validator

from drivers.clock import Clock
from drivers.errors import DeviceError, InputError, listing
from drivers.guest_settings import GuestSettings
from drivers.intan_rhx import commands
from drivers.intan_rhx.channels import MODELS, NAME, PORTS, RHD, RHS, Channel, channels_of
from drivers.intan_rhx.link import REPLY_S, CommandLink, open_socket
from drivers.intan_rhx.own_run import OwnRun
from drivers.intan_rhx.waveform import FRAMES, Waveforms
from drivers.numbered import NumberedAmplifier, Samples, Source
from drivers.program import Filter, Program

_MOST_UNASKED = 256  # channels
_RECEIVED_BYTES, _MOST_RECEIVES = 1 << 20, 16
_SILENT_S = 0.5
_OUTPUT_TAB = "the Data Output tab of RHX's Network > Remote TCP Control"
# The waveform port's status and number, and the command that makes it listen. Each version rejects the other's.
_NAMES_3_5 = ("tcpwaveformdatasocket.status", "tcpwaveformdatasocket.port", "set tcpwaveformdatasocket.status pending")
_NAMES_3_4 = (
    "tcpwaveformdataoutputconnectionstatus",
    "tcpwaveformdataoutputport",
    "execute connecttcpwaveformdataoutput",
)
_FILTER_NAMES = (
    "actuallowerbandwidthhertz",
    "actualupperbandwidthhertz",
    "dspenabled",
    "actualdspcutofffreqhertz",
    "notchfilterfreqhertz",
    "usemedianreference",
)


class RhxSettings(GuestSettings):
    port: int = Field(
        default=5000,
        ge=1,
        le=65535,
        description="The port on the Commands tab of RHX's Remote TCP Control. RHX itself tells the waveform port.",
    )

    @model_validator(mode="after")
    def _native_names(self) -> Self:
        _require_native(self.named_channels)
        return self

    def recording(self, channels: Sequence[str]) -> Self:
        """A slip is found here, since finding it in RHX would use up the click on Connect."""
        _require_native([name for name in channels if not name.strip().lstrip("#").strip().isdecimal()])
        others = [
            name.strip() for name in channels if NAME.fullmatch(name.strip()) and not name.strip()[2:].isdecimal()
        ]
        if others and self.channels is None:
            raise ValueError(
                f"{others[0]} is no amplifier channel, so it is recorded only if amplifier.channels has it"
            )
        return super().recording(channels)


def _require_native(names: Sequence[str]) -> None:
    if wrong := [name for name in names if not NAME.fullmatch(name.strip())]:
        raise ValueError(
            f"RHX has no channel {wrong[0]!r}. Use its native names, such as A-005, ANALOG-IN-1 or DIGITAL-IN-02"
        )


class IntanRhx(NumberedAmplifier):
    settings_model = RhxSettings
    settings: RhxSettings

    def __init__(self, settings: RhxSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._link: CommandLink | None = None
        self._socket: socket.socket | None = None
        self._waveforms = Waveforms([], 1.0)
        self._received = memoryview(bytearray(_RECEIVED_BYTES))
        self._is_3_5 = False
        self._own_run: OwnRun | None = None
        self._outputs: list[str] = []
        self._amplifiers: list[str] = []
        self._references: list[Filter] = []

    def open(self) -> Source:
        self._link = CommandLink.to(self.settings.host, self.settings.port, self.clock)
        version = self._get("version") or ""
        self._is_3_5 = [int(part) for part in re.findall(r"\d{1,6}", version)[:2]] >= [3, 5]
        controller = self._get("type") or ""
        controller = next((known for known in MODELS if known.casefold() == controller.casefold()), controller)
        rate_hz = _number(self._get("sampleratehertz"))
        if controller not in MODELS or not 1000 <= rate_hz <= 100_000:
            raise InputError(
                f"RHX {version} reports the controller {controller!r} at {rate_hz:g} Hz, which stimloop does not know. "
                f"It knows RHX 3.4 and 3.5, with these: {listing(MODELS)}."
            )
        rate_hz = 10000 / 3 if int(rate_hz) == 3333 else rate_hz
        channels = self._chosen(controller)
        status, port, listen = self._free_waveform_port()
        if is_stopped := self._ask().run_mode == "Stop":
            self._ask("set tcpnumberdatablocksperwrite 1")  # which cannot be set later
            if controller == RHS:
                raise InputError(
                    "RHX is stopped. Click Run or Record in RHX first. stimloop does not start an RHS controller, "
                    "because that would arm any stimulation that has been uploaded to it."
                )
        imitation = "demo data" if self._is("synthetic") else "a replayed file" if self._is("playback") else None
        self._amplifiers = [channel.name for channel in channels if channel.is_amplifier]
        self._references = self._read_references()
        self.program = Program(f"Intan RHX {version} ({MODELS[controller]})", self._read_filters(), imitation)
        blocks = min(100, max(1, round(_number(self._get("tcpnumberdatablocksperwrite")) or 10)))

        self._outputs = [f"{channel.name.lower()}.tcpdataoutputenabled" for channel in channels]
        enabling = (f"set {output} true" for output in self._outputs)
        if errors := self._ask("execute clearalldataoutputs", *enabling).errors:
            raise InputError(
                f"RHX refused to send a channel: {errors[0]!r}. Check the rig's channels against those that RHX shows."
            )
        self._waveforms = Waveforms(channels, rate_hz)
        self._open_waveform_port(status, port, listen)
        # The answer comes before the start, so it tells whether the user has just been quicker.
        if is_stopped and self._link.exchange(commands.START).run_mode == "Stop":
            self._own_run = OwnRun(rate_hz, self.clock.now())
        self._pass_first_write(blocks * FRAMES, rate_hz)
        return Source("Intan RHX", rate_hz, [(each.name, each.unit) for each in channels], imitation is not None)

    def _ask(self, *sent: str) -> commands.Reply:
        if (link := self._link) is None:
            raise DeviceError("RHX is not connected.")
        reply = link.ask(sent)
        if self._own_run:
            self._own_run.hear(reply.run_mode)
        return reply

    def _get(self, name: str) -> str | None:
        return next((value for _, value in self._ask(f"get {name}").values), None)

    def _is(self, name: str) -> bool:
        return _is_true(self._get(name))

    def _chosen(self, controller: str) -> list[Channel]:
        settings, names = self.settings, {name.upper() for name in self.settings.named_channels}
        counts = self._counts(controller, names)
        known = channels_of(controller, counts, (self._get("expanderconnected") or "").casefold() != "false")
        if missing := sorted(names - {channel.name for channel in known}):
            raise InputError(f"RHX has no channel {missing[0]}. Its {MODELS[controller]} has: {_ranges(known)}.")
        if settings.channels is None:
            if not (total := sum(counts.values())):
                raise InputError("RHX has found no headstage. Plug it in, and click Rescan Ports in RHX.")
            if total > _MOST_UNASKED:
                raise InputError(
                    f"RHX has {total} amplifier channels, and sending them all could hold up its own recording. "
                    "List those that you need as amplifier.channels in the rig."
                )
            names |= {channel.name for channel in known if channel.is_amplifier}
        if settings.sync_channel is None:  # the self-test looks for the sync among them
            names |= {channel.name for channel in known if channel.bit is not None}
        return [channel for channel in known if channel.name in names]

    def _counts(self, controller: str, names: set[str]) -> dict[str, int]:
        """Only a refusal tells the RHD controller with four ports from that with eight, so E is asked only at need."""
        wants_more = self.settings.channels is None or any(name[0] in PORTS[4:] for name in names)
        counts = {}
        for port in PORTS if controller == RHD and wants_more else PORTS[:4]:
            count = self._get(f"{port.lower()}.numberamplifierchannels")
            if count is None and port in PORTS[4:]:
                break
            counts[port] = min(1000, round(_number(count)))
        return counts

    def _free_waveform_port(self) -> tuple[str, int, str]:
        """Before any output is changed, since they would be another program's."""
        for status, port_name, listen in (_NAMES_3_5, _NAMES_3_4)[:: 1 if self._is_3_5 else -1]:
            if 0 < (port := round(_number(self._get(port_name)))) <= 65535:
                # RHX may have yet to notice that the last client has left.
                if not self._comes_to(status, is_connected=False, within_s=1.0):
                    raise InputError(
                        f"Another program is reading RHX's waveform port. End it, or click Disconnect on {_OUTPUT_TAB}."
                    )
                return status, port, listen
        raise InputError("This RHX does not tell its waveform port as RHX 3.4 and 3.5 do. Use one of those.")

    def _status(self, name: str) -> str:
        return (self._get(name) or "").casefold()

    def _open_waveform_port(self, status: str, port: int, listen: str) -> None:
        if self._status(status) == "disconnected":
            self._ask(listen)
        remedy = f"On {_OUTPUT_TAB}, give the waveform output a free port and this rig's host, and click Connect."
        try:
            self._socket = open_socket(self.settings.host, port, self.clock)
        except OSError as error:
            raise InputError(f"RHX's waveform port {port} is shut ({error.strerror or error}). {remedy}") from error
        self._socket.setblocking(False)
        if sys.platform != "linux":  # which grows the buffer by itself, unless it is set
            with contextlib.suppress(OSError):
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2 * _RECEIVED_BYTES)
        # It says Pending even if the port is another program's.
        if not self._comes_to(status, is_connected=True, within_s=REPLY_S):
            raise InputError(f"Another program than RHX is listening on the waveform port {port}. {remedy}")

    def _comes_to(self, status: str, *, is_connected: bool, within_s: float) -> bool:
        deadline_s = self.clock.now() + within_s
        while (self._status(status) == "connected") != is_connected:
            if self.clock.now() >= deadline_s:
                return False
            self.clock.sleep(0.02)
        return True

    def _pass_first_write(self, frames: int, rate_hz: float) -> None:
        """It shows that samples flow, and may have been begun with an earlier client's outputs."""
        deadline_s, count = self.clock.now() + 5 + 3 * frames / rate_hz, 0
        while count < frames:
            if self.clock.now() >= deadline_s:
                if self._waveforms.skipped:
                    raise InputError(f"RHX sends other outputs than were asked for. Clear them on {_OUTPUT_TAB}.")
                raise InputError("RHX sends no samples. Close any dialog that it shows, and click Run or Record.")
            if self._own_run:  # until there is a count, only asking shows a start that failed, or a stop
                try:
                    self._ask()
                except DeviceError:
                    self._own_run = None
            count += sum(len(samples.numbers) for samples in self.receive(0.1))

    def _read_references(self) -> list[Filter]:
        reply = self._ask(*(f"get {name.lower()}.reference" for name in self._amplifiers))
        used = dict.fromkeys(value for _, value in reply.values if value.casefold() != "hardware")
        return [Filter("other", None, f"a software reference to {listing(used)}")] * bool(used)

    def _read_filters(self) -> tuple[Filter, ...] | None:
        """Those that shape the wide band. RHX's software low-pass and high-pass do not."""
        reply = self._ask(*(f"get {name}" for name in _FILTER_NAMES))
        lower, upper, has_dsp, dsp, notch, has_median = map(reply.value, _FILTER_NAMES)
        found = [
            Filter("high-pass", _number(lower), "analog", in_hardware=True),
            Filter("low-pass", _number(upper), "analog", in_hardware=True),
            Filter("high-pass", _number(dsp) * _is_true(has_dsp), "DSP offset removal", in_hardware=True),
            Filter("notch", _number(notch), "software"),
        ]
        median = [Filter("other", None, "a median reference")] * _is_true(has_median)
        return (*(each for each in found if each.hz), *median, *self._references) if reply.values else None

    def ask_program(self) -> Program | None:
        try:
            self._references = self._read_references()
            return self._update_filters()
        except DeviceError:
            return None

    def _update_filters(self) -> Program | None:
        self.program = self.program and replace(self.program, filters=self._read_filters())
        return self.program

    def watch(self, silent_s: float) -> None:
        try:
            self._update_filters()
            reply = self._ask(*(f"get {output}" for output in self._outputs))
        except DeviceError:  # the samples do not need the command port
            return
        # One output in another's place leaves no mark in the stream.
        if any(value.casefold() == "false" for _, value in reply.values):
            raise DeviceError(
                "A channel was switched off in RHX, so the last second or two may hold another signal in its place. "
                f"Leave {_OUTPUT_TAB} alone while stimloop records."
            )
        if silent_s > _SILENT_S and reply.run_mode == "Stop":
            raise DeviceError(
                "RHX has stopped acquiring: Stop was clicked, its buffer overran, or its file has ended. Click Run or "
                "Record in RHX."
            )

    def receive(self, timeout_s: float) -> Iterator[Samples]:
        assert self._socket is not None
        if timeout_s and not select.select([self._socket], [], [], timeout_s)[0]:
            return
        for _ in range(_MOST_RECEIVES):
            try:
                data = self._received[: self._socket.recv_into(self._received)]
            except BlockingIOError:
                return
            except OSError:
                data = self._received[:0]
            if not data:
                raise DeviceError("RHX has closed its waveform port. Check that it is still running.")
            for samples in self._waveforms.feed(data):
                if self._own_run:
                    self._own_run.count(samples.numbers, self.clock.now())
                yield samples

    def _is_own_run(self) -> bool:
        """Whether it is beyond doubt the run that was started here, and still goes on."""
        if (run := self._own_run) is None or self._waveforms.is_broken:
            return False
        with contextlib.suppress(DeviceError, OSError):
            list(self.receive(0.0))
            deadline_s = self.clock.now() + _SILENT_S
            while not run.is_in_doubt and self.clock.now() < deadline_s:
                if list(self.receive(0.05)) and run.keeps_pace:
                    self._ask()
                    return not run.is_in_doubt
        return False

    def release(self) -> None:
        is_own_run = self._is_own_run()
        link, self._link = self._link, None
        if self._socket:
            self._socket.close()
        if link is None:
            return
        is_answering = False
        with contextlib.suppress(DeviceError):
            if self.program or not link.is_owed:
                link.ask(["set runmode stop"] * is_own_run + ["execute clearalldataoutputs"] * bool(self._outputs))
                is_answering = True
        if is_answering and not self._is_3_5:  # which has no way to make its port listen again
            link.keep()
        else:
            link.close(listen_again=is_answering)


def _number(text: str | None) -> float:
    """0 if it is no positive number."""
    try:
        value = float(text or "")
    except ValueError:
        return 0.0
    return value if 0 < value < math.inf else 0.0


def _is_true(text: str | None) -> bool:
    return (text or "").casefold() == "true"


def _ranges(channels: Sequence[Channel]) -> str:
    groups = (
        list(group) for _, group in groupby((each.name for each in channels), lambda name: name.rstrip("0123456789"))
    )
    return listing(f"{names[0]} to {names[-1]}" for names in groups)
