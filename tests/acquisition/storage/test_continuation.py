"""An interrupted session, carried on."""

import json
import shutil
from dataclasses import replace

import pytest

from acquisition.live.session import check
from acquisition.storage.continuation import load_continuation, why_not_continue
from acquisition.storage.file_names import LOCK
from acquisition.storage.folder import StoredSession
from acquisition.storage.recovery import recover
from acquisition.storage.results import build_results
from drivers import InputError
from drivers.errors import StimulusRefused
from protocols import events
from tests.helpers import FORMAT_1
from tests.helpers.dry_runs import Prepared, conduct, prepare
from tests.helpers.fault_injection import PRESETS, Trial, step_count
from tests.helpers.histories import FILES, KINDS, live_through

SHORT = {"protocol.pulses": 16, "protocol.baseline_s": 2, "protocol.rest_s": 1}
HELD = SHORT | {"protocol.intensity_ua": 1.5, "protocol.trains": 3}
DC = {"protocol.baseline_s": 20, "protocol.epoch_s": 2, "rig.brain.kainate.gap_scale_s": 2}
TIMED = DC | {"protocol.interval_s": 20, "protocol.post_s": 36}


def interrupted(preset, folder, step, **settings):
    return Trial(preset, folder, "abort", step, **settings).run()


def cut_at(session, wanted, count=1, how="abort"):
    """End it at the ``count``-th event for which ``wanted`` holds. A ``kill`` leaves the files as they then were."""
    seen, left = [], {}

    def hear(entry):
        seen.extend([entry] * bool(wanted(entry.event)))
        if len(seen) == count and not left:
            left.update({name: (session.folder / name).read_bytes() for name in FILES} | {LOCK: b""})
            getattr(session.control, "abort" if how == "kill" else how)()

    run = conduct(session, hear)
    assert left, "it was never cut"
    for name, data in left.items() if how == "kill" else ():
        (session.folder / name).write_bytes(data)
    return run


def waiting(label):
    return lambda event: isinstance(event, events.WaitStarted) and event.label == label


def starting(event):
    return isinstance(event, events.StimulusStarted)


def continuation(folder, out, is_moved=False, **overrides):
    return Prepared(load_continuation(folder, None, overrides, is_moved=is_moved), out)


def carry_on(folder, out, **overrides):
    return conduct(continuation(folder, out, **overrides))


# The other sequence draws its steps from all the kinds.
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "trim-calibrate-nnei"])
def test_random_histories_give_nothing_twice_and_skip_nothing_unsaid(kind):
    sagas = [live_through(seed, kind) for seed in range(6)]
    assert any(len(saga.parts) > 1 for saga in sagas)


@pytest.mark.parametrize("preset", ["nnei-map", "nnei-monitor"])
def test_nothing_is_delivered_twice_wherever_it_was_cut(preset, tmp_path):
    sound = Trial(preset, tmp_path / "sound").run()
    planned = [(given.intended.site, given.intended.requested) for given in sound.history.stimuli.values()]
    for step in range(step_count(preset) - 1):
        first = interrupted(preset, tmp_path / f"first-{step}", step)
        second = carry_on(first.session.folder, tmp_path / f"second-{step}")
        pulses = sum(phase.level > 0 for phase in first.phases) + sum(len(second.pulses(n)) for n in (1, 2, 3))
        assert second.results["status"] == "completed"
        assert [row["site"] for row in second.results["stimuli"] if row["counted"]] == [site for site, _ in planned]
        assert pulses <= second.results["dose"]["pulses"] <= sum(stimulus.pulses for _, stimulus in planned)
        assert len(second.results["marks"]) == len(sound.history.marks())


def test_the_calibration_is_kept_and_not_repeated(tmp_path):
    sound = Trial("nnei", tmp_path / "sound").run()
    kept = next(step for step, (_, event) in enumerate(sound.heard) if isinstance(event, events.Reported))
    interrupted("nnei", tmp_path / "first", kept)
    second = carry_on(tmp_path / "first", tmp_path / "second")
    assert [row["stage"] for row in second.results["trains"]] == [row["stage"] for row in sound.history.trains()]
    assert len(second.pulses()) == 8
    assert second.results["calibration"] == sound.history.reports["calibration"]


def test_what_cannot_be_continued(tmp_path):
    first = interrupted("nnei-slice", tmp_path / "first", 3).session.folder
    with pytest.raises(InputError, match="keeps its protocol"):
        load_continuation(first, None, {"protocol.trains": 9})
    with pytest.raises(InputError, match="keep the sites and electrodes"):
        load_continuation(first, PRESETS["nnei-map"][0], {})
    carry_on(first, tmp_path / "second")
    with pytest.raises(InputError, match="continued already"):
        load_continuation(first, None, {})
    with pytest.raises(InputError, match="ran to its end"):
        load_continuation(tmp_path / "second", None, {})


@pytest.mark.parametrize(
    "change", [{"rig.subject.id": "rat B"}, {"rig.subject.species": "rat"}, {"rig.subject.id": ""}]
)
def test_another_subject_is_refused_even_with_a_moved_electrode(change, tmp_path):
    cut_at(prepare("nnei", "sim-mouse", tmp_path / "a", **HELD), waiting("rest"))
    with pytest.raises(InputError, match="only in the same subject"):
        load_continuation(tmp_path / "a", None, change, is_moved=True)


@pytest.mark.parametrize(
    "change",
    [
        {"rig.sites.0.record": "CH7"},
        {"rig.sites.0.output": 3},
        {"rig.stimulator.isolator_ua_per_v": 2},
        {"rig.simulation.rate_hz": 1000},
        {"rig.amplifier.uv_per_unit": 2},
    ],
)
def test_other_wiring_needs_the_word_that_the_electrode_moved(change, tmp_path):
    ramp = SHORT | {"protocol.ramp.start_ua": 0.6, "protocol.ramp.step_ua": 0.7, "protocol.trains": 1}
    cut_at(prepare("nnei", "sim-mouse", tmp_path / "a", **ramp), waiting("rest"), 2)
    with pytest.raises(InputError, match="--moved"):
        carry_on(tmp_path / "a", tmp_path / "b", **change)
    assert not (tmp_path / "b").exists()
    moved = carry_on(tmp_path / "a", tmp_path / "b", is_moved=True, **change)
    assert moved.results["status"] == "completed" and moved.results["interruptions"][0]["is_moved"]
    assert moved.pulses(change.get("rig.sites.0.output", 1))[0].level == pytest.approx(0.6, abs=0.01), (
        "the ramp starts again"
    )


def test_a_moved_electrode_gets_a_threshold_of_its_own(tmp_path):
    cut_at(
        prepare("dc-cathodal", "sim-kainate", tmp_path / "a", **TIMED, protocol__epochs=2), waiting("after cathodal")
    )
    for out, is_moved in (("kept", False), ("moved", True)):
        first = shutil.copytree(tmp_path / "a", tmp_path / f"before-{out}")
        carry_on(first, tmp_path / out, is_moved=is_moved)
        old, new = StoredSession(tmp_path / out).history.of(events.BackgroundHeld)
        assert (old.background == new.background) != is_moved


@pytest.mark.parametrize("settings", [SHORT, HELD | {"protocol.trains": 5}])
def test_a_session_gets_past_a_loose_lead_once_that_is_mended(settings, tmp_path):
    first = conduct(prepare("nnei", "sim-mouse", tmp_path / "a", **settings, rig__faults__missing_pulses=0.3))
    assert "could not be judged" in first.results["reason"]
    results = carry_on(tmp_path / "a", tmp_path / "b", **{"rig.faults.missing_pulses": 0}).results
    assert results["status"] == "completed" and results["nnei"]["mean"] is not None
    assert len(results["interruptions"][0]["lost"]) == 3 * ("protocol.intensity_ua" in settings)


def test_a_trim_forgets_the_points_from_before_the_isolator_was_zeroed(tmp_path):
    settings = {"protocol.baseline_s": 2, "protocol.rest_s": 1, "protocol.tolerance_percent": 1}
    whole = conduct(prepare("trim", "sim-mouse", tmp_path / "whole", **settings)).results["trim"]
    first = conduct(prepare("trim", "sim-mouse", tmp_path / "a", **settings, rig__simulation__imbalance_ua=0.2))
    assert first.results["status"] == "failed"
    results = carry_on(tmp_path / "a", tmp_path / "b", **{"rig.simulation.imbalance_ua": 0}).results
    assert results["trim"]["trim_ua"] == pytest.approx(whole["trim_ua"], abs=0.01) and results["dose"]["trains"] <= 12


def test_a_lead_that_stays_loose_never_gets_more_than_check_showed(tmp_path):
    session = prepare("calibrate", "sim-mouse", tmp_path / "0", **SHORT, rig__faults__missing_pulses=0.5)
    pulses = len(conduct(session).pulses())
    for part in range(1, 12):
        if why_not_continue(StoredSession(tmp_path / f"{part - 1}")):
            break
        run = carry_on(tmp_path / f"{part - 1}", tmp_path / f"{part}")
        pulses += len(run.pulses())
    with pytest.raises(InputError, match="all of its spare trains"):
        load_continuation(run.session.folder, None, {})
    assert pulses <= run.results["dose"]["pulses"] <= check(session.experiment).dose.pulses


@pytest.mark.parametrize(("kind", "more"), [("nnei", {}), ("intensity-curve", {"protocol.factors": [1]})])
def test_continuing_is_not_offered_where_no_train_is_left_to_judge(kind, more, tmp_path):
    conduct(prepare(kind, "sim-mouse", tmp_path / "a", **HELD | more, rig__faults__missing_pulses=0.5))
    assert "none was judged" in why_not_continue(StoredSession(tmp_path / "a"))


def test_a_ramp_gives_again_only_the_train_that_has_no_verdict(tmp_path):
    cut_at(prepare("calibrate", "sim-mouse", tmp_path / "a", protocol__baseline_s=2), starting, 2)
    second = carry_on(tmp_path / "a", tmp_path / "b")
    assert second.pulses()[0].level == pytest.approx(1.1, abs=0.01)
    assert second.results["interruptions"][0]["lost"] == ["the verdict on train 2 (ramp), which was cut short"]
    assert any("train 2 (ramp)" in text for text in second.results["warnings"])
    assert any("goes on from 1.1 µA" in text and "--moved" in text for text in second.results["warnings"])


def test_an_epoch_that_never_started_is_given(tmp_path):
    settings = {"protocol.epochs": 2}
    heard = Trial("dc-polarity", tmp_path / "sound", **settings).run().heard
    rest = next(step for step, (_, event) in enumerate(heard) if waiting("after cathodal")(event))
    first = Trial("dc-polarity", tmp_path / "a", "unplugged", rest, **settings).run()
    assert first.history.stimuli[2].outcome == "not_started"
    second = carry_on(tmp_path / "a", tmp_path / "b")
    assert [phase.level > 0 for phase in first.phases + second.record.phases(1)] == [True, True, False, False]
    assert second.results["conditions"]["cathodal"]["windows"] == 2


@pytest.mark.parametrize("is_recovered", [True, False])
def test_sham_windows_outlive_a_kill(is_recovered, tmp_path):
    settings = TIMED | {"protocol.epochs": 0, "protocol.sham_epochs": 6}
    whole = conduct(prepare("dc-cathodal", "sim-kainate", tmp_path / "whole", **settings)).results
    cut_at(prepare("dc-cathodal", "sim-kainate", tmp_path / "a", **settings), waiting("post"), how="kill")
    if is_recovered:
        recover(tmp_path / "a")
        assert build_results(StoredSession(tmp_path / "a"))["conditions"]["sham"]["windows"] == 6
    results = carry_on(tmp_path / "a", tmp_path / "b").results
    assert {name: each["windows"] for name, each in results["conditions"].items()} == {
        "baseline": 1,
        "sham": 6,
        "post": 2,
    }
    assert [row["duration_ratio"] for row in results["epochs"][:5]] == pytest.approx(
        [row["duration_ratio"] for row in whole["epochs"][:5]]
    )


@pytest.mark.parametrize("is_kept", [True, False])
def test_opening_shams_get_windows_as_late_as_the_others(is_kept, tmp_path):
    settings = DC | {"protocol.duration_s": 250, "protocol.refractory_s": 25, "protocol.window_s": 10}
    settings |= {"protocol.post_s": 0, "protocol.block_epochs": 1}

    def part(name, seed):
        return prepare("dc-responsive", "sim-kainate", tmp_path / name, seed, **settings)

    def opens_with_shams(seed):
        session = part("unused", seed)
        lots = session.experiment.protocol._lots(session.experiment.context(None, 0).rng)
        return not (next(lots) or next(lots))

    session = part("a", next(filter(opens_with_shams, range(99))))
    cut_at(session, lambda event: isinstance(event, events.Armed), 3, "stop")
    cut_at(continuation(tmp_path / "a", tmp_path / "b"), lambda event: isinstance(event, events.Armed), 1, "stop")
    if not is_kept:
        shutil.rmtree(tmp_path / "a")
    results = carry_on(tmp_path / "b", tmp_path / "c").results
    late_s = [row["window_start_s"] - row["start_s"] - 2 for row in results["epochs"]]
    assert [row["condition"] for row in results["epochs"][:3]] == ["sham", "sham", "cathodal"] and late_s[2] > 3
    assert late_s[:2] == pytest.approx([late_s[2] * is_kept] * 2, abs=0.3)
    assert results["conditions"]["sham"]["windows"] == sum(row["condition"] == "sham" for row in results["epochs"])
    assert any("opens sooner" in text for text in results["warnings"]) != is_kept


def test_a_baseline_that_was_cut_late_keeps_its_threshold(tmp_path):
    settings = TIMED | {"protocol.baseline_s": 180, "protocol.epochs": 1, "protocol.post_s": 0}
    conduct(prepare("dc-cathodal", "sim-kainate", tmp_path / "whole", **settings))
    session = prepare("dc-cathodal", "sim-kainate", tmp_path / "a", **settings)
    cut_at(session, lambda event: isinstance(event, events.WindowMeasured) and event.condition, 9, "kill")
    second = carry_on(tmp_path / "a", tmp_path / "b")
    levels = [StoredSession(tmp_path / name).history.of(events.BackgroundHeld)[-1] for name in ("whole", "b")]
    assert levels[1].at_sample == 0 and second.results["conditions"]["baseline"]["windows"] == 10
    assert levels[1].background.power == pytest.approx(levels[0].background.power, rel=0.05)
    assert second.record.phases(1)[0].start_s < 20


def test_a_recording_goes_on_for_the_time_that_is_left(tmp_path):
    Trial("record", tmp_path / "a", "stop", 0, 70, **{"protocol.duration_s": 200}).run()
    carry_on(tmp_path / "a", tmp_path / "b")
    assert sum(StoredSession(tmp_path / name).signal.count for name in "ab") == pytest.approx(200 * 2048, abs=1024)


def test_the_survey_starts_from_the_dose_so_far(tmp_path):
    session = prepare("nnei", "sim-mouse", tmp_path / "a", **HELD)
    whole = check(session.experiment)
    cut_at(session, waiting("rest"), 2)
    left = check(load_continuation(tmp_path / "a", None, {}))
    assert (left.before.trains, left.dose.trains) == (2, 1)
    total = [next(each.value for each in survey.margins if each.key == "total_charge_uc") for survey in (whole, left)]
    assert total == pytest.approx([3 * 16 * 2 * 1.5 * 100e-6] * 2, rel=0.01)


def test_the_first_releases_responsive_session_continues_from_any_line(tmp_path):
    specimen = FORMAT_1 / "dc-responsive"
    lines = (specimen / "events.jsonl").read_bytes().splitlines(keepends=True)
    for count in range(1, len(lines) - 1, 3):
        folder = shutil.copytree(specimen, tmp_path / f"old-{count}")
        (folder / "events.jsonl").write_bytes(b"".join(lines[:count]))
        run = carry_on(folder, tmp_path / f"new-{count}")
        assert run.results["status"] == "completed" and run.results["conditions"]["baseline"]["windows"]
        assert run.results["dose"]["dc_epochs"] <= check(replace(run.session.experiment, earlier=None)).dose.dc_epochs


@pytest.mark.parametrize("moment", [starting, waiting("rest")])
def test_no_train_goes_into_a_seizure_that_runs_across_the_break(moment, tmp_path):
    cut_at(prepare("nnei", "sim-mouse", tmp_path / "a", **HELD | {"protocol.baseline_s": 30}), moment, how="kill")
    session = continuation(tmp_path / "a", tmp_path / "b", **{"rig.faults.spikes_per_min": 600})
    run = cut_at(session, lambda event: isinstance(event, events.TrainHeld | events.StimulusStarted))
    assert not run.pulses() and [row["number"] for row in run.results["after_discharges"]] == [1]


def test_damage_to_the_earlier_recording_is_named(tmp_path):
    cut_at(prepare("dc-cathodal", "sim-kainate", tmp_path / "a", **TIMED, protocol__epochs=1), waiting("post"))
    with (tmp_path / "a/recording.xdf").open("r+b") as file:
        file.seek(100_000)
        file.write(bytes(65_536))
    results = carry_on(tmp_path / "a", tmp_path / "b").results
    assert results["status"] == "completed" and any("recording is damaged" in text for text in results["warnings"])


def test_a_channel_that_was_dead_is_not_taken_for_the_usual_level(tmp_path):
    cut_at(prepare("nnei", "sim-mouse", tmp_path / "a", **HELD, rig__faults__channel="dead"), waiting("rest"))
    results = carry_on(tmp_path / "a", tmp_path / "b", **{"rig.faults.channel": "sound"}).results
    assert (results["status"], results["held_trains"]) == ("completed", 0)


def test_a_threshold_from_a_dead_channel_earns_no_current(tmp_path):
    session = prepare("dc-responsive", "sim-kainate", tmp_path / "a", **DC, rig__faults__channel="dead")
    cut_at(session, lambda event: isinstance(event, events.Armed))
    run = carry_on(tmp_path / "a", tmp_path / "b", **{"rig.faults.channel": "sound"})
    assert "times its size in the baseline" in run.results["reason"] and not run.record.phases(1)


def test_a_journal_that_lacks_its_earlier_part_is_not_continued(tmp_path):
    cut_at(prepare("nnei", "sim-mouse", tmp_path / "a", **HELD), waiting("rest"))
    cut_at(continuation(tmp_path / "a", tmp_path / "b"), waiting("baseline"), how="kill")
    (tmp_path / "b/events.jsonl").write_bytes(b"")
    with pytest.raises(InputError, match="the dose cannot be told"):
        load_continuation(tmp_path / "b", None, {})


def test_of_two_continuations_at_once_the_second_leaves_nothing(tmp_path):
    cut_at(prepare("nnei", "sim-mouse", tmp_path / "a", **HELD), waiting("rest"))
    first, second = (continuation(tmp_path / "a", tmp_path / name) for name in "bc")
    conduct(first)
    with pytest.raises(InputError, match="continued already"):
        conduct(second)
    assert not (tmp_path / "c").exists()


def test_the_gate_counts_the_earlier_parts(tmp_path):
    """The limit is tightened after the survey, to two and a half trains."""
    cut_at(prepare("nnei", "sim-mouse", tmp_path / "a", **HELD), waiting("rest"), 2)
    with continuation(tmp_path / "a", tmp_path / "b") as session:
        rig = session.experiment.rig
        limits = rig.limits.model_copy(update={"total_charge_uc": 2.5 * 16 * 2 * 1.5 * 100e-6})
        session.checked.experiment = replace(session.experiment, rig=rig.model_copy(update={"limits": limits}))
        assert "total charge of pulses" in session.run().reason


def test_an_epoch_that_the_first_release_passed_over_is_named_and_not_put_in_later(tmp_path):
    settings = DC | {"protocol.epochs": 2, "protocol.rest_s": 10, "protocol.washout_s": 10}
    cut_at(prepare("dc-polarity", "sim-kainate", tmp_path / "a", **settings), waiting("after anodal"))
    journal = tmp_path / "a/events.jsonl"
    lines = [json.loads(line) for line in journal.read_text("utf-8").splitlines()]
    for line in (line for line in lines if line["event"] == "stimulus_ended" and line["number"] == 2):
        line.update(outcome="not_started", counted=None)
    kept = (line for line in lines if (line["event"], line.get("number")) != ("stimulus_started", 2))
    journal.write_text("".join(json.dumps(line) + "\n" for line in kept), "utf-8")
    run = carry_on(tmp_path / "a", tmp_path / "b")
    assert [phase.level < 0 for phase in run.record.phases(1)] == [True]
    assert "1 of the cathodal epochs, which never started" in run.results["interruptions"][0]["lost"]


def test_only_the_prompt_that_was_open_is_asked_with_a_doubt(tmp_path):
    marks = [{"at_s": at_s, "text": "injection"} for at_s in (0, 20)]
    settings = SHORT | {"protocol.intensity_ua": 1.5, "protocol.duration_s": 30, "protocol.interval_s": 10}
    session = prepare("nnei-monitor", "sim-mouse", tmp_path / "a", **settings, protocol__marks=marks)
    cut_at(session, lambda event: isinstance(event, events.Prompted), how="kill")
    cut_at(continuation(tmp_path / "a", tmp_path / "b"), starting)
    results = carry_on(tmp_path / "b", tmp_path / "c").results
    prompts = StoredSession(tmp_path / "c").history.of(events.Prompted)
    assert ["unless" in each.text for each in prompts] == [False, True, False]
    assert "the true time of “injection”" in results["interruptions"][0]["lost"][0]


def test_a_species_that_only_the_first_release_took_for_an_animal_can_be_put_right(tmp_path):
    cut_at(prepare("dc-cathodal", "sim-kainate", tmp_path / "a", **TIMED, protocol__epochs=1), waiting("baseline"))
    manifest = tmp_path / "a/manifest.json"
    manifest.write_text(manifest.read_text("utf-8").replace("Mus musculus", "Maus"), "utf-8")
    with pytest.raises(StimulusRefused, match="Maus"):
        continuation(tmp_path / "a", tmp_path / "b")
    assert check(load_continuation(tmp_path / "a", "sim-kainate", {})).dose.dc_epochs == 1
