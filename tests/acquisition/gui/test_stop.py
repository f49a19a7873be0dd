"""STOP, from every state. The simulator's clock moves only on the devices' thread, so load does not matter here."""

import threading
import time

import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QFileDialog, QMessageBox

from acquisition.gui import traces
from acquisition.gui.dialogs import Question
from acquisition.gui.model.states import State
from acquisition.gui.single_train import SingleTrain
from acquisition.storage.folder import StoredSession
from drivers.errors import DeviceError
from protocols import events
from tests.helpers.window_operator import click, type_into, until

LONG_TRAIN = {
    "protocol__baseline_s": 0.0,
    "protocol__intensity_ua": 1.5,
    "protocol__frequency_hz": 50.0,
    "protocol__pulses": 5000,
}


def in_mid_train(open_window):
    operator = open_window(speed=1.0, **LONG_TRAIN)
    operator.start()
    until(lambda: len(operator.bench.emulator.record.edges[1]) > 10)
    operator.see("OUTPUT LIVE")
    return operator


def press_stop(operator):
    QTest.mousePress(operator.window.stop, Qt.LeftButton)


def escape_from_a_text_field(operator):
    QTest.keyClick(operator.live.log.note, Qt.Key_Escape)


def escape_from_a_file_dialog(operator):
    operator.review.open.click()
    QTest.keyClick(operator.window.findChild(QFileDialog), Qt.Key_Escape)


def escape_from_a_modal_message(operator):
    message = QMessageBox(operator.window)
    message.open()
    QTest.keyClick(message, Qt.Key_Escape)


def press_stop_behind_a_menu(operator):
    operator.live.traces.span.showPopup()
    menu, stop = QApplication.activePopupWidget(), operator.window.stop
    QTest.mousePress(menu, Qt.LeftButton, pos=menu.mapFromGlobal(stop.mapToGlobal(stop.rect().center())))


@pytest.mark.parametrize(
    "stop",
    [
        press_stop,
        escape_from_a_text_field,
        escape_from_a_file_dialog,
        escape_from_a_modal_message,
        press_stop_behind_a_menu,
    ],
)
def test_an_abort_in_mid_train_waits_for_no_drawing(open_window, monkeypatch, stop):
    operator, drawing, may_finish = in_mid_train(open_window), threading.Event(), threading.Event()
    monkeypatch.setattr(traces, "make_frame", lambda *_: drawing.set() or (may_finish.wait(60) and None))
    folder = operator.model.rig.run.session.folder

    def is_over():
        return b'"finished"' in (folder / "events.jsonl").read_bytes()

    try:
        until(drawing.is_set)
        stop(operator)
        pressed_s = operator.now_s()
        for _ in range(6000):  # the window's thread does nothing more until the session is over
            if is_over():
                break
            time.sleep(0.005)
        assert is_over()
    finally:
        may_finish.set()

    history, flowed = operator.ended().history, operator.phases()
    assert (history.finished.status, history.stimuli[1].outcome) == ("aborted", "cut")
    assert flowed[-1].end_s < pressed_s + 0.03
    assert len(flowed) / 2 <= history.stimuli[1].counted.pulses < 5000


def test_stop_and_any_edit_disarm(open_window, tmp_path):
    operator = open_window()
    for undo in (press_stop, lambda operator: type_into(operator.setup.form, "pulses", text="50")):
        click(operator.controls.arm)
        operator.see("ARMED")
        undo(operator)
        operator.model.rig.start()
        operator.see("OUTPUT OFF")
    click(operator.controls.test)
    escape_from_a_text_field(operator)
    until(lambda: not any(dialog.isVisible() for dialog in operator.window.findChildren(SingleTrain)))
    assert not operator.phases() and not (tmp_path / "session").exists()


def test_stop_while_connecting_cancels_the_start(open_window, tmp_path):
    operator = open_window()
    operator.model.rig.disconnect()
    operator.window.start()
    press_stop(operator)
    operator.reach(State.PREVIEW)
    until(lambda: operator.model.rig.request is None)
    assert not operator.phases()


def test_closing_asks_and_then_stops(open_window, tmp_path):
    operator = in_mid_train(open_window)
    window = operator.window
    window.close()
    click(window.findChild(Question).buttons["Keep running"])
    until(lambda: not window.findChild(Question))
    assert window.isVisible() and operator.model.shown.state is State.RUNNING

    window.close()
    click(window.findChild(Question).buttons["Stop and close"])
    closed_s = operator.now_s()
    until(lambda: not window.isVisible())
    session = StoredSession(tmp_path / "session")
    assert session.manifest.status == "aborted" and session.signal.is_closed
    assert operator.phases()[-1].end_s < closed_s + 0.03


def test_a_stop_that_is_not_confirmed_keeps_the_window_open(open_window, monkeypatch):
    operator = in_mid_train(open_window)

    def fail():
        raise DeviceError("The cable is out.")

    monkeypatch.setattr(operator.model.rig.connected.connection.devices.stimulator, "stop", fail)
    operator.window.leave()
    until(lambda: operator.model.is_at_rest)
    operator.window.refresh()
    assert operator.window.isVisible()
    assert operator.window.output_banner.title.text() == "OUTPUT MAY BE ON"
    assert "by hand" in operator.window.strips.alarm.text.text()


def test_a_pause_and_a_note_are_heard_before_the_session_has_begun(open_window):
    operator = open_window(**LONG_TRAIN)
    rig, window = operator.model.rig, operator.window
    for is_withdrawn in (True, False):
        operator.reach(State.PREVIEW)
        held = threading.Event()
        rig.devices._commands.put(lambda _, held=held: held.wait(60))
        window.start()
        window.refresh()
        assert rig.state is State.STARTING
        if is_withdrawn:
            operator.model.note("weighed")
            press_stop(operator)
        else:
            operator.controls.pause.click()
        held.set()
    operator.see("PAUSED")
    until(lambda: rig.run and operator.session.history.of(events.Paused))
    assert "weighed" in operator.session.history.of(events.Warned)[0].text
    assert not operator.phases()


def test_a_held_key_asks_for_one_stop(open_window, monkeypatch):
    operator, stops = in_mid_train(open_window), []
    stimulator = operator.model.rig.connected.connection.devices.stimulator
    stop, held = stimulator.stop, threading.Event()
    monkeypatch.setattr(stimulator, "stop", lambda: held.wait(60) and stops.append(stop()))
    for _ in range(30):
        escape_from_a_text_field(operator)
    held.set()
    operator.ended()
    operator.phases()
    assert len(stops) <= 4  # the train's, the session's, the key's and the connection's
