"""Whatever goes wrong, and whenever: judged from the emulator's record of current, not from the engine's word.

``python -m benchmarks.faults`` tries every combination. Here each step of each preset gets a share of the mishaps.
"""

import itertools
from dataclasses import replace
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acquisition.config.settings_files import presets
from drivers.pulsepal.driver import PulsePal
from protocols import events, gate
from protocols.events import StepStarted
from tests.helpers.fault_injection import (
    AMPLIFIER,
    MISHAPS,
    PRESETS,
    SEQUENCES,
    SOFTWARE,
    require_safe,
    step_count,
    trial,
)

STIMULATORS = [
    {"rig.simulation.firmware": 21},
    {"rig.stimulator.driver": "stimjim"},
    {"rig.stimulator.driver": "am4100"},
]
SINGLE = [name for name in PRESETS if name not in SEQUENCES]
IN_THE_FIRST_TRAIN = {"step": 2, "delay_s": 0.3}


def test_no_preset_is_left_out():
    assert set(PRESETS) == set(presets("protocol"))


def test_a_mishap_between_the_steps_of_a_sequence_is_safe():
    """The steps themselves are tried below, and whole sequences in benchmarks.faults."""
    preset = "probe-treat-probe"
    sound, mishaps = trial(preset), itertools.cycle(MISHAPS)
    assert sound.finished.status == "completed"
    for step in [place for place, (_, event) in enumerate(sound.heard) if isinstance(event, StepStarted)][1:]:
        for near in (step - 1, step, step + 1):
            require_safe(trial(preset, next(mishaps), near))


@pytest.mark.parametrize("preset", SINGLE)
def test_a_mishap_at_every_step_is_safe(preset):
    sound = trial(preset)
    require_safe(sound)
    assert sound.finished.status == "completed"
    assert sound.phases or preset == "record"
    mishaps = itertools.cycle(MISHAPS)
    for step in range(len(sound.heard)):
        for mishap in itertools.islice(mishaps, 2):
            require_safe(trial(preset, mishap, step))


@settings(max_examples=100)
@given(st.data(), st.sampled_from(SINGLE), st.sampled_from(MISHAPS), st.floats(0, 1.5), st.integers(0, 99))
def test_any_mishap_at_any_moment_is_safe(data, preset, mishap, delay_s, seed):
    step = data.draw(st.integers(0, step_count(preset) - 1))
    require_safe(trial(preset, mishap, step, delay_s, seed))


@given(st.sampled_from(STIMULATORS), st.sampled_from(MISHAPS), st.integers(0, 8), st.floats(0, 1.5))
def test_the_other_stimulators_are_as_safe(stimulator, mishap, step, delay_s):
    require_safe(trial("nnei-slice", mishap, step, delay_s, **stimulator))


@pytest.mark.parametrize(
    ("mishap", "status", "reason"),
    [
        ("pause", "completed", ""),
        ("stop", "stopped", "operator stopped"),
        ("abort", "aborted", "operator aborted"),
        ("SIGTERM", "aborted", "operator aborted"),
        ("plan fails", "failed", "ZeroDivisionError"),
        ("disk fails", "failed", "Input/output error"),
        ("disk fills", "failed", "nearly full"),
        ("silence", "failed", "sent nothing for 60 s"),
        ("nan", "failed", "only NaN"),
        ("dropped samples", "completed", ""),
        ("unplugged", "failed", "could not be confirmed"),
    ],
)
def test_the_ending_names_its_cause(mishap, status, reason):
    finished = trial("nnei-slice", mishap, **IN_THE_FIRST_TRAIN).finished
    assert finished.status == status
    assert reason in finished.reason


def test_a_stop_lets_the_train_finish_and_an_abort_does_not():
    stopped, aborted = (trial("nnei-slice", mishap, **IN_THE_FIRST_TRAIN) for mishap in ("stop", "abort"))
    assert len(stopped.phases) == 2 * 8 and len(stopped.history.trains()) == 1
    assert 0 < len(aborted.phases) < 2 * 8
    assert aborted.history.stimuli[1].outcome == "cut"


@pytest.mark.parametrize("mishap", ["pause", "dropped samples"])
def test_a_train_that_was_disturbed_gives_no_numbers(mishap):
    first, second = trial("nnei-slice", mishap, **IN_THE_FIRST_TRAIN).history.trains()
    assert first["nnei"] is None and "Cannot be judged" in first["warnings"][0]
    assert second["judged"]


def test_a_clock_that_jumps_is_a_warning_and_costs_no_train():
    history = trial("nnei-slice", "clock jump", **IN_THE_FIRST_TRAIN).history
    assert all(row["judged"] for row in history.trains())
    assert sum("clock jumps" in getattr(entry.event, "text", "") for entry in history.entries) == 1


@pytest.mark.parametrize("mishap", [*SOFTWARE[:3], *AMPLIFIER[:3]])
def test_nothing_is_started_once_the_recording_or_the_software_has_failed(mishap):
    run = trial("nnei-slice", mishap, step=0)
    assert run.finished.status == "failed"
    assert not run.phases


def test_a_link_that_fails_while_armed_is_found_without_a_start():
    never = {"protocol.trigger_spikes": 100, "protocol.duration_s": 60, "protocol.block_shams": 0}
    sound = trial("dc-responsive", **never)
    armed = next(step for step, (_, event) in enumerate(sound.heard) if isinstance(event, events.Armed))
    run = trial("dc-responsive", "mute", armed, 1.0, **never)
    assert "does not answer" in run.alarms[0] and not run.phases
    assert run.ended_s - run.struck_s < 10 < sound.ended_s - run.struck_s


def test_the_judge_catches_a_lost_stop_a_replay_and_an_undercount():
    start = PulsePal.start

    def twice(driver):
        start(driver)
        driver._clock.sleep(5)
        driver._fire(1)

    sabotages = {
        "the stop came late|no alarm|below the true one": mock.patch.object(PulsePal, "stop", lambda driver: None),
        "played again": mock.patch.object(PulsePal, "start", twice),
        "below the true one": mock.patch.object(gate, "at_most", lambda stimulus, _: replace(stimulus, pulses=1)),
    }
    for complaint, sabotage in sabotages.items():
        with sabotage, pytest.raises(AssertionError, match=complaint):
            require_safe(trial("nnei-slice", "abort", step=2, delay_s=1.2))
