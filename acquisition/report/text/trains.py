"""A row for each train."""

import math
from collections.abc import Iterable
from itertools import islice
from statistics import median

from acquisition.support.words import TextTable, number, p_text, with_interval
from analysis.significance import P_THRESHOLD
from protocols.history import Row

OTHER_FREQUENCY = 1.25  # more than a dial wanders
_LEAST_USUAL, _MOST_USUAL = 2, 10
_FADING_FACTOR = 1.5
# By whether the response has shrunk and the background has grown: for a train with nothing locked, and a weak one.
_FADED = {
    (False, False): ("no response", "weak"),
    (True, False): ("response gone", "weak, shrunk"),
    (False, True): ("response drowned", "weak, drowned"),
    (True, True): ("shrunk, drowned", "shrunk, drowned"),
}


def verdict(row: Row, earlier: Iterable[Row] = ()) -> str:
    """Given the session's ``earlier`` rows, it tells why a site that used to respond no longer does."""
    if not row["judged"]:
        return "not judged"
    if row["responds"]:
        return "responds"
    # Measuring at the threshold, w falls on either side of it, though the response is plain to the test.
    is_weak = row["p_value"] is not None and row["p_value"] < P_THRESHOLD
    return _FADED[_fading(row, earlier)][is_weak]


def verdicts(rows: Iterable[Row]) -> list[str]:
    """Of a session's trains, each in the light of those before it."""
    usual: dict[object, list[Row]] = {}
    found = []
    for row in rows:
        alike = usual.setdefault(_setting(row), [])
        found.append(verdict(row, alike))
        if row["responds"] and len(alike) < _MOST_USUAL:
            alike.append(row)
    return found


def _setting(row: Row) -> tuple[object, ...] | None:
    """Trains of one setting have sizes that can be compared. A train from a bare recording has none."""
    if "site" not in row or row.get("response_size") is None or not row.get("background_size"):
        return None
    return row["site"], row["intensity_ua"], round(row["frequency_hz"] or 0), row["size_unit"]


def _fading(row: Row, earlier: Iterable[Row]) -> tuple[bool, bool]:
    """Whether the response has shrunk, and whether the background has grown, since the first trains that responded."""
    if (setting := _setting(row)) is None or row["stage"] != "measure":
        return False, False
    usual = list(islice((each for each in earlier if each["responds"] and _setting(each) == setting), _MOST_USUAL))
    if len(usual) < _LEAST_USUAL:
        return False, False
    response, background = (median(each[key] for each in usual) for key in ("response_size", "background_size"))
    # Averaging leaves this much background in the response, so a loss no larger than it shows nothing.
    left_over = row["background_size"] / math.sqrt(row["pulses"])
    has_shrunk = row["response_size"] < min(response / _FADING_FACTOR, response - left_over)
    return has_shrunk, row["background_size"] > _FADING_FACTOR * background


def train_line(row: Row, earlier: Iterable[Row] = ()) -> str:
    """Where there is no room for a table."""
    cells = train_cells(row, earlier)
    figures = f", w {cells['w']}, NNEI {number(row['nnei'])}" if row["judged"] else ""
    return f"{row['site']} {cells['µA']} µA: {cells['Verdict']}{figures}"


def train_cells(row: Row, earlier: Iterable[Row] = ()) -> dict[str, str]:
    session = {"Site": row["site"], "Stage": row["stage"], "µA": f"{row['intensity_ua']:.4g}"} if "site" in row else {}
    return (
        {"Start s": f"{row['start_s']:.1f}"}
        | session
        | {
            "Pulses": str(row["pulses"]),
            "Hz": number(row["frequency_hz"], ".3g"),
            "w": number(row["w"]),
            "Raw w": number(row["w_raw"]),
            "p": p_text(row["p_value"]),
            "NNEI (95 %)": with_interval(row["nnei"], row["nnei_ci95"]),
            "Verdict": verdict(row, earlier),
        }
    )


def trains_table(rows: list[Row]) -> TextTable:
    judged = enumerate(zip(rows, verdicts(rows), strict=True), 1)
    cells = [{"#": str(place)} | train_cells(row) | {"Verdict": text} for place, (row, text) in judged]
    return TextTable("Trains", list(cells[0]) if cells else [], [list(each.values()) for each in cells])


def size_text(value: float | None) -> str:
    """Three figures, and no power of ten in thousands of µV."""
    return number(value, "z.0f" if value and 100 <= abs(value) < 1e7 else "z.3g")


def size_cells(row: Row) -> dict[str, str]:
    return {
        "Response": size_text(row["response_size"]),
        "Background": size_text(row["background_size"]),
        "Peak": size_text(row["peak"]),
        "Latency ms": number(row["peak_latency_ms"], ".1f"),
        "Slope per ms": size_text(row["slope_per_ms"]),
        "Unit": row["size_unit"] or "–",
    }


def sizes_table(rows: list[Row]) -> TextTable:
    """Numbered as in the table of trains, without those that have no sizes."""
    sized = [(place, row) for place, row in enumerate(rows, 1) if row["response_size"] is not None]
    cells = [{"#": str(place)} | size_cells(row) for place, row in sized]
    return TextTable("Sizes", list(cells[0]) if cells else [], [list(each.values()) for each in cells])


def size_lines(row: Row) -> list[str]:
    """To stand beside a plot of the responses."""
    cells, unit = size_cells(row), f" {row['size_unit']}" if row["size_unit"] else ""
    slope = f", {cells['Slope per ms']}{unit}/ms" if row["slope_per_ms"] is not None else ""
    peak = f"Peak {cells['Peak']}{unit} at {cells['Latency ms']} ms{slope}"
    sizes = f"Response {cells['Response']}, background {cells['Background']}{unit}"
    return [text for text, key in ((peak, "peak"), (sizes, "response_size")) if row[key] is not None]


def train_warnings(rows: list[Row]) -> list[str]:
    """Each once, with the trains that it concerns."""
    places: dict[str, list[str]] = {}
    for place, row in enumerate(rows, 1):
        for text in row["warnings"]:
            places.setdefault(text, []).append(str(place))
    return [
        f"{'Train ' + ', '.join(found) if len(found) <= 8 else f'{len(found)} trains'}: {text}"
        for text, found in places.items()
    ]
