"""What a session found, in a sentence or two. The window, the terminal and the report all lead with it."""

import math

from acquisition.report.text.dc import conditions_of
from acquisition.report.text.groups import comparisons_of, rows_of_periods
from acquisition.report.text.steps import probes_of, steps_of
from acquisition.report.text.trains import OTHER_FREQUENCY
from acquisition.support.words import counted, joined, number, p_clause, short, with_interval
from analysis.significance import P_THRESHOLD
from protocols.history import Row
from protocols.plans.groups import LEVEL, pooled_p_value
from protocols.plans.probing import measured_rows, nnei_of

_CLEAR_ERRORS = 3.0  # standard errors by which a trim, and the tail without it, must differ from zero
_FEW_TRAINS = 3
_FEW_WINDOWS = 4  # in each of two groups, below which no ordering is rare enough to count
_MOST_SITES = 3
_MOST_UNJUDGED = 0.1  # a larger share of the trains belongs in the finding, not only in a warning
_ENDINGS = {"stopped": "Stopped early", "aborted": "Aborted", "failed": "Failed"}


def finding(results: Row) -> str:
    """A change is claimed only where the session's own test, corrected for the number of tests, finds one."""
    seizures = len(results.get("after_discharges", []))
    measuring = [row["judged"] for row in results.get("trains", []) if row["stage"] == "measure"]
    unjudged = measuring.count(False)
    doubt = f" Of {counted(len(measuring), 'measuring train')}, {unjudged} could not be judged."
    text = _outcome(results) + doubt * (unjudged > _MOST_UNJUDGED * len(measuring))
    return text + f" The session had {counted(seizures, 'after-discharge')}." * bool(seizures)


def _outcome(results: Row) -> str:
    status = results["status"]
    if status == "no_response" and (steps := steps_of(results)):
        last, earlier = steps[-1], _sequence(results, steps[:-1])
        return f"The sequence ended at step {last['step']}. {_no_response(last)} {earlier or ''}".strip()
    if status == "no_response":
        return _no_response(results)
    found = _own_finding(results)
    if status == "completed" or results.get("self_test"):
        return found or _counts(results)
    ending = _ENDINGS.get(status, status.capitalize())
    if found:
        return f"{ending}, so this is from part of the protocol. {found}"
    return f"{ending}, with no result." + _first_sentence(results["reason"] or "") * (status == "failed")


def _first_sentence(text: str) -> str:
    return f" {text.split('. ', maxsplit=1)[0].rstrip('.')}." if text else ""


def _own_finding(results: Row) -> str | None:
    if steps := steps_of(results):
        return _sequence(results, steps)
    if test := results.get("self_test"):
        return _self_test(test, results["reason"])
    if conditions_of(results):
        return _direct_current(results)
    if results.get("trim"):
        return _trim(results)
    if results["protocol"] == "record":
        return _record(results)
    if not (rows := measured_rows(results["trains"])):
        return _intensity(results["calibration"])
    if results.get("sites"):
        return _sites(results)
    if not any(row["responds"] for row in results["trains"]) and pooled_p_value(rows) >= P_THRESHOLD:
        return (
            f"Nothing responded in {counted(len(rows), 'measuring train')}, so NNEI says nothing of excitability. "
            "Check the leads and the intensity."
        )
    if len(results.get("curve", [])) > 1:
        return _curve(results["curve"])
    if sum(period["mean"] is not None for period in results.get("periods", {}).values()) > 1:
        return _periods(results)
    rates_hz = [row["frequency_hz"] for row in rows]
    settings = {(row["site"], row["intensity_ua"], row["pulses"]) for row in rows}
    if len(settings) > 1 or max(rates_hz) > OTHER_FREQUENCY * min(rates_hz):
        return None  # a mean of unlike trains would mean nothing
    # The ramp may have responded, and the lead have broken since.
    is_silent = not any(row["responds"] for row in rows) and pooled_p_value(rows) >= P_THRESHOLD
    doubt = " Nothing responded in these trains, which a broken lead would also explain." * is_silent
    return _nnei(rows) + doubt + " No periods were compared." * (results["protocol"] == "nnei-monitor")


def _sequence(results: Row, steps: list[Row]) -> str | None:
    """The comparison of its probes, or else what the last step with a result found."""
    if probes_of(results):
        return _probes(results)
    told = [step for step in steps if step["protocol"] != "record"] or steps
    for step in reversed(told):
        if found := _own_finding(step):
            trim = step["handed_on"].get("trim_ua")
            return f"Step {step['step']}: {found}" + (f" The trim used was {trim['value']:z.4f} µA." if trim else "")
    return None


def _probes(results: Row) -> str:
    probes, steps = probes_of(results), {f"step {step['step']}": step for step in steps_of(results)}
    first = next(iter(probes))
    tests = [test for test in comparisons_of(results) if test["first"] == first]
    # The earliest probe that differs, or else the one that comes nearest to it.
    test = min(tests, key=lambda test: test["nnei_p_value"] if test["nnei_p_value"] >= LEVEL else 0)
    second, p_value = test["second"], test["nnei_p_value"]
    before, after = (measured_rows(steps[name]["trains"]) for name in (first, second))
    if all(pooled_p_value(rows) >= P_THRESHOLD for rows in (before, after)):
        return "Neither probe drew a response, so NNEI says nothing. Check the leads and the intensity."
    between = list(steps.values())[steps[first]["step"] : steps[second]["step"] - 1]
    has_dc = any(step["dose"]["dc_epochs"] for step in between)
    when = "after the direct current" if has_dc else "between the probes"
    means = joined(f"{number(probes[name]['mean'])} in {name}" for name in (first, second))
    figures = f"{means}, both at {before[0]['intensity_ua']:.4g} µA"
    if p_value < LEVEL:
        way, cause = "rose" if probes[second]["mean"] > probes[first]["mean"] else "fell", _sizes(test)
        if pooled_p_value(after) >= P_THRESHOLD and test["moved"] not in ("background", "both"):
            cause = " Nothing responded then, which a broken lead would also explain."
        return f"NNEI {way} {when}: {figures} ({p_clause(p_value)}).{cause} Time alone could do the same."
    if min(len(before), len(after)) < _FEW_TRAINS:
        return f"NNEI was {figures}. The trains are too few to tell whether it changed."
    return f"NNEI did not clearly change {when}: {figures} ({p_clause(p_value)}).{_sizes(test)}"


def _counts(results: Row) -> str:
    """For a plan of one's own, whose question is not known here."""
    trains, epochs = results["trains"], results["dose"]["dc_epochs"]
    parts = []
    if trains:
        responding, unjudged = sum(row["responds"] for row in trains), sum(not row["judged"] for row in trains)
        doubt = f", and {unjudged} could not be judged" * bool(unjudged)
        parts.append(f"{responding} of {counted(len(trains), 'train')} drew a response{doubt}.")
    if epochs:
        parts.append(f"Direct current was given in {counted(epochs, 'epoch')}, and its effect was not tested.")
    return " ".join(parts) or "The protocol ran to its end, and measured no response."


def _no_response(results: Row) -> str:
    top_ua = max((row["intensity_ua"] for row in results["trains"]), default=None)
    reach = "" if top_ua is None else f" up to {top_ua:.4g} µA"
    return f"No response was confirmed{reach}, so no intensity was found."


def _record(results: Row) -> str:
    breaks = counted(len(results["gaps"]), "break") if results["gaps"] else "no break"
    marks = counted(len(results["marks"]), "mark") if results["marks"] else "no mark"
    return f"No stimulus was given. The recording has {breaks} and {marks}."


def _self_test(test: Row, reason: str | None) -> str:
    if not test["passed"]:
        return "The self-test FAILED." + _first_sentence((reason or "").removeprefix("The self-test failed. "))
    gain = f"the current was {test['gain']:.2f} times that asked for, and " if "gain" in test else ""
    return f"The self-test passed: {gain}the standing current was {test['offset_ua']:z.4f} µA."


def _intensity(calibration: Row) -> str | None:
    if "site" not in calibration or calibration["intensity_ua"] is None:
        return None
    return (
        f"The lowest intensity with a confirmed response is {calibration['intensity_ua']:.4g} µA, "
        f"at {short(calibration['site'])} (w = {calibration['w']:.2f})."
    )


def _nnei(rows: list[Row]) -> str:
    nnei = nnei_of(rows)
    interval = " (95 % interval {:z.2f} to {:z.2f})".format(*nnei["ci95"]) if nnei["ci95"] else ""
    return (
        f"NNEI is {number(nnei['mean'])}{interval} at {rows[0]['intensity_ua']:.4g} µA, from "
        f"{counted(len(rows), 'train')}. No response would give {number(nnei['ceiling'])}."
    )


def _trim(results: Row) -> str:
    trim = results["trim"]
    value = f"{trim['trim_ua']:z.4f} µA (standard error {trim['error_ua']:.1g})"
    if abs(trim["trim_ua"]) < _CLEAR_ERRORS * trim["error_ua"]:
        return f"No trim is needed: the pulse balances at {value}, which cannot be told from zero."
    untrimmed = [row for row in results["trains"] if row["trim_ua"] == 0 and row["tail"] is not None]
    if not untrimmed:
        return f"The pulse balances at a trim of {value}."
    row = untrimmed[-1]
    if abs(row["tail"]) < _CLEAR_ERRORS * math.hypot(row["tail_error"], row.get("tail_bias") or 0.0):
        return f"The pulse balances at a trim of {value}. It matters little: without it there is no clear tail."
    return f"The pulse balances at a trim of {value}. It matters: without it each pulse leaves a clear tail."


def _periods(results: Row) -> str:
    periods = {name: period for name, period in results["periods"].items() if period["mean"] is not None}
    first, mark = next(iter(periods)), short(results["compared_mark"]["text"])
    means = joined(f"{number(period['mean'])} {name}" for name, period in periods.items())
    tests = [test for test in comparisons_of(results) if test["first"] == first]
    if not tests:
        return f"Around “{mark}”, NNEI was {means}."
    # The earliest period that differs, or else the one that comes nearest to it.
    test = min(tests, key=lambda test: test["nnei_p_value"] if test["nnei_p_value"] >= LEVEL else 0)
    later, p_value = periods[test["second"]], test["nnei_p_value"]
    tested = f"{test['second']} against {first}, {p_clause(p_value)}"
    if p_value < LEVEL:
        way = "rose" if later["mean"] > periods[first]["mean"] else "fell"
        rows = rows_of_periods(measured_rows(results["trains"]), results["compared_mark"])[test["second"]]
        cause = _sizes(test)
        if pooled_p_value(rows) >= P_THRESHOLD and test["moved"] not in ("background", "both"):
            cause = " Nothing responded then, which a broken lead would also explain."
        return f"NNEI {way} after “{mark}”: {means} ({tested}).{cause}"
    if min(periods[first]["trains"], later["trains"]) < _FEW_TRAINS:
        return f"Around “{mark}”, NNEI was {means}. The trains are too few to tell whether it changed."
    return f"NNEI did not clearly change after “{mark}”: {means} ({tested}).{_sizes(test)}"


def _sizes(test: Row) -> str:
    """Which of NNEI's two terms clearly moved. Sessions of the first release have neither."""
    moved = [
        f"the {name} {'grew' if ratio is None or ratio > 1 else 'shrank'}" + (f" (× {ratio:.2f})" if ratio else "")
        for name in ("response", "background")
        if test["moved"] in (name, "both")
        for ratio in [test[f"{name}_ratio"]]
    ]
    return f" T{joined(moved)[1:]}." if moved else ""


def _sites(results: Row) -> str:
    ranked = [site for site in results["sites"] if site["rank"]]
    if not ranked:
        return "Nothing responded at any site, so none has a rank. Check the leads and the intensity."
    top, silent = ranked[0], len(results["sites"]) - len(ranked)
    name = short(top["site"])
    if len(ranked) == 1:
        what, nnei = "responded" if silent else "was measured", with_interval(top["mean"], top["ci95"])
        return f"Only {name} {what}, with NNEI {nnei}, so nothing is compared."
    listed = ", ".join(f"{short(site['site'])} {number(site['mean'])}" for site in ranked[:_MOST_SITES])
    listed += f" and {len(ranked) - _MOST_SITES} more" * (len(ranked) > _MOST_SITES)
    text = f"By NNEI, the sites rank {listed}" + f"; {counted(silent, 'site')} did not respond" * bool(silent)
    test = next(iter(comparisons_of(results)), None)
    if test is None:
        return f"{text}."
    lead = "is clearly" if test["nnei_p_value"] < LEVEL else "is not clearly"
    return f"{text}. The first {lead} above the second ({p_clause(test['nnei_p_value'])})."


def _curve(points: list[Row]) -> str:
    """No trend is tested, so this only tells the figures."""
    varied = [(key, unit) for key, unit in (("intensity_ua", "µA"), ("frequency_hz", "Hz")) if _varies(points, key)]

    def at(point: Row) -> str:
        return f"{number(point['mean'])} at " + " and ".join(f"{point[key]:.4g} {unit}" for key, unit in varied)

    known = sorted((point for point in points if point["mean"] is not None), key=lambda point: point["mean"])
    responding = sum(2 * point["responding"] > point["trains"] for point in points)
    span = f"NNEI ranges from {at(known[0])} to {at(known[-1])}. " if known else ""
    return f"{span}Most trains responded at {responding} of the {len(points)} settings."


def _varies(points: list[Row], key: str) -> bool:
    return len({point[key] for point in points}) > 1


def _direct_current(results: Row) -> str | None:
    conditions = conditions_of(results)
    tests = {
        test["first"]: test
        for test in results["condition_tests"]
        if test["measure"] == "duration_ratio"
        and test["first"] in ("cathodal", "anodal")
        and test["second"] == conditions[test["first"]]["against"]
    }
    if not tests:
        ratio = conditions["baseline"]["duration_ratio"]
        if ratio is None:
            return None
        return f"Discharges filled {100 * ratio:.0f} % of the baseline. No effect of current could be tested."
    if not any(each["duration_ratio"] for each in conditions.values()):
        return "No discharge was found at any time, so no effect of current could be tested. Check the channel."
    clauses = []
    for name, test in tests.items():
        change, p_value = test["change_percent"], test["p_holm"]
        figures = f"corrected {p_clause(p_value)}"
        if p_value < LEVEL:
            has_risen = test["effect"] > 0
            # The test is of ranks and the percentage of means, which one odd window can turn round.
            size = f" by {abs(change):.0f} %" if change and (change > 0) == has_risen else ""
            way = f"{'rose' if has_risen else 'fell'}{size}"
        else:
            way = "did not clearly change"
            figures = ("" if change is None else f"{change:+z.0f} %, ") + figures
        clauses.append(f"{way} after {name} current ({figures})")
    controls = [test["second"] for test in tests.values()]
    text = f"Against {joined(controls)}, time in discharges {', and '.join(clauses)}."
    if any(test["p_holm"] < LEVEL and test["second"] == "baseline" for test in tests.values()):
        return f"{text} Without shams, a drift could do the same."
    is_few = all(test["p_holm"] >= LEVEL and conditions[name]["windows"] < _FEW_WINDOWS for name, test in tests.items())
    return text + " The epochs are too few to rule out an effect." * is_few
