"""The dose that the animal has had, against each limit."""

from PyQt5.QtWidgets import QWidget

from acquisition.gui import style
from acquisition.gui.gauges import Gauges
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.widgets import Text, column
from acquisition.report.text.dose import dose_text
from protocols.dose import Dose, nearest
from protocols.limits import Margin


class DosePanel(QWidget):
    """A rehearsal's dose is shown only while it runs, and is said to be no animal's."""

    def __init__(self, model: WindowModel) -> None:
        super().__init__()
        self._model = model
        self.text, self.gauges = Text(wrap=True), Gauges("Nothing has been delivered.")
        self.text.setFont(style.sized(12))
        self.setLayout(column(self.text, self.gauges, grow=self.gauges, margin=4))
        self._counted: object = None
        self._earlier: tuple[Dose, list[Margin]] = (Dose(), [])

    def refresh(self) -> None:
        model, (rig, animal) = self._model, self._model.subject
        if (key := (rig, animal, animal.changes)) != self._counted:
            self._counted = key
            self._earlier = (animal.dose.ledger(rig.sites).total, animal.dose.margins(rig.sites, rig.site_limits()))
        whose, (total, margins) = f"So far in {animal.name}", self._earlier
        if (run := model.shown.run) and run.request is model.shown.request:
            if model.is_rehearsing:
                whose, margins = "In this rehearsal, and in no animal", []
            total, margins = run.state.ledger.total, nearest([*margins, *run.state.margins()])
        self.text.say(f"{whose}: {dose_text(vars(total))}")
        self.gauges.show_margins(margins)
