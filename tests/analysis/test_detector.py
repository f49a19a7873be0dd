import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.arrays import AnalysisError
from analysis.detector import DischargeDetector, find_discharges
from analysis.discharges import merge_spikes, moving_average
from tests.helpers import kainate
from tests.helpers.signals import add_at, rodent_lfp, sine

RATE_HZ = 500
SPIKE = 60 * np.hanning(12)


def spiky(spikes_s, duration_s=60, seed=0):
    noise = np.random.default_rng(seed).standard_normal(duration_s * RATE_HZ)
    return add_at(noise, [round(time_s * RATE_HZ) for time_s in spikes_s], SPIKE)


def test_slots_merge_only_when_less_than_half_a_second_apart():
    events_s, counts = merge_spikes(np.array([1.0, 1.99, 3.01, 9.8]), 10.0)
    assert events_s == pytest.approx(np.array([[0.9, 2.39], [2.91, 3.41], [9.7, 10.0]]))
    assert counts.tolist() == [2, 1, 1]
    assert merge_spikes(np.array([1.0, 1.99, 3.01]), 10.0, min_duration_s=1)[1].tolist() == [2]


@given(st.lists(st.integers(100, 20_000), unique=True))
def test_merging_agrees_with_the_rule_applied_slot_by_slot(ticks):
    spikes_s = np.sort(ticks) * 0.0137
    assert merge_spikes(spikes_s, 1e9)[0].ravel() == pytest.approx(np.ravel(kainate.merged_by_hand(spikes_s)))


def test_a_window_has_the_figures_worked_by_hand():
    samples = spiky([10, 10.5, 11, 40])
    window = find_discharges(samples, RATE_HZ).window()
    assert (window.spikes, window.usable_s) == (4, 60)
    assert window.duration_ratio == pytest.approx((1.5 + 0.5) / 60, abs=1e-3)
    assert window.rms == pytest.approx(samples.std(), rel=0.05)
    assert window.energy_ratio == pytest.approx((4 * np.sum(SPIKE**2) + 2 * RATE_HZ) / np.sum(samples**2), rel=0.07)


@pytest.mark.parametrize("value", [np.nan, np.inf, 500.0, 0.0])
def test_saturated_or_missing_time_is_left_out_and_its_edges_are_no_spikes(value):
    samples = spiky([10, 50])
    samples[20 * RATE_HZ : 40 * RATE_HZ] = value
    found = find_discharges(samples, RATE_HZ)
    assert found.spikes_s == pytest.approx([10, 50], abs=0.03)
    assert found.window().usable_s == pytest.approx(39.3, abs=0.15)
    assert found.window().duration_ratio == pytest.approx(1 / 39.3, rel=0.01)
    assert found.window(22, 38).duration_ratio is None
    assert found.usable_from(30) == pytest.approx(40.5, abs=0.11)


def test_lost_time_keeps_later_spikes_at_their_true_times():
    samples, detector = spiky([10, 50]), DischargeDetector(RATE_HZ)
    detector.feed(samples[: 30 * RATE_HZ])
    detector.skip(100)
    detector.feed(samples[30 * RATE_HZ :] + 300)
    found = detector.finish()
    assert found.spikes_s == pytest.approx([10, 150], abs=0.03)
    assert found.window().usable_s == pytest.approx(59.2)
    assert np.isnan(found.whole_lengths()[1]).all()


@settings(max_examples=30)
@given(st.lists(st.integers(0, 70 * RATE_HZ), max_size=30), st.integers(1, 65), st.sampled_from([np.nan, 900.0]))
def test_the_result_does_not_depend_on_the_blocks(cuts, hole_s, value):
    samples = spiky(np.arange(1, 69, 0.83), 70)
    samples[hole_s * RATE_HZ + 7 : (hole_s + 3) * RATE_HZ] = value
    detector = DischargeDetector(RATE_HZ)
    around_the_hole = range(hole_s * RATE_HZ - 150, (hole_s + 4) * RATE_HZ, 13)
    for block in np.split(samples, sorted([*cuts, *around_the_hole])):
        detector.feed(block)
    found, whole = detector.finish(), kainate.streamed(samples, RATE_HZ)
    assert found.spikes_s.tolist() == whole.spikes_s.tolist()
    assert found.window() == whole.window()


def test_what_is_found_does_not_depend_on_what_comes_later():
    samples = spiky([10, 35, 44], 120)
    early = kainate.streamed(samples[: 45 * RATE_HZ], RATE_HZ).spikes_s
    samples[45 * RATE_HZ :] *= 100
    assert kainate.streamed(samples, RATE_HZ).spikes_s[:3].tolist() == early.tolist()


@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (-3, 1e4), (1e6, -1e9)])
def test_neither_unit_nor_sign_nor_offset_matters(gain, offset):
    samples = spiky([5, 20, 45])
    expected_s = find_discharges(samples, RATE_HZ).spikes_s
    assert find_discharges(gain * samples + offset, RATE_HZ).spikes_s.tolist() == expected_s.tolist()
    assert len(expected_s) == 3


@pytest.mark.parametrize("size", [1, 10, 1000])
def test_a_spike_of_any_size_counts_once(size):
    assert len(find_discharges(add_at(spiky([]), [5000, 5150], size * SPIKE), RATE_HZ).spikes_s) == 2


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_hides_no_spike(mains_hz):
    samples = spiky([5, 20, 45])
    found = find_discharges(samples + sine(len(samples), RATE_HZ, mains_hz, 10), RATE_HZ)
    assert found.spikes_s == pytest.approx([5, 20, 45], abs=0.03)


def test_a_held_background_is_not_lowered_by_suppression():
    quiet, counts = 0.08 * spiky(range(100, 200, 5), 200), []
    for holds in (True, False):
        detector = DischargeDetector(RATE_HZ)
        detector.feed(spiky([], 40))
        if holds:
            detector.hold()
        detector.feed(quiet)
        counts.append(len(detector.finish().spikes_s))
    assert counts == [0, 20]


def test_a_run_of_spikes_is_known_within_the_spike_that_ends_it():
    samples, detector = spiky([40, 42, 42.3, 42.6]), DischargeDetector(RATE_HZ)
    detector.feed(samples[: round(42.6 * RATE_HZ)])
    assert detector.deciding_spike(3, 0) is None
    detector.feed(samples[detector.count : detector.count + len(SPIKE)])
    assert detector.deciding_spike(3, 0) == pytest.approx(42.6 * RATE_HZ, abs=len(SPIKE))
    assert detector.deciding_spike(3, round(42.2 * RATE_HZ)) is None


def test_a_low_rate_is_refused_and_nothing_is_no_result():
    with pytest.raises(AnalysisError, match="200 Hz or more"):
        DischargeDetector(128)
    for samples in ([], np.zeros(50_000), np.full(50_000, np.nan)):
        assert find_discharges(samples, RATE_HZ).window().duration_ratio is None


def test_the_moving_average_weighs_by_usable_time():
    averages = moving_average(np.array([0.0, 1, 2, 9]), np.array([1.0, 0, 9, 9]), np.array([3.0, 1, 0, 0]), 2)
    assert averages == pytest.approx([0.75, 0.75, 0, np.nan], nan_ok=True)


@pytest.mark.parametrize("rate_hz", [250, 2048])
def test_the_models_own_spikes_are_found(rate_hz):
    assert min(kainate.scores(0, 300, simulation__rate_hz=rate_hz)) >= 0.95


def test_and_over_real_healthy_background(recordings):
    for background in kainate.real_backgrounds(recordings).values():
        assert min(kainate.scores(0, 200, **background, brain__background_sd_uv=75)) >= 0.95


def test_a_real_seizure_is_marked_and_healthy_tissue_is_not(recordings):
    during, before = kainate.seizure_shares(recordings)[0]
    assert during >= 0.8 and before <= 0.15
    assert max(kainate.healthy_shares(recordings).values()) <= 0.01


def test_a_seizure_at_the_start_of_a_file_is_marked_as_at_its_end(recordings):
    at_end = [kainate.streamed(x, 400).window(305, 355).duration_ratio for x in kainate.seizure_channels(recordings)]
    assert kainate.opening_seizure_shares(recordings) == pytest.approx(at_end, abs=0.02)


def test_neither_an_opening_seizure_nor_the_silence_after_it_sets_the_background():
    samples = spiky([150, 170], 200)
    samples[: 50 * RATE_HZ] *= 12
    samples[50 * RATE_HZ : 85 * RATE_HZ] *= 0.2
    found = find_discharges(samples, RATE_HZ)
    assert found.window(0, 50).duration_ratio > 0.98
    assert found.spikes_s[found.spikes_s > 51] == pytest.approx([150, 170], abs=0.03)


@pytest.mark.parametrize("find", [find_discharges, kainate.streamed])
def test_sharp_waves_on_real_lfp_are_found_once_each(recordings, find):
    for _, samples, rate_hz in rodent_lfp(recordings):
        assert not len(find(samples, rate_hz).spikes_s)
        for size_sd in (12, -12, 40):
            hits, others = kainate.sharp_waves_found(samples, rate_hz, size_sd, find=find)
            assert hits >= 45 and not others  # a band widened to 10 Hz finds 45 of those of 12 SD


@pytest.mark.parametrize("rate_hz", [200, 399, 2048, 24414.0625])
def test_sharp_waves_are_found_at_any_rate_however_the_signal_is_cut(rate_hz):
    noise = np.random.default_rng(0).standard_normal(round(45 * rate_hz))
    samples, peaks_s = kainate.with_sharp_waves(noise, rate_hz, 12)
    samples[round(38 * rate_hz) : round((peaks_s[34] - 0.43) * rate_hz)] = np.nan  # its margin just hides that peak
    detector = DischargeDetector(rate_hz)
    for block in np.array_split(samples, 1500):
        detector.feed(block)
    found = detector.finish()
    assert found.spikes_s.tolist() == kainate.streamed(samples, rate_hz).spikes_s.tolist()
    assert found.spikes_s[:32] == pytest.approx(peaks_s[:32], abs=0.05)
    assert all(found.usable_from(time_s) == time_s for time_s in found.spikes_s) and not found.event_chewing.any()


def test_theta_that_swells_and_a_step_are_no_sharp_waves():
    samples, times_s = spiky([], 100), np.arange(100 * RATE_HZ) / RATE_HZ
    samples += np.interp(times_s, [60, 62, 78, 80], [0, 8, 8, 0]) * np.sin(2 * np.pi * 7 * times_s)
    samples += np.interp(times_s, [90, 90.05], [0, 16])
    assert not len(kainate.streamed(samples, RATE_HZ).spikes_s)


@pytest.mark.parametrize("rate_hz", [500, 2048])
def test_chewing_is_flagged_and_discharges_are_not(rate_hz):
    samples, _, true_s = kainate.simulated(0, 120, simulation__rate_hz=rate_hz)
    clean = find_discharges(samples, rate_hz)
    bouts_s = [time_s for time_s in range(2, 115, 6) if np.abs(true_s - time_s - 1.5).min() > 3]
    found = find_discharges(samples + 600 * kainate.chewing(len(samples), rate_hz, bouts_s), rate_hz)
    assert found.events_s[found.event_chewing, 0] == pytest.approx(bouts_s, abs=0.3)
    assert found.events_s[~found.event_chewing] == pytest.approx(clean.events_s, abs=0.01)
    whole = found.window()
    assert whole.duration_ratio - whole.chewing_ratio == pytest.approx(clean.window().duration_ratio, abs=1e-3)


def test_a_real_seizure_is_not_taken_for_chewing(recordings):
    assert not any(find_discharges(x, 400).event_chewing.any() for x in kainate.seizure_channels(recordings))


def test_the_background_follows_the_gain_and_not_the_discharges():
    sizes = [
        find_discharges(gain * spiky(spikes_s), RATE_HZ).window().background
        for gain, spikes_s in ((1, []), (1, np.arange(5, 40, 0.3)), (0.8, []))
    ]
    assert np.divide(sizes, sizes[0]) == pytest.approx([1, 1, 0.8], abs=0.04)
    assert sizes[0] == pytest.approx((60 / 250) ** 0.5, rel=0.2)  # the band's share of white noise
