"""The knobs of a simulated rig."""

from collections.abc import Callable
from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QCheckBox, QGridLayout, QSlider, QWidget

from acquisition.gui import style
from acquisition.gui.model.pacing import FASTEST
from acquisition.gui.model.simulator_controls import SWITCHES, SimulatorControls, Switch
from acquisition.gui.model.states import State
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.widgets import Button, Choice, Text, column, row

_SPEEDS = (1.0, 2.0, 5.0, 10.0, 30.0, 100.0, FASTEST)


class SimulatorPanel(QWidget):
    def __init__(self, model: WindowModel) -> None:
        super().__init__()
        self._model = model
        self._simulator: SimulatorControls | None = None
        self.speed = Choice(((f"{speed:g}×", speed) for speed in sorted({*_SPEEDS, model.speed})), letters=4)
        self.speed.setCurrentIndex(self.speed.findData(model.speed))
        self.speed.activated.connect(lambda: model.set_speed(self.speed.currentData()))
        self.site, self._level = Choice(letters=4), Text("0.00")
        self.site.activated.connect(self._show_level)
        self.excitability = QSlider(Qt.Orientation.Horizontal)
        self.excitability.setRange(0, 120)
        self.excitability.setTracking(False)  # one change, and one line in the journal, for each drag
        self.excitability.sliderMoved.connect(lambda value: self._level.setText(f"{value / 100:.2f}"))
        self.excitability.valueChanged.connect(self._set_level)
        self.ptz = Button("Inject PTZ", lambda: self._change(SimulatorControls.inject_ptz), "A convulsant.")
        self.drop = Button("Drop samples", lambda: self._change(SimulatorControls.lose_samples))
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

    def _change(self, change: Callable[[SimulatorControls], str]) -> None:
        if self._simulator:
            self._model.note_simulator_change(change(self._simulator))

    def _flip(self, switch: Switch, on: bool) -> None:
        self._change(lambda simulator: simulator.flip(switch, on))

    def _set_level(self, value: int) -> None:
        self._change(lambda simulator: simulator.set_excitability(self.site.currentText(), value / 100))
        self._show_level()

    def _show_level(self) -> None:
        level = self._simulator.excitability(self.site.currentText()) if self._simulator else 0.0
        self.excitability.blockSignals(True)
        self.excitability.setValue(round(100 * level))
        self.excitability.blockSignals(False)
        self._level.setText(f"{level:.2f}")

    def refresh(self) -> None:
        rig = self._model.rig
        simulator = rig.connected.simulator if rig.connected and rig.state is not State.OFFLINE else None
        self.setEnabled(simulator is not None)
        if simulator is not self._simulator:
            self._simulator = simulator
            if rig.devices and simulator:
                self.site.clear()
                self.site.addItems([site.name for site in rig.devices.rig.sites])
                self._show_level()
                for switch, box in self.switches.items():
                    box.setChecked(simulator.is_on(switch))
