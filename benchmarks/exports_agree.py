"""Whether ``analyze`` finds the same in each preset's session and in its NWB, BIDS and EDF+ exports.

``python -m benchmarks.exports_agree [PRESET]...``. Presets that last hours are shortened.
"""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.config.experiment import load_experiment
from acquisition.config.settings_files import presets
from acquisition.export import export
from acquisition.offline.discharges import DischargeOptions, analyze_discharges
from acquisition.offline.evoked import EvokedOptions, evoked_analysis
from acquisition.offline.synchrony import SynchronyOptions, analyze_synchrony
from acquisition.readers import open_recording
from drivers.errors import InputError
from tests.helpers.dry_runs import Prepared, conduct

FORMATS = ("nwb", "bids", "edf")
_DC = {"baseline_s": 120, "epochs": 2, "epoch_s": 10}
CASES = {
    "self-test": ("sim-mouse", {"rig.simulation.load_kohm": 4.7}),
    "nnei-slice": ("sim-slice", {}),
    "nnei-map": ("sim-seeg", {}),
    "nnei-monitor": ("sim-mouse", {"duration_s": 240, "during_s": 60, "marks": [{"at_s": 90, "text": "injection"}]}),
    "dc-cathodal": ("sim-kainate", _DC | {"interval_s": 120, "post_s": 60}),
    "dc-polarity": ("sim-kainate", _DC | {"epochs": 1, "rest_s": 120, "washout_s": 120}),
    "dc-responsive": ("sim-kainate", {"baseline_s": 120, "duration_s": 500, "epoch_s": 10, "post_s": 30}),
    "probe-treat-probe": (
        "sim-kainate",
        {f"steps.1.{key}": value for key, value in (_DC | {"interval_s": 120}).items()},
    ),
}
_METADATA = {"subject.id": "M1", "subject.species": "Mus musculus", "subject.sex": "U", "subject.age": "P90D"}
_TRAIN_KEYS = ("number", "site", "stage", "pulses", "judged", "responds")


@dataclass(frozen=True)
class Found:
    trains: list[tuple]
    numbers: np.ndarray  # the start, w and NNEI of each train
    left_out_s: np.ndarray  # the edges of the time that the detector did not see
    stimulated_s: np.ndarray  # and of that which each analysis calls stimulated
    windows: list[float]  # the starts of those that synchrony left out
    discharges: int


def found_in(path):
    recording = open_recording(path)
    trace = recording.signal()
    try:
        rows = evoked_analysis(EvokedOptions()).analyse(recording, [trace])["trains"]
    except InputError:  # it has no pulses
        rows = []
    discharges = analyze_discharges(DischargeOptions(), recording, [trace])
    synchrony = analyze_synchrony(SynchronyOptions(), recording, [trace, trace])

    def edges_s(spans):
        return np.array([(span["start_s"], span["end_s"]) for span in spans]).ravel()

    return Found(
        [(*(row.get(key) for key in _TRAIN_KEYS), row.get("channel")) for row in rows],
        np.array([(row["start_s"], row["w"], row["nnei"]) for row in rows], dtype=float).reshape(-1, 3),
        edges_s(discharges["missing"]),
        edges_s([*discharges["stimulated"], *synchrony["stimulated"]]),
        [round(row["start_s"], 3) for row in synchrony["windows"] if row.get("period") == "stimulated"],
        len(discharges["events"]),
    )


def export_of(session, to):
    path = export(session, to, session.with_name(f"export.{to}"), _METADATA).path
    return next(path.rglob("*.vhdr")) if to == "bids" else path


def differences(own, other):
    """Whether the trains, the verdicts and the counts are the same, and the largest differences in the numbers."""

    def largest(first, second):
        if first.shape != second.shape or np.any(np.isnan(first) != np.isnan(second)):
            return np.inf
        return float(np.abs(np.nan_to_num(first - second)).max(initial=0))

    return {
        "same": (own.trains, own.windows, own.discharges) == (other.trains, other.windows, other.discharges),
        "w": largest(own.numbers[:, 1], other.numbers[:, 1]),
        "nnei": largest(own.numbers[:, 2], other.numbers[:, 2]),
        "start_s": largest(own.numbers[:, 0], other.numbers[:, 0]),
        "stimulated_s": largest(own.stimulated_s, other.stimulated_s),
        "left_out_s": largest(own.left_out_s, other.left_out_s),
    }


def _whole(key):
    return key if key.startswith("rig.") else f"protocol.{key}"


def main(names):
    for name in names or presets("protocol"):
        rig, settings = CASES.get(name, ("sim-mouse", {}))
        experiment = load_experiment(name, rig, {_whole(key): value for key, value in settings.items()}, 1)
        with tempfile.TemporaryDirectory() as folder:
            session = Path(folder) / "session"
            status = conduct(Prepared(experiment, session)).results["status"]
            own = found_in(session)
            print(f"{name}, {status}: {len(own.trains)} trains, {own.discharges} discharges, ", end="")
            print(f"{len(own.windows)} stimulated windows")
            for to in FORMATS:
                found = differences(own, found_in(export_of(session, to)))
                same = "same" if found.pop("same") else "DIFFERENT"
                print(f"  {to:5}{same:10}", *(f"{key} {value:.1g}" for key, value in found.items()), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
