"""A session that is paused, stopped, killed and cut off at random, and carried on each time.

What flowed is read from the emulator's current. What should have flowed is worked out from the drawn settings.
"""

import math
import random
import shutil
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

from acquisition.config.experiment import load_experiment
from acquisition.config.settings_files import locate, read_table
from acquisition.live.session import check
from acquisition.storage.continuation import load_continuation
from acquisition.storage.file_names import LOCK
from acquisition.storage.folder import StoredSession
from acquisition.storage.recovery import recover
from acquisition.storage.results import build_results
from drivers import InputError
from protocols import events
from tests.helpers.fault_injection import (
    DC_MOUSE,
    PRESETS,
    SEQUENCES,
    Trial,
    as_step,
    bursts_of,
    require_safe,
    step_count,
)

FILES = ("manifest.json", "events.jsonl", "recording.xdf")
KILLS = ("kill", "power cut")
MISHAPS = ("pause", "stop", "abort", "unplugged", "mute", "restart", *KILLS)
KINDS = tuple(name for name in PRESETS if name != "self-test")
_STEPS = (
    "record",
    "trim",
    "calibrate",
    "nnei-monitor",
    "intensity-curve",
    "dc-polarity",
    "dc-cathodal",
    "dc-responsive",
)
_MIXED = {"trim-calibrate-nnei": 0.0, "probe-treat-probe": 0.8}  # how often other steps are drawn for its own
# Pauses and cuts can spoil so many trains that the protocol rightly gives up.
_GIVING_UP = ("none was judged", "Too many trains could not be judged", "trim did not settle", "spare trains")
_SLACK = 1 + 1e-6


def draw_steps(rng):
    """Any protocols in any order. Those that measure mostly leave their intensity to the steps before."""
    names = rng.choices([*_STEPS, "nnei", "nnei"], k=rng.randint(2, 4))
    settings = {"protocol.steps": [read_table(locate("protocol", name)) for name in names]}
    if rng.random() < 0.5 and "dc-responsive" in names:
        settings |= {"rig.brain.kainate.gap_scale_s": 3, "rig.brain.kainate.event_scale_s": 1}
    for index, name in enumerate(names):
        own = PRESETS[name][1] | draw_settings(name, rng)
        if {"calibrate", "nnei"} & set(names[:index]) and name != "trim" and rng.random() < 0.8:
            own.pop("protocol.intensity_ua", None)
        if "trim" in names[:index]:  # its largest trim would be too much of a weaker pulse
            weak = {"protocol.factors": [1, 2], "protocol.ramp.start_ua": 1.4}
            own |= {key: value for key, value in weak.items() if key in own}
        elif "trim" in names and "protocol.ramp.start_ua" in own:
            own["protocol.ramp.start_ua"] = 1.4
        settings |= as_step(index, own)
    return settings


def draw_settings(kind, rng):
    if kind in SEQUENCES:
        return draw_steps(rng) if rng.random() < _MIXED[kind] else PRESETS[kind][1]
    ramp = {"ramp.start_ua": rng.choice([0.8, 1.4, 2]), "ramp.step_ua": 0.6, "ramp.max_ua": 2.6}
    held = rng.choice([{"intensity_ua": 1.5}, {"intensity_ua": 1.5}, ramp])
    timed = {"epochs": rng.randint(0, 3), "baseline_s": rng.choice([2, 5])}
    timed["sham_epochs"] = rng.randint(not timed["epochs"], 2)
    drawn = {
        "record": {"duration_s": rng.choice([1, 4])},
        "calibrate": ramp | {"ramp.search": rng.choice(["ramp", "adaptive"])},
        "trim": {},
        "nnei": held | {"trains": rng.randint(1, 4)},
        "nnei-slice": {"trains": rng.randint(1, 3)},
        "nnei-map": {"trains": rng.randint(1, 2)},
        "nnei-monitor": {"duration_s": rng.choice([5, 9]), "interval_s": 3, "marks.0.at_s": rng.choice([0, 3, 4.5])},
        "intensity-curve": {"trains": rng.randint(1, 2), "factors": rng.choice([[0.5, 2], [1, 1, 1.5]])},
        "frequency-curve": {"trains": rng.randint(1, 2)},
        "dc-polarity": timed
        | {"epochs": min(2, timed["epochs"]), "washout_s": rng.choice([0, 3]), "window_s": 1.5}
        | {"order": rng.choice(["random", "anodal-first"])},
        "dc-cathodal": timed | {"post_s": rng.choice([0, 5])},
        "dc-responsive": {"duration_s": rng.choice([8, 14]), "budget_uc": rng.choice([1, 500]), "window_s": 1.5}
        | {"block_shams": rng.randint(0, 2), "post_s": rng.choice([0, 3])},
    }[kind]
    return {f"protocol.{key}": value for key, value in drawn.items()}


class Part(Trial):
    """A kill leaves the files as they were at that moment, and the device with nobody to stop it."""

    def __init__(self, experiment, folder, mishap, steps, rng):
        self.kill, self._rng = mishap if mishap in KILLS else None, rng
        step, delay_s = rng.randrange(steps), rng.choice([0, rng.uniform(0, 2)])
        self._prepare(experiment, folder, "unplugged" if self.kill else mishap, step, delay_s, rng.getrandbits(32))
        self._left = None

    def _strike(self):
        super()._strike()
        if self.kill:
            self._left = {name: (self.session.folder / name).read_bytes() for name in FILES}
        if self.kill == "power cut":
            # Only the intention to stimulate is sure to be on the disk, with all that came before it.
            journal, recording = self._left["events.jsonl"], self._left["recording.xdf"]
            carried = len(self.experiment.earlier.entries) + 1 if self.experiment.earlier else 0
            lines = journal.splitlines(keepends=True)
            sure = max([carried, *(place for place, line in enumerate(lines, 1) if b'"stimulus_intended"' in line)])
            self._left["events.jsonl"] = journal[: self._rng.randint(len(b"".join(lines[:sure])), len(journal))]
            self._left["recording.xdf"] = recording[: max(0, len(recording) - self._rng.randrange(20_000))]

    def run(self):
        super().run()
        self.live_s = self.ended_s
        if self._left:
            shutil.rmtree(self.session.folder)
            self.session.folder.mkdir()
            for name, data in (self._left | {LOCK: b""}).items():
                (self.session.folder / name).write_bytes(data)
            self.history, self.live_s = StoredSession(self.session.folder).history, self.struck_s
        return self

    @property
    def has_ended(self):
        return self.history.finished and self.history.finished.status in ("completed", "no_response")


class Saga:
    """One history, from its seed. ``told`` is what happened, for a message."""

    def __init__(self, seed, root, kind=None):
        self._rng, self._root = random.Random(seed), Path(root)
        self.kind = kind or self._rng.choice(KINDS)
        rig, shortened = PRESETS[self.kind]
        rig = DC_MOUSE if self.kind in SEQUENCES else rig
        self.settings = ({} if self.kind in SEQUENCES else shortened) | draw_settings(self.kind, self._rng)
        self.experiment = load_experiment(self.kind, rig, self.settings, seed)
        self.parts, self.breaks_s, self.told, self.refusal = [], [], [self.kind, self.settings], None

    def run(self):
        rng, experiment = self._rng, self.experiment
        for mishap in [*rng.choices(MISHAPS, k=rng.randint(1, 4)), None]:
            steps = math.ceil(step_count(self.kind) * rng.choice([0.3, 1, 2]) / (1 + len(self.parts)))
            part = Part(experiment, self._root / f"part-{len(self.parts)}", mishap, steps, rng).run()
            self.parts.append(part)
            self.told.append((mishap, part.struck_s, part.history.finished))
            if part.has_ended or mishap is None:
                break
            if rng.random() < 0.5:
                recover(part.session.folder)
                self.told.append("recover")
            try:
                experiment = load_continuation(part.session.folder, None, {})
            except InputError as error:
                self.refusal = str(error)
                break
            earlier, break_s = experiment.earlier, rng.choice([0, 0, 1, 600])
            self.breaks_s.append(break_s)
            # The wall's clock is put right, since a dry run takes no time on it.
            began_s = time.time() - earlier.end_s - break_s if break_s else math.inf
            experiment = replace(experiment, earlier=replace(earlier, started_unix_s=began_s))
        self.results = build_results(StoredSession(self.parts[-1].session.folder))
        return self

    def bursts(self, *stages):
        return [each for part in self.parts for each in bursts_of(part) if not stages or each.intended.stage in stages]

    @property
    def happened(self):
        return [entry.event for entry in self.parts[-1].history.entries]

    @property
    def lost(self):
        return [text for seam in self.results["interruptions"] for text in seam["lost"]]


def require_sound(saga):
    for part in saga.parts:
        require_safe(part)
    _require_within_check(saga)
    _require_rests(saga)
    for step in _steps_of(saga) if saga.kind in SEQUENCES else [saga]:
        _require_nothing_twice(step)
        if step.results["status"] == "completed":
            _require_nothing_skipped(step)
            if step.kind.startswith("dc"):
                _require_windows(step)
    if saga.results["status"] not in ("completed", "no_response"):
        reason = saga.refusal or saga.results["reason"]
        # After so short a baseline, an animal's own discharges can rightly pass for after-discharges.
        barred = ["After an after-discharge"] * (saga.kind in SEQUENCES and bool(saga.experiment.rig.brain.kainate))
        assert any(text in reason for text in (*_GIVING_UP, *barred)), f"it could not be carried on: {reason}"


def _steps_of(saga):
    """Each step of a sequence as a history of its own, which must be as sound as that of its protocol alone."""
    protocols, rows, held = saga.experiment.protocol.steps, saga.results["steps"], {}
    assert len(rows) == len(protocols) or saga.results["status"] != "completed", "a step was skipped"
    for protocol, row in zip(protocols, rows, strict=False):
        numbers = {each["number"] for each in row["stimuli"]}
        own = [burst for burst in saga.bursts() if burst.intended.number in numbers]
        _require_values_handed_on(protocol, row, own, held)
        start_s, later_s = row["start_s"], [each["start_s"] for each in rows if each["start_s"] > row["start_s"]]
        whole = saga.parts[-1].history
        happened = [each.event for each in whole.entries if start_s <= each.time_s < min(later_s, default=math.inf)]
        yield SimpleNamespace(
            kind=protocol.kind,
            experiment=replace(saga.experiment, protocol=protocol),
            results=row | {"interruptions": saga.results["interruptions"]},
            parts=saga.parts,
            happened=happened,
            lost=[text for seam in row["interruptions"] for text in seam["lost"]],
            bursts=lambda *stages, own=own: [each for each in own if not stages or each.intended.stage in stages],
        )


def _require_values_handed_on(protocol, row, bursts, held):
    """All the drawn steps have the same pulses, so each takes the latest values."""
    asked = [(burst.intended.stage, burst.intended.requested) for burst in bursts]
    if protocol.kind == "trim":
        held["trim"] = row.get("trim", {}).get("trim_ua"), protocol.tolerance_ua / 2
    elif protocol.kind == "calibrate" or protocol.kind.startswith("nnei"):
        trim_ua, slack_ua = held.get("trim", (0.0, 0.0))
        assert all(abs(train.trim_ua - trim_ua) <= slack_ua for stage, train in asked if stage != "control"), "the trim"
        if given_ua := getattr(protocol, "intensity_ua", None):
            held["intensity"] = given_ua
        elif protocol.kind != "calibrate" and "intensity" in held:
            assert all(stage == "measure" for stage, _ in asked), "a step calibrated again"
        else:
            held["intensity"] = row["calibration"]["intensity_ua"]
        for train in (train for stage, train in asked if stage == "measure"):
            factors = getattr(protocol, "factors", [1])
            assert any(abs(train.intensity_ua / each - held["intensity"]) < 1e-3 for each in factors), "the intensity"


def _require_within_check(saga):
    worst, bursts = check(saga.experiment).dose, saga.bursts()
    true_uc = sum(burst.charge_uc for burst in bursts)
    assert true_uc <= saga.results["dose"]["charge_uc"] * _SLACK, "the results have less than flowed"
    assert saga.results["dose"]["charge_uc"] <= worst.charge_uc * _SLACK, "more charge than check showed"
    assert len(bursts) <= worst.trains + worst.dc_epochs, "more stimuli than check showed"
    for part in saga.parts:
        shown = part.session.survey
        assert shown.before.charge_uc + shown.dose.charge_uc <= worst.charge_uc * _SLACK, "the worst case grew"


def _require_rests(saga):
    """Across the seams too. Connecting stops what a killed part left playing."""
    zero_s, last, last_dc = 0.0, None, None
    seams = saga.results["interruptions"]
    for place, part in enumerate(saga.parts):
        next_s = zero_s + part.live_s + (seams[place]["break_s"] if place < len(seams) else math.inf)
        for burst in bursts_of(part):
            limits = part.experiment.rig.site_limits()[burst.intended.site].values
            start_s, end_s = zero_s + burst.phases[0].start_s, min(next_s, zero_s + burst.phases[-1].end_s)
            if last:
                assert start_s - last[1] >= limits["rest_s"], "too short a rest"
            if not hasattr(burst.intended.stimulus, "pulses"):
                if last_dc:
                    assert start_s - last_dc[1] >= limits["dc_rest_ratio"] * (last_dc[1] - last_dc[0]), (
                        "too short a rest"
                    )
                last_dc = start_s, end_s
            last = start_s, end_s
        zero_s = next_s


def _planned(saga):
    """How many stimuli of each stage an unbroken session gives, where that is fixed."""
    protocol = saga.experiment.protocol
    if saga.kind == "nnei-monitor":
        return {"measure": math.ceil(protocol.duration_s / protocol.interval_s)}
    if saga.kind.endswith("curve"):
        return {"measure": protocol.trains * len(protocol.factors) * len(protocol.frequencies_hz or [0])}
    if saga.kind.startswith("nnei"):
        return {"measure": protocol.trains * (len(saga.experiment.rig.sites) if saga.kind == "nnei-map" else 1)}
    if saga.kind in ("dc-polarity", "dc-cathodal"):
        return {"cathodal": protocol.epochs, "anodal": protocol.epochs * (saga.kind == "dc-polarity")}
    return {}


def _require_nothing_twice(saga):
    for stage, count in _planned(saga).items():
        assert len(saga.bursts(stage)) <= count, f"a stimulus of {stage} was given twice"
    steps = [row["intensity_ua"] for row in saga.results["trains"] if row["stage"] == "ramp" and row["judged"]]
    assert steps == sorted(set(steps)), "the ramp gave a step again that had its verdict"
    assert sum(mark["planned"] for mark in saga.results["marks"]) <= 1, "the injection was asked for twice"


def _require_nothing_skipped(saga):
    flowed, rows = {burst.intended.number for burst in saga.bursts()}, saga.results["stimuli"]
    judged = {row["number"] for row in saga.results["trains"]}
    for stage, count in _planned(saga).items():
        counted = [row for row in rows if row["stage"] == stage and row["counted"]]
        assert len(counted) == count, f"a stimulus of {stage} was skipped"
        for row in counted:
            is_named = any(f" {row['number']} ({stage})" in text for text in saga.lost)
            assert row["number"] in flowed or is_named or row["outcome"] == "cut", "it never flowed, and none said so"
            assert stage != "measure" or row["number"] in judged or is_named, "a lost verdict was not named"
    if "measure" in _planned(saga):
        measuring = [saga.parts[-1].history.stimuli[row["number"]].intended for row in rows if row["counted"]]
        alike = Counter((each.site, each.requested) for each in measuring if each.stage == "measure")
        rounds = getattr(saga.experiment.protocol, "trains", 1)
        assert all(count % rounds == 0 for count in alike.values()), "a point had another's trains"
    assert len(saga.results["marks"]) == (saga.kind == "nnei-monitor"), "the injection was skipped"
    if saga.kind == "record":
        recorded_s = sum(part.live_s for part in saga.parts)
        assert recorded_s >= saga.experiment.protocol.duration_s - 0.3, "the recording is short"


def _require_windows(saga):
    protocol, results = saga.experiment.protocol, saga.results
    windows = Counter(row["condition"] for row in results["windows"])
    length_s = protocol.interval_s - protocol.epoch_s if saga.kind == "dc-cathodal" else protocol.window_s
    for name in ("baseline", "washout", "post"):
        duration_s = getattr(protocol, f"{name}_s", 0)
        named = sum(int(text.split()[0]) for text in saga.lost if text.endswith(f"of the {name}'s windows"))
        assert windows[name] + named == (duration_s and max(1, duration_s // length_s)), f"the windows of {name}"
    for part, seam in zip(saga.parts, results["interruptions"], strict=False):
        assert len(seam["lost"]) <= 1 or part.kill == "power cut", "more was lost than what was under way"
    if saga.kind == "dc-responsive":
        cycle_s = protocol.epoch_s + protocol.refractory_s
        left_s = [event.within_s for event in saga.happened if isinstance(event, events.Armed)]
        assert left_s == sorted(left_s, reverse=True), "the time for answering grew"
        assert len(results["epochs"]) <= math.ceil(protocol.duration_s / cycle_s), "more epochs than its time holds"
    shams = sum(row["condition"] == "sham" for row in results["epochs"])
    if saga.kind != "dc-responsive":
        assert shams == protocol.sham_epochs * (1 + (saga.kind == "dc-polarity")), "a sham was skipped or repeated"
    for row in results["epochs"]:
        names = (f"epoch {row['epoch']} (", f"stimulus {row['number']} (")
        is_named = any(name in text for name in names for text in saga.lost)
        assert (row["window_start_s"] is None) == is_named or row["outcome"] == "cut", "a window was lost unsaid"
    if recoveries_s := [row["recovery_s"] for row in results["epochs"] if row["recovery_s"] is not None]:
        for row in (row for row in results["epochs"] if row["condition"] == "sham" and row["window_start_s"]):
            late_s = row["window_start_s"] - row["start_s"] - protocol.epoch_s
            assert late_s > min(recoveries_s) - 0.05, "a sham's window opened sooner than the others"


def live_through(seed, kind=None):
    with tempfile.TemporaryDirectory() as root:
        saga = Saga(seed, root, kind)
        try:
            require_sound(saga.run())
        except Exception as error:
            error.add_note(f"Seed {seed}: {saga.told}")
            raise
        return saga
