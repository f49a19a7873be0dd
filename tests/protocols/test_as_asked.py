"""What check passes is not refused midway, and what a protocol asks for is done or said to be undone."""

import io
import itertools
import os
import sys
import time

import pytest

from acquisition.config.experiment import load_experiment
from acquisition.config.rig import load_rig
from acquisition.live.session import check
from acquisition.live.terminal import TerminalOperator
from acquisition.report.methods import methods
from acquisition.storage.folder import StoredSession
from drivers.errors import StimulusRefused
from protocols import Control, events
from tests.helpers.dry_runs import conduct, prepare, rehearse
from tests.helpers.fault_injection import Trial, require_safe, trial

MANUAL = {"rig.stimulator.driver": "manual"}
SHARED = {"rig.sites.1.output": 1}
MONITOR = {"protocol.intensity_ua": 1.5, "protocol.pulses": 16, "protocol.baseline_s": 2, "protocol.duration_s": 80}
MONITOR |= {"protocol.interval_s": 10, "protocol.marks.0.at_s": 49}


def times_of(run, kind):
    return [at_s for at_s, event in run.heard if isinstance(event, kind)]


def test_a_second_stroke_confirms_no_second_prompt(tmp_path):
    run = Trial("nnei-map", tmp_path, **MANUAL | SHARED)
    control, prompts = run.session.control, []
    control.is_attended = True  # so the simulated operator answers nothing

    def operator(entry):
        run.heard.append((run.clock.now(), entry.event))
        if isinstance(entry.event, events.Prompted):
            prompts.append(entry.event.text)
            later = [(0.0, control.answer), (0.15, control.answer)] if len(prompts) == 1 else [(20, control.abort)]
            run.clock.alarms += [(run.clock.now() + delay_s, action) for delay_s, action in later]

    run._hear, sleep = operator, run.clock.sleep
    run.clock.sleep = lambda duration_s: [sleep(duration_s / 10) for _ in range(10)]
    run.run()
    assert [text.split()[0] for text in prompts] == ["Put", "Set"]
    assert len(times_of(run, events.Answered)) == 1 and not times_of(run, events.StimulusStarted)


@pytest.mark.parametrize("is_scripted", [True, False])
def test_a_line_that_waits_in_a_pipe_answers_only_for_a_script(is_scripted, monkeypatch):
    source, sink = os.pipe()
    with io.TextIOWrapper(io.FileIO(source)) as stdin:
        monkeypatch.setattr(
            sys, "stdin", type("Pipe", (), {"closed": False, "isatty": bool, "readline": stdin.readline})()
        )
        control = Control()

        def say(text, urgent):
            if text.startswith("First") and not is_scripted:
                os.write(sink, b"\n\n")

        def is_answered(text, within_s):
            control.answered, end_s = False, time.monotonic() + within_s
            operator(events.Entry(0, 0, events.Prompted(text)))
            while not control.answered and time.monotonic() < end_s:
                time.sleep(0.01)
            return control.answered

        operator = TerminalOperator(control, attended=True, say=say)
        os.write(sink, b"\n\n" * is_scripted)
        try:
            assert is_answered("First", 10)
            assert is_answered("Second", 10 if is_scripted else 0.3) == is_scripted
        finally:
            os.close(sink)


def test_a_prompt_confirmed_in_a_pause_gives_one_cue():
    heard = trial("nnei-slice", **MANUAL).heard
    step, prompt = next((step, each) for step, (_, each) in enumerate(heard) if isinstance(each, events.Prompted))
    run = trial("nnei-slice", "pause", step, **MANUAL)
    assert "wait for FIRE NOW" in prompt.text
    assert len(times_of(run, events.Prompted)) == len(times_of(run, events.StimulusStarted)) == 2
    assert times_of(run, events.StimulusStarted)[0] >= times_of(run, events.Resumed)[0]


def test_a_pause_while_the_device_is_programmed_only_puts_the_stimulus_off():
    heard = trial("dc-cathodal").heard
    step = next(step for step, (_, event) in enumerate(heard) if isinstance(event, events.StimulusIntended))
    run = trial("dc-cathodal", "pause", step)
    require_safe(run)
    assert [given.outcome for given in run.history.stimuli.values()] == ["not_started", "delivered"]
    assert len(run.phases) == 1


def test_the_self_test_never_asks_for_the_animal(tmp_path):
    settings = SHARED | {"rig.simulation.load_kohm": 4.7, "rig.stimulator.isolator_ua_per_v": 1}
    run = conduct(prepare("self-test", "sim-seeg", tmp_path, **settings))
    prompts = StoredSession(tmp_path).history.of(events.Prompted)
    assert run.pulses() and [each.text.split()[0] for each in prompts] == ["With", "Switch"]


def test_the_self_test_shows_the_train_that_a_slow_amplifier_gets(tmp_path):
    run = Trial("self-test", tmp_path, **{"rig.simulation.rate_hz": 250}).run()
    shown = next(each.strongest for each in run.session.survey.timeline if each.stimuli)
    assert shown == run.history.stimuli[1].intended.stimulus and shown.phase_us == 20_000


@pytest.mark.parametrize(
    ("protocol", "rig", "settings", "limit"),
    [
        ("intensity-curve", "sim-mouse", {"trim_ua": 0.05}, "imbalance"),
        ("nnei-monitor", "sim-mouse", {"rest_s": 0}, "rest between stimuli"),
        (
            "dc-polarity",
            "sim-kainate",
            {"epochs": 1, "sham_epochs": 1, "epoch_s": 10, "rest_s": 20, "washout_s": 0},
            "rest between DC",
        ),
    ],
)
def test_check_refuses_what_a_run_could_be_refused(protocol, rig, settings, limit):
    survey = check(load_experiment(protocol, rig, {f"protocol.{key}": value for key, value in settings.items()}))
    with pytest.raises(StimulusRefused, match=limit):
        survey.require_deliverable()


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"protocol.marks.0.at_s": 80}, "is never asked for"),
        ({"protocol.marks.0.at_s": 75}, "on one side of “injection”"),
        ({"protocol.compare_mark": "saline"}, "No mark is “saline”"),
        ({"protocol.compare_mark": "Injection "}, None),
    ],
)
def test_a_monitor_compares_or_says_why_not(settings, warning):
    results = rehearse("nnei-monitor", "sim-mouse", **MONITOR | settings).results
    assert bool(results.get("comparisons")) == (warning is None)
    assert warning is None or any(warning in text for text in results["warnings"])


@pytest.mark.parametrize("rig", [{}, MANUAL])
def test_a_monitor_keeps_to_the_clock(rig, tmp_path):
    results = conduct(prepare("nnei-monitor", "sim-mouse", tmp_path, **MONITOR | rig)).results
    starts_s = [row["start_s"] - 2 for row in results["stimuli"]]
    assert starts_s == pytest.approx(range(0, 80, 10), abs=1)
    assert results["marks"][0]["time_s"] - 2 == pytest.approx(49, abs=0.3)
    assert "one every 10 s" in methods(StoredSession(tmp_path), results)


def test_a_monitor_that_cannot_keep_its_pace_says_so(tmp_path):
    settings = MONITOR | MANUAL | {"protocol.interval_s": 5, "protocol.duration_s": 50}
    results = conduct(prepare("nnei-monitor", "sim-mouse", tmp_path, **settings)).results
    apart_s = [later["start_s"] - first["start_s"] for first, later in itertools.pairwise(results["stimuli"])]
    assert results["status"] == "completed" and len(apart_s) == 9 and min(apart_s) > 8
    assert any("did not keep to one every 5 s" in text for text in results["warnings"])
    assert "one every 8" in methods(StoredSession(tmp_path), results)


def test_slow_frequencies_are_points_of_their_own():
    settings = {"protocol.frequencies_hz": [0.05, 0.1], "protocol.pulses": 8, "protocol.window_ms": 125}
    settings |= {"protocol.intensity_ua": 1.5, "protocol.trains": 1, "rig.simulation.rate_hz": 1000}
    curve = rehearse("frequency-curve", "sim-mouse", **settings).results["curve"]
    assert [point["frequency_hz"] for point in curve] == [0.05, 0.1]


def test_the_stakes_name_the_subject_the_gain_and_each_raised_limit():
    rig = load_rig("sim-seeg")
    rig = rig.model_copy(update={"limits": rig.limits.model_copy(update={"current_ua": 2000, "reason": "approved"})})
    assert rig.confirmation() == [
        "Subject: simulated-patient (Homo sapiens)",
        "Isolator: 100 µA/V",
        "Raised limits: current_ua = 2000 (approved)",
    ]
