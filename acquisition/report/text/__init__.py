"""Results as lines and tables of plain text, worded once for the terminal and the report."""

from acquisition.tables.dc import MEASURE_TEXTS, epochs_table, law_text
from acquisition.tables.groups import summary_tables
from acquisition.tables.headlines import headline
from acquisition.tables.trains import size_lines, sizes_table, train_cells, train_warnings, trains_table, verdict
from acquisition.tables.words import TextTable, counted, dose_text, duration, number, p_text, percent, with_interval

__all__ = [
    "MEASURE_TEXTS",
    "TextTable",
    "counted",
    "dose_text",
    "duration",
    "epochs_table",
    "headline",
    "law_text",
    "number",
    "p_text",
    "percent",
    "size_lines",
    "sizes_table",
    "summary_tables",
    "train_cells",
    "train_warnings",
    "trains_table",
    "verdict",
    "with_interval",
]
