"""Write the reference for commands and keys. From the repository's root: python -m tools.make_reference"""

from pathlib import Path

from tools.reference.commands import commands_page
from tools.reference.keys import protocol_page, rig_page, sweep_page

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
PAGES = {
    "commands.md": commands_page,
    "rig-keys.md": rig_page,
    "protocol-keys.md": protocol_page,
    "sweep-keys.md": sweep_page,
}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (FOLDER / name).write_text(page(), "utf-8", newline="\n")
