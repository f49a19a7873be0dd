"""The results of direct current."""

from acquisition.support.words import TextTable, number, p_clause, p_text, percent, with_interval
from drivers.units import voltage_unit
from protocols.history import Row

MEASURE_TEXTS = {
    "duration_ratio": ("Duration ratio", ".3f"),
    "energy_ratio": ("Energy ratio", ".3f"),
    "spikes_per_min": ("Spikes/min", ".1f"),
    "rms": ("RMS", ".3g"),
}


def is_mostly_blind(window: Row) -> bool:
    """For a row of a time course. A scrap of signal beside an epoch gives a ratio that means little."""
    return bool(window["usable_s"] < (window["end_s"] - window["start_s"]) / 2)


def law_text(law: Row | None) -> str:
    if law is None:
        return "too few to fit"
    return f"gamma with shape {law['shape']:.3g} and scale {law['scale_s']:.3g} s, from {law['count']}"


def conditions_of(results: Row) -> dict[str, Row]:
    """Only a DC protocol has them. A plan of one's own may report anything under that name."""
    return results["conditions"] if "condition_tests" in results and results["protocol"].startswith("dc-") else {}


def dc_lines(results: Row) -> list[tuple[str, str]]:
    lines = []
    for name, each in conditions_of(results).items():
        text = f"discharges fill {number(each['duration_ratio'])} of the time" if each["windows"] else "no window"
        if each["against"]:
            text += f", {percent(each['change_percent'])} against {each['against']} ({_uncorrected(each)})"
        if each["against"] == "sham" and (beside := each.get("against_baseline")):
            text += f"; {percent(beside['change_percent'])} against baseline ({_uncorrected(beside)})"
        lines.append((name.capitalize(), text))
    for field in results["fields"] if results["dose"]["dc_epochs"] else []:
        text = f"{field['current_density_a_per_m2']:.3g} A/m² at each contact of {field['site']}"
        midpoint = field["midpoint_v_per_m"]
        lines.append(("Field", text + (f", {midpoint:.3g} V/m between them" if midpoint else "")))
    return lines


def _uncorrected(test: Row) -> str:
    return f"uncorrected {p_clause(test['p_value'])}"


def dc_tables(results: Row) -> list[TextTable]:
    if not (conditions := conditions_of(results)):
        return []
    unit = results["discharges"]["rms_unit"] or ""
    unit = voltage_unit(unit) or unit
    means = [
        [name, str(each["windows"]), *(number(each[key], style) for key, (_, style) in MEASURE_TEXTS.items())]
        for name, each in conditions.items()
    ]
    tests = [
        [
            *(test["first"], test["second"], percent(test["change_percent"])),
            *(share_higher(test), p_text(test["p_value"]), p_text(test["p_holm"])),
        ]
        for test in results["condition_tests"]
        if test["measure"] == "duration_ratio"
    ]
    heads = [name + (f" {unit}" if key == "rms" and unit else "") for key, (name, _) in MEASURE_TEXTS.items()]
    return [
        TextTable("Discharges, as means of windows", ["Condition", "Windows", *heads], means),
        TextTable(
            "Mann-Whitney tests of the duration ratio",
            ["Of", "Against", "Change", "Chance that a window is higher (95 %)", "p", "Holm's p"],
            tests,
        ),
    ]


def share_higher(test: Row) -> str:
    """The rank effect, which runs from -1 to 1, as the share of all pairs of windows in which the first is higher."""
    return with_interval((test["effect"] + 1) / 2, [(bound + 1) / 2 for bound in test["effect_ci95"]])


def epochs_table(results: Row) -> TextTable:
    rows = [
        [
            *(str(row["epoch"]), f"{row['start_s']:.1f}", row["condition"], f"{row['current_ua']:+.4g}"),
            *(f"{row['duration_s']:.4g}", row["outcome"], number(row["recovery_s"], ".1f")),
            *(number(row["duration_ratio"]), number(row["spikes"], "d")),
        ]
        for row in (results["epochs"] if conditions_of(results) else [])
    ]
    heads = ["#", "Start s", "Condition", "µA", "s", "Outcome", "Recovery s", "Duration ratio", "Spikes"]
    return TextTable("Epochs, and the window after each", heads, rows)
