"""Write commented copies of the presets, to edit.

Presets are the ready-made protocols and rigs. To describe your own experiment, edit a copy and give it to 'run'.
"""

from pathlib import Path
from typing import Annotated

import typer


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder for the copies. No file in it is overwritten.")
    ],
) -> None:
    from acquisition.config.settings_files import PRESETS, presets
    from acquisition.support.files import writing
    from drivers.errors import InputError, listing

    sources = [*presets("protocol").values(), *presets("rig").values(), *PRESETS.glob("*.toml")]
    if taken := [source.name for source in sources if (folder / source.name).exists()]:
        raise InputError(f"{folder} already has {listing(taken)}. Nothing was written: choose another folder.")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            (folder / source.name).write_bytes(source.read_bytes())
    print(f"Protocols: {listing(presets('protocol'))}")
    print(f"Rigs: {listing(presets('rig'))}, and pulsepal-lsl for real hardware")
    print(f"Edit them, then: stimloop run {folder / 'nnei.toml'} --rig {folder / 'sim-mouse.toml'}")
