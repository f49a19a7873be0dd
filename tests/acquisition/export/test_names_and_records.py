"""Names that differ stay apart, and each format's own rules are kept or named."""

import mne
import numpy as np
import pytest

from acquisition.export import export
from acquisition.readers import open_recording
from drivers.errors import InputError
from protocols import events
from tests.helpers.export_readers import exported, only
from tests.helpers.export_validators import nwb_violations
from tests.helpers.made_up_sessions import made_up, noise


@pytest.fixture
def add(tmp_path):
    session = made_up(tmp_path / "s", noise(500))

    def add(subject, label):
        export(session, "bids", tmp_path / "bids", {"reference": "n/a", "subject.id": subject, "session": label})

    return add


def anothers_dataset(root, subject):
    """As MNE-BIDS writes one: its list has no column for the laboratory's own id."""
    (root / subject / "ses-a" / "ieeg").mkdir(parents=True)
    (root / "dataset_description.json").write_text("{}")
    (root / "participants.tsv").write_text(f"participant_id\tage\tsex\n{subject}\tn/a\tn/a\n")


@pytest.mark.parametrize(("first", "second"), [("M2-3", "M23"), ("rat11", "rat_1.1"), ("M12", "m12"), ("r-1", "R1")])
def test_two_ids_never_share_a_subject_in_another_programs_dataset(tmp_path, add, first, second):
    anothers_dataset(tmp_path / "bids", "sub-01")
    add(first, "a")
    add(first, "b")
    before = sorted((tmp_path / "bids").rglob("*"))
    with pytest.raises(InputError, match="already has a sub-"):
        add(second, "c")
    assert sorted((tmp_path / "bids").rglob("*")) == before


def test_another_programs_subject_is_joined_only_under_its_label(tmp_path, add):
    anothers_dataset(tmp_path / "bids", "sub-M23")
    with pytest.raises(InputError, match=r"subject\.id=M23"):
        add("M2-3", "b")
    add("M23", "b")
    with pytest.raises(InputError, match="ses-a"):
        add("M23", "A")


@pytest.mark.parametrize("subject", ["M1", "M2"])
@pytest.mark.parametrize(("first", "second"), [("day1", ""), ("", "day1")])
def test_a_dataset_has_one_session_level(add, subject, first, second):
    add("M1", first)
    with pytest.raises(InputError, match="folders for sessions"):
        add(subject, second)
    add("M3", first)


@pytest.mark.parametrize(
    "names",
    [
        [f"left-hippocampus-{number}" for number in (2, 3, 4)],
        ["electrode-left-contact-12", "electrode-right-contact-12", "electrode-right-contact-2"],
    ],
)
def test_long_names_keep_their_endings_in_edf(tmp_path, names):
    values = noise(1000, 3, "<i2")
    path = exported(made_up(tmp_path / "s", values, channels=[(name, "uV") for name in names]), "edf").path
    labels, recording = mne.io.read_raw_edf(path, verbose="error").ch_names, open_recording(path)
    for column, (name, label) in enumerate(zip(names, labels, strict=True)):
        assert label.endswith(name[-8:]) and name.encode() in path.read_bytes()[:1280]
        for each in (name, label):
            np.testing.assert_allclose(recording.channel(each).read(0, 1000), values[:, column], atol=1e-9)


@pytest.mark.parametrize(("rate_hz", "channels", "step_uv"), [(24414.0625, 2, 0.195), (30000.0, 16, 0.030517578)])
def test_edf_records_are_short_and_scaled_counts_are_kept(tmp_path, rate_hz, channels, step_uv):
    counts = noise(7001, channels, "<i2")
    session = made_up(tmp_path / "s", counts, rate_hz, [(f"A{place}", "counts") for place in range(channels)])
    done = exported(session, "edf", {"uv_per_unit": str(step_uv)})
    data = done.path.read_bytes()
    start, records = 256 * (channels + 2), int(data[236:244])
    assert (len(data) - start) / records <= 61_440 and not any("rounded" in note for note in done.notes)
    np.testing.assert_array_equal(np.frombuffer(data, "<i2", 500, start), counts[:500, 0])
    raw = mne.io.read_raw_edf(done.path, verbose="error")
    assert raw.info["sfreq"] == pytest.approx(rate_hz, rel=1e-12)
    np.testing.assert_allclose(1e6 * raw.get_data()[:, :7001].T / step_uv, counts, atol=1e-3)
    assert open_recording(done.path).traces[0].count == 7001


@pytest.mark.parametrize("name", ["12/3", "cage4/left", "12-3"])
def test_an_id_that_nwbinspector_rejects_has_a_note(tmp_path, name):
    done = exported(made_up(tmp_path / "s", noise(500)), "nwb", {"subject.id": name})
    assert any("nwbinspector" in note for note in done.notes) == bool(nwb_violations(done.path)) == ("/" in name)


@pytest.mark.parametrize(("rate_hz", "at"), [(1000.0, 900), (2048.0, 3000)])
def test_mne_skips_a_clock_jump_in_brainvision(tmp_path, rate_hz, at):
    session = made_up(tmp_path / "s", noise(5000), rate_hz, journal=[(at, events.GapFound(at, -3.0))])
    header = only(exported(session, "bids").path, "*.vhdr")
    raw = mne.io.read_raw_brainvision(header, verbose="error")
    assert np.flatnonzero(np.isnan(raw.get_data(reject_by_annotation="NaN", verbose="error")[0])).tolist() == [at]
    for path in (header, exported(session, "edf").path):
        assert [gap.sample for gap in open_recording(path).traces[0].gaps] == [at]
