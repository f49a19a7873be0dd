"""The lock on a serial port, tried on a pseudo-terminal of the test's own."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

import pytest

from drivers import InputError
from drivers.links import SerialLink
from simulator_backend.endpoints import NativeEndpoint, SocketEndpoint

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")

# Root may open a barred port, so there each program gives up its rights once it has loaded.
AS_A_USER = """
import os, sys
import serial
from drivers import InputError
from drivers.links import SerialLink
if os.getuid() == 0:
    os.setuid(65534)
"""
CARELESS = "try: serial.Serial(sys.argv[1]); print('opened')\nexcept OSError as error: print(os.strerror(error.errno))"
CONTROLLER = """
try: link = SerialLink(sys.argv[1]); print('opened', flush=True); sys.stdin.read(); link.close()
except InputError as error: print(error)
"""


def program(source, port):
    command = [sys.executable, "-c", AS_A_USER + source, port]
    return subprocess.Popen(
        command, cwd=Path(__file__).parents[2], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def outcome(source, port):
    return program(source, port).communicate(timeout=30)[0].strip()


def serve(endpoint):
    deadline_s = time.monotonic() + 0.15
    while time.monotonic() < deadline_s:
        endpoint.read(0.01)


@pytest.fixture
def endpoint():
    with contextlib.closing(NativeEndpoint()) as endpoint:
        Path(endpoint.port).chmod(0o666)
        yield endpoint


@posix_only
def test_no_other_program_can_open_the_port_until_it_is_closed(endpoint):
    with contextlib.closing(SerialLink(endpoint.port)) as link:
        serve(endpoint)
        assert "busy" in outcome(CARELESS, endpoint.port)
        assert "held by another program" in outcome(CONTROLLER, endpoint.port)
        link.write(b"stop")
        assert endpoint.read(5) == b"stop"
    link.close()
    assert outcome(CARELESS, endpoint.port) == "opened"


@posix_only
def test_a_controller_that_is_refused_leaves_the_lock_in_place(endpoint):
    with contextlib.closing(SerialLink(endpoint.port)):
        with pytest.raises(InputError, match="held by another program"):
            SerialLink(endpoint.port)
        assert "busy" in outcome(CARELESS, endpoint.port)


@posix_only
def test_the_port_is_free_again_after_kill_9(endpoint):
    with program(CONTROLLER, endpoint.port) as controller:
        assert controller.stdout.readline() == "opened\n"
        serve(endpoint)
        assert "busy" in outcome(CARELESS, endpoint.port)
        controller.kill()
    serve(endpoint)
    assert outcome(CONTROLLER, endpoint.port) == "opened"


def test_a_socket_needs_no_lock():
    with contextlib.closing(SocketEndpoint()) as endpoint, contextlib.closing(SerialLink(endpoint.port)) as link:
        link.write(b"stop")
        assert endpoint.read(5) + endpoint.read(5) == b"stop"
