"""How often ``study report`` finds a difference between two groups of four mice, with a true one and without.

Every mouse is a session of its own, run in a study as ``stimloop run --study`` runs it. Study number N gives its mice
the seeds 8 N to 8 N + 7. With no difference, the mice are short ones, and the figure depends only on their being alike.
"""

import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from acquisition.live.session import connected_session
from acquisition.study.adding import add_animal
from acquisition.study.folder import Study, init_study
from acquisition.study.next_session import next_session
from acquisition.study.report import study_result
from analysis.statistics import wilson_interval
from protocols.control import Control

NULL_STUDIES, REAL_STUDIES, MICE = 200, 5, 4
SHORT = {"protocol.intensity_ua": 1.5, "protocol.trains": 1, "protocol.baseline_s": 1}
SHORT |= {"protocol.rest_s": 1.5}


def run(study: Study, subject: str, protocol: str, overrides: Mapping[str, object], seed: int) -> None:
    with (
        next_session(study, subject, protocol, overrides, seed) as planned,
        connected_session(planned.experiment, planned.folder, Control(), planned.before) as session,
    ):
        session.run([])


def one_study(number: int, levels: Sequence[str], overrides: Mapping[str, object], *, calibrates: bool) -> dict:
    with tempfile.TemporaryDirectory() as scratch:
        study = init_study(Path(scratch), "sim-mouse")
        for mouse in range(2 * MICE):
            name, seed, side = f"m{mouse}", 2 * MICE * number + mouse, mouse // MICE
            add_animal(study, name, "ab"[side])
            if calibrates:
                run(study, name, "calibrate", {}, seed)
            run(study, name, "nnei", {**overrides, "rig.brain.excitability": levels[side]}, seed)
        return study_result(study)


def without_difference() -> None:
    main = anything = mice = 0
    for number in range(NULL_STUDIES):
        result = one_study(number, ("low", "low"), SHORT, calibrates=False)
        main += result["comparisons"][0]["p_value"] < 0.05
        anything += any(row["p_holm"] < 0.05 for row in result["comparisons"])
        mice += sum(row["subjects"] for row in result["groups"])
        if (done := number + 1) % 25 == 0:
            low, high = wilson_interval(main, done)
            print(
                f"No difference: NNEI passed in {main} of {done} studies ({low:.1%} to {high:.1%}; the target is "
                f"7 % at most), and any corrected row in {anything}. {mice} of {2 * MICE * done} mice counted.",
                flush=True,
            )


def with_difference() -> None:
    """The presets at full length. Each mouse is calibrated before its treatment."""
    for number in range(NULL_STUDIES, NULL_STUDIES + REAL_STUDIES):
        print(
            f"Low (a) against high (b): {one_study(number, ('low', 'high'), {}, calibrates=True)['finding']}",
            flush=True,
        )


if __name__ == "__main__":
    for part in (with_difference, without_difference):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
