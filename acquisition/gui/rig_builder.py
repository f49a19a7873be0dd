"""Make a rig from the ports and streams that are found. Only an LSL stream is ever asked for its channels."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from pydantic import Field
from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QCheckBox, QWidget

from acquisition.config.rig import SIMULATED, Rig, rig_from_table
from acquisition.config.settings_files import Table
from acquisition.gui.background import Worker
from acquisition.gui.dialogs import Dialog
from acquisition.gui.form import FieldEditor, Form
from acquisition.gui.model import fields
from acquisition.gui.model.channel_hints import HINTS, ChannelHints
from acquisition.gui.model.device_search import FoundDevices, search
from acquisition.gui.widgets import Button, Choice, Scroll, Text, column, row
from drivers.amplifier_settings import AmplifierSettings
from drivers.channels import numbered, unique_names
from drivers.errors import StimloopError, listing
from drivers.guest_settings import GuestSettings
from drivers.lsl.discovery import channels_of
from drivers.registry import AMPLIFIERS, STIMULATORS, Registry
from drivers.settings import Settings
from protocols.sites import ELECTRODES, Site

_STIMULATORS = ("pulsepal", "stimjim", "am4100", "manual")
_AMPLIFIERS = ("lsl", "intan-rhx", "open-ephys")
_KEYS_OF_THE_LAB = ("mains_hz", "reference")  # true whatever the driver
_MOST_SHOWN = 16
_CHANNEL_KEYS = ("sync_channel", "counter_channel")
_SUGGESTED = {
    "stimulator": ("port",),
    "lsl": ("stream", "host", "source_id", "sync_stream", *_CHANNEL_KEYS),
    **dict.fromkeys(HINTS, ("sync_channel",)),
}


class _Sites(Settings):
    sites: list[Site] = Field(min_length=1)


def _offered(field: fields.FormField, suggested: tuple[str, ...]) -> fields.FormField:
    if field.key == "electrode":
        # Its material is never guessed, so that list starts empty.
        inner = tuple(replace(each, choices=("", *each.choices)) if each.choices else each for each in field.inner)
        return replace(field, inner=inner, presets=tuple((name, each.as_table()) for name, each in ELECTRODES.items()))
    inner = tuple(_offered(each, suggested) for each in field.inner)
    return replace(field, inner=inner, suggests=field.key in suggested)


def _form(model: type[Settings], table: Table, suggested: tuple[str, ...]) -> Form:
    hidden = ("driver", "loopback", *["sync_bit"] * issubclass(model, GuestSettings))  # whose lines are channels
    shown = [_offered(field, suggested) for field in fields.fields_of(model) if field.key not in hidden]
    if issubclass(model, AmplifierSettings):  # where the signal is comes first
        shown.sort(key=lambda field: field.key in AmplifierSettings.model_fields)
    return Form(shown, table)


class _Device(QWidget):
    """A list of drivers, and a form with the keys of the chosen one alone. ``table`` is what the rig had."""

    chosen = pyqtSignal()
    changed = pyqtSignal()

    def __init__(self, registry: Registry[Any], usual: tuple[str, ...], table: Table) -> None:
        super().__init__()
        self._registry, self._table = registry, table
        self._model: type[Settings] | None = None
        names = dict.fromkeys([*usual, *sorted(registry.known().keys() - {SIMULATED})])
        self.driver = Choice((name, name) for name in names)
        self.driver.setAccessibleName(f"Driver of the {registry.kind}")
        self.driver.setCurrentText(table.get("driver", usual[0]))
        self.form, self.hint, self._area = Form([], {}), Text(wrap=True), Scroll(QWidget())
        title = row(Text(registry.kind.capitalize(), bold=True), self.driver, grow=self.driver)
        self.setLayout(column(title, self.hint, self._area, grow=self._area))
        self._fill()
        self.driver.currentIndexChanged.connect(self._fill)

    @property
    def name(self) -> str:
        return self.driver.currentText()

    def _fill(self) -> None:
        table = self._table if self._table.get("driver") == self.name else {}
        table = table | {key: value for key, value in self.form.table().items() if key in _KEYS_OF_THE_LAB}
        try:
            self._model = model = self._registry.find(self.name).settings_model
        except StimloopError as error:  # another package's driver may be broken
            self._model, self.form = None, Form([], {})
            self.hint.say(str(error), is_problem=True)
        else:
            self.form = _form(model, table, _SUGGESTED.get(self._registry.kind) or _SUGGESTED.get(self.name, ()))
            self.hint.say(HINTS.get(self.name, ChannelHints()).text)
        self.form.changed.connect(self.changed)
        self._area.setWidget(self.form)
        self.chosen.emit()
        self.changed.emit()

    def build(self, **fixed: object) -> Settings | None:
        return self.form.build(self._model, {"driver": self.name, **fixed}) if self._model else None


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

        self.loopback = QCheckBox("LSL on this computer only, as for 'stimloop simulate'")
        self.loopback.setChecked(rig.amplifier.loopback)
        self.search = Button("Search for ports and streams", self._search, "Nothing is sent to a port.")
        self.accept_rig = Button("Use this rig", self._finish, large=True)
        self.message = Text("Search, or type the names.", wrap=True)
        self.problem = Text(wrap=True)
        self._stimulator = _Device(STIMULATORS, _STIMULATORS, self._table.get("stimulator", {}))
        self._amplifier = _Device(AMPLIFIERS, _AMPLIFIERS, self._table.get("amplifier", {}))
        self.driver, self.amplifier_driver = self._stimulator.driver, self._amplifier.driver
        self.sites = _form(_Sites, self._table, ("record",))
        self._follow_amplifier()
        self._stimulator.chosen.connect(self._suggest_ports)
        self._amplifier.chosen.connect(self._follow_amplifier)
        self.sites.changed.connect(self._suggest_for_new_sites)
        for changed in (self._stimulator.changed, self._amplifier.changed, self.sites.changed):
            changed.connect(self._check_again)

        forms = row(self._stimulator, self._amplifier, Scroll(self.sites))
        forms.setSpacing(18)
        for place, share in enumerate((5, 6, 7)):
            forms.setStretch(place, share)
        buttons = row(None, Button("Cancel", self.close, large=True), self.accept_rig)
        top = row(self.search, self.loopback, None)
        self.setLayout(column(top, self.message, forms, self.problem, buttons, grow=forms, margin=10))
        self.resize(1100, 620)

    @property
    def stimulator(self) -> Form:
        return self._stimulator.form

    @property
    def amplifier(self) -> Form:
        return self._amplifier.form

    @property
    def _is_lsl(self) -> bool:
        return self._amplifier.name == "lsl"

    def _suggest_ports(self) -> None:
        self._suggest(self.stimulator, ("port",), [port for port, _ in self._found.ports])

    def _follow_amplifier(self) -> None:
        hints = HINTS.get(self._amplifier.name, ChannelHints())
        self._offer_channels(hints.records, hints.syncs)
        if self._found.streams:
            self._say_found()  # without the channels of a stream that is no longer chosen
        if self._is_lsl:
            for key in ("stream", "host", "source_id"):
                self.amplifier.entry(key).changed.connect(self._describe)
            self._suggest_streams()

    def _complain(self, text: str) -> None:
        self.message.say(text, is_problem=True)

    def _search(self) -> None:
        self.message.say("Searching…")
        self.search.setEnabled(False)
        self._searches.ask(partial(search, loopback=self.loopback.isChecked()))

    def _show_found(self, found: FoundDevices) -> None:
        self._found = found
        self._say_found()
        self._suggest_ports()
        if self._is_lsl:
            self._suggest_streams()

    def _suggest_streams(self) -> None:
        found = self._found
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
        self._offer_channels((), ())
        if len(named) > 1:
            self._say_found(f"\n{len(named)} streams are called {name}. Choose one by its host or its source ID.")
        elif named:
            self._descriptions.ask(partial(channels_of, named[0], loopback=self.loopback.isChecked()))

    def _show_stream(self, labels: tuple[str, ...]) -> None:
        if self._is_lsl:  # the driver may have been changed meanwhile
            self._say_found(f"\nChannels, by position: {numbered(labels, _MOST_SHOWN)}.")
            names = tuple(unique_names(labels))
            self._offer_channels(names, names)

    def _offer_channels(self, records: tuple[str, ...], syncs: tuple[str, ...]) -> None:
        self._channels = records
        self._suggest(self.sites, ("record",), list(records))
        self._suggest(self.amplifier, _CHANNEL_KEYS, list(syncs))

    def _suggest_for_new_sites(self) -> None:
        for path, part, _ in self.sites.walk():
            if path[-1] == "record" and isinstance(part, FieldEditor) and not part.suggested:
                part.suggest(self._channels)

    @staticmethod
    def _suggest(form: Form, keys: tuple[str, ...], options: list[str]) -> None:
        for path, part, _ in form.walk():
            if path[-1] in keys and isinstance(part, FieldEditor) and part.field.suggests:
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
        stimulator, amplifier = self._stimulator.build(), self._amplifier.build(loopback=self.loopback.isChecked())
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
