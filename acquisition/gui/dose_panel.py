"""The dose that the animal has had, against each limit."""

from PyQt5.QtWidgets import QWidget

from acquisition.gui import style
from acquisition.gui.gauges import Gauges
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.widgets import Text, column
from acquisition.report.text.dose import dose_text


class DosePanel(QWidget):
    def __init__(self, model: WindowModel) -> None:
        super().__init__()
        self._model = model
        self.text, self.gauges = Text(wrap=True), Gauges("Nothing has been delivered.")
        self.text.setFont(style.sized(12))
        self.setLayout(column(self.text, self.gauges, grow=self.gauges, margin=4))

    def refresh(self) -> None:
        run = self._model.shown.run
        total = run.state.ledger.total if run else None
        self.text.say(f"So far: {dose_text(vars(total))}" if total and total.charge_uc else "")
        self.gauges.show_margins(run.state.margins() if run else [])
