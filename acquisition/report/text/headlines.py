"""The few lines that open every account of a session."""

from acquisition.report.text.dc import dc_lines
from acquisition.report.text.dose import dose_text
from acquisition.report.text.finding import finding
from acquisition.report.text.groups import group_lines
from acquisition.report.text.steps import steps_of
from protocols.history import Row

_SELF_TEST_FIGURES = ("offset_ua", "gain", "polarity", "period_ratio", "phase_us", "sync_lag_ms")


def headline(results: Row) -> list[tuple[str, str]]:
    status = results["status"] + (f". {results['reason']}" if results["reason"] else "")
    lines = [("Finding", finding(results)), ("Status", status)]
    calibration = results["calibration"]
    if calibration.get("intensity_ua") is not None:
        how = (
            f"calibrated at {calibration['site']}, w = {calibration['w']:.2f}"
            if "site" in calibration
            else "not calibrated in this session"
        )
        if source := results.get("handed_on", {}).get("intensity_ua") if "step" in results else None:
            how = f"from step {source['step']}"
        lines.append(("Intensity", f"{calibration['intensity_ua']:.4g} µA ({how})"))
    if seizures := results.get("after_discharges"):
        lines.append(
            (
                "Seizure",
                "; ".join(f"after-discharge at {each['site']} after train {each['number']}" for each in seizures),
            )
        )
    if trim := results.get("trim"):
        lines.append(("Trim", f"trim_ua = {trim['trim_ua']:z.4f}"))
    lines += [(f"Step {step['step']}", f"{step['protocol']}. {finding(step)}") for step in steps_of(results)]
    if test := results.get("self_test"):
        figures = ", ".join(f"{key} {test[key]:.4g}" for key in _SELF_TEST_FIGURES if key in test)
        lines.append(("Self-test", f"{'passed' if test['passed'] else 'FAILED'}: {figures}"))
        lines += [("Sync", test["sync"])] if "sync" in test else []
        lines += [("Rig file", f"under [amplifier], write\n{test['rig_lines']}")] if test.get("rig_lines") else []
    return [*lines, *group_lines(results), *dc_lines(results), ("Dose", dose_text(results["dose"]))]
