"""Whole sessions, clicked through. What flowed is judged from the emulator's own record."""

import json

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest

from acquisition.gui.dialogs import Question
from acquisition.gui.model.states import State
from acquisition.gui.single_train import SingleTrain
from acquisition.storage.results import build_results
from drivers.gaps import StampGaps
from protocols import events
from tests.helpers.command import virtual_bench
from tests.helpers.window_operator import click, pick, type_into, until

BRIEF = {"protocol__baseline_s": 1.0, "protocol__intensity_ua": 1.5, "protocol__rest_s": 1.0}


def pulses(phases):
    return [phase for phase in phases if phase.level > 0]


def switch(operator, key):
    operator.window.pages.setCurrentWidget(operator.live)
    operator.live.side.setCurrentIndex(1)
    box = next(box for each, box in operator.live.simulator.switches.items() if each.key == key)
    until(box.isEnabled)
    box.click()


def test_a_calibration_with_nnei(open_window, tmp_path):
    operator = open_window(report=True)
    assert operator.window.rig_banner.title.text() == "SIMULATED"
    type_into(operator.setup.form, "trains", text="3")
    type_into(operator.setup.subject_form, "id", text="m-17")
    operator.start()
    session, plots = operator.ended(), operator.live.plots

    results = json.loads((tmp_path / "session" / "results.json").read_text())
    assert (results["status"], results["nnei"]["trains"], session.manifest.subject.id) == ("completed", 3, "m-17")
    assert 1.2 <= results["calibration"]["intensity_ua"] <= 1.7
    assert (tmp_path / "session" / "report.html").exists()
    until(lambda: f"NNEI is {results['nnei']['mean']:.2f}" in operator.window.strips.notice.text.text())
    until(lambda: len(plots.ramp.points.data) == len(results["trains"]))
    until(lambda: plots.responses.title.text().startswith(f"Train {len(results['trains'])}:"))
    assert list(plots.ramp.points.data["y"]) == [row["w"] for row in results["trains"]]
    assert [level.at for level in plots.ramp.chart.levels] == [2.576]
    assert list(plots.course.points.data["y"]) == [row["nnei"] for row in results["trains"][-3:]]
    assert plots.course.chart.levels[-1].at == results["nnei"]["mean"] and not plots.by_site.isVisible()
    assert len(plots.responses.mean.yData) == 256
    last = results["trains"][-1]
    assert plots.responses.peak.data["x"] == [last["peak_latency_ms"]]
    assert f"Peak {last['peak']:.3g} µV" in plots.responses.sizes.text()

    flowed = operator.phases()
    used = next(margin for margin in operator.live.dose.gauges.margins if margin.key == "total_charge_uc")
    assert len(pulses(flowed)) == results["dose"]["pulses"]
    assert used.value == pytest.approx(sum(abs(each.level) * (each.end_s - each.start_s) for each in flowed), rel=1e-3)


def test_a_dc_run(open_window):
    operator = open_window("dc-polarity", "sim-kainate")
    for key, text in {"baseline_s": "80", "epoch_s": "5", "rest_s": "30", "washout_s": "0", "epochs": "1"}.items():
        type_into(operator.setup.form, key, text=text)
    operator.start()
    session, ratio = operator.ended(), operator.live.plots.ratio

    assert session.history.finished.status == "completed"
    course = [each.window.duration_ratio for each in session.history.of(events.WindowMeasured) if not each.condition]
    until(lambda: ratio.has_data and len(ratio.line.yData) == len(course))
    assert list(ratio.points.data["y"]) == course and ratio.isVisible()
    assert not operator.live.plots.ramp.isVisible()
    marked = [span.first / 2048 for span in operator.session.spans.all if span.kind == "discharge"]
    assert marked and marked == pytest.approx([e.start_s for e in session.history.of(events.DischargeEnded)], abs=1e-3)

    pick(operator.live.traces.span, "60 s")
    frame = until(lambda: (frame := operator.live.traces.canvas.frame) and frame.request.span_s == 60 and frame)
    assert "dc" in {span.kind for span in frame.request.spans}
    assert frame.shape.railed[:, 0].any()
    flowed = [(phase.level, phase.end_s - phase.start_s) for phase in operator.phases()]
    assert np.array(flowed) == pytest.approx(np.array([(1, 5), (-1, 5)]), rel=1e-2)


def test_a_responsive_run_says_that_current_may_start_and_can_be_stopped_there(open_window):
    operator = open_window("dc-responsive", "sim-kainate", protocol__baseline_s=35.0, protocol__trigger_spikes=1000)
    operator.start()
    operator.see("TRIGGER ARMED")
    assert operator.controls.step.text().strip().startswith("Waiting for a discharge")
    click(operator.window.stop)
    assert operator.ended().history.finished.status == "aborted"
    assert not operator.phases()


def test_a_pause_cuts_the_train_and_holds_the_next(open_window):
    operator = open_window(speed=10.0, protocol__pulses=400, protocol__trains=2, **BRIEF)
    operator.start()
    until(lambda: len(operator.bench.emulator.record.edges[1]) > 10)
    click(operator.controls.pause)
    paused_s = operator.now_s()
    operator.see("PAUSED")
    until(lambda: operator.now_s() > paused_s + 2)  # twice the rest
    resumed_s = operator.now_s()
    click(operator.controls.resume)
    operator.model.set_speed(1000)

    assert [given.outcome for given in operator.ended().history.stimuli.values()] == ["cut", "delivered"]
    starts_s = np.array([phase.start_s for phase in pulses(operator.phases())])
    assert not ((starts_s > paused_s + 0.3) & (starts_s < resumed_s)).any()
    assert (starts_s >= resumed_s).sum() == 400


def test_finish_lets_the_train_end(open_window):
    operator = open_window(speed=10.0, protocol__pulses=400, **BRIEF)
    operator.start()
    operator.see("OUTPUT LIVE")
    until(lambda: operator.session.started)
    click(operator.controls.finish)
    operator.model.set_speed(1000)
    assert operator.ended().history.finished.status == "stopped"
    assert len(pulses(operator.phases())) == 400


def test_a_dose_over_the_limit_is_refused(open_window, tmp_path):
    operator = open_window()
    type_into(operator.setup.form, "ramp", "max_ua", text="30")  # 3 nC in a phase, where 2 are allowed
    until(lambda: "Refused" in operator.setup.verdict.text())
    assert "phase_charge_nc" in {margin.key for margin in operator.setup.gauges.margins if margin.is_exceeded}
    for button in (operator.controls.arm, operator.controls.start):
        operator.model.messages.notice = None
        click(button)
        assert "charge per phase at CA1 is 3 nC" in until(lambda: operator.model.messages.notice).text
        operator.reach(State.PREVIEW)
    assert not operator.phases() and not (tmp_path / "session").exists()


def test_a_stalled_amplifier_ends_the_train_and_the_alarm_stays(open_window, monkeypatch):
    monkeypatch.setattr("acquisition.live.acquirer.LONGEST_STALL_S", 6.0)
    operator = open_window(speed=10.0, protocol__pulses=2000, **BRIEF)
    operator.start()
    until(lambda: len(operator.bench.emulator.record.edges[1]) > 10)
    switch(operator, "stall_at_s")
    assert operator.ended().history.finished.status == "failed"
    operator.see("NOT CONNECTED")
    alarm = operator.window.strips.alarm
    assert alarm.isVisible() and "The amplifier has sent nothing" in alarm.text.text()
    assert operator.phases()[-1].end_s < operator.bench.faults.stall_at_s + 1.3

    click(operator.controls.link)
    operator.see("OUTPUT OFF")
    assert alarm.isVisible()
    assert any("The session failed" in text for text in operator.model.messages.alarms)
    for _ in list(operator.model.messages.alarms):
        click(operator.window.strips.acknowledge)
        operator.window.strips.refresh()
    until(lambda: not alarm.isVisible())


def test_after_a_seizure_the_ramp_climbs_only_once_the_operator_has_confirmed_it(open_window):
    seizes = {"rig__brain__after_discharge__threshold_ua": 0.9, "rig__brain__after_discharge__duration_s": 10}
    operator = open_window("calibrate", speed=30.0, protocol__baseline_s=5, protocol__ramp__max_ua=1.1, **seizes)
    strips = operator.window.strips
    operator.start()
    until(lambda: operator.session.activity.text == "Barred")
    assert "After-discharge at CA1" in strips.alarm.text.text() and len(operator.session.history.stimuli) == 1
    click(strips.lift)
    click(strips.question.buttons["Allow stronger trains"])
    assert operator.ended().history.of(events.BarLifted)
    assert max(phase.level for phase in operator.phases()) == pytest.approx(1.1, abs=0.01)


def test_a_run_against_the_virtual_bench(open_window, tmp_path):
    with virtual_bench(tmp_path) as rig:
        operator = open_window("nnei", rig, protocol__pulses=16, protocol__trains=1, **BRIEF)
        assert operator.window.rig_banner.title.text() == "HARDWARE"
        assert operator.model.shown.state is State.OFFLINE
        click(operator.controls.link)
        operator.see("OUTPUT OFF")
        assert operator.window.rig_banner.title.text() == "SIMULATED SIGNAL"
        assert not operator.controls.start.isEnabled()  # until it is armed
        operator.start()
        session = operator.ended()
        until(lambda: "Safely on disk" in operator.window.health.lines[2].text())
        operator.model.rig.disconnect()
        operator.reach(State.OFFLINE)

    results = build_results(session)
    assert results["status"] == "completed", results["reason"]
    assert [(row["pulses"], row["placed_by"]) for row in results["trains"]] == [(16, "sync")]
    assert np.sum(np.diff((session.trace("TTL1").read(0, session.signal.count) > 2.5).astype(int)) == 1) == 16
    assert not StampGaps(2048).feed(session.signal.field(0, session.signal.count, "stamp_s"))
    assert not operator.model.messages.alarms


def test_a_test_train_meets_the_limits_and_counts_towards_them(open_window, tmp_path):
    operator = open_window(**BRIEF)
    click(operator.controls.test)
    dialog = operator.window.findChild(SingleTrain)
    for text, reason in (("30", "charge per phase"), ("", "Correct the fields")):
        type_into(dialog.form, "intensity_ua", text=text)
        assert reason in dialog.verdict.text() and not dialog.fire.isEnabled()
    type_into(dialog.form, "intensity_ua", text="2")
    QTest.keyClick(dialog.form.entry("intensity_ua").editor, Qt.Key_Return)
    assert operator.model.rig.request is None
    click(dialog.fire)
    assert operator.ended().folder == tmp_path / "session_test-train"

    # 40 pulses of two phases, each of 2 µA for 100 µs; then 6 such trains of 1.5 µA.
    def total_uc():
        return next(margin.value for margin in operator.setup.gauges.margins if margin.key == "total_charge_uc")

    until(lambda: total_uc() == pytest.approx(0.016 + 0.072, rel=1e-3))
    type_into(operator.setup.subject_form, "id", text="the next")
    type_into(operator.setup.form, "intensity_ua", text="1.5")
    click(operator.controls.arm)
    assert operator.model.rig.request is None
    click(operator.window.findChild(Question).buttons["Another animal"])
    until(lambda: total_uc() == pytest.approx(0.072, rel=1e-3))
    assert [round(phase.level, 2) for phase in pulses(operator.phases())] == [2] * 40


def test_the_manual_stimulator_waits_for_each_prompt(open_window, monkeypatch):
    operator = open_window(rig__stimulator__driver="manual", protocol__trains=1, speed=20.0, **BRIEF)
    monkeypatch.setattr("acquisition.gui.strips.SETTLE_MS", 10**9)
    operator.start()
    strips = operator.window.strips
    until(lambda: "Set the stimulator to 40 pulses of 1.5 µA" in strips.prompt.text.text())
    QTest.mouseClick(strips.confirm, Qt.LeftButton)  # the second half of a double click
    asked_s = operator.now_s()
    until(lambda: operator.now_s() > asked_s + 0.3)
    assert not operator.session.history.stimuli

    monkeypatch.setattr("acquisition.gui.strips.SETTLE_MS", 0)
    click(strips.confirm)
    assert operator.ended().history.stimuli[1].outcome == "declared"
    assert len(pulses(operator.phases())) == 40


def test_leads_are_moved_on_a_prompt(open_window):
    operator = open_window(
        "nnei-map", "sim-seeg", protocol__trains=1, protocol__intensity_ua=500.0, protocol__baseline_s=1.0
    )
    sites = operator.setup.chosen_rig.sites
    operator.setup.use_rig(
        operator.setup.chosen_rig.model_copy(
            update={"sites": [site.model_copy(update={"output": 1}) for site in sites]}
        )
    )
    operator.start()
    for site in sites:
        until(lambda site=site: f"leads of output 1 on {site.name}." in operator.window.strips.prompt.text.text())
        click(operator.window.strips.confirm)
    operator.ended()
    until(lambda: len(operator.live.plots.by_site.points.data) == len(sites))


def test_notes_and_changes_to_the_simulator_reach_the_journal(open_window):
    operator = open_window("record", speed=5.0, protocol__duration_s=3600.0)
    window, simulator = operator.window, operator.live.simulator

    def note(text):
        window.activateWindow()
        until(window.isActiveWindow)
        QTest.keyClick(window, Qt.Key_F2)
        assert window.focusWidget() is operator.live.log.note
        QTest.keyClicks(window.focusWidget(), text)
        QTest.keyClick(window.focusWidget(), Qt.Key_Return)

    note("weighed")
    switch(operator, "mains_uv")
    operator.start()
    note("<b>grooming</b>")
    simulator.excitability.setValue(80)
    click(simulator.ptz)
    until(lambda: "Written" in window.health.lines[2].text() and operator.model.rig.run.session.recorder.synced)
    click(simulator.drop)
    until(lambda: window.health.lines[1].text().split()[-1] in ("409", "410"))  # 0.2 s at 2048 Hz
    assert "The stream broke" in until(lambda: operator.model.messages.alarms)[0]
    until(lambda: "Marked: <b>grooming</b>" in operator.live.log.text.toPlainText())
    click(operator.controls.finish)

    results, tissue = build_results(operator.ended()), operator.bench.tissues["CA1"]
    assert [mark["text"] for mark in results["marks"]] == [
        "<b>grooming</b>",
        "Simulator: excitability of CA1 set to 0.80",
        "Simulator: PTZ injected",
        "Simulator: 200 ms of samples dropped",
    ]
    assert "weighed" in results["warnings"][0] and "mains hum" in results["warnings"][1]
    assert tissue.excitability == 0.8 and tissue.ptz_at_s is not None and operator.bench.faults.mains_uv == 100


def test_an_armed_window_names_the_subject_and_the_gain(open_window):
    operator = open_window("nnei", "sim-mouse", rig__subject__id="<b>mouse 7")
    click(operator.controls.arm)
    confirmation = operator.window.strips.armed
    until(confirmation.isVisible)
    assert "Subject: <b>mouse 7" in confirmation.text.text() and "Isolator: 1 µA/V" in confirmation.text.text()
    click(operator.controls.start)
    until(lambda: not confirmation.isVisible())
