"""What the quick commands may load, and that a session loads nothing once it has begun."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import edfio
import numpy as np
import pytest
import scipy

import protocols
from acquisition.config.settings_files import presets
from tests.helpers.recording_files import known, write_csv, write_edf

ROOT = Path(__file__).parents[3]
SPECIMENS = ROOT / "tests/specimens"
SLOW = {
    *(f"scipy.{part}" for part in scipy.submodules),
    *("numba", "matplotlib", "jinja2", "PyQt5", "pyqtgraph", "pylsl", "distributed", "pandas", "filelock"),
    *("mne", "neo", "pynwb", "h5py", "edfio", "pyxdf", "rich.progress"),
    *("protocols.plans", "protocols.engine", "acquisition.storage.folder", "simulator_backend.bench"),
}
PLANS = {"protocols.plans"}
STORED = PLANS | {"acquisition.storage.folder", "filelock"}
VERDICT = {"numba", *(f"scipy.{part}" for part in ("fft", "interpolate", "linalg", "ndimage", "optimize", "special"))}
VERDICT |= {"scipy.constants", "scipy.sparse", "scipy.spatial"}  # which those load
RIGS = {"nnei-map": "sim-seeg", "nnei-slice": "sim-slice"}
RIGS |= dict.fromkeys(("dc-cathodal", "dc-polarity", "dc-responsive", "probe-treat-probe"), "sim-kainate")
# A list shares one process, so each command in it may load at least what the one before it may.
MAY_LOAD = {
    "check": [
        ("init copies", set()),
        *((f"check {name} --rig {RIGS.get(name, 'sim-mouse')}", PLANS) for name in presets("protocol")),
        ("study init new --rig sim-mouse", STORED),
        ("study add new --subject m1", STORED),
        ("check nnei --study new --subject m1", STORED),
        ("study show study", STORED),
    ],
    "inspect": [
        ("inspect a.edf", set()),
        ("inspect a.csv --rate 1000", set()),
        ("inspect session", STORED),
        ("recover session", STORED | VERDICT | {"matplotlib", "jinja2"}),
    ],
    "devices": [("devices --loopback", {"pylsl"})],
    "analyze": [
        ("analyze evoked fast.edf --all-channels --table t.csv", {"scipy.fft", "scipy.ndimage", "scipy.special"})
    ],
}


def printed_by(script, folder):
    """The last line, as JSON."""
    start = f"import json, sys\nsys.path.insert(0, {str(ROOT)!r})\n"
    done = subprocess.run([sys.executable, "-c", start + script], cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.mark.parametrize("kind", MAY_LOAD)
def test_a_quick_command_loads_only_what_it_uses(kind, tmp_path):
    data = known(trains=1)
    write_edf(tmp_path / "a.edf", data)
    signals = [edfio.EdfSignal(np.resize(row, 6144), 2048, label=f"A{at}") for at, row in enumerate(data.samples)]
    marks = [edfio.EdfAnnotation(onset / 2048, None, "Stim") for onset in data.onsets]
    edfio.Edf(signals, annotations=marks).write(tmp_path / "fast.edf")  # another rate is resampled, by scipy.signal
    write_csv(tmp_path / "a.csv", data)
    shutil.copytree(SPECIMENS / "format_1/nnei", tmp_path / "session")
    shutil.copytree(SPECIMENS / "study_1", tmp_path / "study")
    script = f"""
from acquisition.cli.app import app
print(json.dumps([[app(line.split(), standalone_mode=False), list(sys.modules)] for line, _ in {MAY_LOAD[kind]}]))
"""
    for (line, allowed), (code, loaded) in zip(MAY_LOAD[kind], printed_by(script, tmp_path), strict=True):
        assert not code, line
        assert SLOW.intersection(loaded) <= allowed, line


def test_a_session_neither_imports_nor_compiles_once_it_has_begun(tmp_path):
    script = """
from tests.helpers.dry_runs import prepare

def ready():
    ours = [module for name, module in sys.modules.items() if name.startswith(("analysis.", "protocols."))]
    loops = [each for module in ours for each in vars(module).values() if hasattr(each, "nopython_signatures")]
    return {*sys.modules, *(f"{loop.__name__}{types}" for loop in loops for types in loop.signatures)}

def hear(entry):
    kinds.add(type(entry.event).__name__)
    if not seen:
        seen.append(ready())

late, kinds = set(), set()
for protocol, rig, settings in RUNS:
    seen = []
    with prepare(protocol, rig, protocol, **settings) as session:
        finished = session.run([hear])
    assert finished.status == "completed", finished
    late |= ready() - seen[0]
print(json.dumps([sorted(late), sorted(kinds)]))
"""
    runs = [
        ("nnei", "sim-mouse", {"protocol__baseline_s": 10, "protocol__trains": 2, "protocol__ramp__start_ua": 1.2}),
        ("dc-responsive", "sim-kainate", {f"protocol__{key}_s": 180 for key in ("baseline", "duration", "post")}),
    ]
    late, kinds = printed_by(f"RUNS = {runs}{script}", tmp_path)
    assert {"TrainMeasured", "WindowMeasured"} <= set(kinds)
    assert late == []


def test_the_steps_are_listed_though_they_are_loaded_late():
    assert {"Deliver", "Control"} <= set(dir(protocols))
