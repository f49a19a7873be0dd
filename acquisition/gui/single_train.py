"""One train by hand. It runs as a session of its own, so it meets the same limits and is recorded."""

from collections.abc import Callable
from dataclasses import replace

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QWidget

from acquisition.config.experiment import Experiment
from acquisition.config.rig import Rig
from acquisition.gui.dialogs import Dialog
from acquisition.gui.form import Form
from acquisition.gui.model import settings_edits
from acquisition.gui.model.animals import Animal
from acquisition.gui.model.fields import fields_of
from acquisition.gui.model.protocol_check import check_protocol
from acquisition.gui.widgets import Button, Text, column, row
from protocols.plans.base import Protocol
from protocols.plans.nnei import Nnei


class SingleTrain(Dialog):
    def __init__(
        self,
        parent: QWidget,
        like: Protocol | None,
        rig: Rig,
        animal: Animal,
        deliver: Callable[[Protocol], None],
    ) -> None:
        super().__init__(parent, "One test train")
        self._rig, self._dose, self._deliver = rig, animal.dose, deliver
        # None may be left empty: with no intensity, the protocol would ramp.
        known = {field.key: replace(field, optional=False) for field in fields_of(Nnei)}
        known["site"] = replace(known["site"], kind="choice", choices=tuple(site.name for site in rig.sites))
        self.form = Form(
            [known[key] for key in settings_edits.TEST_TRAIN_KEYS],
            settings_edits.suggested_test_train(like, rig, animal),
        )
        self.form.changed.connect(self._check)
        self.verdict = Text(wrap=True)
        self.verdict.setMinimumHeight(90)
        self.fire = Button("Deliver one train", self._fire, large=True)
        buttons = row(None, Button("Cancel", self.close, large=True), self.fire)
        self.setLayout(
            column(Text("\n".join(rig.confirmation()), wrap=True), self.form, self.verdict, buttons, margin=12)
        )
        self.setMinimumWidth(480)
        self._timer = QTimer(self)  # a rest that is too short grows
        self._timer.timeout.connect(self._check)
        self._timer.start(1000)
        self._check()

    def _check(self) -> None:
        self.fire.setEnabled(self._read() is not None)

    def _read(self) -> Protocol | None:
        protocol = self.form.build(Nnei, settings_edits.TEST_TRAIN_FIXED)
        if protocol is None:
            self.verdict.say("Correct the fields that are marked.", is_problem=True)
        else:
            found = check_protocol(Experiment(protocol, self._rig, 0), self._dose.ledger(self._rig.sites))
            self.verdict.say(found.text, is_problem=found.refusal is not None)
            protocol = None if found.refusal else protocol
        return protocol

    def _fire(self) -> None:
        if protocol := self._read():
            self.close()
            self._deliver(protocol)
