"""``stimloop run nnei`` against an emulated RHX or Open Ephys that drops one block, beside the bench's own truth."""

import json
from dataclasses import dataclass

import numpy as np

from acquisition.cli.simulate import open_bench
from acquisition.config.rig import load_rig
from acquisition.readers import open_recording
from acquisition.storage.folder import StoredSession
from tests.helpers.command import sets, started
from tests.helpers.dry_runs import rehearse
from tests.helpers.senders import SignalOrigin, pulse_times_s

PERIOD_S, LONGEST_S = 0.125, 600


@dataclass(frozen=True)
class ProgramTrial:
    """``lost`` samples were never sent. ``true`` has the sample of each pulse that was given, with its fraction."""

    stored: StoredSession
    results: dict
    output: str
    lost: int
    true: np.ndarray
    sent_uv: np.ndarray
    harm: list

    @property
    def worst_error_ms(self):
        placed = np.array([onset for train in self.stored.own_trains() for onset in train.onsets])
        return 1000 * np.abs(placed[:, None] - self.true).min(axis=1).max() / self.stored.signal.stream.rate_hz

    @property
    def placed_by(self):
        """A train with a gap in it is not placed, and is given again."""
        return {train.placed_by for train in self.stored.own_trains() if train.result.judged}

    @property
    def gain(self):
        """Of the site's channel, from the steps between its samples, which a slow high-pass leaves as they are."""
        steps_uv = np.diff(self.stored.signal.read(0, 0, self.stored.signal.count))
        sent_uv = np.diff(self.sent_uv)
        return float(np.median((steps_uv / np.where(sent_uv, sent_uv, np.inf))[np.abs(sent_uv) > np.std(sent_uv) / 4]))

    def disagreements(self, dry, same_current):
        """With the bench's truth, and with a dry run. That has other noise, so its ramp can end two steps away.

        So sizes are compared with a dry run at the ``same_current``.
        """
        results, stored = self.results, self.stored
        rate_hz = stored.signal.stream.rate_hz
        read = list(open_recording(stored.folder).signal(stored.signal.stream.channels[0]).gaps)
        checks = {
            "status": results["status"] == "completed",
            "harm": not self.harm,
            "dose": results["dose"]["pulses"] == len(self.true),
            "intensity": abs(intensity_ua(results) - intensity_ua(dry)) < 0.25,
            "size": abs(self.size_ratio(same_current) - 1) < 0.2,
            "gain": abs(self.gain - 1) < 0.01,
            "placing": self.placed_by == {"sync"} and self.worst_error_ms <= 1,
            "gap, live": self.output.count("of signal were lost") == len(results["gaps"]) == 1,
            "gap, read": read == stored.gaps and [round(gap.missing_s * rate_hz, 3) for gap in read] == [self.lost],
            "gap, reported": "has 1 break" in (stored.folder / "report.html").read_text("utf-8"),
        }
        return [name for name, holds in checks.items() if not holds]

    def size_ratio(self, dry):
        """Of the response, over all trains at the measuring intensity. One train's peak is too noisy to compare."""

        def size_uv(results):
            measured_ua = next(row["intensity_ua"] for row in results["trains"] if row["stage"] == "measure")
            rows = [row for row in results["trains"] if row["intensity_ua"] == measured_ua and row["judged"]]
            return np.mean([row["response_size"] for row in rows])

        return size_uv(self.results) / size_uv(dry)


def intensity_ua(results):
    return results["calibration"]["intensity_ua"]


def dry_run(sender, overrides, settings):
    """The results of the same rig and protocol with no program in between."""
    rate_hz = load_rig("sim-mouse", overrides | {"simulation.sender": sender}).simulation.rate_hz
    return rehearse("nnei", "sim-mouse", rig__simulation__rate_hz=rate_hz, **settings).results


def nnei_through(sender, folder, overrides, settings, *, after_pulses, periods=2.5):
    """The block is dropped so many ``periods`` after that pulse."""
    rig, out, log = (folder / name for name in ("rig.toml", "session", "log.txt"))
    command = ("run", "nnei", "--rig", rig, "--out", out, "--yes", *sets(**settings))
    with (
        open_bench(load_rig("sim-mouse", overrides | {"simulation.sender": sender}), rig, seed=0) as virtual,
        log.open("w") as output,
        started(*command, stdout=output, stderr=output) as process,
    ):
        bench, origin, looked_s = virtual.bench, SignalOrigin(virtual.transmitter), [0.0]

        def until(now_s):
            if not bench.faults.gaps_at_s and now_s > looked_s[0] + PERIOD_S / 2:
                looked_s[0] = now_s
                if len(times_s := pulse_times_s(bench.emulator.record)) >= after_pulses:
                    gap = {"gaps_at_s": [times_s[-1] + periods * PERIOD_S], "gap_s": 1e-4}
                    bench.faults = bench.faults.model_copy(update=gap)
            return process.poll() is not None or now_s > LONGEST_S

        virtual.serve(until)
    text = log.read_text("utf-8")
    assert (out / "results.json").exists(), text
    stored, (rows, taken_s) = StoredSession(out), origin.sent()
    steps = np.diff(rows[:, -1])
    (before,) = np.flatnonzero(steps != 1)
    assert stored.gaps, text
    first = before + 1 - stored.gaps[0].sample  # the gain shows whether that is right
    program = getattr(virtual.server, "rhx", None) or virtual.server.gui
    return ProgramTrial(
        stored,
        json.loads((out / "results.json").read_text("utf-8")),
        text,
        int(steps[before]) - 1,
        np.interp(pulse_times_s(bench.emulator.record), taken_s, np.arange(len(taken_s)) - first),
        rows[first : first + stored.signal.count, 0],
        program.record.harm,
    )
