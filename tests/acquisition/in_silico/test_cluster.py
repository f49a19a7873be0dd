"""A real Dask scheduler and two worker processes, all on loopback."""

import contextlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from acquisition.cli.app import app
from acquisition.in_silico.sweep import run_sweep
from acquisition.in_silico.sweep_file import load_sweep
from acquisition.in_silico.sweep_folder import SweepFolder
from acquisition.support.workers import Workers
from tests.helpers.small_settings import SWEEP

distributed = pytest.importorskip("distributed")

_SCHEDULER = """
import asyncio, distributed
async def main():
    async with distributed.Scheduler(
        host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0"
    ) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(main())
"""
_WORKER = """
import asyncio, distributed, sys
async def main():
    async with distributed.Worker(
        sys.argv[1], name=sys.argv[2], nthreads=1, host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0"
    ) as worker:
        await worker.finished()
asyncio.run(main())
"""


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, a client of it, and the workers' processes by name."""
    environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP"), str(tmp_path))
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
            process = stack.enter_context(
                subprocess.Popen([sys.executable, "-c", *arguments], env=environment, **pipes)
            )
            stack.callback(process.kill)
            return process

        address = start(_SCHEDULER).stdout.readline().strip()
        assert address.startswith("tcp://127.0.0.1:")
        workers = {name: start(_WORKER, address, name) for name in ("first", "second")}
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield address, client, workers


def test_a_sweep_outlives_a_killed_worker_and_files_use_the_same_cluster(cluster, tmp_path):
    address, client, workers = cluster
    (tmp_path / "study.toml").write_text(SWEEP.replace("seeds = 2", "seeds = 4"))
    study, killed = load_sweep(tmp_path / "study.toml"), []

    def kill_a_busy_worker(done, total):
        if done and not killed:
            names = {at: worker["name"] for at, worker in client.scheduler_info()["workers"].items()}
            busy = [names[at] for at, tasks in client.processing().items() if tasks]
            killed.append(busy[0])
            workers[busy[0]].kill()

    records = run_sweep(study, SweepFolder(tmp_path / "far", study), Workers(scheduler=address), kill_a_busy_worker)

    assert workers[killed[0]].wait(10) != 0 and len(client.nthreads()) == 1
    assert len(records) == 16
    assert records == run_sweep(study, SweepFolder(tmp_path / "here", study), Workers(1), lambda *_: None)

    for seed in range(2):
        np.save(tmp_path / f"{seed}.npy", np.random.default_rng(seed).standard_normal((600, 2)))
    files = [str(tmp_path / name) for name in ("0.npy", "missing.npy", "1.npy")]
    command = ["analyze", "synchrony", *files, "--channels", "1", "2", "--rate", "100", "--json"]
    far, here = (CliRunner().invoke(app, command + more) for more in (["--scheduler", address], ["--workers", "1"]))
    assert far.exit_code == 1 and len(json.loads(far.stdout)["results"]) == 2
    assert json.loads(far.stdout) == json.loads(here.stdout)
