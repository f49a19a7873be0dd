"""Make docs/window.png. From the repository's root, on a desktop or under Xvfb: python -m tools.make_pictures"""

import tempfile
from pathlib import Path

from PyQt5.QtTest import QTest

from acquisition.gui.application import make_application, sharing_the_interpreter
from tests.helpers.window_operator import at_the_window, click, pick, until

SETTINGS = {"protocol__marks": [{"at_s": 240.0, "text": "injection"}], "protocol__interval_s": 20.0}


def main():
    """The simulated mouse is calibrated, given PTZ, and caught in mid-train."""
    with tempfile.TemporaryDirectory() as folder, at_the_window(folder, "nnei-monitor", speed=100.0, **SETTINGS) as op:
        op.start()
        click(op.window.calls.confirm)
        until(lambda: op.now_s() > 1150)
        op.desk.acknowledge()
        op.desk.set_speed(1.0)
        pick(op.live.traces.span, "5 s")
        until(lambda: not op.story.started)
        until(lambda: op.story.started)
        QTest.qWait(3000)
        op.window.grab().save(str(Path(__file__).parents[1] / "docs/pictures/window.png"))


if __name__ == "__main__":
    application = make_application()
    with sharing_the_interpreter():
        main()
