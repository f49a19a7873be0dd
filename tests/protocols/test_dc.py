"""The protocols of direct current, judged from the emulator's record of current where that can be."""

import itertools
import re

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from acquisition.report.text.dc import dc_lines
from acquisition.storage.continuation import load_continuation
from drivers.errors import InputError, StimulusRefused
from drivers.stimuli import DirectCurrent, PulseTrain
from protocols import Deliver, Measure, Wait, events
from tests.helpers import kainate
from tests.helpers.dry_runs import Prepared, conduct, prepare, rehearse
from tests.helpers.small_settings import SHORT

# Long enough between discharges to measure the background.
QUIET = {"rig.simulation.recovery_s": 0.5, "rig.simulation.rate_hz": 500, "protocol.epoch_s": 1}
QUIET |= {"protocol.baseline_s": 80, "protocol.epochs": 2, "protocol.interval_s": 25, "protocol.post_s": 48}


def short(kind, seed=0, **settings):
    changes = {key.replace("__", "."): value for key, value in settings.items()}
    return rehearse(kind, "sim-kainate", seed, **SHORT[kind] | changes)


def signs(rehearsal):
    return [int(np.sign(phase.level)) for phase in rehearsal.record.phases(1)]


def model_of(rehearsal):
    return rehearsal.session.devices.bench.tissues["DG"].model


def test_the_published_polarity_protocol():
    run = rehearse("dc-polarity", "sim-kainate")
    phases, conditions = run.record.phases(1), run.results["conditions"]
    assert [(phase.level, phase.end_s - phase.start_s) for phase in phases] == [
        pytest.approx((level_ua, 50), rel=1e-3) for level_ua in [1] * 4 + [-1] * 4
    ]
    rests_s = [after.start_s - before.end_s for before, after in itertools.pairwise(phases)]
    assert [phases[0].start_s, *rests_s] == pytest.approx([3600, 300, 300, 300, 3900, 300, 300, 300], abs=0.3)
    assert {name: each["windows"] for name, each in conditions.items()} == {"baseline": 60, "cathodal": 4, "anodal": 4}
    assert 0.18 <= conditions["baseline"]["duration_ratio"] <= 0.37
    assert conditions["cathodal"]["change_percent"] <= -28
    for row, phase in zip(run.results["epochs"], phases, strict=True):
        assert row["window_start_s"] - phase.end_s == pytest.approx(5.5, abs=0.2)
        assert row["usable_s"] == pytest.approx(60)


def test_discharges_fall_during_cathodal_epochs_and_return():
    always = {"rig.brain.kainate.gap_scale_s": 0.001, "rig.brain.kainate.event_scale_s": 1e5}
    times = {"protocol.baseline_s": 500, "protocol.epochs": 3, "protocol.post_s": 500}
    conditions = rehearse("dc-cathodal", "sim-kainate", **always | times).results["conditions"]
    baseline, during, post = (conditions[name]["duration_ratio"] for name in ("baseline", "cathodal", "post"))
    assert during < 0.9 * baseline and post > 0.98 * baseline


@pytest.mark.parametrize("driver", ["pulsepal", "manual"])
@pytest.mark.parametrize(("terminal", "sign"), [("negative", 1), ("positive", -1)])
def test_the_contact_that_the_rig_names_becomes_the_cathode(terminal, sign, driver):
    run = short("dc-cathodal", rig__sites__0__cathode_terminal=terminal, rig__stimulator__driver=driver)
    assert signs(run) == [sign] * 3
    assert model_of(run).layer_v < 0
    assert run.results["conditions"]["cathodal"]["windows"] == 3


def test_swapped_leads_make_it_the_anode():
    assert model_of(short("dc-cathodal", rig__faults__swapped_leads=True)).layer_v > 0


def test_what_cannot_be_done_safely_is_refused_before_anything_starts(tmp_path):
    with pytest.raises(InputError, match="cathode_terminal"):
        prepare("dc-cathodal", "sim-mouse", tmp_path)
    refusals = {
        "does not allow direct current": ("dc-cathodal", "sim-mouse", {"rig.sites.0.cathode_terminal": "negative"}),
        "worked by hand": ("dc-responsive", "sim-kainate", {"rig.stimulator.driver": "manual"}),
        "dc_rest_ratio": ("dc-responsive", "sim-kainate", {"protocol.refractory_s": 30}),
        "dc_current_ua": ("dc-polarity", "sim-kainate", {"protocol.current_ua": 1.5}),
        "dc_total_charge_uc": ("dc-cathodal", "sim-kainate", {"protocol.epochs": 13}),
    }
    for cause, (kind, rig, settings) in refusals.items():
        with pytest.raises(StimulusRefused, match=cause):
            prepare(kind, rig, tmp_path, **settings)
    assert not list(tmp_path.iterdir())


def test_the_random_order_and_the_shams_follow_the_seed():
    def course(seed):
        run = short("dc-polarity", seed, protocol__order="random", protocol__sham_epochs=1)
        names = [row["condition"] for row in run.results["epochs"]]
        assert signs(run) == [{"cathodal": 1, "anodal": -1}[name] for name in names if name != "sham"]
        assert run.results["conditions"]["sham"]["windows"] == 2
        return tuple(names)

    courses = [course(seed) for seed in range(6)]
    assert course(0) == courses[0]
    assert {next(name for name in names if name != "sham") for names in courses} == {"cathodal", "anodal"}
    assert len({names.index("sham") for names in courses}) > 1


@pytest.mark.parametrize("recovery_s", [0.0, 2.0])
def test_the_window_opens_when_the_signal_is_back(recovery_s):
    run = short("dc-polarity", rig__simulation__recovery_s=recovery_s)
    for row, phase in zip(run.results["epochs"], run.record.phases(1), strict=True):
        assert 0.3 < row["window_start_s"] - phase.end_s - recovery_s < 0.8


def test_no_epoch_is_given_while_the_amplifier_is_blind():
    run = short("dc-cathodal", rig__simulation__recovery_s=20)
    first, second, _ = run.record.phases(1)
    assert second.start_s > first.end_s + 20
    assert run.results["conditions"]["cathodal"]["duration_ratio"] is None
    assert any("next epoch waits" in text for text in run.results["warnings"])
    flat = short("dc-cathodal", rig__faults__channel="flat")
    assert flat.results["status"] == "failed" and "flat" in flat.results["reason"] and not signs(flat)


def test_a_baseline_with_no_discharge_raises_an_alarm():
    run = short("dc-cathodal", protocol__baseline_s=130, rig__brain__kainate__step_per_s=0)
    assert any("No discharge was found" in text for text in run.results["warnings"])


def test_an_epoch_that_a_pause_cut_is_not_counted_as_treatment(tmp_path):
    session = prepare("dc-cathodal", "sim-kainate", tmp_path, **SHORT["dc-cathodal"])

    def pause_the_first(entry):
        if entry.event == events.StimulusStarted(1, False):
            session.control.pause()
        elif isinstance(entry.event, events.Paused):
            session.control.resume()

    results = conduct(session, pause_the_first).results
    assert [row["outcome"] for row in results["epochs"]] == ["cut", "delivered", "delivered"]
    assert results["conditions"]["cathodal"]["windows"] == 2


def test_responsive_epochs_start_on_the_third_true_spike_and_keep_their_distance():
    run = short("dc-responsive")
    spikes_s, epochs = np.array(model_of(run).spikes_s), run.results["epochs"]
    for phase in run.record.phases(1):
        before_s = phase.start_s - spikes_s[spikes_s < phase.start_s + 0.02][-3:]
        assert before_s[-1] < 0.1 and np.all(-np.diff(before_s) < 1)
    assert np.diff([row["start_s"] for row in epochs]).min() >= 1 + 5
    assert sorted(row["condition"] for row in epochs[:4]) == ["cathodal", "cathodal", "sham", "sham"]
    assert signs(run) == [1 for row in epochs if row["condition"] == "cathodal"]
    assert np.ptp([row["window_start_s"] - row["start_s"] for row in epochs]) < 0.25
    assert run.results["conditions"]["cathodal"]["against"] == "sham"


def test_the_budget_is_never_passed():
    run = short("dc-responsive", protocol__budget_uc=3, protocol__block_shams=0)
    assert 2 <= sum(phase.level * (phase.end_s - phase.start_s) for phase in run.record.phases(1)) <= 3
    assert run.results["responsive"]["ended_by"] == "budget"


@pytest.mark.parametrize("recovery_s", [0, 4.9, 5.05, 5.3, 8, 20])
def test_its_own_artefact_never_triggers_it(tmp_path, recovery_s):
    eager = {"protocol.trigger_spikes": 1, "protocol.block_shams": 0, "rig.simulation.recovery_s": recovery_s}
    session = prepare("dc-responsive", "sim-kainate", tmp_path, **SHORT["dc-responsive"] | eager)

    def cure(entry):
        if isinstance(entry.event, events.StimulusStarted):
            session.devices.bench.tissues["DG"].model.step_per_s = 0.0

    run = conduct(session, cure)
    assert signs(run) == [1] and run.results["responsive"]["ended_by"] == "time"


@pytest.mark.parametrize("kind", SHORT)
def test_a_session_continues_from_any_step_with_nothing_given_or_measured_twice(tmp_path, kind):
    settings = SHORT[kind] | ({"protocol.budget_uc": 3.1} if kind == "dc-responsive" else {"protocol.sham_epochs": 1})
    heard = []
    whole = conduct(prepare(kind, "sim-kainate", tmp_path / "whole", **settings), heard.append)
    marks = [place for place, entry in enumerate(heard) if not isinstance(entry.event, events.DischargeBegan)]
    for step in marks[2:-8:6]:
        session, count = prepare(kind, "sim-kainate", tmp_path / f"{step}", **settings), iter(range(10_000))
        first = conduct(session, lambda _, s=session, n=count, at=step: next(n) == at and s.control.abort())
        second = conduct(Prepared(load_continuation(session.folder, None, {}), tmp_path / f"{step}-on"))
        results, given = second.results, signs(first) + signs(second)
        assert results["status"] == "completed" and not any("flat" in text for text in results["warnings"])
        assert len(signs(whole)) - 1 <= len(given) <= len(signs(whole)) and given == sorted(given, reverse=True)
        if kind != "dc-responsive":
            assert results["conditions"]["baseline"]["windows"] == whole.results["conditions"]["baseline"]["windows"]
        for row in results["epochs"]:
            assert row["window_start_s"] is None or 1 <= row["window_start_s"] - row["start_s"] < 2.5


def test_one_session_can_probe_treat_and_probe_again():
    def plan(context):
        site = context.sites[0]
        yield Wait(10)
        for stage in ("before", "after"):
            yield Deliver(PulseTrain(2, 8, 40), site.name, stage)
            yield Measure()
            yield Wait(2)
            if stage == "before":
                yield Deliver(DirectCurrent(site.cathodal_sign() * 1.0, 10), site.name, "cathodal")
                yield Wait(15)

    results = rehearse(plan, "sim-kainate", rig__brain__kainate__step_per_s=0).results
    assert [(row["stage"], row["responds"]) for row in results["trains"]] == [("before", True), ("after", True)]
    assert results["fields"][0]["midpoint_v_per_m"] == pytest.approx(11.4, abs=0.05)


def test_the_headline_is_against_the_shams_of_its_own_block():
    run = short("dc-polarity", protocol__sham_epochs=2, rig__brain__kainate__gap_scale_s=2)
    for name, epochs in (("cathodal", run.results["epochs"][:4]), ("anodal", run.results["epochs"][4:])):
        ours, shams = ([row["duration_ratio"] for row in epochs if row["condition"] == kind] for kind in (name, "sham"))
        baseline = [row["duration_ratio"] for row in run.results["windows"] if row["condition"] == "baseline"]
        found = run.results["conditions"][name]
        assert found["against"] == "sham"
        for test, control in ((found, shams), (found["against_baseline"], baseline)):
            assert test["p_value"] == pytest.approx(mannwhitneyu(ours, control).pvalue)
            assert test["change_percent"] == pytest.approx(100 * (np.mean(ours) / np.mean(control) - 1))
        assert re.search("against sham .* against baseline", dict(dc_lines(run.results))[name.capitalize()])
    assert any("too few for any effect" in text for text in run.results["warnings"])


def test_a_drift_passes_for_an_effect_against_the_baseline_but_not_against_shams(tmp_path):
    times = {"protocol.epochs": 5, "protocol.sham_epochs": 5, "protocol.baseline_s": 200, "protocol.post_s": 0}
    session = prepare("dc-cathodal", "sim-kainate", tmp_path, **QUIET | times | {"rig.faults.open_lead": True})
    kainate.drift(session, 450, 0.1, 200)
    cathodal = conduct(session).results["conditions"]["cathodal"]
    assert cathodal["against_baseline"]["p_value"] < 0.05 < cathodal["p_value"]


@pytest.mark.parametrize("gain", [0.8, 1.0, 1.25])
def test_a_change_of_gain_is_warned_of_at_the_time_and_in_the_results(tmp_path, gain):
    session, heard = prepare("dc-cathodal", "sim-kainate", tmp_path, **QUIET), []
    kainate.alter_signal(session, lambda times_s, samples: np.where(times_s > 80, gain, 1) * samples)
    warnings = [text for text in conduct(session, heard.append).results["warnings"] if "discharges changed" in text]
    live_s = [entry.time_s for entry in heard if isinstance(entry.event, events.Warned)]
    if gain == 1:
        assert not warnings and not live_s
    else:
        assert len(warnings) == 2 and all(("smaller" if gain < 1 else "larger") in text for text in warnings)
        assert 80 < live_s[0] < 170


@pytest.mark.parametrize("chewing_ratio", [0.5, 0])
def test_chewing_earns_no_current(tmp_path, chewing_ratio):
    calm = {"rig.brain.kainate.step_per_s": 0, "protocol.block_shams": 0, "protocol.duration_s": 20}
    calm["protocol.detector.chewing_ratio"] = chewing_ratio
    session = prepare("dc-responsive", "sim-kainate", tmp_path, **SHORT["dc-responsive"] | calm)
    muscle = 600 * kainate.chewing(60 * 2048, 2048, range(14, 50, 5))
    kainate.alter_signal(session, lambda times_s, samples: samples + muscle[(times_s * 2048).astype(int)])
    run = conduct(session)
    assert bool(signs(run)) == (not chewing_ratio)
    assert any("chewing" in text for text in run.results["warnings"]) == bool(chewing_ratio)
