"""Periods and sites: which term of NNEI differs, and which sites get a rank."""

import json

import numpy as np
import pytest

from acquisition.export.result_tables import result_tables
from acquisition.report.text.groups import summary_tables
from acquisition.report.text.headlines import headline
from benchmarks.comparisons import Animal, rates, restless, wandering_rows
from protocols.plans.groups import compare_groups
from tests.helpers.command import invoke, sets
from tests.helpers.dry_runs import conduct, prepare, rehearse
from tests.helpers.signals import rodent_lfp

MAP = {"protocol__intensity_ua": 450, "protocol__baseline_s": 5, "protocol__rest_s": 2}


def compared(response=1.0, background=1.0, **other):
    rows = wandering_rows(np.random.default_rng(0), 40, share=0.5, memory=2)
    for row in rows[20:]:
        row |= {
            "response_size": response * row["response_size"],
            "background_size": background * row["background_size"],
        }
        row |= other
    return compare_groups({"before": rows[:20], "during": rows[20:], "after": []}, ["before"])


@pytest.mark.parametrize(
    ("response", "background", "moved"), [(1, 1, "neither"), (0.5, 1, "response"), (1, 2, "background"), (2, 2, "both")]
)
def test_a_comparison_says_which_term_moved(response, background, moved):
    [test] = compared(response, background)
    assert test["moved"] == moved and (test["p_value"] < 0.05) == (response != 1)
    assert (test["response_ratio"], test["background_ratio"]) == pytest.approx((response, background), rel=0.15)


def test_sizes_in_different_units_are_not_compared():
    [test] = compared(1000, 1000, size_unit="counts")
    assert (test["tested"], test["moved"], test["p_value"]) == ("nnei", None, test["nnei_p_value"])


def test_on_a_rats_lfp_untreated_periods_are_alike_and_a_halved_response_is_found(recordings):
    rat = Animal(*rodent_lfp(recordings)[0][1:], step_s=10)
    for interval_s in (10, 30):
        shares = rates([rat], interval_s, trains=6, sessions=15)
        assert shares["p_value"] <= 0.07
        assert min(shares["halved"], shares["as response"], shares["doubled as background"]) >= 0.95
        shares = restless([rat], interval_s, trains=12, sessions=15)
        assert shares["p_value"] <= 0.07 < shares["rank test"]


def test_an_open_lead_has_no_rank_and_the_excitable_site_keeps_its_own():
    results = rehearse("nnei-map", "sim-seeg", rig__faults__open_sites=["left-hippocampus"], **MAP).results
    ranks = [(site["site"], site["rank"]) for site in results["sites"]]
    assert ranks == [("right-hippocampus", 1), ("right-temporal-gyrus", 2), ("left-hippocampus", None)]
    assert results["sites"][0]["responding"] == 0  # its w is too low, as an excitable site's often is
    assert len(results["comparisons"]) == 1
    assert any("Nothing responded at left-hippocampus" in warning for warning in results["warnings"])
    assert ("No rank", "nothing responded at left-hippocampus") in headline(results)
    assert summary_tables(results)[0].rows[2][:2] == ["–", "left-hippocampus"]
    assert result_tables(results)["comparisons"][0]["moved"] == "response"


def test_a_map_in_which_nothing_responds_has_a_report(tmp_path):
    settings = sets(rig__faults__open_lead="true", protocol__trains=2, **MAP)
    done = invoke("run", "nnei-map", "--rig", "sim-seeg", "--out", tmp_path / "map", "--seed", 0, "--json", *settings)
    results = json.loads(done.stdout)
    assert [site["rank"] for site in results["sites"]] == [None] * 3 and results["comparisons"] == []
    assert "The two terms of NNEI" in (tmp_path / "map/report.html").read_text(encoding="utf-8")


def test_a_session_from_before_the_sizes_is_compared_by_nnei(tmp_path):
    def without_sizes(node):
        return {
            key: value for key, value in node.items() if key not in ("response_size", "background_size", "size_unit")
        }

    times = {"protocol__duration_s": 48, "protocol__interval_s": 6, "protocol__marks__0__at_s": 24}
    conduct(prepare("nnei-monitor", "sim-mouse", tmp_path, protocol__intensity_ua=1.4, **times))
    journal = tmp_path / "events.jsonl"
    lines = [json.loads(line, object_hook=without_sizes) for line in journal.read_text(encoding="utf-8").splitlines()]
    journal.write_text("".join(json.dumps(line) + "\n" for line in lines), encoding="utf-8")
    assert invoke("report", tmp_path).exit_code == 0
    [test] = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))["comparisons"]
    assert (test["tested"], test["moved"]) == ("nnei", None) and 0 <= test["p_value"] <= 1
    assert "during against before: NNEI" in (tmp_path / "report.html").read_text(encoding="utf-8")
