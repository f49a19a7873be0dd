"""The right animal, and true banners."""

from datetime import datetime

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.stateful import run_state_machine_as_test
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QFileDialog

from acquisition.config.rig import load_rig, rig_from_table
from acquisition.config.settings_files import PRESETS
from acquisition.gui.dialogs import Question
from acquisition.gui.model import device_thread, messages
from acquisition.gui.model.progress import _next_mark
from acquisition.gui.model.states import State
from acquisition.gui.single_train import SingleTrain
from acquisition.study.findings import CurrentPath, Findings, _Found
from drivers.errors import DeviceError
from protocols import events
from protocols.plans.found_values import FoundValue, Scope
from tests.helpers.random_operator import RandomOperator
from tests.helpers.window_operator import click, pick, type_into, until

REAL = PRESETS / "pulsepal-lsl.toml"
SHORT = {"protocol__baseline_s": 1.0, "protocol__rest_s": 1.0, "protocol__trains": 1}
LONG = {"protocol__baseline_s": 0.0, "protocol__intensity_ua": 1.5, "protocol__pulses": 4000, "speed": 1.0}


def name(operator, subject_id):
    type_into(operator.setup.subject_form, "id", text=subject_id)


def values(operator):
    return [operator.setup.form.entry(key).text() for key in ("intensity_ua", "trim_ua")]


def dose_shown(operator):
    operator.window.refresh()
    operator.live.dose.refresh()
    return operator.live.dose.text.text()


def answer(operator, text):
    click(operator.controls.arm)
    click(next(filter(Question.isVisible, operator.window.findChildren(Question))).buttons[text])
    operator.see("ARMED")


@pytest.fixture
def after_a(open_window):
    operator = open_window(**SHORT)
    name(operator, "A")
    for key, text in (("intensity_ua", "2"), ("trim_ua", "0.02")):
        type_into(operator.setup.form, key, text=text)
    type_into(operator.setup.subject_form, "age", text="P80D")
    operator.start()
    operator.ended()
    operator.model.note("limps")
    return operator


def test_random_actions():
    few = settings(max_examples=4, stateful_step_count=25, phases=[Phase.generate], suppress_health_check=HealthCheck)
    run_state_machine_as_test(RandomOperator, settings=few)


def test_nothing_of_one_animal_passes_to_the_next_and_it_keeps_its_own(after_a):
    operator = after_a
    name(operator, "B")
    assert values(operator) == ["", "0"] and operator.setup.rig.subject.age == ""
    assert dose_shown(operator) == "So far in B: none"
    type_into(operator.setup.form, "intensity_ua", text="1.2")
    answer(operator, "Another animal")
    armed = operator.window.strips.armed.text.text()
    assert "Subject: B" in armed and "Intensity: 1.2 µA" in armed and "Trim: 0 µA" in armed
    click(operator.controls.start)
    until(lambda: operator.model.animal.sessions)
    session = operator.ended()
    assert session.manifest.subject.id == "B" and not session.history.of(events.Warned)

    name(operator, " a")
    assert values(operator) == ["2", "0.02"] and operator.setup.rig.subject.age == "P80D"
    assert "40 pulses in 1 train, up to 2.02 µA" in dose_shown(operator)
    operator.start()
    told = [each.text for each in operator.ended().history.of(events.Warned)]
    assert "had 40 pulses" in told[0] and "limps" in told[1]
    assert [round(phase.level, 2) for phase in operator.phases()[::80]] == [2, 1.2, 2]


def test_a_corrected_id_keeps_all(after_a):
    name(after_a, "A1")
    answer(after_a, "The same animal")
    assert values(after_a) == ["2", "0.02"] and "So far in A1: 40 pulses" in dose_shown(after_a)
    assert "limps" in after_a.model.animal.notes[0]


def test_what_is_found_follows_the_animal_while_the_pulses_are_the_same(open_window):
    operator = open_window("calibrate", protocol__baseline_s=5.0, protocol__trim_ua=0.01, protocol__ramp__start_ua=1.3)
    operator.start()
    found_ua = operator.ended().history.reports["calibration"]["intensity_ua"]
    pick(operator.setup.protocols.choice, "nnei-monitor")
    assert operator.setup.protocol.intensity_ua == pytest.approx(found_ua, abs=1e-3) and values(operator)[1] == "0.01"
    assert "Found in simulated-mouse by calibrate" in operator.setup.form.note("intensity_ua").text()
    type_into(operator.setup.form, "frequency_hz", text="4")
    assert (
        values(operator) == ["", "0.01"] and "other sites or pulses" in operator.setup.form.note("intensity_ua").text()
    )


def test_values_typed_before_the_id_pass_on_only_when_the_operator_says_so(open_window):
    operator = open_window(rig__subject__id="")
    type_into(operator.setup.form, "intensity_ua", text="2")
    name(operator, "M11")
    assert (
        values(operator)[0] == ""
        and "the unnamed subject is not used" in operator.setup.form.note("intensity_ua").text()
    )
    answer(operator, "The same animal")
    assert "Intensity: 2 µA" in operator.window.strips.armed.text.text()
    name(operator, "M12")
    assert values(operator) == ["", "0"]


def test_a_saved_protocol_passes_on_no_value(after_a, tmp_path):
    after_a.setup.protocols.save_as(tmp_path / "mine.toml")
    name(after_a, "B")
    after_a.setup.protocols.choose(tmp_path / "mine.toml")
    assert values(after_a) == ["", "0"] and after_a.setup.protocol.trains == 1


def test_a_wrong_field_files_no_value_under_another_site(open_window):
    operator = open_window("nnei", "sim-seeg")
    first, second, _ = (site.name for site in operator.setup.rig.sites)
    typed = {"intensity_ua": "500", "trains": "0", "site": second}
    for key, text in [*typed.items(), ("intensity_ua", "900"), ("trains", "2")]:
        type_into(operator.setup.form, key, text=text)
    assert operator.setup.protocol.intensity_ua == 900
    type_into(operator.setup.form, "site", text=first)
    assert operator.setup.protocol.intensity_ua == 500


def test_two_steps_keep_their_own_intensities(open_window):
    steps = [{"kind": "nnei", "intensity_ua": 1.5}, {"kind": "nnei", "intensity_ua": 2.5, "frequency_hz": 4.0}]
    operator = open_window("trim-calibrate-nnei", protocol__steps=steps)
    assert [step.intensity_ua for step in operator.setup.protocol.steps] == [1.5, 2.5]
    name(operator, "B")
    assert [step.intensity_ua for step in operator.setup.protocol.steps] == [None, None]


@pytest.mark.parametrize("rig", ["sim-mouse", REAL])
def test_a_rigs_file_does_not_change_the_subject(open_window, tmp_path, rig):
    operator = open_window("nnei", rig)
    name(operator, "M11")
    operator.setup.rigs.save_as(tmp_path / "rig.toml")
    name(operator, "M12")
    for choice in ("sim-seeg", "rig.toml"):
        pick(operator.setup.rigs.choice, choice)
    assert operator.setup.rig.subject.id == "M12" and "names M11" in operator.setup.rigs.message.text()


def test_only_the_device_that_failed_can_say_that_it_is_off(open_window, monkeypatch):
    """The real rig is given a simulated bench, so that its stop can be made to fail."""
    operator = open_window("nnei", REAL, **SHORT)
    simulated = load_rig("sim-mouse")
    rig = operator.setup.chosen_rig
    operator.setup.use_rig(
        rig.model_copy(
            update={
                "sites": simulated.sites,
                "amplifier": rig.amplifier.model_copy(update={"sync_channel": "TTL1", "sync_bit": None}),
            }
        )
    )
    monkeypatch.setattr(
        device_thread, "make_devices", lambda *_: device_thread.paced_devices(simulated, 0, device_thread.PacedClock())
    )
    click(operator.controls.link)
    operator.reach(State.PREVIEW)

    def fail():
        raise DeviceError("The cable is out.")

    monkeypatch.setattr(operator.model.rig.connected.connection.devices.stimulator, "stop", fail)
    operator.window.stop.click()
    operator.reach(State.OFFLINE)
    operator.model.messages.alarms.clear()
    real, titles = operator.setup.chosen_rig, set()
    operator.window.pages.setCurrentWidget(operator.setup)
    click(operator.setup.rehearse)
    until(
        lambda: (
            operator.window.refresh()
            or titles.add(operator.window.output_banner.title.text())
            or not operator.model.is_rehearsing
        )
    )
    pick(operator.setup.rigs.choice, "sim-mouse")
    operator.reach(State.PREVIEW)
    operator.window.refresh()
    assert titles == {operator.window.output_banner.title.text()} == {"OUTPUT MAY BE ON"}
    operator.setup.use_rig(real)
    operator.reach(State.OFFLINE)
    click(operator.controls.link)
    operator.see("OUTPUT OFF")


def test_a_rehearsal_gives_no_cue_and_no_dose_and_reconnecting_keeps_the_animals(open_window, monkeypatch):
    operator = open_window(rig__stimulator__driver="manual", protocol__intensity_ua=1.5, **SHORT)
    monkeypatch.setattr("acquisition.gui.model.window_model.FASTEST", 20.0)
    operator.start()
    click(operator.window.strips.confirm)
    operator.ended()
    had, titles = dose_shown(operator), set()
    assert "40 pulses" in had
    operator.window.pages.setCurrentWidget(operator.setup)
    click(operator.setup.rehearse)
    assert "in no animal" in until(lambda: operator.model.rehearsal.run and dose_shown(operator))
    until(lambda: titles.add(operator.window.output_banner.title.text()) or not operator.model.is_rehearsing)
    assert "OUTPUT LIVE" in titles and "FIRE NOW" not in titles and dose_shown(operator) == had
    click(operator.controls.link)
    operator.reach(State.PREVIEW)
    assert dose_shown(operator) == had and operator.live.dose.gauges.margins


def test_f4_pauses_behind_a_menu_or_a_dialog_and_a_second_space_presses_nothing(open_window):
    operator = open_window(**LONG)
    operator.start()
    control, window = operator.model.rig.request.control, operator.window
    for show in (operator.live.traces.span.showPopup, operator.review.open.click):
        show()
        widget = QApplication.activePopupWidget() or window.findChild(QFileDialog)
        QTest.keyClick(widget, Qt.Key_F4)
        assert control.paused
        control.resume()
        widget.close()

    window.activateWindow()
    until(lambda: window.isActiveWindow() and operator.controls.pause.isEnabled())
    operator.controls.pause.setFocus()
    for _ in range(2):
        QTest.keyClick(window.focusWidget() or window, Qt.Key_Space)
        window.refresh()
    assert control.paused and not control.ending


def test_edits_outlast_a_look_at_another_protocol(open_window):
    operator = open_window()
    for key, text in (("intensity_ua", "2.5"), ("trains", "9")):
        type_into(operator.setup.form, key, text=text)
    for key in (Qt.Key_Down, Qt.Key_Up):
        QTest.keyClick(operator.setup.protocols.choice, key)
    assert (operator.setup.protocol.intensity_ua, operator.setup.protocol.trains) == (2.5, 9)
    click(operator.setup.reset)
    assert (operator.setup.protocol.intensity_ua, operator.setup.protocol.trains) == (2.5, 6)


def test_a_test_train_with_an_impossible_trim_is_refused_plainly(open_window):
    operator = open_window(protocol__trim_ua=-5.0, protocol__intensity_ua=1.5)
    click(operator.controls.test)
    dialog = operator.window.findChild(SingleTrain)
    assert "trim_ua must be a number above 0" in dialog.verdict.text() and not dialog.fire.isEnabled()


def test_an_alarm_has_its_own_time_and_moves_nothing(open_window, monkeypatch):
    operator = open_window()
    window = operator.window
    places = [each.geometry() for each in (window.pages, window.stop, operator.controls.start)]
    with monkeypatch.context() as patch:
        patch.setattr(messages, "datetime", type("Then", (), {"now": lambda: datetime(2020, 1, 2, 3, 4)}))
        operator.model.messages.alarm("Long words. " * 200)
    click(operator.controls.arm)
    until(window.strips.armed.isVisible)
    assert places == [each.geometry() for each in (window.pages, window.stop, operator.controls.start)]
    window.pages.setCurrentWidget(operator.live)
    assert until(operator.live.log.text.toPlainText).startswith("At 03:04  ALARM")


def test_the_countdown_ends_when_the_prompt_comes_and_the_folder_names_the_animal(open_window, tmp_path):
    marks = [{"at_s": 50.0, "text": "inject"}]
    monitor = {"protocol__marks": marks, "protocol__intensity_ua": 1.5, "protocol__baseline_s": 1.0}
    operator = open_window("nnei-monitor", speed=50.0, rig__subject__id="M/7", **monitor)
    table = operator.setup.timeline.table
    until(table.topLevelItemCount)
    assert [table.topLevelItem(2).text(column) for column in (0, 2, 3)] == ["0:00:51", "mark", "inject"]
    operator.setup.use_folder(tmp_path / "mice")
    operator.start()
    until(lambda: "inject in 0:00:" in operator.controls.whole.text())
    due_s, _ = _next_mark(operator.model.rig.run, None)
    until(lambda: operator.session.prompt)
    assert operator.session.activity.start_s == pytest.approx(due_s, abs=0.5) and operator.controls.whole.share > 0
    click(operator.window.stop)
    folder = operator.ended().folder
    assert folder.parent == tmp_path / "mice" and folder.name.endswith("_M-7_nnei-monitor")


def test_an_intensity_is_withheld_after_a_new_gain_and_after_an_after_discharge(open_window):
    seizes = {"rig__brain__after_discharge__threshold_ua": 1.25, "rig__brain__after_discharge__duration_s": 6}
    operator = open_window(protocol__baseline_s=10.0, protocol__rest_s=8.0, protocol__trains=1, **seizes)
    rig, animal = operator.model.subject
    found = FoundValue(Scope("intensity_ua", ("CA1",), 100.0, 8.0, 40), 1.6, 1.6, "calibrate")
    animal.findings = Findings([_Found(found, CurrentPath.of(rig), None)])
    operator.setup.use_rig(rig_from_table(rig.as_table(), {"stimulator.isolator_ua_per_v": 2.0}, ""))
    assert values(operator)[0] == "" and "was 1 and is now 2" in operator.setup.form.note("intensity_ua").text()
    operator.setup.use_rig(rig)
    assert values(operator)[0] == "1.6"
    operator.reach(State.PREVIEW)
    operator.start()
    assert operator.ended().history.of(events.AfterDischarge)
    until(lambda: values(operator)[0] == "")
    assert "after-discharge" in operator.setup.form.note("intensity_ua").text()
    operator.model.messages.notice = None
    click(operator.controls.arm)
    until(lambda: (notice := operator.model.messages.notice) and "calibrate again" in notice.text)
    type_into(operator.setup.form, "intensity_ua", text="1")
    click(operator.controls.arm)
    until(lambda: "set off an after-discharge" in operator.window.strips.armed.text.text())
