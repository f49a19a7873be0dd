"""The one place that touches a serial port."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Protocol

import serial
from serial.tools import list_ports

from drivers.errors import DeviceError, InputError, listing

# The rate is not a setting: 1200 and 134 baud send an Arduino or a Teensy into its bootloader.
_BAUD = 115200
_WRITE_TIMEOUT_S = 0.5
_POLL_S = 0.005


class Link(Protocol):
    """A byte pipe. Failures are ``DeviceError``; silence is an empty read."""

    def write(self, data: bytes) -> None:
        """Send ``data`` in one piece."""

    def read(self) -> bytes:
        """What has arrived, after waiting a few milliseconds at most for the first byte."""

    def close(self) -> None: ...


class LinkOpener(Protocol):
    def __call__(self, port: str, *, odd_parity: bool = False) -> Link: ...


def serial_ports() -> list[tuple[str, str]]:
    """Name and description of each port. Nothing is opened."""
    return sorted((port.device, port.description) for port in list_ports.comports())


class SerialLink:
    """A port name, or pyserial's ``socket://HOST:PORT``."""

    def __init__(self, port: str, *, odd_parity: bool = False) -> None:
        self._name = port
        try:
            self._port = serial.serial_for_url(
                port,
                baudrate=_BAUD,
                parity=serial.PARITY_ODD if odd_parity else serial.PARITY_NONE,
                # Fixed, because each change of a timeout configures the port again.
                timeout=_POLL_S,
                write_timeout=_WRITE_TIMEOUT_S,
                exclusive=True,
            )
        except Exception as error:  # pyserial lets termios and URL errors through
            raise InputError(_why_not_open(port, error)) from error
        _bar_others(self._port, True)

    def write(self, data: bytes) -> None:
        with self._failures():
            if self._port.write(data) != len(data):
                raise OSError("the write was cut short")

    def read(self) -> bytes:
        with self._failures():
            data = self._port.read(1)
            while data and len(data) < 4096 and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
            return data

    def close(self) -> None:
        _bar_others(self._port, False)
        with contextlib.suppress(OSError):
            self._port.close()

    @contextlib.contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DeviceError(f"The link to {self._name} failed ({error}). Check the cable.") from error


def _bar_others(port: serial.SerialBase, barred: bool) -> None:
    """Make the system refuse every further open, except root's. pyserial's own lock binds only those who ask for it.

    A port on Windows is exclusive already, and a socket is its server's to guard.
    """
    if sys.platform != "win32" and isinstance(port, serial.Serial):
        import fcntl
        import termios

        # A port that cannot be barred, or is gone, must still be usable for a stop, and be closed.
        with contextlib.suppress(OSError):
            fcntl.ioctl(port.fileno(), termios.TIOCEXCL if barred else termios.TIOCNXCL)


def _why_not_open(port: str, error: Exception) -> str:
    if any(sign in str(error) for sign in ("exclusively lock", "Access is denied", "busy")):
        return f"Serial port {port} is held by another program. Close that one first."
    found = listing(f"{name} ({description})" for name, description in serial_ports())
    return (
        f"Cannot open serial port {port}: {error}. Check the cable, and stimulator.port in the rig. "
        f"Ports found: {found}."
    )
