"""A form made from a schema, with each error beneath its field."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QCheckBox, QGridLayout, QGroupBox, QLineEdit, QWidget

from acquisition.config.settings_files import Model, Table
from acquisition.gui import style
from acquisition.gui.model.fields import FormField, KeyPath, checked, text_of, value_of
from acquisition.gui.widgets import Button, Choice, Text, column, row, set_tip
from drivers.errors import InputError

Problems = dict[KeyPath, str]


class FieldEditor(QWidget):
    """The editor of one value."""

    changed = pyqtSignal()

    def __init__(self, field: FormField, value: Any) -> None:
        super().__init__()
        self.field, self.suggested = field, tuple[str, ...]()
        self.editor: QCheckBox | Choice | QLineEdit
        if field.kind == "flag":
            self.editor = QCheckBox()
            self.editor.setChecked(bool(value))
            self.editor.toggled.connect(self.changed)
        elif field.kind == "choice" or field.suggests:
            self.editor = Choice((str(choice), None) for choice in [""] * field.optional + list(field.choices))
            if field.suggests:
                self.editor.setEditable(True)
                self.editor.setInsertPolicy(Choice.NoInsert)
                self.editor.setCompleter(None)  # COM1 is not a shortening of COM10
            self.editor.setCurrentText(text_of(field, value))
            self.editor.currentTextChanged.connect(self.changed)
        else:
            self.editor = QLineEdit(text_of(field, value))
            self.editor.setPlaceholderText("not set" if field.optional else "")
            self.editor.setCursorPosition(0)
            self.editor.textChanged.connect(self.changed)
        self.editor.setAccessibleName(field.label)
        set_tip(self.editor, field.help)
        self.setLayout(row(self.editor))

    def text(self) -> str:
        return self.editor.currentText() if isinstance(self.editor, Choice) else self.editor.text()

    def put(self, text: str) -> None:
        """It is no edit, so nothing is signalled."""
        if text != self.text():
            self.blockSignals(True)
            if isinstance(self.editor, Choice):
                self.editor.setCurrentText(text)
            else:
                self.editor.setText(text)
            self.blockSignals(False)

    def value(self) -> Any:
        return self.editor.isChecked() if isinstance(self.editor, QCheckBox) else value_of(self.field, self.text())

    def suggest(self, options: Sequence[str]) -> None:
        """What is typed stays."""
        assert isinstance(self.editor, Choice)
        typed, self.suggested = self.editor.currentText(), tuple(options)
        self.editor.blockSignals(True)
        self.editor.clear()
        self.editor.addItems([""] * self.field.optional + list(options))
        self.editor.setCurrentIndex(self.editor.findText(typed))
        self.editor.setEditText(typed)
        self.editor.blockSignals(False)


class Rows(QWidget):
    """A list of tables."""

    changed = pyqtSignal()

    def __init__(self, field: FormField, tables: Sequence[Table]) -> None:
        super().__init__()
        self._field = field
        self.forms: list[Form] = []
        self.add = Button("Add", lambda: self._add({}))
        self._box = column()
        self.setLayout(column(self._box, row(None, self.add)))
        for table in tables:
            self._add(table)

    def _add(self, table: Table) -> None:
        form, frame = Form(self._field.inner, table), QGroupBox()
        frame.setLayout(column(form, row(None, Button("Remove", lambda: self._remove(form, frame))), margin=4))
        form.changed.connect(self.changed)
        self.forms.append(form)
        self._box.addWidget(frame)
        self.changed.emit()

    def _remove(self, form: "Form", frame: QWidget) -> None:
        self.forms.remove(form)
        frame.hide()
        frame.deleteLater()
        self.changed.emit()


class Form(QWidget):
    changed = pyqtSignal()

    def __init__(self, fields: Sequence[FormField], table: Mapping[str, Any]) -> None:
        super().__init__()
        self.parts: dict[str, FieldEditor | Rows | Form] = {}
        self._notes: dict[str, Text] = {}
        self._own_note = Text(wrap=True)
        self.remarks: dict[KeyPath, str] = {}  # shown beneath a field that has no error
        grid = QGridLayout()
        grid.setVerticalSpacing(0)
        for place, field in enumerate(sorted(fields, key=lambda field: field.kind in ("group", "rows"))):
            self._place(grid, 2 * place, field, table.get(field.key, field.default))
        grid.setColumnStretch(1, 1)
        grid.setColumnMinimumWidth(0, 80)
        grid.setColumnMinimumWidth(2, 24)
        self.setLayout(column(self._own_note, grid, None))
        self._show({})

    def _place(self, grid: QGridLayout, line: int, field: FormField, value: Any) -> None:
        part: FieldEditor | Rows | Form
        if field.kind in ("group", "rows"):
            part = Form(field.inner, value or {}) if field.kind == "group" else Rows(field, value or [])
            frame = QGroupBox(field.label)
            set_tip(frame, field.help)
            above = [part.offer(field.presets)] if field.presets and isinstance(part, Form) else []
            frame.setLayout(column(*above, part, margin=4))
            grid.addLayout(column(frame, margin=2), line, 0, 1, 3)
        else:
            part = FieldEditor(field, value)
            for at, widget in enumerate((Text(field.label), part, Text(field.unit))):
                set_tip(widget, field.help)
                grid.addWidget(widget, line, at)
            grid.setRowMinimumHeight(line, 27)
        part.changed.connect(self.changed)
        self.parts[field.key], self._notes[field.key] = part, Text(wrap=True)
        self._notes[field.key].setFont(style.sized(12))
        grid.addWidget(self._notes[field.key], line + 1, 0, 1, 3)

    def offer(self, presets: Sequence[tuple[str, Table]]) -> Choice:
        """A list that fills the fields, and that names the preset for as long as they hold it."""
        editors = {key: part for key, part in self.parts.items() if isinstance(part, FieldEditor)}
        texts = [{key: text_of(each.field, table.get(key)) for key, each in editors.items()} for _, table in presets]
        self.preset = Choice([("Another: fill in the fields", None), *((name, None) for name, _ in presets)])

        def fill(place: int) -> None:
            for key, text in texts[place - 1].items() if place else ():
                editors[key].put(text)
            self.changed.emit()

        def follow() -> None:
            now = {key: each.text() for key, each in editors.items()}
            self.preset.setCurrentIndex(texts.index(now) + 1 if now in texts else 0)

        self.preset.activated.connect(fill)
        self.changed.connect(follow)
        follow()
        return self.preset

    def entry(self, *path: str | int) -> FieldEditor:
        return next(part for at, part, _ in self.walk() if at == path and isinstance(part, FieldEditor))

    def note(self, *path: str | int) -> Text:
        return next((note for at, _, note in self.walk() if at == path), self._own_note)

    def walk(self, at: KeyPath = ()) -> Iterator[tuple[KeyPath, QWidget, Text]]:
        """Every part, however deep, with the place for its error."""
        for key, part in self.parts.items():
            yield (*at, key), part, self._notes[key]
            if isinstance(part, Form):
                yield from part.walk((*at, key))
            elif isinstance(part, Rows):
                for place, form in enumerate(part.forms):
                    yield from form.walk((*at, key, place))

    def _read(self, at: KeyPath, problems: Problems) -> Table:
        table: Table = {}
        for key, part in self.parts.items():
            if isinstance(part, Form):
                table[key] = part._read((*at, key), problems)
            elif isinstance(part, Rows):
                table[key] = [form._read((*at, key, place), problems) for place, form in enumerate(part.forms)]
            else:
                try:
                    table[key] = part.value()
                except InputError as error:
                    problems[(*at, key)] = str(error)
        return table

    def table(self) -> Table:
        """What can be read of the fields."""
        return self._read((), {})

    def build(self, model: type[Model], fixed: Mapping[str, Any] | None = None) -> Model | None:
        """The model, or None with every error shown."""
        unreadable: Problems = {}
        table = self._read((), unreadable) | dict(fixed or {})
        built, problems = checked(model, table, [path for path, _, _ in self.walk()])
        self._show(problems | unreadable)
        return None if unreadable else built

    def _show(self, problems: Problems) -> None:
        self._own_note.say(problems.get((), ""), is_problem=True)
        for path, _, note in self.walk():
            note.say(problems.get(path) or self.remarks.get(path, ""), is_problem=path in problems)
