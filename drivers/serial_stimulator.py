"""What the serial drivers have in common: a link, replies with a deadline, and one start per program."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeVar

from pydantic import Field

from drivers.clock import Clock
from drivers.errors import DeviceError, StimulusRefused, listing
from drivers.links import Link, LinkOpener
from drivers.stimulator import Stimulator, StimulatorSettings
from drivers.stimuli import Stimulus

Reply = TypeVar("Reply")

REPLY_TIMEOUT_S = 0.5
QUIET_S = 0.02
_MAX_REPLY_BYTES = 65536


class SerialSettings(StimulatorSettings):
    port: str = Field(
        min_length=1,
        description='The serial port, such as "COM4" or "/dev/ttyACM0", or an address of the form '
        '"socket://HOST:PORT". \'stimloop devices\' lists the ports. In a simulated rig it is "simulated".',
    )


class SerialStimulator(Stimulator):
    device_name: str

    def __init__(self, settings: SerialSettings, clock: Clock, open_link: LinkOpener) -> None:
        self._port = settings.port
        self._clock = clock
        self._open_link = open_link
        self._link: Link | None = None
        self._loaded_output: int | None = None
        self._is_in_step = False  # whether every question since connecting has had its answer

    @abstractmethod
    def _load(self, stimulus: Stimulus, output: int) -> None: ...

    @abstractmethod
    def _fire(self, output: int) -> None: ...

    @abstractmethod
    def _halt(self) -> None: ...

    def program(self, stimulus: Stimulus, output: int) -> None:
        self._loaded_output = None
        if output not in self.outputs:
            raise StimulusRefused(
                f"The {self.device_name} has no free output {output}. It has: {listing(self.outputs)}."
            )
        self._load(stimulus, output)
        self._loaded_output = output

    def start(self) -> None:
        output, self._loaded_output = self._loaded_output, None
        if output is None:
            raise StimulusRefused("No stimulus is loaded. Each start needs its own program.")
        self._fire(output)

    def stop(self) -> None:
        self._loaded_output = None
        self._halt()

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            link.close()

    def _open(self, *, odd_parity: bool = False) -> None:
        self._link = self._open_link(self._port, odd_parity=odd_parity)

    def _connected(self) -> Link:
        if self._link is None:
            raise DeviceError(f"The {self.device_name} is not connected.")
        return self._link

    def _send(self, command: bytes) -> None:
        self._connected().write(command)

    def _drain(self, quiet_s: float = QUIET_S) -> bytes:
        """Read until the device has been silent for ``quiet_s``."""
        data = b""
        heard_s = began_s = self._clock.now()
        while self._clock.now() - heard_s < quiet_s:
            if self._clock.now() - began_s > quiet_s + REPLY_TIMEOUT_S:
                raise self._fault("does not stop sending")
            if more := self._connected().read():
                data, heard_s = data + more, self._clock.now()
        return data

    def _ask(self, command: bytes, parse: Callable[[bytes], Reply | None], timeout_s: float = REPLY_TIMEOUT_S) -> Reply:
        """Send, then read until ``parse`` finds a whole reply. It returns None while bytes are missing."""
        was_in_step, self._is_in_step = self._is_in_step, False
        self._send(command)
        data = b""
        deadline_s = self._clock.now() + timeout_s
        while len(data) < _MAX_REPLY_BYTES:
            # Read once more after the deadline: it may be this process that was held up.
            late = self._clock.now() > deadline_s
            data += self._connected().read()
            if data and (reply := parse(data)) is not None:
                self._is_in_step = was_in_step
                return reply
            if late:
                break
        raise self._fault(f"gave an incomplete reply ({self._quote(data)})" if data else "does not answer")

    def _quote(self, data: bytes) -> str:
        """How an error message shows what the device sent."""
        return repr(data[:40])

    def _fault(self, what: str) -> DeviceError:
        self._is_in_step = False
        return DeviceError(
            f"The {self.device_name} on {self._port} {what}. Check that it is this device, and its cable and power."
        )
