"""``analyze synchrony``, and its results on the terminal."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from rich.console import Console

from acquisition.cli.printing import print_table
from acquisition.offline.batch import Analysis
from acquisition.offline.synchrony import SynchronyOptions, analyze_synchrony, window_rows
from acquisition.readers.recording import Recording
from acquisition.support.words import TextTable, number, p_text
from protocols.feed import Trace
from protocols.history import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def synchrony_analysis(options: SynchronyOptions) -> Analysis:
    return Analysis(partial(analyze_synchrony, options), window_rows, partial(_draw, options))


def _draw(options: SynchronyOptions, recording: Recording, traces: Sequence[Trace], result: Row) -> "Figure":
    from acquisition.offline.synchrony_figure import synchrony_figure

    return synchrony_figure(options, recording, traces, result)


def show(out: Console, result: Row) -> None:
    first, second = result["channels"]
    valued = sum(row["sum"] is not None for row in result["windows"])
    out.print(f"\n{result['file']}: {first} and {second}, {result['mode']}", style="bold")
    out.print(f"Windows  {valued} with a value, of {len(result['windows'])}; {result['window_s']:g} s each")
    if valued:
        lag_ms = 1000 * result["peak_lag_s"]
        order = f": {second} follows" if lag_ms > 0 else f": {first} follows" if lag_ms < 0 else ""
        out.print(f"Peak     {result['peak']:+.3g} at {lag_ms:.4g} ms{order}")
        out.print(f"Sum      {result['mean_sum']:.4g} on average; by chance {number(result['chance_sum'], '.4g')}")
    if result["share_above_chance"] is not None:
        out.print(f"Above chance in {100 * result['share_above_chance']:.0f} % of windows; unrelated channels give 5 %")
    for table in (_periods(result), _cells(result)):
        if table.rows:
            print_table(out, table)


def _periods(result: Row) -> TextTable:
    rows = [
        [name, str(row["windows"]), f"{row['mean_sum']:.4g}", number(row["chance_sum"], ".4g"), p_text(row["p_value"])]
        for name, row in result["periods"].items()
    ]
    return TextTable("Around the stimulation", ["Period", "Windows", "Mean sum", "By chance", "p against before"], rows)


def _cells(result: Row) -> TextTable:
    rows = [
        [
            cell["channel"],
            str(cell["spikes"]),
            number(cell["height_mv"], ".3g"),
            number(cell["half_width_ms"], ".2f"),
            str(len(cell["blocks"])),
            number(max((block["duration_s"] for block in cell["blocks"]), default=None), ".3g"),
        ]
        for cell in result["cells"]
    ]
    return TextTable("Cells", ["Channel", "Spikes", "Height mV", "Half-width ms", "Blocks", "Longest s"], rows)
