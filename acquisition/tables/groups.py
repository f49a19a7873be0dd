"""Sites, periods and points of a curve, and their comparisons."""

from acquisition.tables.dc import dc_tables
from acquisition.tables.words import TextTable, number, p_text, with_interval
from protocols.history import Row


def summary_tables(results: Row) -> list[TextTable]:
    def nnei_cells(group: Row) -> list[str]:
        return [with_interval(group["mean"], group["ci95"]), str(group["trains"]), str(group["responding"])]

    heads = ["NNEI (95 %)", "Trains", "Responding"]
    tables = [
        TextTable(
            "Sites, the most excitable first",
            ["Rank", "Site", *heads],
            [[str(site["rank"]), site["site"], *nnei_cells(site)] for site in results.get("sites", [])],
        ),
        TextTable(
            f"Around the mark {results.get('compared_mark', {}).get('text')!r}",
            ["Period", *heads],
            [[name, *nnei_cells(period)] for name, period in results.get("periods", {}).items()],
        ),
        TextTable(
            "Mann-Whitney tests, with Holm's correction",
            ["First", "Second", "Effect", "p"],
            [
                [test["first"], test["second"], f"{test['effect']:+.2f}", p_text(test["p_value"])]
                for test in results.get("comparisons", [])
            ],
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
