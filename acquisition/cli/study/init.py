"""Start a study.

Its folder gets a copy of the rig, and an empty list of animals, subjects.csv.
"""

from pathlib import Path
from typing import Annotated

import typer

from acquisition.cli.common.options import Rig


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder for the study.")], rig: Rig
) -> None:
    from acquisition.study.folder import RIG, SUBJECTS, init_study

    init_study(folder, rig)
    print(f"Started the study {folder}. Its rig is {folder / RIG}.")
    print(f"List the animals in {folder / SUBJECTS}, or add each with: stimloop study add {folder} --subject ID")
