import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.pulses import CLOCK_ERROR
from drivers.counter import CounterGaps
from drivers.gaps import SAMPLE_CLOCK_ERROR, Gap, StampGaps
from drivers.units import voltage_unit

RATE_HZ = 1000.0


def found(stamps_s, block=37):
    finder = StampGaps(RATE_HZ)
    gaps = [gap for at in range(0, len(stamps_s), block) for gap in finder.feed(stamps_s[at : at + block])]
    return [(gap.sample, round(gap.missing_s * RATE_HZ)) for gap in gaps + finder.feed(stamps_s[:0], final=True)]


def stamped_by_chunk(indices, jitter_s, seed=0):
    """As liblsl stamps a chunk: the time of the push, counted back."""
    delays_s = np.random.default_rng(seed).uniform(0, jitter_s, len(indices) // 20 + 1).repeat(20)
    return 500 + indices / RATE_HZ + delays_s[: len(indices)]


@given(st.integers(1, 5000), st.integers(1, 3000), st.integers(20, 900))
def test_any_loss_is_found_at_its_sample_however_the_stream_is_cut(at, lost, block):
    indices = np.delete(np.arange(9000), np.arange(at, at + lost))
    assert found(500 + indices / RATE_HZ, block) == [(at, lost)]


@pytest.mark.parametrize("seed", range(5))
def test_jitter_is_no_gap_but_a_loss_within_it_is(seed):
    assert found(stamped_by_chunk(np.arange(30_000), 0.008, seed)) == []
    ((sample, lost),) = found(stamped_by_chunk(np.delete(np.arange(9000), np.arange(4000, 4040)), 0.008, seed))
    assert sample == 4000 and lost == pytest.approx(40, abs=2)


def test_a_clock_that_runs_fast_and_a_sender_that_catches_up_lose_nothing():
    assert found(500 + np.arange(60_000) / RATE_HZ * 1.0005) == []
    stamps_s = 500 + np.arange(9000) / RATE_HZ
    stamps_s[3000:3400] = stamps_s[3400] - np.tile(np.arange(20, 0, -1), 20) / RATE_HZ
    assert found(stamps_s) == []


@pytest.mark.parametrize("seed", range(5))
def test_a_backlog_that_comes_in_one_late_push_is_no_gap(seed):
    rng, finder, gaps = np.random.default_rng(seed), StampGaps(RATE_HZ), []
    stops = [*range(100, 3001, 100), *range(6200, 12_000, 100)]
    for start, stop in zip([0, *stops], stops, strict=False):
        late_s = 0.08 if stop == 6200 else rng.uniform(0, 0.01)
        gaps += finder.feed(500 + late_s + np.arange(start, stop) / RATE_HZ)
    assert not gaps and finder.settled > 10_000


def test_a_clock_that_jumps_back_is_marked():
    assert found(500 + np.arange(9000) / RATE_HZ - 5 * (np.arange(9000) >= 2000)) == [(2000, -5000)]


def test_a_counter_shows_a_loss_between_blocks_and_may_wrap():
    finder = CounterGaps(RATE_HZ)
    assert finder.feed(np.array([253, 254, 255, 0, 1], dtype="i2")) == []
    assert finder.feed(np.array([4, 5], dtype="i2")) == [Gap(5, 0.002)]


@pytest.mark.parametrize(("wrap", "dtype"), [(2**16, "i4"), (1_000_000, "f4"), (2**24, "f8"), (256, "i2")])
def test_a_loss_across_a_counters_wrap_is_found(wrap, dtype):
    counts = np.delete(np.arange(wrap - 200, wrap + 100), np.arange(195, 207)) % wrap
    assert CounterGaps(RATE_HZ).feed(counts.astype(dtype)) == [Gap(195, 0.012)]


def test_a_float32_counter_that_has_run_out_of_digits_is_no_loss():
    assert CounterGaps(RATE_HZ).feed(np.arange(2**24 - 50, 2**24 + 50).astype("f4")) == []


@pytest.mark.parametrize(
    ("unit", "spellings"),
    [
        ("µV", ["microvolts", "uV", "µV", "μV", "µVolt", "uVolt", "microvolt", "-6", " UV "]),
        ("mV", ["mV", "mv", "millivolts", "-3"]),
        ("V", ["V", "volts"]),
        (None, ["", "0", "Counts (decimal)", "16-bit mask", "pA", "kV"]),
    ],
)
def test_units_as_amplifiers_spell_them(unit, spellings):
    assert {voltage_unit(spelling) for spelling in spellings} == {unit}


def test_pulses_are_found_on_every_sample_clock_that_is_accepted():
    """The two packages may not import each other, so each has its own figure."""
    assert CLOCK_ERROR >= SAMPLE_CLOCK_ERROR
