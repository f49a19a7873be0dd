"""The ramp's control, and filters in which an artefact rings. benchmarks/filtered_ramps.py has many seeds."""

import json
import shutil
from dataclasses import replace

import pytest

from acquisition.config.experiment import load_experiment
from acquisition.live.devices import make_stimulator
from acquisition.storage.continuation import load_continuation
from benchmarks.filtered_ramps import FILTERS, NOTCH, QUIET, RINGS, SLOW, TISSUES, ramp
from benchmarks.protocols import kept_ua
from drivers.clock import VirtualClock
from drivers.stimuli import PulseTrain
from protocols import events
from protocols.control_train import weaker_train
from tests.helpers import FORMAT_1
from tests.helpers.command import invoke
from tests.helpers.dry_runs import Prepared, conduct, prepare, rehearse

NEAR_HALF = {"rig__simulation__rate_hz": 600, "rig__simulation__low_pass_hz": 250}
SHORT = {"protocol__ramp": {"start_ua": 1.0, "step_ua": 0.5, "max_ua": 2.0}}


@pytest.mark.parametrize(("seed", "name"), list(enumerate(FILTERS)))
def test_ringing_through_an_open_lead_is_not_kept(seed, name):
    run = ramp("sim-mouse", seed, rig__faults__open_lead=True, **FILTERS[name], **SHORT)
    assert run.results["status"] == "no_response"
    assert len(run.pulses()) == run.results["dose"]["pulses"]


def test_trains_with_a_larger_artefact_than_their_control_are_not_kept():
    """The confirming trains of this seed fall across two samples, and the first search for its modes sticks."""
    run = ramp("sim-mouse", 9, rig__faults__open_lead=True, protocol__ramp__max_ua=1.0, **FILTERS["both"])
    assert run.results["status"] == "no_response"


@pytest.mark.parametrize(("seed", "settings"), [(7, QUIET | FILTERS["both"]), (1, SLOW | NOTCH)])
def test_the_slope_of_a_large_artefact_that_clips_is_not_kept(seed, settings):
    steps = {"protocol__ramp__start_ua": 0.5, "protocol__ramp__max_ua": 1.9}
    run = ramp("sim-mouse", seed, rig__faults__open_lead=True, **settings | steps)
    assert run.results["status"] == "no_response" and any(row["responds"] for row in run.rows("confirm"))


@pytest.mark.parametrize(("tissue", "seed"), [("sim-mouse", 0), ("small-artefact", 2), ("500-hz", 4)])
def test_behind_both_filters_the_ramp_stops_where_it_does_with_none(tissue, seed):
    """The low-pass takes most of the noise; a response's onset passes for a mode; the wave is little but a slope."""
    rig, settings = TISSUES[tissue]
    plain, filtered = (ramp(rig, seed, **settings | each) for each in ({}, FILTERS["both"]))
    assert kept_ua(filtered) == pytest.approx(kept_ua(plain), abs=0.11)


@pytest.mark.parametrize(("is_open", "status"), [(True, "no_response"), (False, "completed")])
def test_at_500_hz_ringing_that_bars_a_verdict_is_learnt(is_open, status):
    run = ramp("sim-mouse", 1, rig__faults__open_lead=is_open, protocol__ramp__max_ua=1.4, **NOTCH | SLOW)
    assert run.results["status"] == status
    assert run.results["trains"][0]["judged"] != is_open and run.rows("confirm")[0]["judged"]


def test_a_weak_response_in_real_lfp_is_kept_behind_filters_as_soon_as_without(recordings):
    """Unfiltered, this seed stops at 1.7 µA."""
    rig, settings = TISSUES["ca1"]
    recordings.require(settings["rig__brain__background"])
    assert kept_ua(ramp(rig, 3, **settings | FILTERS["both"])) < 1.85


def test_behind_a_notch_the_session_is_as_without_and_can_be_continued_and_analysed_again(tmp_path):
    settings = RINGS | SHORT | {"protocol__trains": 2, "rig__brain__answers": "positive-first"}
    plain = rehearse("nnei", "sim-mouse", **settings)
    session = prepare("nnei", "sim-mouse", tmp_path / "first", **settings, **NOTCH)

    def stop_once_kept(entry):
        if isinstance(entry.event, events.Reported):
            session.control.abort()

    first = conduct(session, stop_once_kept)
    assert first.results["trains"][0]["responds"] and kept_ua(first) == kept_ua(plain)
    second = conduct(Prepared(load_continuation(session.folder, None, {}), tmp_path / "second"))
    for row, unfiltered in zip(second.rows("measure"), plain.rows("measure"), strict=True):
        assert row["w"] == pytest.approx(unfiltered["w"], rel=0.35) and not row["warnings"]
    assert second.results["nnei"]["mean"] == pytest.approx(plain.results["nnei"]["mean"], abs=0.05)
    for folder, live in ((session.folder, first.results["trains"]), (tmp_path / "second", second.rows("measure"))):
        again = json.loads(invoke("analyze", "evoked", folder, "--json").stdout)["trains"]
        assert [{key: row[key] for key in live[0]} for row in again] == live


def test_a_given_intensity_behind_a_notch_names_it_and_does_not_respond():
    settings = RINGS | NOTCH | {"protocol__intensity_ua": 1.0, "protocol__trains": 1, "rig__faults__open_lead": True}
    (row,) = rehearse("nnei", "sim-mouse", **settings).results["trains"]
    assert not row["responds"] and "notch filter at 50 Hz" in " ".join(row["warnings"])


@pytest.mark.parametrize(
    ("driver", "train", "expected"),
    [
        ("pulsepal", (1.4, 0.02), (0.7, 0.02)),
        ("pulsepal", (1.0, 0.08), (0.5, 0.04)),
        ("manual", (1.23, 0), (0.62, 0)),
        ("am4100", (3, 0), (1, 0)),
        ("am4100", (1, 0), None),
        ("stimjim", (15, 0), (7.5, 0)),
    ],
)
def test_a_control_is_weaker_and_can_be_made(driver, train, expected):
    own = {"driver": driver} | ({} if driver == "manual" else {"port": "simulated"})
    rig = load_experiment("nnei", "sim-seeg", {} if driver == "pulsepal" else {"rig.stimulator": own}).rig
    rig = load_experiment("nnei", "sim-mouse", {}).rig if driver == "pulsepal" else rig
    stimulator = make_stimulator(rig, VirtualClock())
    control = weaker_train(stimulator, rig.site_limits(), PulseTrain(train[0], 8, 40, 100, train[1]), rig.sites[0].name)
    if expected is None:
        assert control is None
    else:
        assert stimulator.realise(control).peak_ua < 0.7 * train[0]
        assert control.intensity_ua == pytest.approx(
            expected[0], abs=1.01 if driver in ("am4100", "stimjim") else 0.011
        )
        assert control.trim_ua == pytest.approx(expected[1], abs=0.001)


@pytest.mark.parametrize(("lines", "controlled"), [(6, True), (14, False)])
def test_a_session_from_before_controls_is_continued(lines, controlled, tmp_path):
    """Cut after the first train of its ramp, and after its calibration.

    Its trains have 8 pulses, with which about one control in eight is too noisy to bear a response out.
    """
    kept = []
    for seed in range(5):
        folder = shutil.copytree(FORMAT_1 / "nnei", tmp_path / f"old-{seed}")
        journal = folder / "events.jsonl"
        journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:lines]))
        experiment = load_continuation(folder, None, {"rig.faults.gaps_at_s": []})
        run = conduct(Prepared(replace(experiment, seed=seed), tmp_path / f"new-{seed}"))
        assert len(run.rows("ramp")) == 1 and bool(run.rows("control")) == controlled
        kept += [kept_ua(run)] if run.results["status"] == "completed" else []
    assert len(kept) >= (3 if controlled else 5) and kept == pytest.approx([2] * len(kept), abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_an_anti_aliasing_filter_near_half_the_rate_neither_makes_a_response_nor_hides_one(seed):
    settings = {"protocol__baseline_s": 10, "protocol__rest_s": 2, "protocol__ramp__max_ua": 1.7} | NEAR_HALF
    assert (
        rehearse("calibrate", "sim-awake", seed, rig__faults__open_lead=True, **settings).results["status"]
        == "no_response"
    )
    assert kept_ua(rehearse("calibrate", "sim-awake", seed, **settings)) == pytest.approx(1.45, abs=0.16)


def test_what_is_left_of_a_large_artefacts_ringing_is_not_kept():
    assert kept_ua(ramp("sim-awake", 10, **FILTERS["both"])) == pytest.approx(1.45, abs=0.16)


def test_behind_a_filter_a_plain_wave_in_proportion_to_the_current_ends_the_ramp():
    run = rehearse("calibrate", "sim-kainate", 1, protocol__baseline_s=300, rig__simulation__low_pass_hz=100)
    assert "in proportion to the current" in run.results["reason"] and run.results["dose"]["max_current_ua"] < 1.7
