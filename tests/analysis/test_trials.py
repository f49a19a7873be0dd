import numpy as np
import pytest

from analysis import analyze_train
from analysis.trials import analyze_trials
from tests.helpers import evoked_cases as cases
from tests.helpers.signals import add_at, alpha_wave, coloured_noise, rodent_lfp, sine

RATE_HZ, ONSET, LENGTH = 2048, 256, 512


def trials_with(shape, seed=0, at=ONSET):
    noise = coloured_noise(np.random.default_rng(seed), 20 * 4096, RATE_HZ).reshape(20, -1)[:, :LENGTH]
    return noise + add_at(np.zeros(LENGTH), [at], shape)


def test_raw_w_is_the_published_formula():
    trials = trials_with(alpha_wave(RATE_HZ, 3))
    pairs = np.corrcoef(trials[:, ONSET:])[np.triu_indices(20, 1)]
    assert analyze_trials(trials, RATE_HZ, ONSET, raw=True).w == pytest.approx(np.sqrt(253) * np.arctanh(pairs).mean())


def test_a_response_is_found():
    result = analyze_trials(trials_with(alpha_wave(RATE_HZ, 5), at=ONSET + 12), RATE_HZ, ONSET)
    assert (result.responds, result.mains_hz) == (True, None)
    assert result.nnei < 0.3


@pytest.mark.parametrize(
    ("shape", "at"),
    [
        (np.array([80.0, -60, 10]), ONSET),
        (sine(LENGTH, RATE_HZ, 50, 2), 0),
        (sine(LENGTH, RATE_HZ, 60, 2) + sine(LENGTH, RATE_HZ, 180, 1), 0),
        (np.linspace(0, 12, LENGTH), 0),
    ],
    ids=["artefact", "50 Hz", "60 Hz", "drift"],
)
def test_what_repeats_in_every_sweep_passes_the_published_rule_and_not_ours(shape, at):
    trials = trials_with(shape, at=at)
    assert analyze_trials(trials, RATE_HZ, ONSET, raw=True).responds
    assert not analyze_trials(trials, RATE_HZ, ONSET).responds


def test_unstimulated_lfp_seldom_responds(recordings):
    rng, verdicts = np.random.default_rng(0), []
    for _, samples, rate_hz in rodent_lfp(recordings):
        for _ in range(40):
            starts = 400 * rng.choice(len(samples) // 400, 10, replace=False)
            verdicts.append(analyze_trials(samples[starts[:, None] + np.arange(200)], rate_hz, 50).responds)
    assert sum(verdicts) <= 4  # at 1 %, more would come by chance once in 130 times


@pytest.mark.parametrize(
    ("trials", "cause"),
    [(np.zeros((9, LENGTH)), "flat"), (trials_with([0])[:1], "One pulse"), (trials_with([0])[:5], "needs 8 pulses")],
)
def test_what_allows_no_verdict(trials, cause):
    result = analyze_trials(trials, RATE_HZ, ONSET)
    assert not result.judged
    assert cause in " ".join(result.warnings)


def test_drift_in_sweeps_is_no_response_as_in_one_piece():
    for seed in range(5):
        signal = 20 * np.random.default_rng(seed).standard_normal(6000) + 0.1 * np.arange(6000)  # 100 µV/s
        swept = analyze_trials(signal.reshape(12, 500), 1000, 20)
        whole = analyze_train(signal, 1000, 20 + 500 * np.arange(12), window_ms=480)
        assert swept.w_raw > 5 and swept.judged and not swept.responds and not whole.responds
        assert swept.w == pytest.approx(whole.w, abs=0.3) and swept.nnei > 0.3


@pytest.mark.parametrize("kind", ["drift", "settling", "mains", "both"])
def test_what_sweeps_repeat_is_no_response_however_short_they_are(kind):
    verdicts = []
    for seed, span_ms in enumerate([(5, 15), (5, 30), (5, 30), (10, 60), (0, 100), (20, 480)] * 4):
        trials, onset = cases.null_sweeps(np.random.default_rng(seed), kind, 5000, *span_ms)
        verdicts.append(analyze_trials(trials, 5000, onset).responds)
    assert sum(verdicts) <= 1


def test_a_field_epsp_is_measured_in_short_sweeps():
    sweep = add_at(np.zeros(350), [50], cases.fast_response(10_000))
    trials = sweep + 20 * np.random.default_rng(0).standard_normal((12, 350))
    result = analyze_trials(trials, 10_000, 50)
    assert result.responds and result.peak == pytest.approx(-600, rel=0.03)
    shorter = analyze_trials(trials[:, :200], 10_000, 50)
    assert not shorter.judged and "too short" in shorter.warnings[-1]
    assert shorter.peak == pytest.approx(-600, rel=0.03)
