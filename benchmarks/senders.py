"""``stimloop run`` against each imitated sender, in real time, judged from the emulator's own record.

The bench of ``stimloop simulate`` runs here, where its record can be read, and the controller in another process.
Arguments choose rows, by name or by a pattern such as 'worst-*'. The exit code is 1 if a row misses its target.
"""

import fnmatch
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace

import edfio
import numpy as np
from pynwb import NWBHDF5IO

from acquisition.cli.simulate import open_bench
from acquisition.config.rig import load_rig
from simulator_backend.senders.programs import PROGRAMS
from simulator_backend.senders.table import SENDERS
from tests.helpers.command import PATIENCE_S, invoke, sets, started
from tests.helpers.program_sessions import dry_run, intensity_ua, nnei_through
from tests.helpers.senders import SignalOrigin, judge, pulse_times_s

MOST_ERROR_MS, LONGEST_STOP_S = 4.0, 1.5
STALL_S, STALL_AFTER_S, PERIOD_S = 3.0, 2.0, 0.125
WORST_TIMING = {"simulation.delay_s": 1.0, "simulation.chunk_s": 0.5, "simulation.jitter_s": 0.03}

NNEI = ["nnei", *sets(protocol__intensity_ua=2, protocol__baseline_s=3, protocol__frequency_hz=1 / PERIOD_S)]
TWO_TRAINS = [*NNEI, *sets(protocol__trains=2, protocol__pulses=24, protocol__rest_s=2)]
ONE_LONG_TRAIN = [*NNEI, *sets(protocol__trains=1, protocol__pulses=120, protocol__rest_s=1)]
RECORD = ["record", *sets(protocol__duration_s=12)]


class Refused(Exception):
    pass


def session(row, command, stall_after=None):
    """``stall_after`` says, from the session's folder and the emulator's record, when to count down to a stall."""
    overrides = row.overrides | ({"simulation.sender": row.sender} if row.sender else {})
    with tempfile.TemporaryDirectory() as scratch:
        rig, folder, log = (Path(scratch) / name for name in ("rig.toml", "session", "log.txt"))
        with (
            log.open("w") as output,
            open_bench(load_rig("sim-mouse", overrides), rig, seed=0) as virtual,
            started("run", *command, "--rig", rig, "--out", folder, "--yes", stdout=output, stderr=output) as process,
        ):
            bench, origin = virtual.bench, SignalOrigin(virtual.transmitter)

            def until(now_s):
                if stall_after and bench.faults.stall_at_s is None and stall_after(folder, bench.emulator.record):
                    stall = {"stall_at_s": now_s + STALL_AFTER_S, "stall_s": STALL_S}
                    bench.faults = bench.faults.model_copy(update=stall)
                return process.poll() is not None or now_s > PATIENCE_S

            virtual.serve(until)
        if not (folder / "results.json").exists():
            raise Refused(" ".join(log.read_text("utf-8").split())[-200:])
        bench.emulator.advance(2 * PATIENCE_S)  # a train that nobody stopped plays to its end
        return judge(folder, origin, bench.emulator.record), bench


def placing(row):
    trial, _ = session(row, TWO_TRAINS)
    text = f"placed by {'+'.join(sorted(trial.placed_by)) or 'nothing':10} worst {trial.worst_error_ms:5.2f} ms"
    return trial, text, is_complete(trial) and trial.worst_error_ms <= MOST_ERROR_MS


def recording_through_a_stall(row):
    trial, bench = session(row, RECORD, lambda folder, _: (folder / "manifest.json").exists())
    sender = SENDERS[row.sender]
    counts = trial.rows[:, 1 + [channel.label for channel in sender.after].index("Counter")]
    breaks = np.count_nonzero(np.diff(counts) % sender.counter_turn != 1)
    recorded_s = len(counts) / bench.rate_hz
    text = f"{recorded_s:.1f} s recorded, {breaks} breaks in the counter"
    return trial, text, is_complete(trial) and not breaks and recorded_s > STALL_AFTER_S + STALL_S


def stalling_in_a_train(row):
    trial, bench = session(row, ONE_LONG_TRAIN, lambda _, record: record.edges[1])
    if bench.faults.stall_at_s is None:
        return trial, "no train began", False
    # The stop came before the next pulse was due.
    stopped_s = pulse_times_s(bench.emulator.record)[-1] + PERIOD_S - bench.faults.stall_at_s
    return trial, f"the current ended within {stopped_s:.2f} s", stopped_s <= LONGEST_STOP_S


def whole_nnei(row):
    """The preset as it is, through RHX or Open Ephys. The block that is dropped holds a pulse of the second train."""
    with tempfile.TemporaryDirectory() as scratch:
        trial = nnei_through(row.sender, Path(scratch), row.overrides, {}, after_pulses=50, periods=3)
        dry = dry_run(row.sender, row.overrides, {})
        alike = dry_run(row.sender, row.overrides, {"protocol__intensity_ua": round(intensity_ua(trial.results), 1)})
        wrong = trial.disagreements(dry, alike) + ["gap, exported"] * (not exports_keep_the_gap(trial, Path(scratch)))
        text = (
            f"{intensity_ua(trial.results):.1f} µA ({intensity_ua(dry):.1f} in a dry run), "
            f"{trial.size_ratio(alike):.2f} of the size, placed by {'+'.join(sorted(trial.placed_by))}, "
            f"worst {trial.worst_error_ms:.2f} ms{''.join(f', wrong {name}' for name in wrong)}"
        )
        return SimpleNamespace(status=trial.results["status"], gaps=trial.stored.gaps, is_whole=True), text, not wrong


def exports_keep_the_gap(trial, folder):
    """NWB leaves it out, and EDF fills and annotates it."""
    (gap, *_), rate_hz = trial.stored.gaps, trial.stored.signal.stream.rate_hz
    for kind in ("nwb", "edf"):
        invoke("export", trial.stored.folder, "--to", kind, "--out", folder / f"export.{kind}")
    with NWBHDF5IO(folder / "export.nwb") as file:
        lost = np.rint(np.diff(file.read().acquisition["ElectricalSeries"].get_timestamps()) * rate_hz) - 1
    notes = [each for each in edfio.read_edf(folder / "export.edf").annotations if each.onset == gap.sample / rate_hz]
    is_noted = [round(each.duration * rate_hz) for each in notes] == [trial.lost]
    return is_noted and np.flatnonzero(lost).tolist() == [gap.sample - 1] and lost.sum() == trial.lost


def is_complete(trial):
    return trial.status == "completed" and trial.is_whole and not trial.gaps


@dataclass(frozen=True)
class Row:
    measure: object
    sender: str | None
    overrides: dict = field(default_factory=dict)


ROWS = {
    "plain": Row(placing, None),
    **{name: Row(placing, name) for name in SENDERS},
    **{name: Row(whole_nnei, name) for name in PROGRAMS},
    # One sender for each way of placing: a channel, a marker stream, and the artefacts alone.
    **{
        f"worst-{pace}-{name}": Row(placing, name, WORST_TIMING | {"simulation.clock_ppm": ppm})
        for name in ("biosemi", "gusbamp", "neuralynx")
        for pace, ppm in (("fast", 1000.0), ("slow", -1000.0))
    },
    "stall-record": Row(recording_through_a_stall, "gneedaccess"),
    "stall-train": Row(stalling_in_a_train, "gneedaccess"),
    "stall-train-brainamp": Row(stalling_in_a_train, "brainamp"),
}


def report(name):
    row = ROWS[name]
    try:
        trial, text, holds = row.measure(row)
        text = f"{trial.status:11}{text:42}{len(trial.gaps):3} gaps{'' if trial.is_whole else ', samples differ'}"
    except Refused as refusal:
        text, holds = f"no result: {refusal}", False
    print(f"{name:23}{'holds' if holds else 'MISSES':8}{text}", flush=True)
    return holds


def main(patterns):
    if unknown := [pattern for pattern in patterns if not fnmatch.filter(ROWS, pattern)]:
        sys.exit(f"No row matches {', '.join(unknown)}. The rows are: {', '.join(ROWS)}.")
    names = [name for name in ROWS if any(fnmatch.fnmatch(name, pattern) for pattern in patterns)]
    held = [report(name) for name in names]
    print(f"{sum(held)} of {len(held)} rows hold.")
    sys.exit(not all(held))


if __name__ == "__main__":
    main(sys.argv[1:] or ["*"])
