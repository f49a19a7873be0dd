"""Stored recordings that have passed a filter."""

import numpy as np
import pytest
from scipy import signal

from acquisition.offline.filtered import filters_of, judge_filtered
from acquisition.offline.trains import sort_into_trains
from analysis.filters import find_filters
from tests.helpers.signals import add_at, alpha_wave, array_trace, coloured_noise, onsets_of, rodent_lfp

RATE_HZ = 2048
NOTCH = signal.tf2sos(*signal.iirnotch(50, 4, fs=RATE_HZ))


def low_pass(corner_hz, rate_hz=RATE_HZ):
    return signal.butter(4, corner_hz, fs=rate_hz, output="sos")


def judged(sections, response_uv=0, onsets=None, window_ms=None):
    onsets = onsets_of(RATE_HZ, start_s=10) if onsets is None else onsets
    values = 25 * coloured_noise(np.random.default_rng(0), onsets[-1] + RATE_HZ, RATE_HZ)
    values = add_at(add_at(values, onsets, [6000, 3600, 1200]), onsets, alpha_wave(RATE_HZ, response_uv))
    trace = array_trace("CH1", RATE_HZ, "µV", signal.sosfilt(sections, values))
    groups = ["a", "b"] * (len(onsets) // 2) if window_ms else [""] * len(onsets)
    train = sort_into_trains(trace, onsets, groups, in_sweeps=False)[0]
    return judge_filtered(train, [trace], [filters_of(trace, onsets)], window_ms, None, raw=False)[0]


@pytest.mark.parametrize(("sections", "name"), [(NOTCH, "notch filter at 50 Hz"), (low_pass(100), "low-pass")])
@pytest.mark.parametrize(
    "layout",
    [{}, {"onsets": onsets_of(RATE_HZ, start_s=0.1)}, {"onsets": onsets_of(RATE_HZ, 0.9, 24), "window_ms": 125}],
    ids=["train", "no baseline", "trials"],
)
def test_ringing_is_no_response_and_the_filter_is_named(sections, name, layout):
    result = judged(sections, **layout)
    assert not result.responds and name in " ".join(result.warnings)


def test_a_response_behind_a_notch_keeps_its_figures():
    plain, behind = judged(low_pass(900), 80), judged(NOTCH, 80)
    assert behind.responds and behind.w == pytest.approx(plain.w, rel=0.15)
    assert behind.nnei == pytest.approx(plain.nnei, abs=0.02)


def test_an_anti_aliasing_filter_is_not_named():
    assert not judged(low_pass(250), 80).warnings


def test_real_recordings_show_only_the_filters_that_they_have(recordings):
    for name, values, rate_hz in rodent_lfp(recordings, everything=True)[:4]:
        values = values[: int(30 * rate_hz)]
        own = ["a notch filter at 60 Hz"] * name.startswith("mouse")  # 20 dB deep in its spectrum
        for each in (values, signal.sosfilt(low_pass(250, rate_hz), values - values.mean())):
            assert list(map(str, find_filters([each], rate_hz))) == own
