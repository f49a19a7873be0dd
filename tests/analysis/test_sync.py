import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, lfilter

from analysis import markers, pulses, sync
from tests.helpers.signals import add_at, onsets_of

ONSETS = onsets_of(1000, 8, 20, 0.5)
SAMPLES = np.arange(4000)


def word(bit, idle=0, camera=None, width=3):
    """The line leaves whatever state ``idle`` gives it."""
    values = idle ^ add_at(np.zeros(4000), ONSETS, np.ones(width)).astype(np.int64) << bit
    return values if camera is None else values ^ (SAMPLES % 33 < 10) << camera


def changes(values):
    at = np.flatnonzero(np.diff(values)) + 1
    return at, values[at]


@given(
    idle=st.sampled_from([0, 5, -32768]),
    size=st.sampled_from([1, -5, 3000]),
    noise=st.sampled_from([0, 0.02]),
    width=st.integers(1, 20),
    block=st.integers(300, 4000),
)
def test_a_trigger_of_any_level_gives_its_edges_whole_or_in_blocks(idle, size, noise, width, block):
    channel = idle + size * add_at(noise * np.random.default_rng(0).standard_normal(4000), ONSETS, np.ones(width))
    assert np.array_equal(sync.of_channel(channel).onsets, ONSETS)
    assert np.array_equal(sync.of_blocks(lambda: np.split(channel, range(block, 4000, block))).onsets, ONSETS)


def test_numbered_markers_count_from_the_first_and_noise_has_none():
    channel = np.zeros(4000)
    channel[ONSETS] = np.arange(1, 21)
    assert np.array_equal(sync.of_blocks(lambda: np.split(channel, 4)).onsets, ONSETS)
    assert not len(sync.of_channel(np.random.default_rng(0).standard_normal(4000)).onsets)


def test_two_phases_are_one_pulse():
    monitor = add_at(np.zeros(40_000), 10 * ONSETS, np.array([1.0, 0, -1]))
    assert np.array_equal(pulses.one_per_pulse(sync.of_channel(monitor).onsets, 10_000), 10 * ONSETS)


@given(bit=st.integers(0, 15), idle=st.integers(-(2**23), 2**23 - 1), width=st.integers(1, 20))
def test_one_moving_line_needs_no_key_whatever_the_others_hold(bit, idle, width):
    found = sync.of_channel(word(bit, idle, width=width).astype(float))
    assert np.array_equal(found.onsets, ONSETS) and found.lines[0].bit == bit


@given(bits=st.permutations(range(8)), idle=st.integers(0, 255), kind=st.sampled_from(["word", "changes", "markers"]))
def test_a_line_beside_a_camera_is_found_by_its_bit_and_never_guessed(bits, idle, kind):
    values = word(bits[0], idle | (-(2**23) if kind == "word" else 0), camera=bits[1])
    at, codes = changes(values)
    channel = np.full(4000, -1.0)
    channel[at] = codes

    def read(bit):
        if kind == "markers":
            return sync.of_markers(at, list(map(str, codes)), 4000, bit)
        return sync.of_channel(values.astype(float) if kind == "word" else channel, bit)

    assert read(bits[0]).kind == kind and np.array_equal(read(bits[0]).onsets, ONSETS)
    assert not len(read(None).onsets)
    assert f"bit {bits[0]} (20 pulses)" in str(read(None)) and f"bit {bits[1]} " in str(read(None))
    assert not len(read(bits[2]).onsets)


@pytest.mark.parametrize(
    ("on", "off"),
    [("1", "0"), ("254", "255"), ("TTL_Line2_State1", "TTL_Line2_State0"), ("4", None), ("mk{}=S  1", None)],
)
def test_markers_as_senders_spell_them(on, off):
    marked = [(at, on.format(number)) for number, at in enumerate(ONSETS)] + [(at + 2, off) for at in ONSETS if off]
    at, labels = zip(*sorted(marked), strict=True)
    assert np.array_equal(sync.of_markers(np.array(at), labels, 4000).onsets, ONSETS)


def test_markers_that_are_late_by_up_to_a_chunk_and_repeated_are_put_on_the_beat():
    late = (ONSETS // 29 + 1) * 29
    placed = markers.on_beat(np.sort(np.append(late, late[::3] + 29)), 20, 125.0)
    assert len(placed) == 20 and np.abs(placed - ONSETS).max() <= 4


@pytest.mark.parametrize("rate_hz", [250, 2048])
@pytest.mark.parametrize("ppm", [-1000, 0, 1000])
def test_each_artefact_of_a_long_train_is_placed_on_its_own_sample(rate_hz, ppm):
    true = np.ceil(300.3 + np.arange(480) * rate_hz / 8 * (1 + ppm * 1e-6)).astype(int)
    signal = add_at(np.random.default_rng(0).standard_normal(true[-1] + 900), true, np.array([40.0, -25]))
    assert np.array_equal(pulses.guided_artefacts(signal, rate_hz, 480, rate_hz / 8).onsets, true)


def coupled(width, period, cutoff_hz=0.5):
    """A TTL of 5 V behind a high-pass filter, at 1000 Hz."""
    onsets, values = np.arange(2000, 7000, period), np.zeros(12_000)
    values[(onsets[:, None] + np.arange(width)).ravel()] = 5
    return onsets, lfilter(*butter(1, cutoff_hz, "high", fs=1000), values)


@pytest.mark.parametrize(("width", "period"), [(50, 125), (4, 10)])
@pytest.mark.parametrize("rate_hz", [None, 1000])
def test_a_ttl_behind_a_high_pass_filter_keeps_every_pulse(width, period, rate_hz):
    onsets, values = coupled(width, period)
    values += np.random.default_rng(0).normal(0, 0.005, len(values))
    assert np.array_equal(sync.of_blocks(lambda: [values], None, rate_hz).onsets, onsets)


def test_a_live_level_gives_each_pass_of_half_its_peak():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        values = coupled(rng.integers(1, 30), 125, rng.uniform(0.5, 5))[1] * rng.uniform(0.4, 1, 12_000)
        values += rng.normal(0, 0.01, len(values))
        away = np.abs(values - np.median(values))
        passes = np.flatnonzero(np.diff(away > away.max() / 2, prepend=False) & (away > away.max() / 2))
        assert np.array_equal(sync.of_channel(values).onsets, passes)
