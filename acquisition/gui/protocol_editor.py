"""A protocol's form. Its intensity and its trim are those of the animal that is named."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from pydantic import ValidationError
from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QGroupBox, QWidget

from acquisition.config.settings_files import Table
from acquisition.gui.form import Form
from acquisition.gui.model.animals import NO_SITE, Place, places_of
from acquisition.gui.model.fields import description_of, fields_of, text_of
from acquisition.gui.model.window_model import WindowModel
from acquisition.gui.widgets import column
from drivers.errors import StimloopError
from protocols.plans.base import Protocol
from protocols.plans.found_values import INTENSITY, TRIM
from protocols.plans.nnei import HeldIntensity
from protocols.plans.probing import TrimmedProbing
from protocols.plans.sequence import ProtocolSequence
from protocols.plans.trim import Trim


class ProtocolEditor(Form):
    """The values that its file states count as typed for the animal that is named when it is made, and no other."""

    edited = pyqtSignal()

    def __init__(
        self,
        model: WindowModel,
        protocol: Protocol,
        handed_on: Mapping[str, int] | None = None,
        step: str = "",
        *,
        takes_stated: bool = True,
    ) -> None:
        """``handed_on`` has the keys that a sequence fills, with the index of the step that each comes from.

        ``step`` names it, if it follows another step with pulses.
        """
        fields = [field for field in fields_of(type(protocol)) if field.key != "kind"]
        first = (INTENSITY, TRIM, "current_ua")
        fields.sort(key=lambda field: first.index(field.key) if field.key in first else len(first))
        super().__init__(fields, protocol.as_table())
        self._model, self._loaded, self.handed_on = model, protocol, handed_on or {}
        self._step, self._from_record = step, set[str]()
        self.valid = protocol  # as it was when last all its fields were right
        self.description = description_of(type(protocol))
        self._defaults = {key: text_of(self.entry(key).field, self.entry(key).field.default) for key in self._keys()}
        if isinstance(protocol, Trim):  # its intensity is no finding, so the file's serves for any animal
            self._defaults[INTENSITY] = self.entry(INTENSITY).text()
        self._stated = {key: text for key in self._keys() if (text := self.entry(key).text()) != self._defaults[key]}
        self._places: dict[str, Place] = {}
        self._find_places()
        for key in self._stated if takes_stated else ():
            self._keep(key)
        for key, part in self.parts.items():
            part.changed.connect(partial(self._hear, key))

    def _keys(self) -> list[str]:
        """Those that can be an animal's, whatever the rig."""
        is_for_animal = self._loaded.kind != "self-test"
        return [key for key in (INTENSITY, TRIM) if key in self.parts and is_for_animal]

    def _find_places(self) -> None:
        table = {key: value for key, value in self.table().items() if key not in self._defaults}
        try:
            self.valid = type(self._loaded).model_validate(table | {"kind": self._loaded.kind})
        except ValidationError:  # whatever else is wrong, a value must not be filed under the last site
            self.valid = self.valid.model_copy(update={key: table[key] for key in ("site", "sites") if key in table})
        places = [Place(key, use=NO_SITE) for key in self._defaults]
        with contextlib.suppress(StimloopError):  # a site that the rig lacks, which the check will refuse
            places = places_of(self.valid, self._model.subject[0].sites)
        self._places = {place.key: replace(place, step=self._step) for place in places}
        self._places |= {key: Place(key, use="handed on", step=self._step) for key in self.handed_on}

    def _keep(self, key: str) -> None:
        self._model.animals.keep_typed(*self._model.subject, self._places[key], self.entry(key).text())

    def _hear(self, key: str) -> None:
        if key in self._places:
            self._keep(key)
        self.edited.emit()

    def protocol(self) -> Protocol | None:
        """With the animal's values filled in. If there is none, the form says why."""
        self._find_places()
        (rig, animal), self.remarks, self._from_record = self._model.subject, {}, set()
        for key, place in self._places.items():
            value = animal.value(place, self.valid, rig, self._defaults[key])
            self.entry(key).put(value.text)
            stated = self._stated.get(key, value.text)
            unused = f" The file has {stated}: open it again to use that." if stated != value.text else ""
            left = "" if place in animal.typed or place.step else self._model.animals.left_behind(rig, animal, place)
            handed = key in self.handed_on and not value.is_given and f"Taken from step {self.handed_on[key] + 1}."
            self.remarks[key,] = ((handed or value.origin or left) + unused).strip()
            self._from_record |= set() if value.is_given else {key}
        return self.build(type(self._loaded), {"kind": self._loaded.kind})

    def table_to_save(self, protocol: Protocol) -> Table:
        """Without the animal's values, or the file would pass them on to the next."""
        own = set() if isinstance(protocol, Trim) else set(self._places)
        return {key: value for key, value in protocol.as_table().items() if key not in own}

    def as_given(self, protocol: Protocol) -> Protocol:
        """``protocol`` is this form's. In the copy, the animal's values that were not typed are left unset."""
        return type(protocol).model_validate({key: value for key, value in protocol if key not in self._from_record})


class SequenceEditor(QWidget):
    """A form for each step. The steps themselves are added and removed in the file."""

    edited = pyqtSignal()

    def __init__(self, model: WindowModel, sequence: ProtocolSequence, *, takes_stated: bool) -> None:
        super().__init__()
        self._model, self._loaded = model, sequence
        self.description = description_of(ProtocolSequence)
        handed_on = self._handed_on(sequence.steps)
        self.steps: list[ProtocolEditor] = []
        for index, step in enumerate(sequence.steps):
            is_later = any(isinstance(each, TrimmedProbing) for each in sequence.steps[:index])
            name = f"{index} of {[each.kind for each in sequence.steps]}" * (is_later or bool(handed_on[index]))
            self.steps.append(ProtocolEditor(model, step, handed_on[index], name, takes_stated=takes_stated))
        self.setLayout(box := column())
        for number, (step, form) in enumerate(zip(sequence.steps, self.steps, strict=True), 1):
            box.addWidget(frame := QGroupBox(f"Step {number}: {step.kind}"))
            frame.setLayout(column(form, margin=4))
            form.edited.connect(self.edited)

    def _handed_on(self, steps: Sequence[Protocol]) -> list[dict[str, int]]:
        """Whatever is typed in the steps, since that may be taken out again."""
        blank = [
            each.model_copy(update={INTENSITY: None}) if isinstance(each, HeldIntensity) else each for each in steps
        ]
        blank = [each.model_copy(update={TRIM: 0.0}) if isinstance(each, TrimmedProbing) else each for each in blank]
        with contextlib.suppress(StimloopError):  # a site that the rig lacks, which the check will refuse
            return ProtocolSequence(kind=self._loaded.kind, steps=blank).sources(self._model.subject[0].sites)
        return [{} for _ in steps]

    def protocol(self) -> Protocol | None:
        for form in self.steps:
            form.protocol()  # which brings ``valid`` up to date
        for form, handed_on in zip(self.steps, self._handed_on([form.valid for form in self.steps]), strict=True):
            form.handed_on = handed_on
        steps = [step for form in self.steps if (step := form.protocol())]
        return self._loaded.with_members(steps) if len(steps) == len(self.steps) else None

    def table_to_save(self, protocol: Protocol) -> Table:
        steps = [form.table_to_save(step) for form, step in zip(self.steps, protocol.members, strict=True)]
        return protocol.as_table() | {"steps": steps}

    def as_given(self, protocol: Protocol) -> Protocol:
        return protocol.with_members(
            [form.as_given(step) for form, step in zip(self.steps, protocol.members, strict=True)]
        )


Editor = ProtocolEditor | SequenceEditor


def editor_for(model: WindowModel, protocol: Protocol, *, takes_stated: bool = True) -> Editor:
    if isinstance(protocol, ProtocolSequence):
        return SequenceEditor(model, protocol, takes_stated=takes_stated)
    return ProtocolEditor(model, protocol, takes_stated=takes_stated)
