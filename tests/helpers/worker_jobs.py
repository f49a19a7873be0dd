"""Jobs for workers, which must be able to import them."""

import os
from pathlib import Path

from drivers.errors import InputError


def behave(job):
    """A number is squared. A path ends its worker if the file is missing, and makes it first unless it cannot."""
    if isinstance(job, Path):
        if not job.exists():
            if job.parent.exists():
                job.touch()
            os._exit(1)
        return "second try"
    if job < 0:
        raise InputError("negative")
    return job**2
