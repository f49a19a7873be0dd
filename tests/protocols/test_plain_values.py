"""A plan of one's own may use NumPy, and cannot spoil its session's record."""

import json

import numpy as np
import pytest

from acquisition.export import export
from acquisition.report import write_outputs
from acquisition.storage.folder import StoredSession
from drivers import DirectCurrent, PulseTrain, StimulusRefused
from protocols import Ask, Deliver, Measure, Observe, Report, Wait, Warn
from tests.helpers.dry_runs import conduct, prepare
from tests.helpers.small_settings import rig_with

LOOP = []
LOOP.append(LOOP)


def run(folder, *steps, rig="sim-mouse"):
    def plan(context):
        for step in steps:  # noqa: UP028 (a tuple takes no replies)
            yield step

    return conduct(prepare(plan, rig, folder))


def test_numpy_gets_through_to_the_results_the_report_and_an_export(tmp_path):
    values = {
        "count": np.int64(3),
        "is_so": np.float64(2) > 1,
        "half": np.float32(0.5),
        "long": np.longdouble(0.25),
        "grid": np.arange(4, dtype=np.uint8).reshape(2, 2),
        "flags": np.array([True, False]),
        "names": np.array(["a", "é"]),
        "undefined": np.array([1.0, np.nan, np.inf]),
        "masked": np.ma.masked_less([1, 2], 2),
        "nested": {np.int64(8): (np.array(1.5), None)},
        "ci95": np.zeros(3),
    }
    train = PulseTrain(np.float32(1.5), np.int16(8), np.int64(8), np.array(100), np.array([0.0]))
    done = run(
        tmp_path / "session",
        Wait(np.int64(2), np.str_("baseline")),
        Deliver(train, np.array(["CA1"])[0]),
        Measure(np.float32(100)),
        Observe("CA1", np.float16(1)),
        Wait(np.array([1.5], np.float32)),
        Deliver(DirectCurrent(np.float32(-0.5), np.uint8(1)), np.str_("CA1")),
        Warn(np.str_("Look."), np.bool_(True)),
        Report(np.str_("mine"), values),
        rig=dc_rig(tmp_path),
    )
    write_outputs(StoredSession(done.session.folder))
    results = json.loads((done.session.folder / "results.json").read_text())
    assert (results["status"], len(done.pulses()), results["dose"]["dc_s"]) == ("completed", 8, 1)
    assert json.dumps(results["mine"]) == (
        '{"count": 3, "is_so": true, "half": 0.5, "long": 0.25, "grid": [[0, 1], [2, 3]], "flags": [true, false], '
        '"names": ["a", "\\u00e9"], "undefined": [1.0, null, null], "masked": [null, 2], "nested": {"8": [1.5, null]}, '
        '"ci95": [0.0, 0.0, 0.0]}'
    )
    export(done.session.folder, "csv", tmp_path / "tables", signal=False)
    assert "mine.half" in (tmp_path / "tables" / "summary.csv").read_text("utf-8")


def dc_rig(tmp_path):
    return rig_with(tmp_path, "\n[limits]\nallow_dc = true\n")


def test_a_narrow_type_cannot_understate_the_dose():
    train = PulseTrain(np.uint8(200), np.uint8(10), np.uint8(200), np.uint8(200), np.uint8(100))
    assert (train.peak_ua, train.charge_uc, train.net_charge_uc) == pytest.approx((300, 20, -4))


@pytest.mark.parametrize("value", [np.bool_(True), True, np.array([1, 2]), "1", None, 1j, np.nan, np.timedelta64(1)])
def test_a_stimulus_takes_only_numbers(value):
    with pytest.raises(StimulusRefused, match="intensity_ua must be a finite number"):
        PulseTrain(value, 8, 8)
    with pytest.raises(StimulusRefused, match="pulses must be a whole number"):
        PulseTrain(1, 8, value)


def test_pulses_are_never_rounded():
    assert PulseTrain(1, 8, np.round(7.6)).pulses == 8
    with pytest.raises(StimulusRefused, match="whole number"):
        PulseTrain(1, 8, np.float32(7.5))


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (Report("mine", {"z": np.array([1j])}), "mine.z is array"),
        (Report("mine", {"when": np.datetime64(1, "ns")}), "mine.when is"),
        (Report("mine", {"a": {"b": {1, 2}}}), "mine.a.b is {1, 2}, which cannot be stored"),
        (Report("mine", {"loop": LOOP}), "holds itself"),
        (Report("mine", {"huge": 10**5000}), "over 300 digits"),
        (Report("mine", {(1, 2): 3}), "A key of mine"),
        (Report("mine", {1: 0, "1": 0}), "two keys"),
        (Report("mine", np.arange(3)), "must be a dictionary"),
        (Report(3, {}), "name must be text"),
        (Wait(np.arange(2)), "duration_s must be a finite number"),
        (Wait(1, label=np.int64(5)), "label must be text"),
        (Ask(None), "text must be text"),
        (Warn("Look.", "yes"), "alarm must be True or False"),
        (Deliver(PulseTrain(1, 8, 8), "CA1", stage=np.int64(1)), "stage must be text"),
        (Deliver(np.ones(3), "CA1"), "must be a PulseTrain or a DirectCurrent"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_stored_is_refused_and_the_session_stays_readable(tmp_path, step, cause):
    done = run(tmp_path, Report("before", {"kept": 1}), step)
    assert done.results["status"] == "failed" and cause in done.results["reason"]
    assert done.session.error is None and done.results["before"] == {"kept": 1} and not done.pulses()


def test_a_report_under_a_name_of_the_results_is_kept_beside_it(tmp_path):
    taken = ["status", "dose", "calibration", "nnei", "trim", "self_test", "curve", "sites", "periods", "fields"]
    taken += ["compared_mark"]
    free = ["comparisons", "conditions", "condition_tests", "discharges", "epochs", "time_course", "windows"]
    reports = [Report(name, {"x": np.arange(2)}) for name in taken + free]
    stimuli = [Deliver(PulseTrain(2, 8, 8), "CA1"), Measure(), Wait(1), Deliver(DirectCurrent(1, 1), "CA1")]
    done = run(tmp_path / "session", Wait(1), *stimuli, *reports, rig=dc_rig(tmp_path))
    results = write_outputs(StoredSession(done.session.folder))
    assert results["status"] == "completed" and "own_curve" in " ".join(results["warnings"])
    assert all(results[name] == {"x": [0, 1]} for name in [*free, *(f"own_{name}" for name in taken)])
    assert (
        run(tmp_path / "next", Report("calibration", {"intensity_ua": 2})).results["calibration"]["intensity_ua"] == 2
    )
