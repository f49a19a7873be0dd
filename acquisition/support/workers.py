"""One function over many jobs: in this process, on its threads, on this machine's cores, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, Generic, TypeVar

from acquisition.support.errors import error_text
from acquisition.support.progress import part_of_progress, progress_to, tell_progress
from drivers.errors import InputError, StimloopError

Job = TypeVar("Job")
Result = TypeVar("Result")

_TRIES = 2  # a job that ends its worker twice is taken to be the cause
_MOST_ON_WINDOWS = 61  # the most handles that one call can wait for
_CONNECT_TIMEOUT_S = 10
_DIED = "The worker process died each time that it ran this job. If it ran out of memory, use fewer --workers."
# The cores are shared out by job. The current folder is kept off the import path of a starting interpreter.
_WORKER_ENVIRONMENT = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PYTHONSAFEPATH")


@dataclass(frozen=True)
class Workers:
    """Where jobs run: on ``count`` processes, by default one for each core, or on the cluster at ``scheduler``."""

    count: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None and self.count < 1:
            raise InputError(f"--workers must be 1 or more, not {self.count}.")
        if self.count is not None and self.scheduler is not None:
            raise InputError("Give --workers or --scheduler, not both: a cluster has its own workers.")


@dataclass(frozen=True)
class JobResult(Generic[Result]):
    """What became of ``jobs[index]``: its result, or else an error in words."""

    index: int
    result: Result | None = None
    error: str | None = None


def run_jobs(
    function: Callable[[Job], Result], jobs: Sequence[Job], workers: Workers
) -> Generator[JobResult[Result], None, None]:
    """Yield one outcome for each job, in the order in which they finish. Closing the generator ends the work.

    The function, jobs and results must be picklable. A job whose worker dies runs again: it must be safe to repeat.
    The progress that jobs tell on this machine is passed on, as a share of them all.
    """
    count = min(workers.count or cores(), len(jobs), _MOST_ON_WINDOWS if sys.platform == "win32" else len(jobs))
    if jobs and workers.scheduler is not None:
        yield from _on_cluster(function, jobs, workers.scheduler)
    elif count > 1:
        yield from _on_processes(function, jobs, count)
    else:
        for index, job in enumerate(jobs):
            with part_of_progress(index, 1, len(jobs)):
                outcome = _attempt(function, index, job)
            yield outcome


def on_threads(function: Callable[[Job], Result], jobs: Iterable[Job], count: int) -> Generator[Result, None, None]:
    """The results in order, for work that is mostly NumPy's. It costs no second start, and no second memory."""
    if count == 1:
        yield from map(function, jobs)
        return
    context = copy_context()
    with ThreadPoolExecutor(count) as pool:
        yield from pool.map(lambda job: context.copy().run(function, job), jobs)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _attempt(function: Callable[[Job], Result], index: int, job: Job) -> JobResult[Result]:
    try:
        return JobResult(index, function(job))
    except Exception as error:
        return JobResult(index, error=error_text(error))


def _on_processes(function: Callable[[Job], Result], jobs: Sequence[Job], count: int) -> Iterator[JobResult[Result]]:
    """The standard pools hang or fail whole when one process is killed. Here each process has its own pipe.

    Through it come a job's shares done, and then its outcome.
    """
    waiting, tries, shares = deque(range(len(jobs))), Counter[int](), [0.0] * len(jobs)
    idle: list[_Process] = []
    busy: dict[Any, tuple[_Process, int]] = {}
    with contextlib.ExitStack() as stack:
        while waiting or busy:
            while waiting and len(busy) < count:
                process = idle.pop() if idle else stack.enter_context(contextlib.closing(_Process(function)))
                index = waiting.popleft()
                tries[index] += 1
                busy[process.pipe] = process, index
                with contextlib.suppress(OSError):  # a death shows when its answer is read
                    process.pipe.send((index, jobs[index]))
            for pipe in wait(list(busy), timeout=0.5):  # without a timeout, Windows would not see Ctrl-C
                process, index = busy.pop(pipe)
                try:
                    outcome = process.pipe.recv()
                    if not isinstance(outcome, JobResult):
                        busy[pipe], shares[index] = (process, index), outcome
                        tell_progress(sum(shares) / len(jobs))
                        continue
                    idle.append(process)
                except (EOFError, OSError):
                    process.close()
                    if tries[index] < _TRIES:
                        waiting.appendleft(index)
                        continue
                    outcome = JobResult(index, error=_DIED)
                shares[index] = 1
                tell_progress(sum(shares) / len(jobs))
                yield outcome


class _Process:
    """A worker with a temporary folder of its own, so that nothing is left however it ends."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        context = multiprocessing.get_context("spawn")
        self._scratch = tempfile.mkdtemp(prefix="stimloop-")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(function, far_end, self._scratch), daemon=True)
        with _inheritance(), far_end:
            self._process.start()

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


@contextlib.contextmanager
def _inheritance() -> Iterator[None]:
    """What a worker needs before any of our code runs in it: our own packages first on its path, and no Ctrl-C."""
    with contextlib.ExitStack() as stack:
        sys.path.insert(0, str(Path(__file__).parents[2]))
        stack.callback(sys.path.pop, 0)
        for name in _WORKER_ENVIRONMENT:
            if name not in os.environ:
                os.environ[name] = "1"
                stack.callback(os.environ.pop, name)
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_IGN))
        yield


def _serve(function: Callable[[Any], Any], pipe: Any, scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    tempfile.tempdir = scratch
    threading.Thread(target=_end_with_parent, args=(scratch,), daemon=True).start()
    with contextlib.suppress(EOFError, OSError, KeyboardInterrupt), progress_to(pipe.send):
        while True:
            pipe.send(_attempt(function, *pipe.recv()))
    shutil.rmtree(scratch, ignore_errors=True)


def _end_with_parent(scratch: str) -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)


def _on_cluster(function: Callable[[Job], Result], jobs: Sequence[Job], address: str) -> Iterator[JobResult[Result]]:
    """Dask itself gives the jobs of a lost worker to another."""
    try:
        import distributed
    except ImportError as error:
        raise InputError('--scheduler needs Dask. Install it with: pip install "stimloop[cluster]"') from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give its address as in tcp://HOST:8786."
        ) from error
    with client:
        _require_same_version(client)
        futures = client.map(partial(_attempt, function), range(len(jobs)), list(jobs), pure=False)
        indices = {future.key: index for index, future in enumerate(futures)}
        for count, future in enumerate(distributed.as_completed(futures, loop=client.loop), 1):
            tell_progress(count / len(jobs))
            if future.status == "error":
                cause = future.exception()
                died = isinstance(cause, distributed.KilledWorker)
                outcome: JobResult[Result] = JobResult(indices[future.key], error=_DIED if died else error_text(cause))
            else:
                try:
                    outcome = future.result()
                except (distributed.CancelledError, OSError) as error:
                    raise StimloopError(f"The Dask scheduler at {address} was lost before the end.") from error
            future.release()
            yield outcome


def _require_same_version(client: Any) -> None:
    ours, theirs = version("stimloop"), client.run(version, "stimloop", on_error="return")
    if not theirs:
        print("The cluster has no workers yet. Waiting for one; Ctrl-C stops.", file=sys.stderr)
    for worker, found in theirs.items():
        if found != ours:
            has = f"stimloop {found}" if isinstance(found, str) else "no stimloop"
            raise InputError(f"The Dask worker at {worker} has {has}. Install stimloop {ours} on every worker.")
