"""The field's own validators, with no network."""

import json
import os
import subprocess
import sys
from pathlib import Path


def bids_issues(root):
    """The packaged command grants Deno the network, so this starts the same program without that permission."""
    import bids_validator_deno
    from deno import find_deno_bin

    program = Path(bids_validator_deno.__file__).with_name("bids-validator.js")
    permissions = ["--allow-read", "--allow-env", "--deny-net", *["--allow-sys=osRelease"] * (sys.platform == "win32")]
    environment = {key: value for key, value in os.environ.items() if key != "BIDS_SCHEMA"}
    done = subprocess.run(
        [find_deno_bin(), "run", "--no-remote", "--no-prompt", *permissions, program, root, "--format", "json"],
        env=environment | {"DENO_NO_UPDATE_CHECK": "1"},
        capture_output=True,
        timeout=600,
    )
    assert done.stdout, done.stderr.decode()
    found = json.loads(done.stdout)
    assert found["summary"]["dataTypes"] == ["ieeg"]
    return found["issues"]["issues"]


def bids_errors(root):
    return [issue for issue in bids_issues(root) if issue["severity"] == "error"]


def nwb_violations(path):
    """Under the configuration of the DANDI archive, which is the stricter one. The schema is checked too."""
    from nwbinspector import inspect_nwbfile, load_config

    found = inspect_nwbfile(path, config=load_config("dandi"), importance_threshold="BEST_PRACTICE_VIOLATION")
    return list(found)
