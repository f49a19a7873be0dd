"""Start the ``stimloop`` command.

The five packages have common names. A lab's own ``analysis.py`` on the import path must not replace one
of them in the program that doses an animal, so they are looked for beside this file and nowhere else.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PACKAGES = frozenset({"acquisition", "analysis", "drivers", "protocols", "simulator_backend"})


class _OwnPackages:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(Path(__file__).parent)]) if name in _PACKAGES else None


def main() -> None:
    sys.meta_path.insert(0, _OwnPackages())
    from acquisition.cli.app import app

    app(prog_name="stimloop")


if __name__ == "__main__":
    main()
