"""Add an animal, and copy in the sessions that it already has.

The animal may be in the study already. The sessions' own folders are left as they are.
"""

from pathlib import Path
from typing import Annotated

import typer

from acquisition.cli.common.options import StudyFolder


def add(
    folder: StudyFolder,
    subject: Annotated[str, typer.Option("--subject", metavar="ID", help="The animal's name or number.")],
    sessions: Annotated[
        list[Path] | None, typer.Argument(metavar="[SESSION]...", help="Folders of this animal's earlier sessions.")
    ] = None,
    group: Annotated[str, typer.Option("--group", metavar="G", help="The animal's group, such as control.")] = "",
) -> None:
    from acquisition.study.adding import add_animal
    from acquisition.study.folder import open_study

    print("\n".join(add_animal(open_study(folder), subject, group, sessions or [])))
