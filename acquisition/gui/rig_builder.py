"""Make a rig from the ports and streams that are found."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pydantic import Field
from PyQt5.QtWidgets import QCheckBox, QWidget

from acquisition.config.rig import Rig, rig_from_table
from acquisition.config.settings_files import Table
from acquisition.gui.background import Worker
from acquisition.gui.dialogs import Dialog
from acquisition.gui.form import FieldEditor, Form
from acquisition.gui.model import fields
from acquisition.gui.model.device_search import FoundDevices, search
from acquisition.gui.widgets import Button, Choice, Scroll, Text, column, panel, row
from drivers.channels import numbered, unique_names
from drivers.errors import StimloopError, listing
from drivers.lsl.discovery import channels_of
from drivers.registry import amplifier_class, stimulator_class
from drivers.settings import Settings
from protocols.sites import ELECTRODES, Site

_DRIVERS = ("pulsepal", "stimjim", "am4100", "manual")
_MOST_SHOWN = 16
_CHANNEL_KEYS = ("record", "sync_channel", "counter_channel")


class _Sites(Settings):
    sites: list[Site] = Field(min_length=1)


def _offered(field: fields.FormField) -> fields.FormField:
    if field.key == "electrode":
        # Its material is never guessed, so that list starts empty.
        inner = tuple(replace(each, choices=("", *each.choices)) if each.choices else each for each in field.inner)
        return replace(field, inner=inner, presets=tuple((name, each.as_table()) for name, each in ELECTRODES.items()))
    inner = tuple(map(_offered, field.inner))
    return replace(
        field, inner=inner, suggests=field.key in ("port", "stream", "host", "source_id", "sync_stream", *_CHANNEL_KEYS)
    )


def _form(model: type[Settings], table: Table) -> Form:
    shown = [field for field in fields.fields_of(model) if field.key not in ("driver", "loopback")]
    return Form([_offered(field) for field in shown], table)


class RigBuilder(Dialog):
    """It starts from a real rig, to change it. A simulated one's gain and limits are not for real tissue."""

    def __init__(self, parent: QWidget, rig: Rig, use: Callable[[Rig], None]) -> None:
        super().__init__(parent, "Build a rig")
        self._use, self._was_tried = use, False
        self._table = {"sites": [{}]} if rig.is_dry_run else rig.as_table()
        self._found, self._channels = FoundDevices([], [], []), tuple[str, ...]()
        self._searches = Worker(self, self._show_found, self._complain)
        for signal in (self._searches.done, self._searches.failed):
            signal.connect(lambda: self.search.setEnabled(True))
        self._descriptions = Worker(self, self._show_stream, self._complain)

        stimulator = self._table.get("stimulator", {})
        self.driver = Choice((name, name) for name in dict.fromkeys([stimulator.get("driver", _DRIVERS[0]), *_DRIVERS]))
        self.loopback = QCheckBox("This computer only, as for 'stimloop simulate'")
        self.loopback.setChecked(rig.amplifier.loopback)
        self.search = Button("Search for ports and streams", self._search, "Nothing is sent to a port.")
        self.accept_rig = Button("Use this rig", self._finish, large=True)
        self.message = Text("Search, or type the names.", wrap=True)
        self.problem = Text(wrap=True)
        self._stimulator_area = Scroll(QWidget())
        self._amplifier_driver = "lsl" if rig.is_dry_run else rig.amplifier.driver
        self._amplifier_model = amplifier_class(self._amplifier_driver).settings_model
        self.amplifier = _form(self._amplifier_model, self._table.get("amplifier", {}))
        self.sites = _form(_Sites, self._table)
        self._fill_stimulator()
        self.driver.currentIndexChanged.connect(self._fill_stimulator)
        for key in ("stream", "host", "source_id") if self._amplifier_driver == "lsl" else ():
            self.amplifier.entry(key).changed.connect(self._describe)
        self.sites.changed.connect(self._suggest_for_new_sites)
        for form in (self.amplifier, self.sites):
            form.changed.connect(self._check_again)

        devices = column(row(Text("Stimulator", bold=True), self.driver, grow=self.driver), self._stimulator_area)
        amplifier = column(Text("Amplifier", bold=True), Scroll(self.amplifier))
        forms = row(panel(devices), panel(amplifier), Scroll(self.sites))
        forms.setSpacing(18)
        for place, share in enumerate((5, 6, 7)):
            forms.setStretch(place, share)
        buttons = row(None, Button("Cancel", self.close, large=True), self.accept_rig)
        top = row(self.search, self.loopback, None)
        self.setLayout(column(top, self.message, forms, self.problem, buttons, grow=forms, margin=10))
        self.resize(1100, 620)

    def _fill_stimulator(self) -> None:
        driver, table = self.driver.currentText(), self._table.get("stimulator", {})
        self.stimulator = _form(stimulator_class(driver).settings_model, table if table.get("driver") == driver else {})
        self.stimulator.changed.connect(self._check_again)
        self._stimulator_area.setWidget(self.stimulator)
        self._check_again()
        self._suggest(self.stimulator, ("port",), [port for port, _ in self._found.ports])

    def _complain(self, text: str) -> None:
        self.message.say(text, is_problem=True)

    def _search(self) -> None:
        self.message.say("Searching…")
        self.search.setEnabled(False)
        self._searches.ask(partial(search, loopback=self.loopback.isChecked()))

    def _show_found(self, found: FoundDevices) -> None:
        self._found = found
        self._say_found()
        self._suggest(self.stimulator, ("port",), [port for port, _ in found.ports])
        if self._amplifier_driver != "lsl":
            return
        for key, streams in (("stream", found.streams), ("sync_stream", found.markers)):
            self._suggest(self.amplifier, (key,), list(dict.fromkeys(stream.name for stream in streams)))
        self._suggest(self.amplifier, ("host",), sorted({stream.host for stream in found.streams}))
        self._describe()

    def _say_found(self, more: str = "") -> None:
        found = self._found
        ports = listing(f"{port} ({what})" for port, what in found.ports)
        streams = listing(
            f"{each.name} on {each.host} ({each.channels} channels, {each.rate_hz:g} Hz)" for each in found.streams
        )
        hint = "" if found.streams else " LSL keeps to the network that it first used, until the window is closed."
        markers = listing(f"{each.name} on {each.host}" for each in found.markers)
        self.message.say(f"Ports: {ports}.\nStreams: {streams}.{hint}\nMarker streams: {markers}.{more}")

    def _describe(self) -> None:
        name, host, source_id = (self.amplifier.entry(key).value() for key in ("stream", "host", "source_id"))
        named = [stream for stream in self._found.streams if stream.name == name]
        self._suggest(self.amplifier, ("source_id",), [stream.source_id for stream in named])
        named = [each for each in named if host in (None, "", each.host) and source_id in (None, "", each.source_id)]
        self._offer_channels(())
        if len(named) > 1:
            self._say_found(f"\n{len(named)} streams are called {name}. Choose one by its host or its source ID.")
        elif named:
            self._descriptions.ask(partial(channels_of, named[0], loopback=self.loopback.isChecked()))

    def _show_stream(self, labels: tuple[str, ...]) -> None:
        self._say_found(f"\nChannels, by position: {numbered(labels, _MOST_SHOWN)}.")
        self._offer_channels(labels)

    def _offer_channels(self, labels: tuple[str, ...]) -> None:
        self._channels = tuple(unique_names(labels))
        for form in (self.amplifier, self.sites):
            self._suggest(form, _CHANNEL_KEYS, list(self._channels))

    def _suggest_for_new_sites(self) -> None:
        for path, part, _ in self.sites.walk():
            if path[-1] == "record" and isinstance(part, FieldEditor) and not part.suggested:
                part.suggest(self._channels)

    @staticmethod
    def _suggest(form: Form, keys: tuple[str, ...], options: list[str]) -> None:
        for path, part, _ in form.walk():
            if path[-1] in keys and isinstance(part, FieldEditor):
                part.suggest(options)

    def _check_again(self) -> None:
        """No field is called wrong before the first try. After it, an error goes as soon as it is mended."""
        if self._was_tried:
            self._built()

    def _finish(self) -> None:
        self._was_tried = True
        if rig := self._built():
            self._use(rig)
            self.close()

    def _built(self) -> Rig | None:
        driver = self.driver.currentText()
        stimulator = self.stimulator.build(stimulator_class(driver).settings_model, {"driver": driver})
        fixed = {"driver": self._amplifier_driver, "loopback": self.loopback.isChecked()}
        amplifier = self.amplifier.build(self._amplifier_model, fixed)
        sites = self.sites.build(_Sites)
        if not (stimulator and amplifier and sites):
            self.problem.say("Correct the fields that are marked.", is_problem=True)
            return None
        table = self._table | {"stimulator": stimulator.as_table(), "amplifier": amplifier.as_table()}
        try:
            rig = rig_from_table(table | sites.as_table(), {}, "this rig")
        except StimloopError as error:
            self.problem.say(str(error), is_problem=True)
            return None
        self.problem.say("")
        return rig
