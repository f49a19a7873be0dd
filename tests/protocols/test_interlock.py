"""The seizure interlock, judged by the emulator's record of current and the tissue's record of its seizures."""

import numpy as np
import pytest

from acquisition.config.settings_files import PRESETS
from acquisition.live.terminal import TerminalOperator
from acquisition.storage.continuation import load_continuation
from analysis.seizures import SeizureWatch
from drivers import DirectCurrent, PulseTrain
from protocols import Control, Deliver, Wait, events
from protocols.interlock import Bar
from tests.helpers.dry_runs import Prepared, conduct, prepare, rehearse
from tests.helpers.kainate import merged_by_hand
from tests.helpers.seizures import (
    HEALTHY,
    SEIZURE,
    background,
    hum_from,
    outcome_of,
    own_background,
    ramp,
    real_seizure,
    seizing,
)
from tests.helpers.signals import add_at, alpha_wave, coloured_noise


def require_barred(found):
    assert (found.started_in_a_seizure, found.stronger_afterwards) == (0, 0)
    assert found.results["after_discharges"][0]["site"] == "CA1"
    assert any("After-discharge at CA1" in text for text in found.results["warnings"])


@pytest.mark.parametrize(("rest_s", "delay_s"), [(5, 1), (5, 6), (1, 6)])
def test_the_ramp_ends_at_the_train_that_set_off_a_seizure(rest_s, delay_s):
    found = ramp(protocol__rest_s=rest_s, **seizing(delay_s=delay_s))
    require_barred(found)
    assert found.results["status"] == "failed" and "no train may be stronger than" in found.results["reason"]


@pytest.mark.parametrize(
    "settings",
    [
        seizing(duration_s=8),
        seizing(duration_s=18, delay_s=7.5),
        seizing(duration_s=8, delay_s=4.5) | {"rig__stimulator__driver": "manual"},
        seizing(duration_s=15, delay_s=4.5) | {"rig__faults__spikes_per_min": 20},
        seizing() | {"protocol__ramp__max_ua": 1.1},
    ],
    ids=["mostly in the train", "late", "by hand", "among lone spikes", "after the last train"],
)
def test_seizures_that_are_easily_missed(settings):
    found = ramp(**settings)
    require_barred(found)
    assert "600 s" not in found.results["reason"]


def test_direct_current_does_not_hide_the_seizure_of_the_train_before_it(tmp_path):
    def plan(context):
        yield Wait(10)
        for stimulus, rest_s in ((PulseTrain(1.2, 8, 40, 100), 1.1), (DirectCurrent(0.1, 1), 5)):
            yield Deliver(stimulus, "CA1")
            yield Wait(rest_s)
        yield Deliver(PulseTrain(1.5, 8, 40, 100), "CA1")

    rig = tmp_path / "rig.toml"
    rig.write_text((PRESETS / "rigs/sim-mouse.toml").read_text("utf-8") + "\n[limits]\nallow_dc = true\n", "utf-8")
    results = rehearse(plan, rig, rig__simulation__recovery_s=0, **seizing(delay_s=5)).results
    assert results["dose"]["trains"] == 1 and results["after_discharges"][0]["number"] == 1


def test_a_session_that_is_stopped_as_a_seizure_begins_leaves_its_bar(tmp_path):
    session = prepare("calibrate", "sim-mouse", tmp_path, **seizing(delay_s=7))
    stopped = conduct(session, lambda entry: isinstance(entry.event, events.TrainHeld) and session.control.stop())
    assert stopped.results["status"] == "stopped" and len(stopped.results["after_discharges"]) == 1


@pytest.mark.parametrize("channel", [0, 1])
def test_a_real_seizure(channel, recordings, tmp_path):
    """The first channel's begins with 15 s of small, fast waves."""
    recordings.require(SEIZURE)
    lfp = background(recordings / "bycycle_lfp/ca1.npy", 1250) if channel else own_background(tmp_path)
    require_barred(ramp(**lfp, **seizing(delay_s=4.1, **real_seizure(channel))))


@pytest.mark.parametrize("is_spliced", [False, True])
def test_a_real_fast_onset_is_seen_in_an_amplifiers_noise(is_spliced, recordings):
    recordings.require(SEIZURE)
    lfp = background(recordings / "bycycle_lfp/ca1.npy", 1250)
    require_barred(ramp(is_spliced=is_spliced, **lfp, **seizing(delay_s=4.1, **real_seizure(0))))


@pytest.mark.parametrize("name", HEALTHY)
def test_healthy_tissue_is_neither_held_nor_alarmed(name, recordings):
    results = ramp(**background(recordings / name, HEALTHY[name])).results
    assert (results["status"], results["held_trains"], results["after_discharges"]) == ("completed", 0, [])


def test_the_rigs_mains_coming_on_after_a_train_raises_no_alarm(tmp_path):
    mains = {"rig__amplifier__mains_hz": 40, "rig__faults__mains_hz": 40}  # of neither grid
    session = prepare(trains(1.0, 1.1), "sim-mouse", tmp_path, **mains)
    results = conduct(session, hum_from(session, 1, 30)).results
    assert (results["status"], results["after_discharges"]) == ("completed", [])


def test_an_epileptic_mouse_is_probed_in_its_gaps():
    run = rehearse("nnei", "sim-kainate", protocol__baseline_s=200, protocol__intensity_ua=1.0, protocol__trains=12)
    spans_s = merged_by_hand(run.session.devices.bench.tissues["DG"].model.spikes_s)
    starts_s = outcome_of(run, "DG").trains[:, 0]
    assert run.results["status"] == "completed" and len(starts_s) == 12 and run.results["held_trains"] > 0
    assert not any(first_s + 0.35 < start_s < end_s for first_s, end_s in spans_s for start_s in starts_s)


def trains(*intensities_ua):
    def plan(context):
        yield Wait(10)
        for intensity_ua in intensities_ua:
            yield Deliver(PulseTrain(intensity_ua, 8, 40, 100), "CA1")
            yield Wait(1)

    return plan


def test_a_plan_of_ones_own_may_go_on_with_weaker_trains_and_its_last_is_watched_too():
    found = ramp(protocol=trains(1.2, 0.9, 1.2), **seizing())
    require_barred(found)
    assert found.results["status"] == "completed"
    assert [each["number"] for each in found.results["after_discharges"]] == [1, 3]


def test_a_train_that_sets_off_three_seizures_in_a_row_is_barred_itself():
    found = ramp(protocol=trains(1.2, 1.2, 1.2, 1.2), **seizing())
    assert len(found.trains) == 3 and "as strong as" in found.results["reason"]


def test_a_seizure_with_no_end_ends_the_session():
    found = ramp(protocol=trains(1.2, 1.0), rig__simulation__rate_hz=500, **seizing(duration_s=600, delay_s=4.5))
    assert len(found.trains) == 1 and "See to the animal" in found.results["reason"]


@pytest.mark.parametrize(("when", "given"), [(events.WaitStarted, 1), (events.AfterDischarge, 2)])
def test_only_a_lift_after_the_alarm_allows_a_stronger_train(when, given, tmp_path):
    session, done = prepare(trains(1.2, 1.3), "sim-mouse", tmp_path, **seizing()), []

    def operator(entry):
        if isinstance(entry.event, when) and not done:
            done.append(session.control.lift_bar())

    found = outcome_of(conduct(session, operator))
    assert len(found.trains) == given and not found.started_in_a_seizure


def test_an_operator_who_is_there_gets_time_to_lift_the_bar(tmp_path):
    session = prepare(trains(1.2, 1.3), "sim-mouse", tmp_path, **seizing())
    session.control.is_attended = True

    def operator(entry):
        if entry.event == events.WaitStarted("barred", 300):
            session.control.lift_bar()

    results = conduct(session, operator).results
    assert results["status"] == "completed" and "The operator lifted the bar on stronger trains." in results["warnings"]


@pytest.mark.parametrize(("typed", "lifts"), [("y", 0), ("", 0), ("lift", 0), ("Lift the bar", 1)])
def test_the_terminal_lifts_the_bar_for_the_whole_phrase_only(typed, lifts, monkeypatch):
    control, lines = Control(), iter([typed, None])
    monkeypatch.setattr("acquisition.live.terminal.read_line", lambda: next(lines))
    TerminalOperator(control, attended=True)._take_keys()
    assert len(control.lifts) == lifts


def test_the_bar_stands_in_a_continued_session(tmp_path):
    conduct(prepare("calibrate", "sim-mouse", tmp_path / "first", **seizing()))
    later = conduct(Prepared(load_continuation(tmp_path / "first", None, {}), tmp_path / "second"))
    assert "no train may be stronger" in later.results["reason"] and not later.pulses()


@pytest.mark.parametrize(
    ("train", "is_stopped"),
    [
        ((1, 8, 40, 100), False),
        ((0.5, 8, 40, 200), False),
        ((1.1, 4, 20, 50), True),
        ((0.6, 8, 40, 200), True),
        ((0.9, 16, 40, 100), True),
        ((1, 8, 41, 100), True),
    ],
)
def test_stronger_is_more_current_charge_frequency_or_pulses(train, is_stopped):
    assert Bar(PulseTrain(1, 8, 40, 100)).stops(PulseTrain(*train)) is is_stopped


@pytest.mark.parametrize("seed", range(5))
def test_a_background_that_doubles_is_no_seizure_but_spikes_on_it_are(seed):
    noise = coloured_noise(np.random.default_rng(seed), 120_000, 1000)
    watch = SeizureWatch(1000, noise[:30_000])
    watch.feed(noise[:30_000])
    watch.join(after_train=True)
    watch.feed(2 * noise[30_000:70_000])
    assert watch.is_clear and not watch.after_discharges
    watch.join(after_train=True)
    watch.feed(add_at(2 * noise[70_000:80_000], np.arange(500, 10_000, 300), alpha_wave(1000, -30, 0.005)))
    assert not watch.is_clear and watch.after_discharges == 1
