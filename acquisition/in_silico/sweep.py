"""Run the sessions of a sweep that its folder still lacks."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

from acquisition.config.experiment import Experiment
from acquisition.in_silico.dry_session import dry_results
from acquisition.in_silico.sweep_file import Sweep
from acquisition.in_silico.sweep_folder import Key, SweepFolder
from acquisition.support.csv_table import flat_row
from acquisition.support.workers import Workers, run_jobs
from protocols.history import Row
from protocols.plans.probing import measured_rows

# Lists whose rows are the same from session to session, and the key that names a row. Without one, its place does.
_LISTS = {"sites": "site", "curve": None, "comparisons": None}
_LEFT_OUT = ("format_version", "protocol", "seed", "dose.sites.")


def run_sweep(
    sweep: Sweep, folder: SweepFolder, workers: Workers, progress: Callable[[int, int], None]
) -> dict[Key, Row]:
    """A record for every session. One that gave an error is not kept in the folder, so it is tried again next time."""
    records = folder.finished()
    # Seed by seed, so that a point that goes wrong does so early.
    keys = [(place, seed) for seed in sweep.seeds for place in range(len(sweep.points))]
    waiting = [key for key in keys if key not in records]
    jobs = [replace(sweep.points[place].experiment, seed=seed) for place, seed in waiting]
    progress(len(keys) - len(jobs), len(keys))
    with contextlib.closing(run_jobs(_record, jobs, workers)) as outcomes:
        for count, outcome in enumerate(outcomes, len(keys) - len(jobs) + 1):
            key = waiting[outcome.index]
            if outcome.result is None:
                records[key] = {"values": {"status": "error", "reason": outcome.error}, "train_nnei": []}
            else:
                records[key] = outcome.result
                folder.keep(key, outcome.result)
            progress(count, len(keys))
    return records


def _record(experiment: Experiment) -> Row:
    results = dry_results(experiment)
    return {
        "values": dict(_single_values(results)) | {"warnings": " ".join(results["warnings"])},
        "train_nnei": [row["nnei"] for row in measured_rows(results["trains"])],
    }


def _single_values(results: Row) -> Iterator[tuple[str, object]]:
    named = {
        key: {str(row[name] if name else place): row for place, row in enumerate(results[key])}
        for key, name in _LISTS.items()
        if key in results
    }
    for key, value in flat_row(results | named).items():
        if not isinstance(value, list | tuple) and not key.startswith(_LEFT_OUT):
            yield key, value
