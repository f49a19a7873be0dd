"""The reference is what the code says, and the code describes everything."""

import re

import pytest
import typer
from pydantic import Field

from acquisition.config.rig import Rig
from acquisition.config.settings_files import presets
from acquisition.in_silico.sweep_file import SweepFile
from drivers.registry import AMPLIFIERS, STIMULATORS
from drivers.settings import Settings
from protocols.plans import KINDS
from tests.helpers.command import invoke
from tools.make_reference import FOLDER, PAGES
from tools.reference.commands import commands_page
from tools.reference.entries import entries
from tools.reference.markdown import Undescribed

MODELS = {
    "rig-keys.md": [
        Rig,
        *(each.find(name).settings_model for each in (STIMULATORS, AMPLIFIERS) for name in each.built_in),
    ],
    "protocol-keys.md": list(KINDS.values()),
    "sweep-keys.md": [SweepFile],
}


def text_of(page):
    return (FOLDER / page).read_text("utf-8")


def letters(text):
    return re.sub(r"\W", "", text)


@pytest.mark.parametrize("page", PAGES)
def test_the_page_is_up_to_date(page, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    is_current = PAGES[page]() == text_of(page)
    assert is_current, f"docs/reference/{page} is out of date. Run: python -m tools.make_reference"


@pytest.mark.parametrize("page", MODELS)
def test_every_key_has_a_description_and_the_page_has_it(page):
    """By pydantic's own list of the tables, so that none that the tool overlooks goes unseen."""
    text = letters(text_of(page))
    for schema in (model.model_json_schema() for model in MODELS[page]):
        for table in [schema, *schema.get("$defs", {}).values()]:
            for key, field in table["properties"].items():
                assert field.get("description") and letters(field["description"]) in text, (table["title"], key)


def test_every_protocol_and_preset_is_described():
    text = text_of("protocol-keys.md") + text_of("rig-keys.md")
    for kind, model in KINDS.items():
        assert model.__doc__ and letters(kind + model.__doc__) in letters(text), kind
    assert all(f"| `{name}` |" in text for name in [*presets("protocol"), *presets("rig")])


@pytest.mark.parametrize("command", ["run", "analyze discharges"])
def test_the_page_has_the_options_that_help_shows(command):
    section = text_of("commands.md").partition(f"## stimloop {command}\n")[2].partition("\n## ")[0]
    shown = re.findall(r"(?m)^  (--[\w-]+)", invoke(*command.split(), "--help").stdout)
    assert [*re.findall(r"(?m)^- \*\*`(--[\w-]+)", section), "--help"] == shown


def test_an_entry_has_the_type_the_range_and_the_default():
    class Table(Settings):
        rest_s: float = Field(default=5.0, gt=0, le=20_000, description="Longer than pause_s.")
        bare: int = 1

    with pytest.raises(Undescribed, match="bare"):
        entries(Table)

    class Described(Table):
        bare: int = Field(ge=1, le=4, description="A count.")

    assert list(entries(Described).values()) == [
        "- **`rest_s`** (number, above 0 and at most 20,000; default `5`): Longer than `pause_s`.",
        "- **`bare`** (whole number from 1 to 4; required): A count.",
    ]


def test_an_option_without_a_description_makes_no_page():
    app = typer.Typer(add_completion=False)

    @app.command()
    def measure(twice: bool = False):
        """Measure."""

    with pytest.raises(Undescribed, match="--twice"):
        commands_page(app)
