"""Make the manual's pictures again, by following the tutorials in the real window, off screen.

From the repository's root: python -m tools.make_pictures
It takes a few minutes, and prints the results, to be held against the tutorials' text. They vary a little despite the
seed, because the simulated mouse lives on between two clicks.
"""

import base64
import contextlib
import os
import re
import tempfile
from pathlib import Path

from PIL import Image
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QImage, QPainter
from PyQt5.QtSvg import QSvgRenderer
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QAbstractButton, QComboBox, QTabWidget

from acquisition.gui.application import make_application, sharing_the_interpreter
from acquisition.gui.model.states import State
from acquisition.storage.folder import SESSIONS
from acquisition.study.folder import open_study
from acquisition.study.report import write_study_report
from tests.helpers.window_operator import at_the_window, click, pick, until

PICTURES = Path(__file__).resolve().parents[1] / "docs/pictures"
FIGURES = {"report-nnei": "NNEI of each measuring train", "report-terms": "The two terms of NNEI"}
MICE = {f"m{number}": "control" if number <= 4 else "treated" for number in range(1, 9)}
PATIENCE_S = 600


def button(window, label):
    return next(each for each in window.findChildren(QAbstractButton) if each.text() == label)


def choose(window, text):
    """From the first list that offers ``text``."""
    pick(next(each for each in window.findChildren(QComboBox) if each.findText(text) >= 0), text)


def open_tab(window, label):
    for tabs in window.findChildren(QTabWidget):
        for place in range(tabs.count()):
            if tabs.tabText(place) == label:
                tabs.setCurrentIndex(place)


def save(image, name):
    path = PICTURES / f"{name}.png"
    assert image.save(str(path))
    Image.open(path).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def photograph(window, name, after_ms=1500):
    QTest.qWait(after_ms)  # the plots and the dose are worked out in the background
    save(window.grab(), name)


def run(operator, protocol):
    open_tab(operator.window, "Set-up")
    choose(operator.window, protocol)
    operator.start()


def finish(operator):
    """The session, once its result is on show."""
    until(button(operator.window, "Report").isVisible, PATIENCE_S)
    print(operator.window.strips.notice.text.text())
    return operator.ended()


def copy_figure(report, title, name):
    encoded = re.search(f'alt="{re.escape(title)}" src="[^,]*,([^"]*)"', report.read_text("utf-8"))[1]
    figure = QSvgRenderer(base64.b64decode(encoded))
    image = QImage(figure.defaultSize() * 1.5, QImage.Format_RGB32)
    image.fill(Qt.white)
    with QPainter(image) as painter:
        figure.render(painter)
    save(image, name)


def first_experiment(operator):
    window = operator.window
    photograph(window, "set-up", after_ms=5000)
    operator.start()
    finish(operator)
    photograph(window, "trim")

    run(operator, "calibrate")
    finish(operator)
    photograph(window, "calibration")

    run(operator, "nnei-monitor")
    until(button(window, "Done (F9)").isVisible, PATIENCE_S)
    photograph(window, "injection")
    click(button(window, "Done (F9)"))
    injected_s = operator.now_s()
    until(button(window, "Acknowledge (F8)").isVisible, PATIENCE_S)
    click(button(window, "Acknowledge (F8)"))

    # Slowed down to life, so that a train is caught half way.
    until(lambda: operator.now_s() > injected_s + 900, PATIENCE_S)
    choose(window, "1×")
    operator.see("RUNNING")
    operator.see("OUTPUT LIVE")
    photograph(window, "window", after_ms=3000)
    choose(window, "100×")

    report = finish(operator).folder / "report.html"
    for name, title in FIGURES.items():
        copy_figure(report, title, name)


def run_mouse(operator):
    earlier = operator.model.rig.run
    click(operator.controls.start)
    until(lambda: operator.model.rig.run not in (None, earlier) and not operator.model.is_started, PATIENCE_S)
    finish(operator)
    open_tab(operator.window, "Study")


def wait_for_mouse(operator, name):
    until(lambda: operator.model.animal.id == name and operator.model.rig.state is State.PREVIEW)


def first_study(operator):
    window, page = operator.window, operator.window.study
    open_tab(window, "Study")
    page.start_in(Path("mice"))
    for name, group in MICE.items():
        until(page.new_id.isEnabled)
        page.new_group.setEditText(group)
        QTest.keyClicks(page.new_id, name)
        QTest.keyClick(page.new_id, Qt.Key_Return)
        wait_for_mouse(operator, name)
        run_mouse(operator)
    photograph(window, "study-calibrated")

    pick(page.protocol, "nnei")
    for place, (name, group) in enumerate(MICE.items()):
        until(page.animals.isEnabled)
        page.animals.setCurrentItem(page.animals.topLevelItem(place))
        wait_for_mouse(operator, name)
        if group == "treated":
            open_tab(window, "Live")
            open_tab(window, "Simulator")
            QTest.qWait(500)  # until the slider shows this mouse
            operator.live.simulator.excitability.setValue(50)
            if name == "m5":
                photograph(window, "study-treatment")
        run_mouse(operator)

    report, result = write_study_report(open_study(Path("mice")))  # the button would also open a browser
    print(result["finding"])
    copy_figure(report, "NNEI (CA1, 40 pulses of 100 µs at 8 Hz)", "study-groups")


def follow(tutorial, protocol, speed):
    """In an empty working folder, so that the window shows no path of this computer."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        sharing_the_interpreter(),
        at_the_window(folder, protocol, speed=speed, seed=0) as operator,
    ):
        operator.model.choose_folder(SESSIONS)
        tutorial(operator)


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = make_application()
    follow(first_experiment, "trim", speed=30.0)
    follow(first_study, "calibrate", speed=100.0)
