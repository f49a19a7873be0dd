"""``subjects.csv`` as people save it, and names that must stay text."""

import codecs
import csv
from concurrent.futures import ThreadPoolExecutor

import pytest

from acquisition.study.adding import add_animal
from acquisition.study.folder import init_study, open_study
from acquisition.study.subjects import Animal
from drivers.errors import InputError
from tests.helpers import FORMAT_1

ROWS = [["id", "group", "Weight", "sex"], ["007", "contrôle", '"21,5"', "female"], ["m2", "Contrôle", "", ""]]
ANIMALS = [
    Animal("007", "contrôle", sex="F", columns={"Weight": "21,5"}),
    Animal("m2", "contrôle", columns={"Weight": ""}),
]
ODD_NAMES = [
    "<b>m</b>",
    "=1+1",
    "@a;=b",
    "../../up",
    "..",
    "a/b",
    "a-b",
    "C:\\x",
    "nul",
    'a,"b"',
    "#7",
    "'a",
    "鼠",
    "-3",
]


@pytest.fixture
def study(tmp_path):
    return init_study(tmp_path / "study", "sim-mouse")


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize(
    ("encoding", "mark", "newline"),
    [
        ("utf-8", b"", "\n"),
        ("utf-8", codecs.BOM_UTF8, "\r\n"),
        ("cp1252", b"", "\r"),
        ("utf-16-le", codecs.BOM_UTF16_LE, "\r\n"),
        ("utf-16-be", codecs.BOM_UTF16_BE, "\n"),
    ],
)
def test_any_way_of_saving_gives_the_same_animals_and_is_kept(study, separator, encoding, mark, newline):
    rows = [["My mice"], [], [" ID", "Group", "Weight", "SEX"], ROWS[1], [""] * 4, ROWS[2]]
    saved = mark + newline.join(map(separator.join, rows)).encode(encoding)
    (path := study.folder / "subjects.csv").write_bytes(saved)
    assert study.animals() == ANIMALS
    add_animal(study, "é3", "b")
    assert path.read_bytes() == saved + f"{newline}é3{separator}b{separator * 2}{newline}".encode(encoding)


def test_odd_names_stay_text_and_inside_the_study(study):
    for name in ODD_NAMES:
        add_animal(study, name, name)
    assert [(each.id, each.group) for each in study.animals()] == [(name, name) for name in ODD_NAMES]
    folders = {study.sessions_folder(name).resolve() for name in ODD_NAMES}
    assert len(folders) == len(ODD_NAMES)
    assert {folder.parent for folder in folders} == {study.folder.resolve() / "sessions"}
    with (study.folder / "subjects.csv").open(encoding="utf-8-sig", newline="") as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(("=", "@"))]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "column named id"),
        ("id,group\nm1,a\nM1,b", "Line 3 .* again"),
        ("id,group\n,a", "Line 2 .* no id"),
        ("id,group\nm1,a,b", "Line 2 .* more cells"),
        ('id,notes\nm1,"open\nm2,x', "Line 2 .* quotation"),
        ("id,group,Group\nm1,a,b", "two columns"),
    ],
)
def test_what_is_ambiguous_is_refused(study, text, cause):
    (study.folder / "subjects.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        study.animals()


def test_a_row_fills_the_subject_and_may_exclude_it(study):
    (study.folder / "subjects.csv").write_text("id,sex,age,excluded\nm1,f,P9W,lead broke\nm2,?,,no")
    first, second = study.animals()
    subject = study.rig(first).subject
    assert (subject.id, subject.species, subject.sex, subject.age) == ("m1", "Mus musculus", "F", "P9W")
    assert (first.excluded, second.excluded) == ("lead broke", "")
    with pytest.raises(InputError, match=r"row of m2.*sex"):
        study.rig(second)


def test_no_in_any_language_excludes_no_animal(study):
    words = ["FALSCH", "nein", "None", "FAUX", "non", "falso", "ЛОЖЬ", "YANLIŞ", "Não", "WAHR", "no signal"]
    rows = "".join(f"m{number};{word}\n" for number, word in enumerate(words))
    (study.folder / "subjects.csv").write_text("id;excluded\n" + rows, "utf-8")
    assert [each.excluded for each in study.animals() if each.excluded] == ["WAHR", "no signal"]


def test_adding_at_once_loses_no_row(study):
    names = [f"m{number}" for number in range(8)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: add_animal(open_study(study.folder), name), names * 2))
    assert sorted(each.id for each in study.animals()) == names


def test_no_row_is_added_under_an_open_spreadsheet(study):
    (study.folder / "~$subjects.csv").touch()
    with pytest.raises(InputError, match="open in a spreadsheet"):
        add_animal(study, "m1")


def test_nothing_is_added_unless_all_can_be(study, tmp_path):
    with pytest.raises(InputError, match="no session folder"):
        add_animal(study, "m1", "a", [FORMAT_1 / "nnei", tmp_path])
    assert study.animals() == []
    assert not any((study.folder / "sessions").iterdir())
