"""What the report says of one protocol."""

from dataclasses import dataclass

from acquisition.report.discharge_figures import discharge_pictures
from acquisition.report.drawing import Picture, styled
from acquisition.report.evoked_figures import evoked_pictures
from acquisition.report.resistor_check import self_test_pictures, self_test_table
from acquisition.report.text.groups import summary_tables
from acquisition.report.text.headlines import headline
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
