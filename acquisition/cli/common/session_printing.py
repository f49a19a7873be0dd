"""What a session will do at worst, and what it found, on the terminal."""

from rich.console import Console

from acquisition.cli.common.printing import print_simulated, print_table, print_warnings
from acquisition.report.text.dose import dose_text
from acquisition.report.text.groups import summary_tables
from acquisition.report.text.headlines import headline
from acquisition.report.text.trains import train_warnings
from acquisition.support.words import TextTable, duration
from protocols.history import Row
from protocols.limits import LIMITS
from protocols.survey import Survey


def print_results(out: Console, results: Row) -> None:
    for table in summary_tables(results):
        print_table(out, table)
    out.print()
    if results["simulated"]:
        print_simulated(out)
    for name, text in headline(results):
        out.print(f"{name:<10} " + text.replace("\n", "\n" + " " * 11), style="bold" if name != "Dose" else None)
    print_warnings(out, results["warnings"] + train_warnings(results["trains"]))


def print_survey(out: Console, survey: Survey, *, every_limit: bool) -> None:
    timeline = [
        [
            duration(part.start_s),
            duration(part.duration_s),
            part.label,
            f"{part.stimuli} × up to {part.strongest}" if part.stimuli else "",
        ]
        for part in survey.timeline
    ]
    print_table(out, TextTable("Timeline, at worst", ["Start", "Length", "Stage", "Stimuli"], timeline))
    if every_limit and survey.margins:
        rows = [
            [
                margin.site,
                margin.key,
                f"{margin.value:.4g}",
                f"{margin.limit:.4g}",
                LIMITS[margin.key][1],
                f"{100 * margin.share:.3g} %" + " EXCEEDED" * margin.is_exceeded,
            ]
            for margin in survey.margins
        ]
        print_table(out, TextTable("Limits", ["Site", "Limit", "At worst", "Bound", "Unit", "Used"], rows))
    out.print(f"\nLength, at worst: {duration(survey.duration_s)}")
    out.print(f"Dose, at worst: {dose_text(vars(survey.dose))}")
    if binding := survey.binding:
        out.print(f"The limit that binds: {binding}")
