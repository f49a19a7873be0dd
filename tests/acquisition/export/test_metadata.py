"""What is asked for, what is refused, and users' text."""

import errno
import json
import sys

import pytest
from pynwb import NWBHDF5IO
from typer.testing import CliRunner

from acquisition.cli.app import app
from acquisition.export import destination, export
from acquisition.export.samples import Samples
from drivers.errors import InputError, StimloopError
from drivers.stimuli import DirectCurrent
from protocols import events
from tests.helpers.export_readers import FORMATS, exported, only, read_back, table
from tests.helpers.export_validators import bids_errors
from tests.helpers.made_up_sessions import MOUSE, delivery, made_up, noise

NASTY = ['=HYPERLINK("x")', '"=1+1"', "</b><script>a&b</script>", "a\tb\nMk9=c,d\x14\x00é\u2028@@", "-2+3"]


@pytest.fixture
def session(tmp_path):
    return made_up(tmp_path / "s", noise(1000))


def command(*words):
    return CliRunner().invoke(app, ["export", *map(str, words)])


def test_all_that_is_lacking_is_named_at_once_and_nothing_is_written(tmp_path):
    bare = made_up(tmp_path / "s", noise(1000), channels=[("CH1", "counts")], subject={"age": "12 weeks"})
    refused = command(bare, "--to", "nwb", "--out", tmp_path / "x.nwb")
    assert refused.exit_code == 2
    for key in ("subject.id", "subject.species", "subject.sex", "subject.age", "uv_per_unit"):
        assert f"--set {key}=" in refused.stderr
    assert "--set reference=" in command(bare, "--to", "bids", "--out", tmp_path / "x").stderr
    assert list(tmp_path.iterdir()) == [bare]

    done = command(bare, "--to", "EDF", "--out", tmp_path)
    assert done.exit_code == 0 and "no known voltage" in done.stderr
    assert (tmp_path / "s.edf").read_bytes()[8:88].split() == [b"X"] * 4


def test_answers_are_asked_for_until_they_fit(tmp_path):
    session = made_up(tmp_path / "s", noise(1000, 3), channels=[(name, "uV") for name in "ABC"], subject={"sex": "M"})
    answers = iter(["Rattus norvegicus", "", "old", "P60D/P90D"])
    given = {"subject.id": "007", "location.c": "DG"}
    export(session, "nwb", tmp_path / "x.nwb", given, ask=lambda question: next(answers))
    with NWBHDF5IO(tmp_path / "x.nwb") as reader:
        file = reader.read()
        subject = file.subject
        assert (subject.subject_id, subject.species, subject.age) == ("007", "Rattus norvegicus", "P60D/P90D")
        assert (subject.strain, file.experimenter, file.institution) == (None, None, None)
        assert file.electrodes["location"][:].tolist() == ["CA1", "unknown", "DG"]
        assert file.session_start_time.isoformat() == "2024-03-09T00:30:15+01:00"
        assert "SIMULATED" not in file.session_description


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--to", "xls"], "nwb, bids, edf, csv"),
        (["--to", "edf", "--no-signal"], "is for --to csv"),
        (["--to", "edf", "--set", "subject.ag=P1D"], "Did you mean subject.age?"),
        (["--to", "edf", "--set", "subject.sex=male"], "M, F, O"),
        (["--to", "edf", "--set", "subject.sex"], "KEY=VALUE"),
        (["--to", "edf", "--set", "uv_per_unit=nan"], "cannot be 'nan'"),
        (["--to", "edf", "--set", "uv_per_unit=2"], "not needed"),
        (["--to", "edf", "--set", "location.CH9=DG"], "Channels found: CH1"),
        (["--to", "bids", "--set", "session=../up"], "letters and digits"),
        (["--to", "bids", "--set", "reference=n/a", "--set", "subject.id=鼠"], "Latin letters"),
    ],
)
def test_bad_input_names_its_cause(session, words, message):
    refused = command(session, "--out", session.with_name("out"), *words)
    assert refused.exit_code == 2 and message in refused.stderr
    assert list(session.parent.iterdir()) == [session]


def test_a_missing_extra_gives_the_command_that_installs_it(session, monkeypatch):
    monkeypatch.setitem(sys.modules, "pynwb", None)
    with pytest.raises(InputError, match=r"pip install .*formats"):
        exported(session, "nwb")


@pytest.mark.parametrize("to", FORMATS)
def test_nothing_is_overwritten_and_a_failure_leaves_nothing(session, to, monkeypatch):
    out = session.with_name(f"out.{to}")
    out.write_text("mine")
    with pytest.raises(InputError, match="another --out"):
        exported(session, to)
    assert out.read_text() == "mine"
    out.unlink()

    with monkeypatch.context() as patch, pytest.raises(InputError, match="Free some space"):
        patch.setattr(destination, "free_bytes", lambda path: 1000)
        exported(session, to)

    def failing(*arguments):
        if list(session.parent.glob(".*.partial")):
            raise OSError(errno.ENOSPC, "No space left on device")
        return blocks(*arguments)

    blocks = Samples.blocks
    monkeypatch.setattr(Samples, "blocks", failing)
    with pytest.raises(StimloopError, match="No space left"):
        exported(session, to)
    assert list(session.parent.iterdir()) == [session]


def test_tables_alone_go_into_an_empty_folder(session, tmp_path):
    (tmp_path / "tables").mkdir()
    assert command(session, "--to", "csv", "--no-signal", "--out", tmp_path / "tables").exit_code == 0
    assert {path.stem for path in (tmp_path / "tables").iterdir()} == {"summary", "events", "pulses", "channels"}


def test_a_session_that_was_cut_short_is_exported_as_far_as_it_goes(session):
    recording = session / "recording.xdf"
    recording.write_bytes(recording.read_bytes()[:-2000])
    (session / "events.jsonl").write_text("")
    done = exported(session, "csv")
    assert len(read_back("csv", done.path).microvolts) == 500 and "stimloop recover" in done.notes[0]
    recording.write_bytes(recording.read_bytes()[:200])
    with pytest.raises(InputError, match="no samples"):
        exported(session, "edf")


def nasty_session(folder, text):
    journal = [(100, events.Marked(text)), *delivery(1, DirectCurrent(1, 0.2), 300, 500, site=text, stage=text)]
    journal.append((600, events.Reported(text, {text: text, "name": 1})))
    name = "".join(letter for letter in text if letter not in "\x14\x00")  # an LSL header is XML
    channels = [(name, "uV"), (name + "2", name), (name + "2", "uV")]
    subject = MOUSE | {"id": text, "strain": text, "notes": text}
    return made_up(folder, noise(1000, 3), channels=channels, journal=journal, subject=subject, site=text)


@pytest.mark.parametrize("text", NASTY)
@pytest.mark.parametrize("to", FORMATS)
def test_users_text_stays_text(tmp_path, to, text):
    path = exported(nasty_session(tmp_path / "s", text), to).path
    back = read_back(to, path)
    assert sorted(event[:2] for event in back.events) == [("direct_current", 0.3), ("mark", 0.1)]
    if to == "nwb":
        with NWBHDF5IO(path) as reader:
            file = reader.read()
            assert file.subject.description == file.intervals["marks"]["text"][0] == text.replace("\0", " ")
    for file in [*path.rglob("*.csv"), *path.rglob("*.tsv")]:
        for row in table(file):
            assert None not in row and None not in row.values()
            for cell in [*row, *row.values()]:
                if cell.startswith(("=", "+", "-", "@", *'"' * (to == "bids"))):
                    float(cell)


def test_sessions_gather_in_one_valid_bids_dataset(tmp_path):
    root, given = tmp_path / "bids", {"reference": "skull screw"}
    first = made_up(tmp_path / "first", noise(2000), journal=[(900, events.GapFound(900, 0.5))])
    export(first, "bids", root, given)
    with pytest.raises(InputError, match="session=LABEL"):
        export(first, "bids", root, given)
    export(first, "bids", root, given | {"session": "day2"})
    with pytest.raises(InputError, match="'M-7', not 'M7'"):
        export(first, "bids", root, given | {"session": "day3", "subject.id": "M7"})
    export(made_up(tmp_path / "quiet", noise(1000)), "bids", root, given | {"subject.id": "M8", "session": "a"})
    for number, text in enumerate(NASTY):
        export(nasty_session(tmp_path / f"nasty{number}", text), "bids", root, given)
    rows = table(root / "participants.tsv")
    assert [row["participant_id"] for row in rows[:2]] == ["sub-M7", "sub-M8"] and len(rows) == 2 + len(NASTY)
    assert float(rows[0]["age"]) == pytest.approx(84 / 365.25, abs=1e-4)
    assert table(only(root / "sub-M8", "*_scans.tsv"))[0]["acq_time"].startswith("2024-03-08T23:30:15")
    assert json.loads(only(root / "sub-M8", "*_ieeg.json").read_bytes())["PowerLineFrequency"] == "n/a"
    assert bids_errors(root) == []


def test_another_tools_participants_keep_their_rows(session, tmp_path):
    root = tmp_path / "out.bids"
    root.mkdir()
    (root / "dataset_description.json").write_text("{}")
    (root / "participants.json").write_text('{"age": {"Units": "day"}}')
    (root / "participants.tsv").write_text("participant_id\tage\tcage\nsub-01\t60\t-A\n")
    exported(session, "bids")
    assert (root / "participants.tsv").read_text().splitlines() == [
        "participant_id\tage\tcage\tspecies",
        "sub-01\t60\t-A\tn/a",
        "sub-M7\tn/a\tn/a\tmus musculus",
    ]
    assert (root / "dataset_description.json").read_text() == "{}"
