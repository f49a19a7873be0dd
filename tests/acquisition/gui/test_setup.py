import tomllib
from types import SimpleNamespace

import pytest
from PyQt5.QtCore import QSize
from PyQt5.QtWidgets import QFileDialog, QSplitter

from acquisition.config.rig import load_rig
from acquisition.config.settings_files import PRESETS, presets
from acquisition.gui.dialogs import Question
from acquisition.gui.model import settings_edits
from acquisition.gui.model.states import State
from acquisition.gui.rig_builder import RigBuilder
from tests.helpers.window_operator import click, pick, type_into, until


def test_every_preset_comes_through_the_form_unchanged_and_fits_the_screen(open_window):
    operator = open_window()
    for name in presets("protocol"):
        pick(operator.setup.protocols.choice, name)
        assert operator.setup.protocol == settings_edits.load_protocol(name)
    operator.model.messages.alarm("Long words. " * 200)
    until(operator.window.strips.alarm.isVisible)
    assert QSize(1340, 690).expandedTo(operator.window.minimumSizeHint()) == QSize(1340, 690) == operator.window.size()


def test_the_window_shrinks_to_a_scaled_screen(open_window, monkeypatch):
    window = open_window().window
    scaled = QSize(1366, 768) / 1.25
    monkeypatch.setattr(window, "screen", lambda: SimpleNamespace(availableSize=lambda: scaled))
    window.fit_the_screen()
    assert window.size().boundedTo(scaled) == window.size()


def test_errors_show_at_their_fields_and_the_dose_follows_the_typing(open_window):
    operator = open_window()
    setup, form = operator.setup, operator.setup.form
    cases = [
        (("intensity_ua",), "1,5", "decimal point", "2"),
        (("pulses",), "4.5", "whole number", "50"),
        (("frequency_hz",), "-8", "greater than or equal to 0.02", "10"),
        (("phase_us",), "", "Enter a number", "200"),
        (("ramp", "max_ua"), "0.5", "below start_ua", "3"),
    ]
    for path, wrong, words, right in cases:
        type_into(form, *path, text=wrong)
        assert words in form.note(*path).text() and form.note(*path).isVisibleTo(form)
        operator.window.refresh()
        assert not operator.controls.arm.isEnabled() and not operator.controls.start.isEnabled()
        type_into(form, *path, text=right)
        assert words not in form.note(*path).text()

    # 6 trains of 50 pulses, each with two phases of 2 µA for 200 µs, after 30 s and with 5 s of rest.
    until(lambda: "300 pulses in 6 trains, up to 2 µA, 0.24 µC" in setup.verdict.text())
    assert "0:01:30" in setup.verdict.text()
    assert [setup.timeline.table.topLevelItem(row).text(2) for row in (0, 1)] == ["baseline", "measure"]
    assert next(m.value for m in setup.gauges.margins if m.key == "phase_charge_nc") == pytest.approx(0.4, rel=1e-3)


def test_both_files_are_saved_and_none_is_replaced_unasked(open_window, tmp_path):
    setup = open_window("nnei-monitor").setup
    type_into(setup.form, "marks", 0, "text", text='say "hi"')
    type_into(setup.subject_form, "strain", text="FVB")
    (tmp_path / "rig.toml").write_text("# mine")
    for source, name in ((setup.protocols, "protocol"), (setup.rigs, "rig")):
        click(source.save)
        dialog = source.findChild(QFileDialog)
        dialog.setDirectory(str(tmp_path))
        dialog.accept()
        assert (tmp_path / f"{name}.toml").exists()
    assert (tmp_path / "rig.toml").read_text() == "# mine"
    click(setup.findChild(Question).buttons["Replace it"])

    assert settings_edits.load_protocol(str(tmp_path / "protocol.toml")) == setup.protocol
    assert tomllib.loads((tmp_path / "protocol.toml").read_text())["marks"][0]["text"] == 'say "hi"'
    assert load_rig(tmp_path / "rig.toml") == setup.rig and setup.rig.subject.strain == "FVB"


def test_a_bad_file_changes_nothing(open_window, tmp_path):
    setup = open_window().setup
    (tmp_path / "bad.toml").write_text('kind = "nnei"\npulsse = 3')
    before = setup.protocol
    setup.protocols.choose(tmp_path / "bad.toml")
    assert "Did you mean 'pulses'" in setup.protocols.message.text()
    assert setup.protocol == before and setup.protocols.choice.currentText() == "nnei"


def test_a_real_rig_is_rehearsed_without_its_devices(open_window, tmp_path):
    operator = open_window("nnei", PRESETS / "pulsepal-lsl.toml", protocol__trains=1, protocol__intensity_ua=1.5)
    click(operator.setup.rehearse)
    session = operator.ended()
    assert session.manifest.simulated and session.history.finished.status == "completed"
    operator.reach(State.OFFLINE)
    until(lambda: "SIMULATED" in operator.live.traces.canvas.stamp)
    assert not (tmp_path / "session").exists()
    assert not operator.model.animal.dose.ledger(operator.setup.chosen_rig.sites).sites


def test_a_rig_is_built_from_what_is_found(open_window, pylsl, tmp_path):
    name = f"built-{tmp_path.parent.name}-{id(tmp_path)}"
    info = pylsl.StreamInfo(name, "EEG", 3, 1000, "float32", name)
    info.set_channel_labels(["A1", "A2", "TTL"])
    outlet = pylsl.StreamOutlet(info)
    operator = open_window()
    click(operator.setup.build)
    builder = operator.window.findChild(RigBuilder)
    builder.loopback.setChecked(True)
    click(builder.search)
    until(lambda: name in builder.amplifier.entry("stream").suggested)
    pick(builder.amplifier.entry("stream").editor, name)
    until(lambda: builder.sites.entry("sites", 0, "record").suggested == ("A1", "A2", "TTL"))
    del outlet
    pick(builder.sites.entry("sites", 0, "record").editor, "A2")
    pick(builder.sites.parts["sites"].forms[0].parts["electrode"].preset, "mouse-twisted-wire")
    type_into(builder.sites, "sites", 0, "name", text="CA3")
    type_into(builder.stimulator, "port", text="COM1")

    click(builder.accept_rig)  # the isolator's gain is never guessed
    assert "Enter a number" in builder.stimulator.note("isolator_ua_per_v").text()
    type_into(builder.stimulator, "isolator_ua_per_v", text="10")
    assert builder.stimulator.note("isolator_ua_per_v").isHidden() and builder.problem.isHidden()
    electrode = builder.sites.parts["sites"].forms[0].parts["electrode"]
    assert electrode.entry("spacing_um").text() == "500"
    type_into(electrode, "area_mm2", text="0.02")
    assert electrode.preset.currentIndex() == 0
    click(builder.accept_rig)
    assert operator.setup.rig.sites[0].electrode.as_table() == {
        "area_mm2": 0.02,
        "material": "steel",
        "spacing_um": 500,
    }
    rig = operator.setup.rig
    assert (rig.stimulator.port, rig.stimulator.isolator_ua_per_v) == ("COM1", 10)
    assert (rig.amplifier.stream, rig.amplifier.loopback, rig.sites[0].record) == (name, True, "A2")
    until(lambda: operator.window.rig_banner.title.text() == "HARDWARE")
    assert operator.model.shown.state is State.OFFLINE and rig.may_be_human


def test_the_layout_is_remembered(open_window):
    first = open_window().window
    first.findChild(QSplitter, "setup").setSizes([500, 400, 400])
    sizes = first.findChild(QSplitter, "setup").sizes()
    first.close()
    until(lambda: not first.isVisible())
    second = open_window().window
    second.resize(first.size())  # the screen that the tests have is smaller than the window
    until(lambda: second.findChild(QSplitter, "setup").sizes() == pytest.approx(sizes, abs=3), 5)
