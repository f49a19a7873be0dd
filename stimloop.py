"""Start the ``stimloop`` command.

The five packages have common names. A lab's own ``analysis.py`` on the import path must not replace one
of them in the program that doses an animal, so they are looked for beside this file and nowhere else.
"""

import atexit
import gc
import os
import signal
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PACKAGES = frozenset({"acquisition", "analysis", "drivers", "protocols", "simulator_backend"})
# They end before garbage can pile up, and looking for it is a tenth of their time or more.
_BRIEF = (["check"], ["inspect"], ["study", "show"])


class _OwnPackages:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(Path(__file__).parent)]) if name in _PACKAGES else None


def main() -> None:
    sys.meta_path.insert(0, _OwnPackages())
    if sys.argv[1:2] in _BRIEF or sys.argv[1:3] in _BRIEF:
        gc.disable()
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):  # our matrices are small, and we share out the cores
        os.environ.setdefault(name, "1")
    from acquisition.live.keyboard import SignalOrigin

    atexit.register(SignalOrigin().end_as_interrupted)  # the first to register is the last to run
    atexit.register(gc.freeze)  # or Python would take every module apart, only to hand the memory back
    if sys.platform != "win32" and signal.getsignal(signal.SIGQUIT) == signal.SIG_DFL:
        signal.signal(signal.SIGQUIT, signal.default_int_handler)
    try:
        from acquisition.cli.app import app

        app(prog_name="stimloop")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
