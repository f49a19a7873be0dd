"""An interrupted session, carried on."""

import os

import pytest

from acquisition.continuing import load_continuation
from acquisition.session import Session
from drivers import InputError
from protocols import events
from tests.mishaps import PRESETS, Trial, step_count
from tests.rehearsal import conduct


def interrupted(preset, folder, step, **settings):
    run = Trial(preset, folder, "abort", step, **settings).run()
    os.utime(folder / "recording.xdf", (0, 0))  # or it would be watched for a while, in case it is still running
    return run


def carry_on(folder, out, **overrides):
    return conduct(Session(load_continuation(folder, None, overrides), out))


@pytest.mark.parametrize("preset", ["nnei-slice", "nnei-map", "nnei-monitor", "intensity-curve"])
def test_nothing_is_delivered_twice_wherever_it_was_cut(preset, tmp_path):
    sound = Trial(preset, tmp_path / "sound").run()
    planned = [(given.intended.site, given.intended.requested) for given in sound.history.stimuli.values()]
    for step in range(step_count(preset) - 1):
        first = interrupted(preset, tmp_path / f"first-{step}", step)
        second = carry_on(first.session.folder, tmp_path / f"second-{step}")
        pulses = sum(phase.level > 0 for phase in first.phases) + sum(len(second.pulses(n)) for n in (1, 2, 3))
        assert second.results["status"] == "completed"
        assert [row["site"] for row in second.results["stimuli"] if row["counted"]] == [site for site, _ in planned]
        assert pulses <= second.results["dose"]["pulses"] <= sum(stimulus.pulses for _, stimulus in planned)
        assert len(second.results["marks"]) == len(sound.history.marks())


def test_the_calibration_is_kept_and_not_repeated(tmp_path):
    sound = Trial("nnei", tmp_path / "sound").run()
    kept = next(step for step, (_, event) in enumerate(sound.heard) if isinstance(event, events.Reported))
    interrupted("nnei", tmp_path / "first", kept)
    second = carry_on(tmp_path / "first", tmp_path / "second")
    assert [row["stage"] for row in second.results["trains"]] == [row["stage"] for row in sound.history.trains()]
    assert len(second.pulses()) == 8
    assert second.results["calibration"] == sound.history.reports["calibration"]


def test_what_cannot_be_continued(tmp_path):
    first = interrupted("nnei-slice", tmp_path / "first", 3).session.folder
    with pytest.raises(InputError, match="keeps its protocol"):
        load_continuation(first, None, {"protocol.trains": 9})
    with pytest.raises(InputError, match="keep the sites and electrodes"):
        load_continuation(first, PRESETS["nnei-map"][0], {})
    carry_on(first, tmp_path / "second")
    with pytest.raises(InputError, match="continued already"):
        load_continuation(first, None, {})
    with pytest.raises(InputError, match="ran to its end"):
        load_continuation(tmp_path / "second", None, {})
