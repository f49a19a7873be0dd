"""What a session will do at worst, and what it found, on the terminal."""

from dataclasses import replace

from rich.console import Console

from acquisition.cli.common.printing import print_simulated, print_table, print_warnings
from acquisition.config.experiment import Experiment
from acquisition.report.text.groups import summary_tables
from acquisition.report.text.headlines import headline
from acquisition.report.text.steps import step_title, steps_of
from acquisition.report.text.survey import limits_table, survey_lines, timeline_table
from acquisition.report.text.trains import train_warnings
from protocols.history import Row
from protocols.survey import Survey


def print_results(out: Console, results: Row) -> None:
    for step in steps_of(results):
        for table in summary_tables(step):
            print_table(out, replace(table, title=f"{step_title(step)}. {table.title}"))
    for table in summary_tables(results):
        print_table(out, table)
    out.print()
    if results["simulated"]:
        print_simulated(out)
    (label, finding), *lines = headline(results)
    for name, text in lines:
        out.print(f"{name:<10} " + text.replace("\n", "\n" + " " * 11))
    print_warnings(out, results["warnings"] + train_warnings(results["trains"]))
    # Last, so that no number of warnings can scroll it away.
    out.print(f"\n{label:<10} {finding}", style="bold")


def print_origins(out: Console, experiment: Experiment) -> None:
    for text in experiment.study.origins if experiment.study else ():
        out.print(text)


def print_survey(out: Console, survey: Survey, *, every_limit: bool) -> None:
    print_table(out, timeline_table(survey.timeline))
    if every_limit and survey.margins:
        print_table(out, limits_table(survey))
    out.print("\n".join(["", *survey_lines(survey)]))
