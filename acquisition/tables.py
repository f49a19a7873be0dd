"""Results as lines and tables of plain text, worded once for the terminal and the report."""

from dataclasses import dataclass

from analysis.significance import P_THRESHOLD
from drivers.units import voltage_unit
from protocols.history import Row

MEASURE_TEXTS = {
    "duration_ratio": ("Duration ratio", ".3f"),
    "energy_ratio": ("Energy ratio", ".3f"),
    "spikes_per_min": ("Spikes/min", ".1f"),
    "rms": ("RMS", ".3g"),
}
_SELF_TEST_FIGURES = ("offset_ua", "gain", "polarity", "period_ratio", "phase_us", "sync_lag_ms")


@dataclass(frozen=True)
class TextTable:
    title: str
    heads: list[str]
    rows: list[list[str]]


def number(value: float | None, style: str = "z.2f") -> str:
    return "–" if value is None else format(value, style)


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}" + "s" * (count != 1)


def p_text(p_value: float | None) -> str:
    return "<0.0001" if p_value is not None and p_value < 1e-4 else number(p_value, ".2g")


def duration(seconds: float) -> str:
    hours, rest = divmod(round(seconds), 3600)
    return f"{hours}:{rest // 60:02}:{rest % 60:02}"


def with_interval(value: float | None, interval: list[float] | None) -> str:
    return number(value) + (f" ({interval[0]:z.2f} to {interval[1]:z.2f})" if interval else "")


def verdict(row: Row) -> str:
    if not row["judged"]:
        return "not judged"
    if row["responds"]:
        return "responds"
    # Measuring at the threshold, w falls on either side of it, though the response is plain to the test.
    return "weak" if row["p_value"] is not None and row["p_value"] < P_THRESHOLD else "no response"


def dose_text(dose: Row) -> str:
    trains, epochs = dose["trains"], dose["dc_epochs"]
    parts = [f"{counted(dose['pulses'], 'pulse')} in {counted(trains, 'train')}"] if trains else []
    parts += [f"{dose['dc_s']:.4g} s of direct current in {counted(epochs, 'epoch')}"] if epochs else []
    if not parts:
        return "none"
    return f"{' and '.join(parts)}, up to {dose['max_current_ua']:.4g} µA, {dose['charge_uc']:.4g} µC in all"


def headline(results: Row) -> list[tuple[str, str]]:
    lines = [("Status", results["status"] + (f". {results['reason']}" if results["reason"] else ""))]
    calibration, nnei = results["calibration"], results["nnei"]
    if calibration.get("intensity_ua") is not None:
        how = (
            f"calibrated at {calibration['site']}, w = {calibration['w']:.2f}" if "site" in calibration else "as given"
        )
        lines.append(("Intensity", f"{calibration['intensity_ua']:.4g} µA ({how})"))
    if nnei.get("trains"):
        value = with_interval(nnei["mean"], nnei["ci95"])
        lines.append(
            (
                "NNEI",
                f"{value} over {counted(nnei['trains'], 'train')}; no response would give {number(nnei['ceiling'])}",
            )
        )
    if trim := results.get("trim"):
        lines.append(("Trim", f"trim_ua = {trim['trim_ua']:z.4f} (standard error {trim['error_ua']:.1g} µA)"))
    if test := results.get("self_test"):
        figures = ", ".join(f"{key} {test[key]:.4g}" for key in _SELF_TEST_FIGURES if key in test)
        lines.append(("Self-test", f"{'passed' if test['passed'] else 'FAILED'}: {figures}"))
        lines += [("Sync", test["sync"])] if "sync" in test else []
        lines += [("Rig file", f"under [amplifier], write\n{test['rig_lines']}")] if test.get("rig_lines") else []
    return [*lines, *_dc_lines(results), ("Dose", dose_text(results["dose"]))]


def percent(change: float | None) -> str:
    return "–" if change is None else f"{change:+z.0f} %"


def law_text(law: Row | None) -> str:
    if law is None:
        return "too few to fit"
    return f"gamma with shape {law['shape']:.3g} and scale {law['scale_s']:.3g} s, from {law['count']}"


def _conditions(results: Row) -> dict[str, Row]:
    """Only a DC protocol has them. A plan of one's own may report anything under that name."""
    return results["conditions"] if "condition_tests" in results and results["protocol"].startswith("dc-") else {}


def _dc_lines(results: Row) -> list[tuple[str, str]]:
    lines = []
    for name, each in _conditions(results).items():
        text = f"discharges fill {number(each['duration_ratio'])} of the time" if each["windows"] else "no window"
        if each["against"]:
            text += f", {percent(each['change_percent'])} against {each['against']} (p {p_text(each['p_value'])})"
        lines.append((name.capitalize(), text))
    for field in results["fields"] if results["dose"]["dc_epochs"] else []:
        text = f"{field['current_density_a_per_m2']:.3g} A/m² at each contact of {field['site']}"
        midpoint = field["midpoint_v_per_m"]
        lines.append(("Field", text + (f", {midpoint:.3g} V/m between them" if midpoint else "")))
    return lines


def _dc_tables(results: Row) -> list[TextTable]:
    if not (conditions := _conditions(results)):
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
            *(with_interval(test["effect"], test["effect_ci95"]), p_text(test["p_value"]), p_text(test["p_holm"])),
        ]
        for test in results["condition_tests"]
        if test["measure"] == "duration_ratio"
    ]
    heads = [name + (f" {unit}" if key == "rms" and unit else "") for key, (name, _) in MEASURE_TEXTS.items()]
    return [
        TextTable("Discharges, as means of windows", ["Condition", "Windows", *heads], means),
        TextTable(
            "Mann-Whitney tests of the duration ratio",
            ["First", "Second", "Change", "Effect (95 %)", "p", "Holm's p"],
            tests,
        ),
    ]


def epochs_table(results: Row) -> TextTable:
    rows = [
        [
            *(str(row["epoch"]), f"{row['start_s']:.1f}", row["condition"], f"{row['current_ua']:+.4g}"),
            *(f"{row['duration_s']:.4g}", row["outcome"], number(row["recovery_s"], ".1f")),
            *(number(row["duration_ratio"]), number(row["spikes"], "d")),
        ]
        for row in (results["epochs"] if _conditions(results) else [])
    ]
    heads = ["#", "Start s", "Condition", "µA", "s", "Outcome", "Recovery s", "Duration ratio", "Spikes"]
    return TextTable("Epochs, and the window after each", heads, rows)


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


def summary_tables(results: Row) -> list[TextTable]:
    def nnei_cells(group: Row) -> list[str]:
        return [with_interval(group["mean"], group["ci95"]), str(group["trains"]), str(group["responding"])]

    heads = ["NNEI (95 %)", "Trains", "Responding"]
    tables = [
        TextTable(
            "Sites, the most excitable first",
            ["Rank", "Site", *heads],
            [[str(site["rank"]), site["site"], *nnei_cells(site)] for site in results.get("sites", [])],
        ),
        TextTable(
            f"Around the mark {results.get('compared_mark', {}).get('text')!r}",
            ["Period", *heads],
            [[name, *nnei_cells(period)] for name, period in results.get("periods", {}).items()],
        ),
        TextTable(
            "Mann-Whitney tests, with Holm's correction",
            ["First", "Second", "Effect", "p"],
            [
                [test["first"], test["second"], f"{test['effect']:+.2f}", p_text(test["p_value"])]
                for test in results.get("comparisons", [])
            ],
        ),
        TextTable(
            "Curve",
            ["Hz", "µA", "w", *heads],
            [
                [
                    f"{point['frequency_hz']:g}",
                    f"{point['intensity_ua']:.4g}",
                    number(point["w"]),
                    *nnei_cells(point),
                ]
                for point in results.get("curve", [])
            ],
        ),
    ]
    return [table for table in (*tables, *_dc_tables(results)) if table.rows]
