"""Results, laid out: the finding, then a row for each figure, then the warnings."""

import html
from collections.abc import Sequence

from PyQt5.QtWidgets import QFrame, QTextBrowser

from acquisition.gui import style
from acquisition.report.text.headlines import headline
from acquisition.report.text.trains import size_cells, train_cells
from acquisition.report.timed_warnings import TimedWarning
from protocols.history import Row

_MOST_WARNINGS = 20


def _plain(text: str) -> str:
    return html.escape(text).replace("\n", "<br>")


class ResultsView(QTextBrowser):
    def __init__(self, when_empty: str) -> None:
        super().__init__()
        self.setFrameShape(QFrame.NoFrame)
        self.setFont(style.sized(12))
        self.setPlaceholderText(when_empty)
        self.setMinimumSize(200, 60)

    def show_results(self, results: Row, subject_id: str, timed: Sequence[TimedWarning]) -> None:
        lines = headline(results)
        about = ["SIMULATED"] * results["simulated"] + [subject_id or "No subject id", results["protocol"]]
        rows = [line for line in lines if line[0] != "Finding"]
        warnings = [each.text for place, each in enumerate(timed) if place < _MOST_WARNINGS or each.is_alarm]
        warnings += [f"The report has {len(timed) - len(warnings)} more."] * (len(timed) > len(warnings))
        self._lay_out("  ·  ".join(about), dict(lines).get("Finding", ""), rows, warnings)

    def show_train(self, row: Row, earlier: Sequence[Row]) -> None:
        cells = train_cells(row, earlier) | size_cells(row)
        self._lay_out("", f"Train {row['number']}: {cells.pop('Verdict')}", list(cells.items()), row["warnings"], 2)

    def _lay_out(
        self, about: str, finding: str, rows: Sequence[tuple[str, str]], warnings: Sequence[str], abreast: int = 1
    ) -> None:
        cells = [
            f'<td style="color: {style.GREY}; white-space: nowrap; padding-right: 8px">{_plain(name)}</td>'
            f'<td style="padding-right: 12px">{_plain(text)}</td>'
            for name, text in rows
        ]
        table = "".join(f"<tr>{''.join(cells[at : at + abreast])}</tr>" for at in range(0, len(cells), abreast))
        self.setHtml(
            f'<div style="color: {style.GREY}; font-weight: bold">{_plain(about)}</div>' * bool(about)
            + f'<div style="font-size: 14px; font-weight: bold; margin: 3px 0">{_plain(finding)}</div>' * bool(finding)
            + f'<table cellspacing="2">{table}</table>'
            + "".join(f'<p style="color: {style.DEEP_RED}; margin: 3px 0">(!) {_plain(text)}</p>' for text in warnings)
        )
