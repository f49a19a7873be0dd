"""A row for each train."""

from acquisition.support.words import TextTable, number, p_text, with_interval
from analysis.significance import P_THRESHOLD
from protocols.history import Row


def verdict(row: Row) -> str:
    if not row["judged"]:
        return "not judged"
    if row["responds"]:
        return "responds"
    # Measuring at the threshold, w falls on either side of it, though the response is plain to the test.
    return "weak" if row["p_value"] is not None and row["p_value"] < P_THRESHOLD else "no response"


def train_line(row: Row) -> str:
    """Where there is no room for a table."""
    cells = train_cells(row)
    figures = f", w {cells['w']}, NNEI {number(row['nnei'])}" if row["judged"] else ""
    return f"{row['site']} {cells['µA']} µA: {cells['Verdict']}{figures}"


def train_cells(row: Row) -> dict[str, str]:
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
            "Verdict": verdict(row),
        }
    )


def trains_table(rows: list[Row]) -> TextTable:
    cells = [{"#": str(place)} | train_cells(row) for place, row in enumerate(rows, 1)]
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
