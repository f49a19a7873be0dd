"""Run the examples of release 1's manual, unchanged, against today's code. It needs the repository's git history."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

from drivers.lsl.library import LOOPBACK_CONFIG, load_pylsl
from tests.test_docs import BLOCK, ROOT, run_examples

RELEASE_1 = "b7cff91"


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, capture_output=True, encoding="utf-8").stdout


def runs(page, text, folder):
    folder.mkdir()
    try:
        with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
            run_examples(page, text)
    except Exception:
        traceback.print_exc()
        return False
    return True


def main():
    names = git("ls-tree", "-r", "--name-only", RELEASE_1, "README.md", "docs").split()
    pages = {name: git("show", f"{RELEASE_1}:{name}") for name in names if name.endswith(".md")}
    counts, failed = [], 0
    with tempfile.TemporaryDirectory() as scratch:
        (config := Path(scratch, "lsl_api.cfg")).write_text(LOOPBACK_CONFIG)
        os.environ["LSLAPICFG"] = str(config)  # for the workers that an example starts
        load_pylsl(loopback=True)
        for page, text in pages.items():
            if count := sum(language in ("sh", "python") for language, _ in BLOCK.findall(text)):
                is_sound = runs(page, text, Path(scratch, Path(page).stem))
                print(f"{page:28}{count:2} blocks  {'ran' if is_sound else 'FAILED'}", flush=True)
                counts.append(count)
                failed += not is_sound
    print(f"{sum(counts)} blocks on {len(counts)} of the {len(pages)} pages; {failed} pages failed")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
