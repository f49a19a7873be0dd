"""The RHX emulator, as a client with bare sockets meets it. The test turns the server's crank, so nothing races."""

import contextlib
import socket
import time

import numpy as np
import pytest

from simulator_backend.emulators.guest_record import Deed
from simulator_backend.emulators.rhx import RhxEmulator
from simulator_backend.emulators.rhx_controllers import RHS, USB2, RhxSetup
from simulator_backend.emulators.rhx_server import RhxServer
from simulator_backend.emulators.serving import playing

MAGIC = bytes.fromhex("087af02e")


class Client:
    def __init__(self, stack, **setup):
        self.stack, self.rhx = stack, RhxEmulator(RhxSetup(**setup))
        self.server = stack.enter_context(contextlib.closing(RhxServer(self.rhx)))
        self.commands = self.connect(self.server.port)

    def connect(self, port):
        line = self.stack.enter_context(socket.create_connection(("127.0.0.1", port), 5))
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        line.setblocking(False)
        self.drain(line)
        return line

    def drain(self, line):
        data, quiet = b"", 0
        while quiet < 3:
            time.sleep(0.001)
            self.server.poll()
            quiet += 1
            with contextlib.suppress(BlockingIOError):
                if more := line.recv(1 << 22):
                    data, quiet = data + more, 0
        return data

    def ask(self, text):
        self.commands.sendall(text.encode("latin-1"))
        return self.drain(self.commands).decode("latin-1")

    def listen(self, *outputs, blocks=1, run=True):
        enabling = "".join(f"set {name if '.' in name else name + '.tcpdataoutputenabled'} true;" for name in outputs)
        assert not self.ask(f"{enabling}set tcpwaveformdatasocket.status pending;")
        self.waveforms = self.connect(self.rhx.waveforms.number)
        if run:
            assert not self.ask(f"set tcpnumberdatablocksperwrite {blocks};set runmode run;")
        return self

    def hear(self, samples, words=None):
        self.server.feed(np.zeros((samples, 1)) if isinstance(samples, int) else samples, words)
        return self.drain(self.waveforms)


@pytest.fixture
def client():
    with contextlib.ExitStack() as stack:
        yield lambda **setup: Client(stack, **setup)


def frames(data, width=1):
    blocks = np.frombuffer(data, [("magic", "S4"), ("frames", [("time", "<u4"), ("words", "<u2", (width,))], 128)])
    assert set(blocks["magic"]) <= {MAGIC}
    return blocks["frames"]["time"].ravel().astype(int), blocks["frames"]["words"].reshape(-1, width).astype(int)


def is_refused(port):
    with socket.socket() as probe:
        probe.settimeout(3)
        return probe.connect_ex(("127.0.0.1", port)) != 0


def test_the_transcript_byte_for_byte(client):
    host = client()
    host.rhx.user_sets("A-005.CustomChannelName", "CA1 left")
    host.rhx.user_sets("DSPEnabled", False)
    for write, reply in [
        (
            "get version;get type;get sampleratehertz;",
            "Return: Version 3.5.0Return: Type ControllerRecordUSB3Return: SampleRateHertz 30000",
        ),
        (
            "get a.numberamplifierchannels;get a-005.customchannelname;get a-099.customchannelname;get runmode;",
            "Return: NumberAmplifierChannels 32Return: CustomChannelName CA1 left"
            "Unrecognized parameterReturn: RunMode Stop",
        ),
        (
            "execute clearalldataoutputs;set tcpnumberdatablocksperwrite 1;"
            "set digital-in-02.tcpdataoutputenabled true;get notchfilterfreqhertz;",
            "Return: NotchFilterFreqHertz None",
        ),
        (
            "set a-005.tcpdataoutputenabled true;set a-000.tcpdataoutputenabled true;"
            "set analog-in-1.tcpdataoutputenabled true;get a-000.tcpdataoutputenabled;",
            "Return: TCPDataOutputEnabled True",
        ),
        (
            "set tcpwaveformdatasocket.status pending;get tcpwaveformdatasocket.status;",
            "Return: TCPWaveformDataSocket.status Pending",
        ),
    ]:
        assert host.ask(write) == reply
    waveforms = host.connect(int(host.ask("get tcpwaveformdatasocket.port").split()[-1]))
    assert host.ask("get tcpwaveformdatasocket.status") == "Return: TCPWaveformDataSocket.status Connected"
    assert host.ask("get runmode;set runmode run;") == "Return: RunMode Stop"
    assert host.ask("set tcpnumberdatablocksperwrite 2;get runmode;") == (
        "TCPNumberDataBlocksPerWrite cannot be set while controller is running.Return: RunMode Run"
    )
    samples, words, volts = np.zeros((1024, 6)), np.zeros(1024, int), np.zeros((1024, 1))
    samples[0, 5], samples[1, 0], samples[1, 5], volts[0], words[1] = 195, -195, 0.195, 5, 2
    host.rhx.feed(samples, words, volts)
    data = host.drain(waveforms)
    assert data[:28] == bytes.fromhex("087af02e 00000000 0080 e883 80be 0000 01000000 187c 0180 0080 0200")
    assert data[1540:1548] == bytes.fromhex("087af02e 80000000") and len(data) == 8 * 1540
    assert host.ask("set runmode stop;get runmode;") == "Return: RunMode Stop"
    assert host.rhx.record.deeds == [Deed.USED_THE_CLICK, Deed.STARTED_A_RUN, Deed.STOPPED_ITS_OWN_RUN]


def test_the_grammar_and_its_errors(client):
    host = client()
    for write, reply in {
        "GET RunMode;hello;get;set x;execute;execute x": "Return: RunMode StopError - Command 2: Unrecognized command"
        "Error - Command 3: Get commands require a parameter"
        "Error - Command 4: Set commands require a parameter and a value"
        "Error - Command 5: Execute commands require an actionUnrecognized action",
        "get runmode\n": "Unrecognized parameter",
        "get typeget runmode": "Error - Command 1: Get commands require a parameter",
        "get run": "Unrecognized parameter",
        "mode;": "Error - Command 1: Unrecognized command",
        "set dspenabled 1": "Invalid value for DSPEnabled command. Acceptable: True;False",
        "set tcpnumberdatablocksperwrite 0": "Invalid value for TCPNumberDataBlocksPerWrite command. "
        "Acceptable: [ 1 , 100 ]",
        "set runmode stop;get currenttimestamp": "Board must be running in order to stopReturn: -1",
        "get e.numberamplifierchannels;get c.numberamplifierchannels": "Unrecognized parameter"
        "Return: NumberAmplifierChannels 0",
    }.items():
        assert host.ask(write) == reply
    host.rhx.warn("Low disk")
    assert host.ask("get synthetic") == "Warning: Low diskReturn: Synthetic True"


def test_each_version_rejects_the_others_names(client):
    old = "execute connecttcpwaveformdataoutput;get tcpwaveformdataoutputconnectionstatus;"
    new = "set tcpwaveformdatasocket.status pending;get tcpwaveformdatasocket.port;"
    assert client().ask(old) == "Unrecognized actionUnrecognized parameter"
    assert client(version="3.4.0").ask(new + old) == (
        2 * "Unrecognized parameter" + "Return: TCPWaveformDataOutputConnectionStatus Pending"
    )


@pytest.mark.parametrize("relistens", [False, True])
def test_a_port_takes_one_client_once_and_its_outputs_survive(client, relistens):
    host = client(relistens=relistens).listen("a-003")
    assert is_refused(host.server.port) and not host.server.click_connect()
    host.ask("set tcpcommandsocket.status disconnected;set tcpcommandsocket.status pending;")
    host.commands.close()
    host.waveforms.close()
    host.server.poll()
    if not relistens:
        assert is_refused(host.server.port) and host.server.click_connect()
    host.commands = host.connect(host.server.port)
    assert is_refused(host.rhx.waveforms.number)
    assert host.ask("get runmode;get a-003.tcpdataoutputenabled") == (
        "Return: RunMode RunReturn: TCPDataOutputEnabled True"
    )


def test_a_probe_uses_up_the_click(client):
    host = client()
    host.commands.close()
    assert host.server.click_connect() and not is_refused(host.server.port)
    host.server.poll()
    host.server.poll()
    assert is_refused(host.server.port) and host.rhx.record.deeds == 2 * [Deed.USED_THE_CLICK]


def test_it_says_pending_though_the_bind_failed(client):
    host = client()
    host.rhx.waveforms.bind_fails = True
    assert host.ask("set tcpwaveformdatasocket.status pending;get tcpwaveformdatasocket.status").endswith("Pending")
    assert is_refused(host.rhx.waveforms.number)


def test_commands_behind_a_start_wait_for_the_stop(client):
    host = client()
    assert host.ask("set runmode run;get type;") == ""
    assert host.ask("set runmode run;get runmode") == (
        "Board must be stopped in order to start runningReturn: RunMode Run"
    )
    host.rhx.user_stops()
    assert host.drain(host.commands) == b"Return: Type ControllerRecordUSB3"


def test_a_lone_set_crashes_it(client):
    host = client()
    host.rhx.user_starts("Record")
    assert host.ask("set;get type") == "" and host.commands.recv(1) == b""
    assert host.rhx.record.harm == [Deed.CRASHED_IT, Deed.ENDED_A_RECORDING]


def test_what_is_locked_and_what_a_guest_can_spoil(client):
    host = client()
    host.rhx.user_starts("Run")
    assert host.ask("set dspenabled false") == "DSPEnabled cannot be set while controller is running."
    assert host.ask("set notchfilterfreqhertz 50;set sampleratehertz 1000;get sampleratehertz").endswith(" 1000")
    host.rhx.user_starts("Record")
    assert host.ask("set notchfilterfreqhertz 60").endswith("cannot be set while controller is recording.")
    assert host.ask("execute clearalldataoutputs;set a-000.tcpdataoutputenabled true;set runmode stop") == ""
    assert host.rhx.record.changed == {"notchfilterfreqhertz": "50", "sampleratehertz": "1000"}
    assert host.rhx.record.harm[2:] == [Deed.STOPPED_THE_USERS_RUN, Deed.ENDED_A_RECORDING]


@pytest.mark.parametrize(("rate_hz", "blocks", "first"), [(30_000, 1, 8), (20_000, 1, 5), (1000, 10, 10)])
def test_blocks_come_in_bunches_and_an_unfilled_write_never(client, rate_hz, blocks, first):
    host = client(rate_hz=rate_hz).listen("a-000", blocks=blocks)
    assert host.hear(first * 128 - 1) == b""
    assert frames(host.hear(first * 128))[0].tolist() == list(range(first * 128))
    assert host.ask("get currenttimestamp") == f"Return: {2 * first * 128 - 2}"
    host.ask("set runmode stop;set runmode run")
    assert frames(host.hear(first * 128))[0].tolist() == list(range(first * 128))


def test_joining_a_long_run_meets_a_wrap_and_a_loss(client):
    host = client(rate_hz=1000)
    host.rhx.user_sets("TCPNumberDataBlocksPerWrite", 1)
    host.rhx.user_starts("Run", 2**32 - 300)
    host.server.feed(np.zeros((100, 1)))
    data = host.listen("a-000", run=False).hear(28 + 256)
    host.rhx.lose(128)
    times, _ = frames(data + host.hear(128))
    assert times.tolist() == [*range(2**32 - 172, 2**32), *range(84), *range(212, 340)]


def test_outputs_change_inside_a_block_with_no_marker(client):
    host = client(rate_hz=1000).listen("a-000")
    host.hear(100)
    host.ask("set a-001.tcpdataoutputenabled true")
    assert len(host.hear(28)) == 4 + 100 * 6 + 28 * 8


def test_the_disconnect_button_leaves_a_silent_socket(client):
    host = client(rate_hz=1000).listen("a-000")
    host.rhx.waveforms.click_disconnect()
    host.rhx.commands.click_disconnect()
    assert host.hear(256) == b"" and host.ask("get runmode") == ""
    with pytest.raises(BlockingIOError):
        host.waveforms.recv(1)


@pytest.mark.parametrize("reader", ["stalled", "draining", "gone"])
def test_only_a_stalled_reader_ends_the_users_recording(client, reader):
    host = client(rate_hz=5000, headstages={"A": 32})
    host.rhx.user_starts("Record")
    host.listen(*(f"a-{number:03}" for number in range(32)), run=False)
    if reader == "gone":
        host.waveforms.close()
    for second in range(25):
        assert second > 14 or host.rhx.run_mode == "Record"
        host.drain(host.waveforms if reader == "draining" else host.commands)
        host.server.feed(np.zeros((5000, 32)))
    assert host.ask("get runmode") == f"Return: RunMode {'Stop' if reader == 'stalled' else 'Record'}"
    assert host.rhx.record.harm == [Deed.OVERRAN, Deed.ENDED_A_RECORDING] * (reader == "stalled")


@pytest.mark.parametrize(
    ("settings", "tone_hz", "gain"),
    [
        ({"DSPEnabled": False}, 1.25, 1),
        ({}, 1.25, 1.25 / np.hypot(1.25, 1.2483)),  # 1000 / 2π × ln(128 / 127)
        ({"NotchFilterFreqHertz": 50}, 50, 0),
        ({"NotchFilterFreqHertz": 60}, 65, 0.7),
        ({"DesiredLowerBandwidthHertz": 100}, 10, 0.1),
        ({"HighpassFilterCutoffFreqHertz": 400}, 50, 1),
        ({"A-000.Reference": "A-001"}, 50, 0.5),
        ({"UseMedianReference": True}, 50, 0.5),
    ],
)
def test_its_filters_and_references_act_on_the_wide_band(client, settings, tone_hz, gain):
    host = client(rate_hz=1000, headstages={"A": 3})
    for name, value in settings.items():
        host.rhx.user_sets(name, value)
    tone_uv = 1000 * np.sin(2 * np.pi * tone_hz * np.arange(2560) / 1000)
    _, words = frames(host.listen("a-000").hear(np.outer(tone_uv, [1, 0.5, 0])))
    assert np.std(words[-1600:]) * 0.195 / np.std(tone_uv[-1600:]) == pytest.approx(gain, abs=0.02)


def test_it_clips_and_rounds_and_sends_all_lines_in_one_word(client):
    host = client(rate_hz=1000, controller=USB2)
    host.rhx.user_sets("DSPEnabled", False)
    host.listen("digital-in-15", "digital-in-00", "analog-in-00", "a-vdd1", "b-000", "a-000")
    _, words = frames(host.hear(np.resize([1e4, -1e4, 0.09, 0.1], (1024, 1))), 5)
    assert words[:4, 0].tolist() == [65535, 0, 32768, 32769] and words[0, 1] * 74.8e-6 == pytest.approx(3.3, 1e-3)
    assert 1 < np.std(words[:, 2]) * 0.195 < 4 and not words[:, 3].any()
    assert words[[0, 499, 500, 1000], 4].tolist() == [3, 3, 2, 3], "the demo's square waves"


def test_an_rhs_has_more_bands_and_a_start_arms_it(client):
    host = client(rate_hz=20_000, controller=RHS)
    assert host.ask("get a-aux1.tcpdataoutputenabled;get digital-in-03.customchannelname").count("Unrec") == 2
    host.listen("a-001", *(f"a-000.tcpdataoutputenabled{band}" for band in ("stim", "dc", "high", "low")))
    host.rhx.user_sets("A-001.Reference", "A-001")
    _, words = frames(host.hear(np.full((640, 2), 100.0)), 5)
    assert words[-1].tolist() == [32768, 32768, 512, 0, 32768] and host.rhx.record.harm == [Deed.ARMED_STIMULATION]
    with pytest.raises(ValueError, match="5000 Hz"):
        RhxSetup(5000, controller=RHS)


def test_playback_has_its_own_timestamps_and_stops_at_its_end(client):
    host = client(rate_hz=10_000 / 3, playback=range(7000, 7300)).listen("a-000")
    assert frames(host.hear(1000))[0].tolist() == list(range(7000, 7256))
    assert host.ask("get playback;get runmode;get sampleratehertz") == (
        "Return: Playback TrueReturn: RunMode StopReturn: SampleRateHertz 3333"
    )


def test_an_array_is_played_in_a_loop_from_a_thread():
    rhx, ramp = RhxEmulator(), np.arange(1000)
    rhx.user_sets("DSPEnabled", False)
    rhx.user_sets("A-000.TCPDataOutputEnabled", True)
    rhx.waveforms.click_connect()
    rhx.user_starts()
    with (
        playing(RhxServer(rhx), 0.195 * ramp[:, None]),
        socket.create_connection(("127.0.0.1", rhx.waveforms.number), 10) as line,
        line.makefile("rb") as file,
    ):
        times, words = frames(file.read(20 * (4 + 128 * 6)))
    assert (np.diff(times) == 1).all() and (words[:, 0] - 32768 == times % 1000).all()
