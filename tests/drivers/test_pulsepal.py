import contextlib
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import DeviceError, DirectCurrent, InputError, PulseTrain, StimulusRefused
from drivers.pulsepal import codec
from drivers.pulsepal.codec import Op
from drivers.pulsepal.program import compile_stimulus
from simulator_backend.emulators.base import SYNC
from simulator_backend.emulators.pulsepal import PulsePalEmulator
from tests.helpers import pulsepal_transcripts as golden
from tests.helpers.driver_benches import MODELS, DriverBench

V21, V22 = MODELS["pulsepal2-v21"], MODELS["pulsepal3-v22"]
BETA, V22_EARLY = MODELS["pulsepal2-v21-beta"], MODELS["pulsepal2-v22-early"]
DECODERS = [
    codec.decode_ack,
    codec.decode_handshake,
    codec.decode_identity,
    codec.decode_status,
    codec.decode_settings,
]


def script(bench, exchanges, bytes_per_read):
    """Answer from a transcript in place of the emulator, and fail on any other command."""
    exchanges, replies = list(exchanges), []

    def write(data):
        host, device = exchanges.pop(0)
        assert data.hex() == host.hex()
        replies.append(device)

    bench.cable.write = write
    bench.cable.spoil = lambda _: b"".join(replies.pop(0) for _ in list(replies))
    bench.cable.bytes_per_read = bytes_per_read
    return exchanges


@pytest.mark.parametrize("bytes_per_read", [4096, 1])
def test_the_driver_speaks_the_golden_transcripts(bytes_per_read):
    bench = DriverBench(V21, isolator_ua_per_v=10.0, sync_width_us=200.0)
    bench.driver.connect()
    handshake = (bytes.fromhex("d548"), golden.IDENTIFY_V21[0][1])
    stop = [(golden.STOP, b""), (golden.STOP, b""), handshake]
    left = script(bench, [*stop, *golden.SET_EVERYTHING, handshake, (golden.START, b""), *stop], bytes_per_read)
    bench.play(PulseTrain(1.4, 10.0, 3))
    bench.driver.stop()
    assert left == []
    assert bench.driver.realise(PulseTrain(1.4, 10.0, 3)).intensity_ua == pytest.approx(1.416, abs=1e-4)


def test_the_codec_writes_the_other_golden_commands():
    def set_one(code, channel, layout, value):
        return codec.command(Op.SET_ONE, struct.pack("<BB" + layout, code, channel, value))

    train, _ = compile_stimulus(PulseTrain(1.4, 10.0, 3), 10.0, 2)
    assert set_one(10, 1, "I", train.train_ticks) == golden.SET_DURATION[0][0]
    epoch, real = compile_stimulus(DirectCurrent(1.0, 50.0), 1.0, 2)
    assert [
        set_one(1, 1, "B", epoch.biphasic),
        set_one(2, 1, "H", epoch.phase1_code),
        set_one(4, 1, "I", epoch.phase1_ticks),
        set_one(10, 1, "I", epoch.train_ticks),
        codec.start([1]),
    ] == [host for host, _ in golden.DIRECT_CURRENT]
    assert real.current_ua == pytest.approx(1.001, abs=1e-4)
    assert compile_stimulus(DirectCurrent(-1.0, 50.0), 1.0, 2)[0].phase1_code == 0x7330
    assert b"".join(codec.command(op) for op in (103, Op.IDENTITY, Op.HANDSHAKE)) == golden.IDENTIFY_V21[0][0]
    assert codec.command(79, struct.pack("<BH", 1, 33104)) == golden.HOLD[0][0]
    assert codec.command(Op.STATUS) == golden.PULSE_PAL_3[4][0]


@pytest.mark.parametrize(
    ("decode", "data", "meaning"),
    [
        (codec.decode_handshake, golden.IDENTIFY_V21[0][1], 21),
        (codec.decode_handshake, golden.PULSE_PAL_3[0][1], 22),
        (codec.decode_identity, golden.PULSE_PAL_3[1][1], codec.Identity(3, 50)),
        (codec.decode_identity, golden.IDENTITY_2, codec.Identity(2, 50)),
        (codec.decode_ack, golden.UNKNOWN_PARAMETER[0][1], True),
        (codec.decode_ack, golden.PULSE_PAL_3[2][1], False),
        (codec.decode_status, golden.PULSE_PAL_3[4][1], codec.Status((1,), (1, 0, 0, 0), 0)),
    ],
)
def test_golden_replies_decode_whole_and_byte_by_byte(decode, data, meaning):
    assert [decode(data[:size]) for size in range(len(data) + 1)] == [None] * len(data) + [meaning]
    with pytest.raises(DeviceError):
        decode(data + b"\x01")


@given(st.sampled_from(DECODERS), st.sampled_from([0, 1, 5, 10, 29, 178, 200]), st.randoms())
def test_random_bytes_give_only_our_own_error(decode, size, random):
    with contextlib.suppress(DeviceError):
        reply = decode(random.randbytes(size))
        assert reply is None or size in (1, 5, 10, 29, 178)


@given(
    model=st.sampled_from([V21, BETA, V22]),
    intensity_ua=st.floats(10, 900),
    frequency_hz=st.floats(0.1, 150),
    pulses=st.integers(1, 60),
    phase_us=st.sampled_from([100.0, 150.0, 300.0, 1000.0]),
)
def test_any_train_has_whole_balanced_pulses(model, intensity_ua, frequency_hz, pulses, phase_us):
    bench = DriverBench(model)
    bench.driver.connect()
    bench.play(PulseTrain(intensity_ua, frequency_hz, pulses, phase_us))
    bench.wait(1000)
    phases = bench.record.phases(1)
    assert [phase.level for phase in phases] == [phases[0].level, -phases[0].level] * pulses
    assert phases[0].level == pytest.approx(intensity_ua, abs=0.25)
    assert [phase.end_s - phase.start_s for phase in phases] == pytest.approx([phase_us * 1e-6] * 2 * pulses)


@pytest.mark.parametrize(("hardware", "ua_per_v"), [(2, 1.0), (2, 2.0), (3, 10.0)])
def test_a_trim_of_ten_nanoamperes_is_reached(hardware, ua_per_v):
    _, real = compile_stimulus(PulseTrain(1.4, 8.0, 40, trim_ua=0.01), ua_per_v, hardware)
    assert real.trim_ua == pytest.approx(0.01, abs=0.001)


@pytest.mark.parametrize(
    ("stimulus", "reason"),
    [
        (PulseTrain(1.4, 8.0, 40, trim_ua=0.01), "trim"),
        (PulseTrain(0.07, 8.0, 40), "intensity"),
        (PulseTrain(100.0, 8.0, 40), "10 V"),
        (PulseTrain(1.4, 8.0, 40, phase_us=120.0), "phase"),
        (PulseTrain(1.4, 8.0, 40, phase_us=50.0), "shortest"),
        (DirectCurrent(1.0, 10_000.0), "longest"),
    ],
)
def test_refusals_give_their_reason(stimulus, reason):
    with pytest.raises(StimulusRefused, match=reason):
        compile_stimulus(stimulus, 10.0, 2)


@pytest.mark.parametrize("model", [V21, BETA, V22])
@pytest.mark.parametrize("left_behind", ["d5520101 d54d01", "d5520100", "d54f0100c0", "d54a11010090 d550", "d54d0f"])
def test_connecting_clears_continuous_mode_held_voltage_and_trigger_links(model, left_behind):
    bench = DriverBench(model)
    bench.cable.write(bytes.fromhex(left_behind))
    bench.wait(0.01)
    bench.cable.write(bytes.fromhex("d54d01"))
    bench.driver.connect()
    bench.emulator.trigger_edge()
    assert bench.is_silent_from_now()
    bench.play(PulseTrain(100.0, 10.0, 3))
    bench.wait(1)
    assert bench.is_silent_from_now()


@pytest.mark.parametrize(("model", "name"), [(V21, "firmware 21"), (BETA, "firmware 21 beta")])
@pytest.mark.parametrize("bytes_per_read", [4096, 1])
def test_the_beta_is_told_apart_before_anything_is_set(model, name, bytes_per_read):
    bench = DriverBench(model)
    bench.cable.bytes_per_read = bytes_per_read
    assert bench.driver.connect() == f"Pulse Pal 2, {name}"
    assert [command[1] for command in bench.cable.written[:5]] == [72, 80, 80, 92, 72]
    offs = [command[2:].hex() for command in bench.cable.written if command[1] == 82]
    assert offs == (["0000", "0001", "0002", "0003"] if model is BETA else ["0100", "0200", "0300", "0400"])


@pytest.mark.parametrize("firmware", [20, 22])
def test_no_other_firmware_is_asked_whether_it_is_the_beta(firmware):
    bench = DriverBench(V21, PulsePalEmulator(firmware=firmware, hardware=2))
    assert bench.driver.connect() == f"Pulse Pal 2, firmware {firmware}"
    assert bytes.fromhex("d55c") not in bench.cable.written


@pytest.mark.parametrize("harm", ["late", "lost", "cut"])
def test_a_beta_whose_answer_is_spoilt_is_not_taken_for_the_release(harm):
    bench = DriverBench(BETA)

    def spoil(data):
        if len(data) < 178:
            return data
        bench.cable.spoil = (lambda more: data + more if bench.clock.now() > 1 else b"") if harm == "late" else bytes
        return data[100:] if harm == "cut" else b""

    bench.cable.spoil = spoil
    with pytest.raises(DeviceError):
        bench.driver.connect()
    assert {command[1] for command in bench.cable.written} == {72, 80, 92}


@pytest.mark.parametrize("model", [V21, BETA, V22_EARLY])
def test_without_a_status_only_a_stop_follows_a_start(model):
    bench = DriverBench(model)
    bench.driver.connect()
    bench.play(PulseTrain(100.0, 10.0, 3))
    assert bench.cable.written[-1] == golden.START
    bench.cable.written.clear()
    bench.driver.stop()
    assert bench.cable.written[:2] == [golden.STOP] * 2


@pytest.mark.parametrize("model", [V21, BETA, V22_EARLY])
def test_without_a_status_nothing_starts_over_a_link_that_has_gone_mute(model):
    bench = DriverBench(model)
    bench.driver.connect()
    bench.driver.program(PulseTrain(100.0, 10.0, 3), 1)
    bench.cable.spoil = lambda data: b""
    with pytest.raises(DeviceError, match="does not answer"):
        bench.driver.start()
    bench.wait(1)
    assert bench.record.phases(1) == []


@pytest.mark.parametrize("model", [BETA, V22])
def test_settings_that_read_back_wrong_block_the_start(model):
    bench = DriverBench(model)
    bench.driver.connect()
    bench.cable.spoil = lambda data: data[:129] + b"\xff" + data[130:] if len(data) == 178 else data
    with pytest.raises(DeviceError, match="other settings"):
        bench.play(PulseTrain(100.0, 10.0, 3))


def test_a_start_is_confirmed_even_if_it_arrives_with_the_question():
    bench = DriverBench(V22)
    bench.driver.connect()
    write, held = bench.cable.write, []

    def in_one_packet(data):
        held.append(data)
        if data[1] != Op.START:
            write(b"".join(held))
            held.clear()

    bench.cable.write = in_one_packet
    bench.play(PulseTrain(100.0, 10.0, 3))
    bench.wait(1)
    assert len(bench.record.phases(1)) == 2 * 3


@pytest.mark.parametrize(("epoch_s", "sync_s"), [(0.001, 0.008), (0.5, 0.5)])
def test_the_sync_of_a_direct_current_is_lengthened_only_if_it_is_too_short(epoch_s, sync_s):
    bench = DriverBench(V22)
    bench.driver.connect()
    bench.driver.lengthen_sync(8000.0)
    bench.play(DirectCurrent(50.0, epoch_s))
    bench.wait(1)
    lengths_s = [phase.end_s - phase.start_s for line in (1, SYNC) for phase in bench.record.phases(line)]
    assert lengths_s == pytest.approx([epoch_s, sync_s])


def test_other_firmware_and_hardware_are_refused():
    bench = DriverBench(V21)
    bench.cable.spoil = lambda data: data.replace(b"K", b"W")
    with pytest.raises(DeviceError, match="Wave Pal"):
        bench.driver.connect()
    assert bench.cable.written == [bytes.fromhex("d548")]
    with pytest.raises(InputError, match="firmware 5"):
        DriverBench(V21, PulsePalEmulator(firmware=5)).driver.connect()
    with pytest.raises(InputError, match="is a Pulse Pal 2"):
        DriverBench(V21, hardware=3).driver.connect()
