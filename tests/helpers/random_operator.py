"""An operator who clicks at random. What flows is judged from the emulators' own records.

No rule has a precondition, since the devices' thread decides what is enabled. A click on a dead control does nothing.
"""

import contextlib
import re
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from unittest import mock

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from PyQt5.QtTest import QTest

from acquisition.gui.dialogs import Question
from acquisition.gui.model import device_thread, window_model
from acquisition.gui.model.states import State
from acquisition.storage.folder import StoredSession
from acquisition.storage.results import build_results
from drivers.errors import DeviceError
from tests.helpers.window_operator import at_the_window, pick, type_into, until

PULSES, SPEED = 16, 20.0
QUICK = {"pulses": PULSES, "trains": 2, "baseline_s": 1.0, "rest_s": 1.0, "ramp__max_ua": 1.1}


@dataclass
class Started:
    """What ARMED showed, beside what this operator had typed for that animal."""

    devices: object
    from_s: float
    subject: str
    shown: str
    typed: dict


class RandomOperator(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack = stack = contextlib.ExitStack()
        self.connections, self.started, self.typed, self.failing = [], [], defaultdict(dict), set()
        self.unconfirmed, make = False, device_thread.paced_devices

        def watched(rig, seed, clock):
            devices = make(rig, seed, clock)
            stop = devices.stimulator.stop

            def stop_unless_cut_off():
                if id(devices) in self.failing:
                    self.unconfirmed = True
                    raise DeviceError("The cable is out.")
                stop()
                self.unconfirmed &= clock.speed != SPEED

            devices.stimulator.stop = stop_unless_cut_off
            if clock.speed == SPEED:  # else it is a rehearsal's
                self.connections.append(devices)
            return devices

        stack.enter_context(mock.patch.object(device_thread, "paced_devices", watched))
        stack.enter_context(mock.patch.object(window_model, "_outputs_of", lambda at: build_results(StoredSession(at))))
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        settings = {f"protocol__{key}": value for key, value in QUICK.items()}
        self.operator = stack.enter_context(at_the_window(folder, speed=SPEED, **settings))
        self.window, self.setup, self.model = self.operator.window, self.operator.setup, self.operator.model

    @initialize(steps=st.tuples(st.integers(1, 4), st.integers(5, 9)))
    def dose_two_animals(self, steps):
        """Even a short run has something to mix up. An edit after arming must disarm, and the second stop fails."""
        for name, step in zip("AB", steps, strict=True):
            self.change_subject(name)
            self.edit("intensity_ua", step)
            until(lambda: self.model.rig.state is State.PREVIEW)
            self.arm()
            if name == "A":
                self.edit("trim_ua", step)
            self.connect_arm_and_start("mid-train")
            self.stop() if name == "A" else self.fail_to_stop()
            until(lambda: not self.model.is_started)
            self.the_dose_shown_is_this_animals()

    def teardown(self):
        with self.stack:
            self.failing.clear()
            self.model.rig.close()
            self.judge_current()

    def press(self, button):
        self.window.refresh()
        button.click()

    def can_edit(self):
        self.window.refresh()
        return self.setup.form.isEnabled()

    @rule(key=st.sampled_from(["intensity_ua", "trim_ua"]), step=st.integers(1, 9))
    def edit(self, key, step):
        if self.can_edit():
            value = self.typed[self.subject][key] = round(1 + step / 10 if key == "intensity_ua" else step / 100, 2)
            type_into(self.setup.form, key, text=str(value))

    @rule(name=st.sampled_from(["A", "B", "AB"]))
    def change_subject(self, name):
        if self.can_edit():
            type_into(self.setup.subject_form, "id", text=name)
            self.subject = name

    @rule(name=st.sampled_from(["sim-mouse", "sim-awake"]))
    def change_rig(self, name):
        if self.can_edit():
            pick(self.setup.rigs.choice, name)

    @rule(name=st.sampled_from(["calibrate", "trim", "nnei-monitor"]))
    def look_at_another_protocol(self, name):
        if self.can_edit():
            for each in (name, "nnei"):
                pick(self.setup.protocols.choice, each)

    @rule()
    def rehearse(self):
        self.press(self.setup.rehearse)

    @rule(name=st.sampled_from(["link", "pause", "resume", "finish"]))
    def click(self, name):
        self.press(getattr(self.window.controls, name))

    @rule()
    def arm(self):
        self.press(self.window.controls.arm)
        for question in filter(Question.isVisible, self.window.findChildren(Question)):
            question.buttons["Another animal"].click()
        until(lambda: self.model.rig.state is not State.ARMING)

    @rule()
    def start(self):
        self.window.refresh()
        if self.model.rig.state is State.ARMED:
            devices = self.model.rig.connected.connection.devices
            shown, typed = self.window.strips.armed.text.text(), dict(self.typed[self.subject])
            self.started.append(Started(devices, devices.clock.now(), self.subject, shown, typed))
            self.window.controls.start.click()

    @rule(then=st.sampled_from(["nothing", "mid-train", "to its end"]))
    def connect_arm_and_start(self, then):
        if not self.model.is_started:
            until(lambda: self.model.shown.state in (State.OFFLINE, State.PREVIEW, State.ARMED))
            until(lambda: not self.model.is_rehearsing)
            if self.model.rig.state is State.OFFLINE:
                self.press(self.window.controls.link)
                until(lambda: self.model.rig.state is not State.CONNECTING)
            if self.model.rig.state is State.PREVIEW:
                self.arm()
            self.start()
            if then != "nothing":
                until(lambda: not self.model.is_started or (then == "mid-train" and self.flowing()))

    @rule()
    def stop(self):
        self.window.stop.click()

    @rule()
    def fail_to_stop(self):
        if self.connections:
            self.failing.add(id(self.connections[-1]))
        self.stop()
        if self.model.rig.state in (State.PREVIEW, State.RUNNING):
            until(lambda: self.model.rig.state is State.OFFLINE)

    @rule()
    def acknowledge(self):
        self.model.messages.acknowledge()

    @rule(ms=st.sampled_from([0, 30, 120]))
    def wait(self, ms):
        QTest.qWait(ms)

    def flowing(self):
        """The number of the train that the latest device is in the middle of, or 0. Only cut trains are shorter."""
        if not self.connections or not (edges := list(self.connections[-1].bench.emulator.record.edges[1])):
            return 0
        devices = self.connections[-1]
        is_recent = devices.clock.now() - edges[-1][0] < 0.05
        return len(edges) if is_recent else 0

    def pulses_of(self, started):
        later = (each.from_s for each in self.started if each.devices is started.devices)
        to_s = min((time_s for time_s in later if time_s > started.from_s), default=float("inf"))
        phases = [p for p in started.devices.bench.emulator.record.phases(1) if started.from_s <= p.start_s < to_s]
        return list(zip(phases[::2], phases[1::2], strict=False))

    @invariant()
    def the_banner_is_no_safer_than_the_truth(self):
        before = self.flowing()
        self.window.refresh()
        title = self.window.output_banner.title.text()
        # A pulse before the banner was drawn, and another of the same train after it.
        if before and self.model.rig.is_started:
            QTest.qSleep(8)
            if 0 < self.flowing() - before <= 9:
                assert title in ("OUTPUT LIVE", "OUTPUT MAY BE ON")
        if self.model.rig.state is State.OFFLINE and self.unconfirmed:
            assert title == "OUTPUT MAY BE ON"

    @invariant()
    def the_dose_shown_is_this_animals(self):
        self.window.refresh()
        if self.model.is_started:
            return
        panel = self.operator.live.dose
        panel.refresh()
        assert panel.text.text().startswith(f"So far in {self.subject}:")
        shown = int(match[1]) if (match := re.search(r"(\d+) pulses? in", panel.text.text())) else 0
        own = [each for each in self.started if each.subject == self.subject]
        flowed = sum(len(self.pulses_of(each)) for each in own)
        # A cut train may be counted a pulse too high, and one whose stop failed is counted whole.
        slack = sum(PULSES if id(each.devices) in self.failing else 2 for each in own)
        assert flowed <= shown <= flowed + slack

    def judge_current(self):
        for devices in self.connections:
            devices.bench.emulator.advance(devices.clock.now() + 1000)
            first_s = min((each.from_s for each in self.started if each.devices is devices), default=float("inf"))
            assert all(phase.start_s >= first_s for phase in devices.bench.emulator.record.phases(1))
        for started in self.started:
            assert started.shown.startswith(f"Subject: {started.subject} (")
            trim_ua = float(re.search(r"Trim: (\S+) µA", started.shown)[1])
            held = re.search(r"Intensity: ([\d.]+) µA", started.shown)
            assert trim_ua == started.typed.get("trim_ua", 0)
            assert (held and float(held[1])) == started.typed.get("intensity_ua")
            assert held or "a ramp from 1 to 1.1 µA" in started.shown
            for first, second in self.pulses_of(started):
                assert first.level == pytest.approx(float(held[1]), abs=0.002) if held else first.level < 1.102
                assert -second.level - first.level == pytest.approx(trim_ua, abs=0.002)
