"""Time and memory of the report and of each export, for a session and for one ten times as long.

Each runs in a fresh process. Time is CPU time after a first, tiny session has loaded the libraries. Memory is the
process's peak, so this needs Linux or macOS.
"""

import multiprocessing
import shutil
import sys
import tempfile
import time
from pathlib import Path

from acquisition.export import FORMATS, export
from acquisition.report import write_outputs
from acquisition.storage.folder import StoredSession

LENGTHS_S = (1080, 10800)


def record(folder, duration_s):
    from tests.helpers.dry_runs import conduct, prepare

    settings = {"duration_s": duration_s, "baseline_s": 1, "intensity_ua": 1.4, "marks": []}
    conduct(
        prepare("nnei-monitor", "sim-mouse", folder, **{f"protocol__{key}": each for key, each in settings.items()})
    )


def write(output, session):
    """Gives the bytes written."""
    if output == "report":
        write_outputs(StoredSession(session))
        return (session / "report.html").stat().st_size
    folder = session.with_name("out")
    export(session, output, folder / f"x.{output}")
    size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    shutil.rmtree(folder)
    return size


def measure(output, tiny, session):
    import resource

    write(output, tiny)
    began_s = time.process_time()
    size = write(output, session)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.process_time() - began_s, peak / 1e6, size / 1e6


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        tiny, *sessions = (Path(folder, str(length_s)) for length_s in (60, *LENGTHS_S))
        for session in (tiny, *sessions):
            pool.apply(record, (session, int(session.name)))
        sizes_mb = [(session / "recording.xdf").stat().st_size / 1e6 for session in sessions]
        print(f"nnei-monitor for {LENGTHS_S[0]} and {LENGTHS_S[1]} s: {sizes_mb[0]:.0f} and {sizes_mb[1]:.0f} MB")
        for output in ("report", *FORMATS):
            (short_s, short_mb, _), (long_s, long_mb, size_mb) = (
                pool.apply(measure, (output, tiny, session)) for session in sessions
            )
            print(
                f"{output:7} time {short_s:5.2f} and {long_s:5.2f} s (×{long_s / short_s:.1f}), memory {short_mb:.0f} "
                f"and {long_mb:.0f} MB (×{long_mb / short_mb:.2f}), the long one's output {size_mb:.1f} MB"
            )


if __name__ == "__main__":
    main()
