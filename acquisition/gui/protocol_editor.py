"""A protocol's form. Its intensity and its trim are those of the animal that is named."""

import contextlib
from functools import partial

from pydantic import ValidationError
from PyQt5.QtCore import pyqtSignal

from acquisition.gui.form import Form
from acquisition.gui.model.animals import Place, places_of
from acquisition.gui.model.fields import description_of, fields_of, text_of
from acquisition.gui.model.window_model import WindowModel
from drivers.errors import StimloopError
from protocols.plans.base import Protocol
from protocols.plans.found_values import INTENSITY, TRIM


class ProtocolEditor(Form):
    """The values that its file states count as typed for the animal that is named when it is made, and no other."""

    edited = pyqtSignal()

    def __init__(self, model: WindowModel, protocol: Protocol) -> None:
        fields = [field for field in fields_of(type(protocol)) if field.key != "kind"]
        first = (INTENSITY, TRIM, "current_ua")
        fields.sort(key=lambda field: first.index(field.key) if field.key in first else len(first))
        super().__init__(fields, protocol.as_table())
        self._model, self._loaded = model, protocol
        self._valid = protocol  # as it was when last all its fields were right
        self.description = description_of(type(protocol))
        self._defaults = {key: text_of(self.entry(key).field, self.entry(key).field.default) for key in self._keys()}
        self._stated = {key: text for key in self._keys() if (text := self.entry(key).text()) != self._defaults[key]}
        self._places: dict[str, Place] = {}
        self._find_places()
        for key in self._stated:
            self._keep(key)
        for key, part in self.parts.items():
            part.changed.connect(partial(self._hear, key))

    def _keys(self) -> list[str]:
        """Those that can be an animal's, whatever the rig."""
        is_for_animal = self._loaded.kind != "self-test"
        return [key for key in (INTENSITY, TRIM) if key in self.parts and is_for_animal]

    def _find_places(self) -> None:
        table = {key: value for key, value in self.table().items() if key not in self._defaults}
        with contextlib.suppress(ValidationError):
            self._valid = type(self._loaded).model_validate(table | {"kind": self._loaded.kind})
        self._places = {key: Place(key, use="no site") for key in self._defaults}
        with contextlib.suppress(StimloopError):  # a site that the rig lacks, which the check will refuse
            self._places = {place.key: place for place in places_of(self._valid, self._model.subject[0].sites)}

    def _keep(self, key: str) -> None:
        self._model.animals.claim(self._model.animal)
        self._model.animal.typed[self._places[key]] = self.entry(key).text()

    def _hear(self, key: str) -> None:
        if key in self._places:
            self._keep(key)
        self.edited.emit()

    def protocol(self) -> Protocol | None:
        """With the animal's values filled in. If there is none, the form says why."""
        self._find_places()
        (rig, animal), self.remarks = self._model.subject, {}
        for key, place in self._places.items():
            value = animal.value(place, self._valid, rig.sites, self._defaults[key])
            self.entry(key).put(value.text)
            stated = self._stated.get(key, value.text)
            unused = f" The file has {stated}: Reset uses that." if stated != value.text else ""
            self.remarks[key,] = (value.origin + unused).strip()
        return self.build(type(self._loaded), {"kind": self._loaded.kind})
