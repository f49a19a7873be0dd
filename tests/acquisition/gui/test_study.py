"""A whole study with no terminal. What flowed is judged from the emulator's own record."""

import csv
from pathlib import Path

import pytest
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtTest import QTest

from acquisition.config.experiment import load_protocol
from acquisition.gui.model.states import State
from acquisition.study.adding import add_animal
from acquisition.study.folder import init_study
from tests.acquisition.study.test_next_session import GIVEN, run
from tests.helpers.command import invoke
from tests.helpers.window_operator import click, pick, type_into, until

QUICK = {"protocol__baseline_s": 2.0, "protocol__rest_s": 2.0}


def at_the_study(operator):
    operator.window.pages.setCurrentWidget(operator.window.study)
    return operator.window.study


def choose(operator, subject_id):
    page = at_the_study(operator)
    until(lambda: page.overview and page.animals.isEnabled())
    page.animals.setCurrentItem(page.animals.topLevelItem([row[0] for row in page.overview.cells].index(subject_id)))
    assert operator.setup.rig.subject.id == subject_id
    operator.reach(State.PREVIEW)


@pytest.fixture
def study(tmp_path):
    made = init_study(tmp_path / "study", "sim-mouse")
    for name in ("A", "B"):
        add_animal(made, name)
    return made


def calibrate(study, name, start_ua):
    sets = ("--set", "protocol.baseline_s=5", "--set", f"protocol.ramp.start_ua={start_ua}")
    assert invoke("run", "calibrate", "--study", study.folder, "--subject", name, "--seed", 0, *sets).exit_code == 0


def test_eight_mice_from_an_empty_folder_to_the_groups_figure(open_window, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()) or True)
    operator = open_window("trim-calibrate-nnei")
    for step in operator.setup.form.steps:
        type_into(step, "baseline_s", text="5")
        type_into(step, "rest_s", text="1.5")
    type_into(operator.setup.form.steps[1], "ramp", "start_ua", text="1.3")
    type_into(operator.setup.form.steps[2], "trains", text="3")
    page = at_the_study(operator)
    page.start_in(tmp_path / "study")
    for number in range(8):
        name, group = f"M{number}", ("control", "kindled")[number % 2]
        until(at_the_study(operator).new_id.isEnabled)
        QTest.keyClicks(page.new_id, name)  # the first action
        page.new_group.setEditText(group)  # the second
        click(page.add)  # the third
        until(lambda name=name: operator.model.animal.id == name and operator.model.rig.state is State.PREVIEW)
        if group == "kindled":
            operator.live.simulator.refresh()
            operator.live.simulator.excitability.setValue(30)  # the fourth, which stands for the treatment
        click(operator.controls.start)  # the fifth
        until(lambda: operator.model.animal.sessions)
        session = operator.ended()
        assert (session.manifest.subject.id, session.history.finished.status) == (name, "completed")
        assert max(phase.level for phase in operator.bench.emulator.record.phases(1)[-80:]) == pytest.approx(
            session.history.reports["calibration"]["intensity_ua"], abs=1e-3
        )
    click(at_the_study(operator).report)
    assert "<img" in Path(until(lambda: opened)[0]).read_text("utf-8") and "kindled" in page.message.text()
    with (tmp_path / "study/report/groups.csv").open(encoding="utf-8-sig") as file:
        assert [(row["group"], row["subjects"]) for row in csv.DictReader(file)] == [("control", "4"), ("kindled", "4")]
    until(lambda: all(row[3] != "–" and row[4] == "1" for row in page.overview.cells))


def test_each_animal_has_its_stored_intensity_and_a_changed_record_is_refused(open_window, study):
    calibrate(study, "A", 2.0)
    operator = open_window(protocol__trains=1, **QUICK)
    at_the_study(operator).open_folder(study.folder)
    click(operator.controls.arm)
    assert "Choose an animal" in operator.model.messages.notice.text
    choose(operator, "B")
    assert operator.setup.protocol.intensity_ua is None
    choose(operator, "A")
    until(lambda: operator.setup.protocol.intensity_ua == 2.0)
    click(operator.window.study.arm)
    operator.see("ARMED")
    calibrate(study, "A", 2.5)  # in another program
    click(operator.controls.start)
    assert "record of A has changed" in until(lambda: operator.model.messages.notice).text
    assert not operator.bench.emulator.record.phases(1)

    until(lambda: operator.setup.protocol.intensity_ua == 2.5)
    operator.start()
    session = operator.ended()
    assert "Intensity: 2.5 µA, from " in " ".join(session.manifest.study.origins)
    assert session.folder.parent == study.sessions_folder("A")
    assert {round(phase.level, 2) for phase in operator.phases()[::2]} == {2.5}


def test_an_interrupted_session_is_continued_with_nothing_given_twice(open_window, study):
    operator = open_window(speed=20.0, protocol__trains=3, protocol__pulses=16, **QUICK)
    at_the_study(operator).open_folder(study.folder)
    choose(operator, "A")
    type_into(operator.setup.form, "intensity_ua", text="1.5")
    pick(operator.window.study.protocol, "nnei")
    operator.start()
    until(lambda: operator.session.rows)
    with pytest.raises(Exception, match="busy with A"), study.locked_animal("A"):
        pass
    click(operator.controls.finish)
    assert operator.ended().history.finished.status == "stopped"

    click(at_the_study(operator).carry_on)
    operator.see("ARMED")
    assert "The rest of" in operator.window.strips.armed.text.text()
    click(operator.controls.start)
    until(lambda: operator.model.animal.sessions == 2)
    assert len(operator.ended().history.trains()) == 3 and len(operator.phases()) == 3 * 16 * 2
    until(lambda: operator.window.study.overview.cells[0][4] == "2")
    operator.window.refresh()
    operator.live.dose.refresh()
    assert "48 pulses in 3 trains" in operator.live.dose.text.text()


def test_a_simulated_rig_is_connected_anew_with_a_treatment_or_a_resistor(open_window, study):
    (study.folder / "subjects.csv").write_text("id,species\nA,Rattus norvegicus")
    folder, _ = run(study, "nnei", GIVEN | {"rig.brain.excitability": "high"}, "A", stop_after=1)
    operator = open_window(**QUICK)
    at_the_study(operator).open_folder(study.folder)
    choose(operator, "A")
    operator.model.arm_continuation(folder)
    operator.reach(State.ARMED)
    assert operator.model.rig.devices.rig.brain.excitability == "high"
    operator.model.arm(load_protocol("self-test", {}), operator.setup.rig)
    operator.reach(State.ARMED)
    connected = operator.model.rig.devices.rig
    assert (connected.brain.excitability, connected.simulation.load_kohm) == ("low", 4.7)
