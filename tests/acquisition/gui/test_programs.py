"""The window with Intan RHX and Open Ephys."""

import contextlib
from importlib.metadata import EntryPoint

from acquisition.gui.model.states import State
from acquisition.gui.rig_builder import RigBuilder
from tests.acquisition.live.test_bridge import playing, running_rhx
from tests.helpers.window_operator import click, pick, type_into, until


def builder_of(operator):
    click(operator.setup.build)
    return operator.window.findChild(RigBuilder)


def test_the_amplifiers_driver_is_changed_with_no_stale_key_and_no_connection(open_window, tmp_path, monkeypatch):
    added = {"ours": "drivers.open_ephys.driver:OpenEphys", "broken": "no_such_module:Driver"}
    monkeypatch.setattr(
        "drivers.registry.entry_points",
        lambda group: [EntryPoint(*each, group) for each in added.items() if "amplifier" in group],
    )
    server, rig = running_rhx(tmp_path)
    with contextlib.closing(server):
        operator = open_window("record", rig)
        builder = builder_of(operator)
        choice, record = builder.amplifier_driver, builder.sites.entry("sites", 0, "record")
        names = [choice.itemText(place) for place in range(choice.count())]
        assert names == ["lsl", "intan-rhx", "open-ephys", "broken", "ours"] and choice.currentText() == "intan-rhx"
        assert "A-005" in record.suggested and "DIGITAL-IN-02" in builder.amplifier.entry("sync_channel").suggested

        pick(choice, "lsl")
        assert not record.suggested and "port" not in builder.amplifier.parts
        type_into(builder.amplifier, "host", text="lab-pc")
        type_into(builder.amplifier, "counter_channel", text="Counter")
        pick(choice, "open-ephys")
        assert "CH2" in record.suggested and builder.amplifier.entry("sync_channel").text() == ""
        pick(builder.amplifier.entry("sync_channel").editor, "TTL2")
        pick(record.editor, "CH2")
        click(builder.accept_rig)
        assert operator.setup.rig.amplifier.as_table() == {
            **{"driver": "open-ephys", "host": "127.0.0.1", "port": 5556, "http_port": 37497, "sync_channel": "TTL2"},
            **{"mains_hz": 60, "reference": "screw", "loopback": True, "publish_markers": False},
        }
        server.poll()
        assert server.rhx.commands.status == "Pending" and operator.model.shown.state is State.OFFLINE

        until(lambda: not operator.window.findChild(RigBuilder))
        builder = builder_of(operator)
        pick(builder.amplifier_driver, "broken")
        click(builder.accept_rig)
        assert builder.isVisible() and "cannot be loaded" in builder._amplifier.hint.text()
        pick(builder.amplifier_driver, "intan-rhx")
        click(builder.accept_rig)
        assert "RHX has no channel 'CH2'" in builder.problem.text()


def test_one_click_in_rhx_serves_the_preview_and_the_session(open_window, tmp_path):
    server, rig = running_rhx(tmp_path)
    with playing(server, 2):
        operator = open_window("record", rig, protocol__duration_s=1)
        click(operator.controls.link)
        operator.reach(State.PREVIEW)
        operator.start()
        session = operator.ended()
        assert session.history.finished.status == "completed" and session.manifest.amplifier.imitation == "demo data"
        click(operator.controls.link)
        operator.reach(State.OFFLINE)
        until(server.click_connect)
        click(operator.controls.link)
        operator.reach(State.PREVIEW)
        operator.model.rig.close()
    assert server.rhx.run_mode == "Run"
