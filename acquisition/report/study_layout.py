"""A study's page: the finding, its figure, and then each measurement."""

from acquisition.report.drawing import styled
from acquisition.report.page import filled
from acquisition.report.study_figures import study_pictures
from acquisition.report.text.study_tables import (
    animals_table,
    comparison_tables,
    groups_table,
    left_out_table,
    sessions_table,
)
from protocols.history import Row


def render_study(name: str, result: Row) -> str:
    with styled(simulated=result["simulated"]):
        parts = [
            {
                "pictures": study_pictures(result, each),
                "tables": [table for table in comparison_tables(result, each) if table.rows],
                "animals": animals_table(result, each),
            }
            for each in result["measurements"]
        ]
    return filled(
        "study.html",
        simulated=result["simulated"],
        is_study=True,
        name=name,
        result=result,
        is_found=any(row["main"] and row["verdict"] in ("higher", "lower") for row in result["comparisons"]),
        parts=parts,
        summaries=[table for table in (groups_table(result), left_out_table(result)) if table.rows],
        sessions=sessions_table(result),
    )
