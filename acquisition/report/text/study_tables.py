"""A study's result as tables."""

from acquisition.support.words import TextTable, number, p_text, with_interval
from protocols.history import Row

MEASURE_NAMES = {
    "nnei": "NNEI",
    "response_size": "Response size",
    "background_size": "Background size",
    "duration_ratio": "Duration ratio",
    "energy_ratio": "Energy ratio",
    "spikes_per_min": "Spikes/min",
    "rms": "RMS",
}


def measure_label(measure: str, measurement: Row) -> str:
    has_unit = measure.endswith("_size") or measure == "rms"
    return MEASURE_NAMES[measure] + f" ({measurement['unit']})" * has_unit


def value_text(value: float | None, sign: str = "") -> str:
    """Three decimals for a ratio, and fewer as the value grows. A size in volts is tiny."""
    if value is None or 0 < abs(value) < 1e-3:
        return number(value, f"{sign}.2g")
    return number(value, f"{sign}z.{3 if abs(value) < 1 else 2 if abs(value) < 10 else 1}f")


def interval_text(interval: list[float]) -> str:
    return " to ".join(value_text(end, "+") for end in interval)


def groups_table(result: Row) -> TextTable:
    rows = [
        [
            row["group"] or "no group",
            str(row["nnei"]["subjects"]),
            with_interval(row["nnei"]["mean"], row["nnei"]["ci95"]),
        ]
        for row in result["groups"]
    ]
    is_treated = any(each["kind"] in ("mark", "probes", "treated") for each in result["measurements"])
    has_nnei = any(row["nnei"]["subjects"] for row in result["groups"])
    return TextTable(
        "NNEI of each group" + ", before the treatment" * is_treated,
        ["Group", "Animals", "Mean (95 %)"],
        rows if has_nnei else [],
    )


def left_out_table(result: Row) -> TextTable:
    rows = [[row["animal"], row["group"], "Excluded: " * row["excluded"] + row["reason"]] for row in result["left_out"]]
    return TextTable("Animals that are left out", ["Animal", "Group", "Reason"], rows)


def sessions_table(result: Row) -> TextTable:
    rows = [
        [row["animal"], row["session"], row["status"], "yes" if row["counted"] else "no", " ".join(row["notes"])]
        for row in result["sessions"]
    ]
    return TextTable("Sessions", ["Animal", "Session", "Status", "Counts", "Notes"], rows)


def rows_of(result: Row, table: str, measurement: Row) -> list[Row]:
    return [row for row in result[table] if row["measurement"] == measurement["measurement"]]


def comparison_tables(result: Row, measurement: Row) -> list[TextTable]:
    between, within = [], []
    for row in rows_of(result, "comparisons", measurement):
        name = measure_label(row["measure"].removesuffix("_change"), measurement)
        interval = f" ({interval_text(row['difference_ci95'])})" if row["difference_ci95"] else ""
        difference = value_text(row["difference"], "+") + interval
        verdict = row["verdict"] + " (main)" * row["main"]
        tests = [p_text(row["p_value"]), p_text(row["p_holm"]), verdict]
        if row["between"] == "periods":
            within.append([name, row["arm"], " → ".join(row["periods"]), str(row["first_animals"]), difference, *tests])
            continue
        name += "" if row["periods"] == ["initial"] else f", {' → '.join(row['periods'])}"
        sides = [f"{row[side]}\N{NO-BREAK SPACE}({row[f'{side}_animals']})" for side in ("second", "first")]
        between.append([name, *sides, difference, with_interval(row["effect"], row["effect_ci95"]), *tests])
    heads = ["p", "Corrected p", "Verdict"]
    sizes = ["Difference (95 %)", "Rank effect (95 %)"]
    return [
        TextTable("Between groups", ["Measure", "Of (animals)", "Against", *sizes, *heads], between),
        TextTable("Within animals", ["Measure", "Group", "Periods", "Animals", "Change (95 %)", *heads], within),
    ]


def animals_table(result: Row, measurement: Row) -> TextTable:
    measures, is_evoked = measurement["measures"], "nnei" in measurement["measures"]
    rows = [
        [row["animal"], row["arm"], row["period"], str(row["count"])]
        + [number(row["intensity_ua"], ".3g")] * is_evoked
        + [value_text(row[measure]) for measure in measures]
        for row in rows_of(result, "animals", measurement)
    ]
    heads = ["Animal", "Group", "Period", *(["Trains", "µA"] if is_evoked else ["Windows"])]
    return TextTable("Each animal", heads + [measure_label(measure, measurement) for measure in measures], rows)
