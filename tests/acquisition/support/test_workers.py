import multiprocessing

import pytest

from acquisition.support.progress import progress_to, tell_progress
from acquisition.support.workers import Workers, run_jobs
from drivers.errors import InputError
from tests.helpers.worker_jobs import behave


def outcomes(jobs, workers):
    found = sorted(run_jobs(behave, jobs, workers), key=lambda outcome: outcome.index)
    assert [outcome.index for outcome in found] == list(range(len(jobs)))
    return [outcome.error or outcome.result for outcome in found]


def test_an_error_stays_with_its_job():
    four, refused, bug, nine = outcomes([2, -1, "x", 3], Workers(1))
    assert (four, refused, nine) == (4, "negative", 9) and bug.startswith(
        "Something unexpected went wrong (TypeError: "
    )


def test_a_job_whose_process_dies_is_run_again_but_not_for_ever(tmp_path):
    found = outcomes([2, tmp_path / "once", -1, tmp_path / "never" / "made", 3], Workers(2))
    assert found[:3] == [4, "second try", "negative"] and "died each time" in found[3] and found[4] == 9


def test_closing_ends_the_processes():
    before = set(multiprocessing.active_children())
    running = run_jobs(behave, range(100), Workers(2))
    next(running)
    assert len(set(multiprocessing.active_children()) - before) == 2
    running.close()
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.parametrize("arguments", [(0,), (2, "tcp://127.0.0.1:1")])
def test_a_senseless_choice_of_workers_is_refused(arguments):
    with pytest.raises(InputError, match="--workers"):
        Workers(*arguments)


@pytest.mark.parametrize("count", [1, 2])
def test_the_progress_of_jobs_adds_up_wherever_they_run(count):
    told = []
    with progress_to(told.append):
        outcomes = list(run_jobs(tell_progress, [0.5, 0.5], Workers(count)))
    assert told == [0.25, 0.5, 0.75, 1] and [outcome.error for outcome in outcomes] == [None, None]
