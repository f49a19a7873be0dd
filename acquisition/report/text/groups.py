"""Sites, periods and points of a curve, and their comparisons."""

from acquisition.report.text.dc import dc_tables
from acquisition.report.text.steps import probes_of
from acquisition.report.text.trains import size_text
from acquisition.support.words import TextTable, number, p_clause, with_interval
from protocols.history import Row
from protocols.plans.groups import SIZES

_SIZE_HEADS = ["Response", "Background"]
_VERDICTS = {
    "neither": "no clear difference",
    "response": "the response differs",
    "background": "the background differs",
    "both": "response and background both differ",
}


def summary_tables(results: Row) -> list[TextTable]:
    def nnei_cells(group: Row) -> list[str]:
        return [with_interval(group["mean"], group["ci95"]), str(group["trains"]), str(group["responding"])]

    heads = ["NNEI (95 %)", "Trains", "Responding"]
    tables = [
        TextTable(
            "Sites, the most excitable first",
            ["Rank", "Site", *heads, *_SIZE_HEADS],
            [
                [number(site["rank"], "d"), site["site"], *nnei_cells(site), *_size_cells(site)]
                for site in results.get("sites", [])
            ],
        ),
        TextTable(
            f"Around the mark {results.get('compared_mark', {}).get('text')!r}",
            ["Period", *heads, *_SIZE_HEADS],
            [[name, *nnei_cells(period), *_size_cells(period)] for name, period in results.get("periods", {}).items()],
        ),
        TextTable(
            "The probes",
            ["Probe", *heads, *_SIZE_HEADS],
            [[name, *nnei_cells(probe), *_size_cells(probe)] for name, probe in probes_of(results).items()],
        ),
        TextTable(
            "Comparisons, allowing for a wandering state, with Holm's correction",
            ["Of", "Against", "Clearly differs", "Response", "Background", "NNEI"],
            [_comparison_cells(test) for test in comparisons_of(results)],
        ),
        TextTable(
            "Curve",
            ["Hz", "µA", "w", *heads],
            [
                [
                    f"{point['frequency_hz']:g}",
                    f"{point['intensity_ua']:.4g}",
                    number(point["w"]),
                    *nnei_cells(point),
                ]
                for point in results.get("curve", [])
            ],
        ),
    ]
    return [table for table in (*tables, *dc_tables(results)) if table.rows]


def group_lines(results: Row) -> list[tuple[str, str]]:
    """For the headline: the sites with no rank, and how the two top sites, or the periods and the first, differ."""
    if sites := results.get("sites"):
        silent = [site["site"] for site in sites if not site["rank"]]
        lines = [("No rank", f"nothing responded at {', '.join(silent)}")] * bool(silent)
        tests = comparisons_of(results)[:1]
    else:
        lines, tests = [], comparisons_of(results)
        tests = [test for test in tests if test["first"] == tests[0]["first"]]
    return lines + [
        ("Compared", f"{test['second']} against {test['first']}: {_comparison_text(test)}") for test in tests
    ]


def rows_of_periods(rows: list[Row], mark: Row) -> dict[str, list[Row]]:
    """``mark`` is the results' ``compared_mark``."""
    periods: dict[str, list[Row]] = {"before": [], "during": [], "after": []}
    for row in rows:
        is_during = row["start_s"] < mark["time_s"] + mark["during_s"]
        periods["before" if row["start_s"] < mark["time_s"] else "during" if is_during else "after"].append(row)
    return periods


def comparisons_of(results: Row) -> list[Row]:
    """A plan of one's own may report other rows under this key."""
    return [test for test in results.get("comparisons", []) if "tested" in test]


def _size_cells(group: Row) -> list[str]:
    return [
        "–" if group.get(key) is None else f"{size_text(group[key])} {group['size_unit'] or ''}".strip()
        for key in SIZES
    ]


def _comparison_cells(test: Row) -> list[str]:
    nnei = f"{_direction(test)}, {p_clause(test['nnei_p_value'])}"
    if test["moved"] is None:
        return [test["second"], test["first"], "–", "–", "–", nnei]
    return [test["second"], test["first"], test["moved"], *_terms(test), nnei]


def _comparison_text(test: Row) -> str:
    if test["moved"] is None:
        return f"NNEI {_direction(test)}, {p_clause(test['nnei_p_value'])}"
    response, background = _terms(test)
    return f"{_VERDICTS[test['moved']]}. Response {response}; background {background}"


def _terms(test: Row) -> list[str]:
    terms = ((test["response_ratio"], test["p_value"]), (test["background_ratio"], test["background_p_value"]))
    return [f"{'from zero' if ratio is None else f'× {ratio:.2f}'}, {p_clause(p_value)}" for ratio, p_value in terms]


def _direction(test: Row) -> str:
    return "lower" if test["effect"] > 0 else "higher" if test["effect"] < 0 else "level"
