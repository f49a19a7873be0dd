"""Make the manual's pictures again, by following the first tutorial in the real window, off screen.

From the repository's root: python -m tools.make_pictures
It takes a few minutes, and prints the results, to be held against the tutorial's text. They vary a little despite the
seed, because the simulated mouse lives on between two clicks.
"""

import base64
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
from acquisition.storage.results import build_results
from tests.helpers.window_operator import at_the_window, click, pick, type_into, until

PICTURES = Path(__file__).resolve().parents[1] / "docs/pictures"
FIGURES = {"report-nnei": "NNEI of each measuring train", "report-terms": "The two terms of NNEI"}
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


def fill_in(operator, protocol, **typed):
    open_tab(operator.window, "Set-up")
    choose(operator.window, protocol)
    for key, text in typed.items():
        type_into(operator.setup.form, key, text=text)


def finish(operator):
    """The session, once its result is on show."""
    until(button(operator.window, "Report").isVisible, PATIENCE_S)
    print(operator.window.strips.notice.text.text())
    return operator.ended()


def copy_figure(report, title, name):
    encoded = re.search(f'alt="{title}" src="[^,]*,([^"]*)"', report.read_text("utf-8"))[1]
    figure = QSvgRenderer(base64.b64decode(encoded))
    image = QImage(figure.defaultSize() * 1.5, QImage.Format_RGB32)
    image.fill(Qt.white)
    with QPainter(image) as painter:
        figure.render(painter)
    save(image, name)


def follow_the_tutorial(operator):
    window = operator.window
    photograph(window, "set-up", after_ms=5000)
    operator.start()
    trim = f"{build_results(finish(operator))['trim']['trim_ua']:.4f}"

    fill_in(operator, "calibrate", trim_ua=trim)
    operator.start()
    intensity = f"{build_results(finish(operator))['calibration']['intensity_ua']:.1f}"
    photograph(window, "calibration")

    fill_in(operator, "nnei-monitor", trim_ua=trim, intensity_ua=intensity)
    operator.start()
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


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = make_application()
    with (
        tempfile.TemporaryDirectory() as folder,
        sharing_the_interpreter(),
        at_the_window(folder, "trim", speed=30.0, seed=0) as operator,
    ):
        follow_the_tutorial(operator)
