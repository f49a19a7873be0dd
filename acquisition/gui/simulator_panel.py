"""The knobs of a simulated rig."""

from collections.abc import Callable
from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QCheckBox, QGridLayout, QSlider, QWidget

from acquisition.gui import style
from acquisition.gui.model.controller import Desk, State
from acquisition.gui.model.pacing import FASTEST
from acquisition.gui.model.simulator_controls import SWITCHES, Practice, Switch
from acquisition.gui.widgets import Button, Choice, Text, column, row

_SPEEDS = (1.0, 2.0, 5.0, 10.0, 30.0, 100.0, FASTEST)


class PracticePanel(QWidget):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self._practice: Practice | None = None
        self.speed = Choice(((f"{speed:g}×", speed) for speed in sorted({*_SPEEDS, desk.speed})), letters=4)
        self.speed.setCurrentIndex(self.speed.findData(desk.speed))
        self.speed.activated.connect(lambda: desk.set_speed(self.speed.currentData()))
        self.site, self._level = Choice(letters=4), Text("0.00")
        self.site.activated.connect(self._show_level)
        self.excitability = QSlider(Qt.Orientation.Horizontal)
        self.excitability.setRange(0, 120)
        self.excitability.setTracking(False)  # one change, and one line in the journal, for each drag
        self.excitability.sliderMoved.connect(lambda value: self._level.setText(f"{value / 100:.2f}"))
        self.excitability.valueChanged.connect(self._set_level)
        self.ptz = Button("Inject PTZ", lambda: self._change(Practice.inject_ptz), "A convulsant.")
        self.drop = Button("Drop samples", lambda: self._change(Practice.lose_samples))
        self.switches = {switch: QCheckBox(switch.label) for switch in SWITCHES}
        faults = QGridLayout()
        faults.setSpacing(2)
        for place, (switch, box) in enumerate(self.switches.items()):
            box.setFont(style.sized(12))
            box.clicked.connect(partial(self._flip, switch))
            faults.addWidget(box, *divmod(place, 2))
        speed = row(Text("Speed"), self.speed, None, Text("Site"), self.site)
        level = row(Text("Excitability"), self.excitability, self._level, grow=self.excitability)
        self.setLayout(
            column(speed, level, row(self.ptz, self.drop), Text("Faults", bold=True), faults, None, margin=4)
        )

    def _change(self, change: Callable[[Practice], str]) -> None:
        if self._practice:
            self._desk.tell_of_practice(change(self._practice))

    def _flip(self, switch: Switch, on: bool) -> None:
        self._change(lambda practice: practice.flip(switch, on))

    def _set_level(self, value: int) -> None:
        self._change(lambda practice: practice.set_excitability(self.site.currentText(), value / 100))
        self._show_level()

    def _show_level(self) -> None:
        level = self._practice.excitability(self.site.currentText()) if self._practice else 0.0
        self.excitability.blockSignals(True)
        self.excitability.setValue(round(100 * level))
        self.excitability.blockSignals(False)
        self._level.setText(f"{level:.2f}")

    def refresh(self) -> None:
        station = self._desk.station
        link = station.link if station and station.attended and self._desk.state is not State.OFFLINE else None
        practice = link.practice if link else None
        self.setEnabled(practice is not None)
        if practice is not self._practice:
            self._practice = practice
            if station and practice:
                self.site.clear()
                self.site.addItems([site.name for site in station.rig.sites])
                self._show_level()
                for switch, box in self.switches.items():
                    box.setChecked(practice.is_on(switch))
