"""What the report says of one protocol."""

from dataclasses import dataclass, replace

from acquisition.report.discharge_figures import discharge_pictures
from acquisition.report.drawing import Picture, styled
from acquisition.report.evoked_figures import evoked_pictures
from acquisition.report.probe_figure import probe_picture
from acquisition.report.resistor_check import self_test_pictures, self_test_table
from acquisition.report.text.dc import epochs_table
from acquisition.report.text.groups import summary_tables
from acquisition.report.text.headlines import headline
from acquisition.report.text.steps import probes_of, step_title, steps_of
from acquisition.storage.folder import StoredSession
from acquisition.support.words import TextTable
from protocols.history import Row


@dataclass(frozen=True)
class Section:
    """``headline`` is without the finding. The first of the ``figures`` is the main one, which shows the finding."""

    finding: str
    headline: list[tuple[str, str]]
    figures: list[Picture]
    tables: list[TextTable]


def protocol_section(session: StoredSession, results: Row) -> Section:
    (_, finding), *lines = headline(results)
    with styled(simulated=session.manifest.simulated):
        figures = [
            *self_test_pictures(session),
            *evoked_pictures(session, results),
            *discharge_pictures(session, results),
        ]
    tables = [table for table in (self_test_table(session, results), *summary_tables(results)) if table.rows]
    return Section(finding, lines, figures, tables)


def sections_of(session: StoredSession, results: Row) -> tuple[Section, dict[str, Section]]:
    """The session's own, and by its title that of each step of a sequence."""
    if not (rows := steps_of(results)):
        return protocol_section(session, results), {}
    steps = {}
    for step, row in zip(session.steps, rows, strict=True):
        section = protocol_section(step, row)
        steps[step_title(row)] = replace(
            section, tables=section.tables + [each for each in [epochs_table(row)] if each.rows]
        )
    (_, finding), *lines = headline(results)
    main = []
    if probes_of(results):
        with styled(simulated=session.manifest.simulated):
            main = [probe_picture(results)]
    elif title := next((title for title in reversed(steps) if steps[title].figures), None):
        first, *others = steps[title].figures
        main, steps[title] = [replace(first, title=f"{title}. {first.title}")], replace(steps[title], figures=others)
    return Section(finding, lines, main, summary_tables(results)), steps
