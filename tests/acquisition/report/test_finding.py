"""The sentence that a session leads with: it follows what was done to the simulated animal, and claims no more."""

import pytest

from acquisition.report.text.dc import dc_tables, is_mostly_blind
from acquisition.report.text.finding import finding
from acquisition.report.text.headlines import headline
from acquisition.report.text.trains import verdict, verdicts
from analysis.statistics import mann_whitney
from protocols.plans.groups import compare_groups, describe_group
from tests.helpers.dry_runs import rehearse

QUICK = {"protocol__baseline_s": 1, "protocol__rest_s": 1}
SCATTER = (1.0, 1.04, 0.97, 1.02, 0.95, 1.01, 0.99, 1.03)


def train(response=10.0, background=20.0, **changes):
    row = {"site": "CA1", "stage": "measure", "intensity_ua": 1.5, "frequency_hz": 8.0, "pulses": 40, "judged": True}
    row |= {"responds": response / background > 0.4, "p_value": 1e-6 if response / background > 0.18 else 0.5}
    row |= {"nnei": 0.86 / (1 + 30 * (response / background) ** 2), "nnei_ci95": None}
    return row | {"response_size": response, "background_size": background, "size_unit": "µV"} | changes


def monitor(response, background, count=8, **changes):
    def period(start_s, response, background):
        return [
            train(response * one, background * other, start_s=start_s + place, **changes)
            for place, (one, other) in enumerate(zip(SCATTER[:count], reversed(SCATTER), strict=False))
        ]

    periods = {"before": period(0, 10, 20), "during": period(100, response, background)}
    return {
        "status": "completed",
        "protocol": "nnei-monitor",
        "trains": periods["before"] + periods["during"],
        "periods": {name: describe_group(rows) for name, rows in periods.items()},
        "compared_mark": {"text": "PTZ", "time_s": 100, "during_s": 100},
        "comparisons": compare_groups(periods, ["before"]),
    }


@pytest.mark.parametrize(
    ("results", "start", "end"),
    [
        (monitor(5, 20), "NNEI rose after “PTZ”: 0.10 before and 0.30 during", "The response shrank (× 0.50)."),
        (monitor(20, 20), "NNEI fell after", "The response grew (× 2.00)."),
        (monitor(10, 40), "NNEI rose after", "The background grew (× 2.00)."),
        (monitor(10, 20), "NNEI did not clearly change", "p = 1)."),
        (monitor(0.1, 20), "NNEI rose after", "a broken lead would also explain."),
        (monitor(5, 20, count=1), "Around “PTZ”", "too few to tell whether it changed."),
        (monitor(5, 20, response_size=None), "NNEI rose after", ")."),
        (monitor(5, 20, responds=False, p_value=0.5), "Nothing responded in 16", "the intensity."),
        (monitor(5, 20) | {"status": "aborted"}, "Aborted, so this is from part", "(× 0.50)."),
        (monitor(5, 20) | {"after_discharges": [{}]}, "NNEI rose", "The session had 1 after-discharge."),
    ],
)
def test_a_monitor_tells_which_way_it_went_and_why(results, start, end):
    text = finding(results)
    assert text.startswith(start) and text.endswith(end)


@pytest.mark.parametrize(("imbalance_ua", "words"), [(0.0, "No trim is needed"), (-0.03, "It matters: without")])
def test_a_trim_matters_only_if_the_stimulator_is_unbalanced(imbalance_ua, words):
    assert words in finding(rehearse("trim", "sim-mouse", rig__simulation__imbalance_ua=imbalance_ua, **QUICK).results)


def test_a_ramp_leads_with_its_intensity_or_with_having_none():
    run = rehearse("calibrate", "sim-mouse", **QUICK)
    name, text = headline(run.results)[0]
    assert name == "Finding" and f"response is {run.pulses()[-1].level:.3g} µA" in text
    results = rehearse("nnei", "sim-mouse", protocol__ramp__max_ua=1.1, rig__faults__open_lead=True, **QUICK).results
    assert finding(results) == "No response was confirmed up to 1.1 µA, so no intensity was found."
    assert finding(results | {"status": "stopped"}) == "Stopped early, with no result."
    assert (
        finding(results | {"status": "failed", "reason": "It broke. Mend it."}) == "Failed, with no result. It broke."
    )
    assert finding(results | {"status": "completed", "protocol": "own"}) == "0 of 2 trains drew a response."


@pytest.mark.parametrize(
    ("ours", "control", "p_holm", "words", "share"),
    [
        ([0.1] * 5, "sham", 0.01, "fell by 50 % after cathodal current (corrected p = 0.01).", "0.00"),
        ([0.3] * 5, "sham", 0.01, "rose by 50 %", "1.00"),
        ([0.1] * 5, "sham", 0.06, "did not clearly change after cathodal current (-50 %", "0.00"),
        ([0.1] * 5, "baseline", 0.01, "a drift could do the same", "0.00"),
        ([0.1] * 2, "sham", 0.3, "too few to rule out", "0.00"),
    ],
)
def test_direct_current_claims_only_what_the_corrected_test_finds(ours, control, p_holm, words, share):
    test = {"measure": "duration_ratio", "first": "cathodal", "second": control, "p_holm": p_holm}
    test |= vars(mann_whitney(ours, [0.2] * 5)) | {"change_percent": 100 * (ours[0] / 0.2 - 1)}
    means = dict.fromkeys(("duration_ratio", "energy_ratio", "spikes_per_min", "rms"), 0.1)
    results = {"status": "completed", "protocol": "dc-cathodal", "condition_tests": [test]}
    results |= {"conditions": {"cathodal": means | {"against": control, "windows": len(ours)}}}
    assert words in finding(results)
    assert dc_tables(results | {"discharges": {"rms_unit": None}})[1].rows[0][3].startswith(share)


def test_a_response_that_has_gone_is_told_from_one_that_is_drowned():
    expected = [
        (train(1), "no response"),  # nothing has responded yet
        (train(), "responds"),
        (train(), "responds"),
        (train(1), "response gone"),
        (train(5), "weak, shrunk"),
        (train(7.5), "weak"),
        (train(10, 60), "response drowned"),
        (train(0, 200), "response drowned"),  # in such a background, a size of zero shows nothing
        (train(1, 40), "shrunk, drowned"),
        (train(1, site="DG"), "no response"),
        (train(1, intensity_ua=0.7), "no response"),
        (train(1, response_size=None), "no response"),
        (train(1, judged=False), "not judged"),
    ]
    rows, words = map(list, zip(*expected, strict=True))
    assert verdicts(rows) == words == [verdict(row, rows[:place]) for place, row in enumerate(rows)]


def test_a_minute_is_mostly_blind_if_less_than_half_of_it_was_seen():
    assert [is_mostly_blind({"start_s": 60, "end_s": 120, "usable_s": seen_s}) for seen_s in (29, 30)] == [True, False]
