"""Sessions of the simulator other than the demo: direct current, an abort, and a continuation."""

import numpy as np
import pytest

from acquisition.storage.continuation import load_continuation
from protocols import events
from tests.helpers.dry_runs import Prepared, conduct, prepare
from tests.helpers.export_readers import FORMATS, exported, first_sample_s, only, read_back, table
from tests.helpers.export_validators import nwb_violations
from tests.helpers.small_settings import SHORT_DC


@pytest.fixture(scope="module")
def treated(tmp_path_factory):
    settings = {f"protocol__{key}": value for key, value in SHORT_DC.items()} | {"rig__simulation__rate_hz": 512}
    return conduct(prepare("dc-polarity", "sim-kainate", tmp_path_factory.mktemp("dc") / "s", **settings))


@pytest.mark.parametrize("to", FORMATS)
def test_each_epoch_of_direct_current_is_a_row(treated, to):
    path = exported(treated.session.folder, to).path
    back, flowed = read_back(to, path), treated.record.phases(1)
    assert len(flowed) == 2 and not len(back.of("pulse"))
    true = [[each.start_s - first_sample_s(treated), each.end_s - each.start_s] for each in flowed]
    np.testing.assert_allclose(back.of("direct_current"), true, atol=1 / 512)
    shams_s = [row["start_s"] for row in treated.results["epochs"] if row["condition"] == "sham"]
    np.testing.assert_allclose(back.of("sham"), [[shams_s[0], 2], [shams_s[1], 2]], atol=1 / 512)
    assert len(back.of("discharge")) == treated.results["discharges"]["count"] > 0
    if to == "nwb":
        assert nwb_violations(path) == []
    if to == "bids":
        rows = [row for row in table(only(path, "*_events.tsv")) if row["trial_type"] == "electrical_stimulation"]
        amperes = [float(row["electrical_stimulation_current"]) for row in rows]
        np.testing.assert_allclose(amperes, [1e-6 * each.level for each in flowed], rtol=1e-6)
        assert {row["electrical_stimulation_placed_by"] for row in rows} == {"sync"}
        assert [row["electrical_stimulation_stage"] for row in rows] == ["cathodal", "anodal"]
    if to == "csv":
        assert [row["name"] for row in table(path / "conditions.csv")] == list(treated.results["conditions"])


def test_each_part_of_a_continued_session_has_the_pulses_that_flowed_in_it(tmp_path):
    settings = {"protocol__intensity_ua": 1.4, "protocol__trains": 3, "protocol__baseline_s": 1, "protocol__rest_s": 1}
    session = prepare("nnei", "sim-mouse", tmp_path / "first/s", **settings)

    def abort_after_the_second_train(entry):
        if isinstance(entry.event, events.StimulusEnded) and entry.event.number == 2:
            session.control.abort()

    first = conduct(session, abort_after_the_second_train)
    second = conduct(Prepared(load_continuation(session.folder, None, {}), tmp_path / "second/s"))
    assert (len(first.pulses()), len(second.pulses())) == (80, 40)
    for part in (first, second):
        done = exported(part.session.folder, "edf")
        onsets_s, true_s = read_back("edf", done.path).of("pulse")[:, 0], [each.start_s for each in part.pulses()]
        seen = len(onsets_s)  # the last pulses may not have arrived before the abort
        assert seen > len(true_s) - 3
        np.testing.assert_allclose(onsets_s + first_sample_s(part), true_s[:seen], atol=1 / 2048)
    assert any("earlier part" in note for note in done.notes)
