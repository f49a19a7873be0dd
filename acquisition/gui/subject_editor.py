"""Who the animal is. Its own traits come and go with its id."""

from functools import partial

from PyQt5.QtCore import pyqtSignal

from acquisition.config.rig import Rig, Subject
from acquisition.gui.form import Form
from acquisition.gui.model import settings_edits
from acquisition.gui.model.animals import TRAITS, Place
from acquisition.gui.model.fields import fields_of
from acquisition.gui.model.window_model import WindowModel
from drivers.errors import StimloopError


class SubjectEditor(Form):
    edited = pyqtSignal()

    def __init__(self, model: WindowModel, rig: Rig) -> None:
        super().__init__(fields_of(Subject), {})
        self._model, self._rig = model, rig
        self._chosen: dict[str, str] = {}  # the id, species and strain, where no rig's file may change them
        for key in self.parts:
            self.entry(key).changed.connect(partial(self._hear, key))
        self.use_rig(rig)

    def use_rig(self, rig: Rig) -> str:
        """A rig's file names the subject only if the operator has not. It returns what to say if the two differ."""
        named, self._rig = rig.subject, rig
        if named.id and not rig.is_dry_run and not self._chosen.get("id"):
            self._chosen["id"] = named.id
        subject_id = self._chosen.get("id") or named.id
        animal = self._model.animals.of(rig, named.id)
        for key in filter(partial(getattr, named), TRAITS):
            animal.typed.setdefault(Place(key), getattr(named, key))
        for key in ("id", "species", "strain"):
            self.entry(key).put(self._chosen.get(key) or getattr(named, key))
        self.follow_id()
        is_kept = named.id and self._model.animal is not animal
        return f"This rig's file names {named.id}. The subject is still {subject_id}." if is_kept else ""

    def show_subject(self, rig: Rig) -> None:
        """As a study has it."""
        self._rig, animal = rig, self._model.animals.of(rig, rig.subject.id)
        animal.typed |= {Place(key): getattr(rig.subject, key) for key in TRAITS}
        for key, text in rig.subject:
            self.entry(key).put(text)

    def _hear(self, key: str) -> None:
        text = self.entry(key).text()
        if key in TRAITS:
            self._model.animal.typed[Place(key)] = text
        else:
            self._chosen[key] = text
            self.follow_id()
        self.edited.emit()

    def follow_id(self) -> None:
        animal = self._model.choose_subject(self._rig, self.entry("id").text())
        for key in TRAITS:
            self.entry(key).put(animal.typed.get(Place(key), ""))

    def rig(self) -> Rig | None:
        """With the subject as typed. If that cannot be, the form says why."""
        if (subject := self.build(Subject)) is None:
            return None
        try:
            return settings_edits.with_subject(self._rig, subject.as_table())
        except StimloopError as error:
            self.note("species").say(str(error), is_problem=True)
            return None
