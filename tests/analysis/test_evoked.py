import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from analysis import W_THRESHOLD, AnalysisError, analyze_train
from analysis.artefact import measure_extents
from analysis.evoked import same_waveform
from benchmarks.verdicts import count_verdicts, w_by_rate
from tests.helpers import evoked_cases as cases
from tests.helpers.signals import add_at, alpha_wave, coloured_noise, onsets_of, rodent_lfp, sine, tail

RATE_HZ, LENGTH = 2048, 14 * 2048
ONSETS = onsets_of(RATE_HZ)


def background(seed=0):
    return coloured_noise(np.random.default_rng(seed), LENGTH, RATE_HZ)


def evoked(seed=0, onsets=ONSETS, peak=2.5):
    return add_at(background(seed), onsets, alpha_wave(RATE_HZ, peak))


IMPOSTORS = {
    "artefact": (8, lambda at: add_at(np.zeros(LENGTH), at, np.array([20, -20, 20]))),
    "artefact with a tail": (8, lambda at: add_at(np.zeros(LENGTH), at, tail(RATE_HZ, -10, 0.005))),
    "artefact before its marker": (8, lambda at: add_at(np.zeros(LENGTH), at - 4, np.array([40, -40] * 4))),
    "50 Hz": (10, lambda at: sine(LENGTH, RATE_HZ, 50, 1) + sine(LENGTH, RATE_HZ, 150, 0.5)),
    "60 Hz": (5, lambda at: sine(LENGTH, RATE_HZ, 60, 1)),
    "strong mains and artefact": (10, lambda at: add_at(sine(LENGTH, RATE_HZ, 50.02, 30), at, np.array([90, -90]))),
    "drift": (8, lambda at: 20 * np.arange(LENGTH) / RATE_HZ),
    "theta": (8, lambda at: sine(LENGTH, RATE_HZ, 8.02, 2)),
}


@pytest.mark.parametrize("name", IMPOSTORS)
def test_what_fools_the_published_rule_neither_makes_a_response_nor_hides_one(name):
    frequency_hz, make = IMPOSTORS[name]
    onsets = onsets_of(RATE_HZ, frequency_hz)
    for seed in range(4):
        null = analyze_train(background(seed) + make(onsets), RATE_HZ, onsets)
        assert null.w_raw > W_THRESHOLD and null.judged and not null.responds
        assert analyze_train(evoked(seed, onsets, 4) + make(onsets), RATE_HZ, onsets).responds


def test_a_tail_that_merges_with_the_response_is_not_taken_for_its_absence():
    result = analyze_train(add_at(evoked(peak=4), ONSETS, tail(RATE_HZ, 10, 0.005)), RATE_HZ, ONSETS)
    assert not result.judged and "trim" in result.warnings[0]


@pytest.mark.parametrize("frequency_hz", [2, 5, 8, 10])
def test_real_lfp_responds_only_when_a_response_is_added(recordings, frequency_hz):
    trains, false, _, found = count_verdicts(rodent_lfp(recordings), frequency_hz, overlap=1, most=8)
    assert trains >= 10 and false <= 0.01 * trains and found >= 0.95 * trains


def test_w_does_not_depend_on_the_rate_though_the_raw_one_does():
    ours, raw = w_by_rate(0)
    assert max(ours) / min(ours) < 1.05 and max(raw) / min(raw) > 5


def test_a_real_field_epsp_is_not_bridged_as_artefact(recordings):
    """Mouse CA1 at 40 to 100 µA (Slutsky lab). The pulse is at sample 600, and the trough 7 to 11 ms later."""
    for sweeps in loadmat(recordings / "slutsky_fepsp/ExampleData_fepsp_traces.mat")["traces"][:2, 1:].ravel():
        onsets = 600 + len(sweeps) * np.arange(sweeps.shape[1])
        assert measure_extents(sweeps.T.reshape(1, -1).astype(float), 20_000, onsets, 2000)[0].stop < 6 * 20


def test_large_spikes_neither_hide_a_response_nor_make_one():
    for seed in range(10):
        at = np.random.default_rng(seed).integers(ONSETS[0], ONSETS[-1], 4)
        quiet, responding = (add_at(each(seed), at, alpha_wave(RATE_HZ, -40, 0.01)) for each in (background, evoked))
        assert [analyze_train(each, RATE_HZ, ONSETS).responds for each in (quiet, responding)] == [False, True]


def test_the_p_value_is_valid_on_noise():
    p_values = np.array([analyze_train(background(seed)[::4], 512, ONSETS // 4).p_value for seed in range(100)])
    assert np.mean(p_values < 0.1) <= 0.15


def test_slow_irregular_pulses_get_a_test_of_their_own():
    rng = np.random.default_rng(0)
    onsets, quiet = np.cumsum(rng.integers(1500, 3000, 12)), coloured_noise(rng, 40_000, 1000)
    assert not analyze_train(quiet, 1000, onsets, window_ms=125).responds
    result = analyze_train(add_at(quiet, onsets, alpha_wave(1000, 4)), 1000, onsets, window_ms=125)
    assert result.responds and result.p_value == 1 / 2**11  # the rarest of all arrangements of signs


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_is_found_and_a_wrong_setting_is_named(mains_hz):
    signal = evoked() + sine(LENGTH, RATE_HZ, mains_hz, 2)
    assert analyze_train(signal, RATE_HZ, ONSETS).mains_hz == mains_hz
    assert "correct the setting" in analyze_train(signal, RATE_HZ, ONSETS, mains_hz=110 - mains_hz).warnings[0]
    assert analyze_train(evoked(), RATE_HZ, ONSETS).mains_hz is None


@pytest.mark.parametrize("samples", [4, 20])
def test_the_length_of_the_artefact_is_measured(samples):
    result = analyze_train(add_at(background(), ONSETS, 30 * np.cos(np.arange(samples) * 2)), RATE_HZ, ONSETS)
    assert samples / 2.048 <= result.artefact_ms <= samples / 2.048 + 3


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: np.minimum(x, 1.0), "saturates"),
        (lambda x: x * 0 + 7, "flat"),
        (lambda x: np.sign(np.random.default_rng(0).normal(size=len(x))), "dead"),
        (lambda x: np.where(np.arange(len(x)) == ONSETS[9] + 50, np.nan, x), "gap"),
        (lambda x: add_at(x, ONSETS, tail(RATE_HZ, 60, 0.05)), "trim"),
    ],
)
def test_a_spoilt_train_has_no_numbers_and_names_the_cause(spoil, cause):
    result = analyze_train(spoil(evoked()), RATE_HZ, ONSETS)
    assert (result.judged, result.responds, result.w, result.nnei) == (False, False, None, None)
    assert result.warnings[0].startswith("Cannot be judged") and cause in result.warnings[0]


def test_a_gap_counts_only_inside_the_train():
    assert not analyze_train(evoked(), RATE_HZ, ONSETS, gaps=[ONSETS[5]]).judged
    assert analyze_train(evoked(), RATE_HZ, ONSETS, gaps=[ONSETS[0] - 500, LENGTH - 5]).responds


@pytest.mark.parametrize(
    ("onsets", "cause"), [(np.delete(ONSETS, 7), "missing"), (np.insert(ONSETS, 8, ONSETS[7] + 90), "extra")]
)
def test_a_wrong_count_of_pulses_is_not_judged(onsets, cause):
    result = analyze_train(evoked(), RATE_HZ, onsets, expected_pulses=40)
    assert not result.judged and cause in result.warnings[0]


def test_warnings_that_leave_the_verdict_standing():
    fast = onsets_of(RATE_HZ, 12)
    cases = {
        "spontaneous spikes": (add_at(evoked(), ONSETS[[3, 20]] + 99, alpha_wave(RATE_HZ, -25, 0.004)), ONSETS),
        "another frequency": (evoked(peak=4) + sine(LENGTH, RATE_HZ, 7.3, 1.5), ONSETS),
        "above 10 Hz": (evoked(onsets=fast, peak=4), fast),
    }
    for text, (signal, onsets) in cases.items():
        result = analyze_train(signal, RATE_HZ, onsets)
        assert result.responds and text in " ".join(result.warnings)
    assert analyze_train(evoked(), RATE_HZ, ONSETS).warnings == ()


def test_too_few_pulses_give_w_but_no_verdict():
    result = analyze_train(evoked(peak=9), RATE_HZ, ONSETS[:5])
    assert result.w > W_THRESHOLD and not result.judged and not result.responds


def test_a_confirming_train_must_have_the_same_shape():
    first, second, inverted = (analyze_train(x, RATE_HZ, ONSETS) for x in (evoked(0), evoked(1), -evoked(1)))
    assert same_waveform(first, second) and not same_waveform(first, inverted)


def test_unit_and_offset_do_not_matter():
    plain, scaled = (analyze_train(x, RATE_HZ, ONSETS) for x in (evoked(), 1e-6 * evoked() + 0.02))
    assert (scaled.w, scaled.nnei) == pytest.approx((plain.w, plain.nnei), rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"onsets": ONSETS / RATE_HZ}, "not seconds"),
        ({"rate_hz": 0}, "rate"),
        ({"window_ms": 200}, "next pulse"),
        ({"signal": np.zeros((2, 100))}, "one channel"),
    ],
)
def test_bad_arguments_are_explained(changes, cause):
    with pytest.raises(AnalysisError, match=cause):
        analyze_train(**{"signal": background(), "rate_hz": RATE_HZ, "onsets": ONSETS} | changes)


@given(
    st.lists(st.integers(0, 2500), unique=True, max_size=14).map(sorted)
    | st.builds(
        lambda a, b, n: list(range(a, a + b * n, b)), st.integers(0, 900), st.integers(1, 300), st.integers(2, 14)
    ),
    st.sampled_from([200, 1000, 5000]),
    st.integers(0, 3000),
    st.booleans(),
)
def test_any_pulses_on_any_length_of_noise_give_finite_numbers_or_none(onsets, rate_hz, length, raw):
    result = analyze_train(np.random.default_rng(length).normal(size=length), rate_hz, onsets, raw=raw)
    assert all(value is None or np.isfinite(value) for value in (result.w, result.nnei, result.p_value, result.tail))
    assert result.judged or result.warnings


@pytest.mark.parametrize("rate_hz", [200, 250, 300])
def test_a_wave_whose_rise_a_slow_amplifier_hides_is_told_from_a_tail(rate_hz):
    onsets = onsets_of(rate_hz)
    for seed in range(5):
        ringing = add_at(coloured_noise(np.random.default_rng(seed), 11 * rate_hz, rate_hz), onsets, [60, -36, 9])
        wave = analyze_train(add_at(ringing, onsets, alpha_wave(rate_hz, -5, 0.018)), rate_hz, onsets)
        assert wave.responds or (rate_hz == 200 and "At a rate of 200 Hz" in wave.warnings[0])
        for size, tau_s in [(-10, 0.008), (-3, 0.05), (-20, 0.05), (4, 0.2)]:
            result = analyze_train(add_at(ringing, onsets, tail(rate_hz, size, tau_s)), rate_hz, onsets)
            assert not result.responds
        assert f"At a rate of {rate_hz} Hz" in " ".join(result.warnings)


def test_a_fast_wave_at_500_hz_is_known_by_its_round_top():
    onsets = onsets_of(500)
    for seed in range(5):
        ringing = add_at(coloured_noise(np.random.default_rng(seed), 5500, 500), onsets, [60, -36, 9])
        assert analyze_train(add_at(ringing, onsets, alpha_wave(500, -8, 0.008)), 500, onsets).responds


@pytest.mark.parametrize("rate_hz", [512.3, 3051.7578, 24_414.0625])
def test_the_evidence_for_a_response_does_not_depend_on_the_rate(rate_hz):
    for seed in range(8):
        signal, onsets = cases.strong_train(np.random.default_rng(seed), rate_hz)
        result = analyze_train(signal, rate_hz, onsets)
        assert result.responds and result.p_value < 1e-8


@pytest.mark.parametrize(("rate_hz", "low_pass"), [(1000, (4, 300)), (2048, (4, 250)), (10_000, (2, 250))])
def test_a_tail_that_rises_behind_an_anti_aliasing_filter_is_no_wave(rate_hz, low_pass):
    for seed, (size, tau_s) in enumerate([(3, 0.03), (10, 0.008), (10, 0.03), (40, 0.008)] * 2):
        signal, onsets = cases.train_with_tail(np.random.default_rng(seed), rate_hz, size, tau_s, low_pass)
        assert not analyze_train(signal, rate_hz, onsets).responds
