"""Check the command's arguments, and only then load Qt."""

import math
from dataclasses import replace
from pathlib import Path

from acquisition.config.experiment import load_experiment
from acquisition.gui.model.pacing import SLOWEST
from acquisition.gui.system_check import cannot_import, require_display
from acquisition.live.checking import check
from acquisition.live.warm_up import load_deferred
from acquisition.study.folder import RIG, open_study
from acquisition.study.next_session import plan_session
from acquisition.support.files import require_free
from drivers.errors import InputError


def launch(
    rig: str | None,
    protocol: str,
    out: Path | None,
    seed: int | None,
    speed: float | None,
    *,
    start: bool,
    folder: Path | None = None,
    subject_id: str | None = None,
) -> int:
    """``folder`` is a study's, which has its own rig."""
    study = open_study(folder) if folder else None
    rig = str(study.folder / RIG) if study else str(rig)
    first = load_experiment(protocol, rig, {}, seed)
    if study:
        first = replace(first, rig=study.rig(study.animal(subject_id) if subject_id is not None else None))
    if not first.rig.is_dry_run and (start or speed is not None):
        raise InputError(
            f"--start and --speed are for simulated rigs only, and {rig} is not one. "
            "Leave them out, then press Connect, Arm and Start."
        )
    if speed is not None and not SLOWEST <= speed < math.inf:
        raise InputError(f"--speed must be a number from {SLOWEST:g} up, not {speed:g}.")
    if out is not None:
        require_free(out)
    if start and study:
        planned = plan_session(study, subject_id, protocol)
        check(planned.experiment, planned.before).require_deliverable()
    elif start:
        check(first).require_deliverable()
    require_display()
    try:
        import PyQt5.QtWidgets  # noqa: F401  # first, or pyqtgraph would hide the cause, or choose another Qt

        from acquisition.gui.application import run_window
    except ImportError as error:
        raise InputError(cannot_import(error)) from error
    load_deferred()  # here, since it can fail if two of the window's threads begin it at once
    return run_window(first, (rig, protocol), out, speed or 1.0, seed, start=start, study=study)
