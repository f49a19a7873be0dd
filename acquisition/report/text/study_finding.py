"""A study's finding in a sentence. Only its main comparisons can make one."""

from acquisition.report.text.study_tables import interval_text, rows_of, value_text
from acquisition.support.words import counted, joined, p_clause, p_text
from protocols.history import Row
from protocols.plans.groups import LEVEL

_PERIODS = {"before": "before the mark", "during": "the time just after it", "after": "the late time after it"}


def study_finding(result: Row) -> str:
    if not result["measurements"]:
        return "No animal has a measurement that counts, so there is nothing to compare yet."
    first, *others = result["measurements"]
    main = [row for row in result["comparisons"] if row["main"]]
    where = f" This is for {first['setting']}." * any(each["kind"] == first["kind"] for each in others)
    if first["kind"] == "initial" and any(each["kind"] != "initial" for each in others):
        where += " What was measured after direct current or a mark is not in this, but further down the page."
    text = _of_main(main) + _of_silence(result, main) if main else _without_comparison(result)
    return text + where + _of_repeats(rows_of(result, "session_values", first))


def _of_repeats(rows: list[Row]) -> str:
    if not (others := {(row["animal"], row["session"]) for row in rows if not row["counted"]}):
        return ""
    return f" One session counts for each animal, and a warning names the {counted(len(others), 'other')}."


def _of_silence(result: Row, main: list[Row]) -> str:
    """Of the animals whose NNEI is on the high side of a difference that passed."""
    sides = set()
    for row in (row for row in main if row["verdict"] in ("higher", "lower")):
        low, high = (row["first"], row["second"])[:: 1 if row["verdict"] == "higher" else -1]
        if row["between"] == "periods":
            sides.add((row["arm"], high))
        else:
            sides |= {(high, row["periods"][-1]), *((low, period) for period in row["periods"][:-1])}
    rows = rows_of(result, "animals", result["measurements"][0])
    silent = {row["animal"] for row in rows if (row["arm"], row["period"]) in sides and row["responded"] is False}
    if not silent:
        return ""
    return (
        f" But where NNEI was higher, no train drew a response in {counted(len(silent), 'animal')}, and a broken lead "
        "gives a high NNEI too."
    )


def _of_main(main: list[Row]) -> str:
    row = min(main, key=lambda row: (row["p_holm"], -abs(row["difference"])))
    is_paired = row["between"] == "periods"
    count = (
        counted(row["second_animals"], "animal")
        if is_paired
        else f"{row['second_animals']} and {row['first_animals']} animals"
    )
    parts = [f"95 % interval {interval_text(row['difference_ci95'])}"] if row["difference_ci95"] else []
    if row["verdict"] != "too few":
        parts += [p_clause(row["p_holm"]) + f", corrected for {len(main)} comparisons" * (len(main) > 1), count]
    text = _within(row) if is_paired else _between(row)
    text += f" of {value_text(row['difference'], '+')}" + f" ({'; '.join(parts)})" * bool(parts) + "."
    if row["verdict"] == "too few":
        least = p_text(min(1.0, row["least_p"] * len(main)))
        many = f" and {len(main)} comparisons" * (len(main) > 1)
        text += f" With {count}{many}, no p can pass {LEVEL:g}: the least possible is {least}."
    if passed := [each for each in main if each["p_holm"] < LEVEL and each is not row]:
        text += f" Of the other main comparisons, {len(passed)} passed too."
    return text


def _name(row: Row) -> str:
    if row["periods"] == ["treated"]:
        return "NNEI after the treatment"
    return "NNEI" if row["measure"].startswith("nnei") else "the share of time in discharges"


def _span(row: Row) -> str:
    return "from {} to {}".format(*(_PERIODS.get(period, period) for period in row["periods"]))


def _between(row: Row) -> str:
    is_change = len(row["periods"]) > 1
    name = f"the change in {_name(row)} {_span(row)}" if is_change else _name(row)
    first, second = (value_text(row[f"{side}_mean"], "+" * is_change) for side in ("first", "second"))
    claim = {
        "too few": f"too few animals to tell whether {name} differs between the groups",
        "unclear": f"{name} shows no clear difference between the groups",
    }.get(row["verdict"])
    if claim is None and is_change:
        claim = f"{name} differs between the groups"
    if claim is None:
        claim, values = (
            f"{name} is {row['verdict']} in {row['second']} than in {row['first']}",
            f"{second} against {first}",
        )
    else:
        values = f"{second} in {row['second']} against {first} in {row['first']}"
    return f"{claim[0].upper()}{claim[1:]}: {values}, a difference"


def _within(row: Row) -> str:
    name = _name(row)
    claim = {
        "too few": f"too few animals to tell whether {name} changed",
        "unclear": f"{name} shows no clear change",
        "higher": f"{name} rose",
        "lower": f"{name} fell",
    }[row["verdict"]]
    values = f"from {value_text(row['first_mean'])} to {value_text(row['second_mean'])}"
    return f"{claim[0].upper()}{claim[1:]} {_span(row)} ({row['arm']}): {values}, a change"


def _without_comparison(result: Row) -> str:
    means = [
        f"{value_text(row['nnei']['mean'])} in {counted(row['nnei']['subjects'], 'animal')}"
        + (f" of {row['group']}" if row["group"] else "")
        for row in result["groups"]
        if row["nnei"]["subjects"]
    ]
    groups = {row["group"] for row in result["animals"] if row["group"]}
    why = "No two groups were measured with the same settings" if len(groups) > 1 else "No second group has a value"
    return (f"NNEI is {joined(means)}. " if means else "") + f"{why}, so nothing is compared."
