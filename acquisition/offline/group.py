"""``analyze group``: the conditions of many DC sessions, with the animal as the unit."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from acquisition.storage.continuation import CONTINUED
from acquisition.storage.folder import StoredSession
from analysis.statistics import holm, mann_whitney, signed_rank_p, student_interval
from drivers.errors import InputError, listing
from protocols.history import Row
from protocols.plans.dc import DcProtocol
from protocols.plans.dc_summary import MEASURES, change_percent, control_of, grouped, signal_warnings

_FEWEST_FOR_P = 6  # with fewer pairs, no signed-rank test reaches 0.05


def analyze_group(folders: Sequence[Path]) -> Row:
    warnings: list[str] = []
    sessions = _sessions(folders, warnings)
    windows: dict[str, list[Row]] = {}
    for session in sessions:
        summary = session.protocol.summary(session.history)
        windows.setdefault(_animal(session), []).extend(row for row in summary["windows"] if row["counted"])
        warnings += [f"{session.folder}: {text}" for text in signal_warnings(summary["conditions"])]
    animals = animal_means(windows)
    if len(windows) < 2:
        raise InputError(f"A group needs two animals or more. Each subject.id is one, and found: {listing(windows)}.")
    protocol = sessions[0].protocol
    assert isinstance(protocol, DcProtocol)
    if len(windows) < _FEWEST_FOR_P:
        warnings.append(f"With fewer than {_FEWEST_FOR_P} animals, the paired test cannot give a p below 0.05.")
    return {
        "protocol": protocol.kind,
        "simulated": sessions[0].manifest.simulated,
        "sessions": [str(session.folder) for session in sessions],
        "animals": animals,
        "condition_tests": group_tests(animals, protocol.pairs),
        "warnings": warnings,
    }


def _sessions(folders: Sequence[Path], warnings: list[str]) -> list[StoredSession]:
    sessions = []
    for folder in {folder.resolve(): folder for folder in folders}.values():
        whole = StoredSession(folder)
        steps = [step for step in whole.steps if isinstance(step.protocol, DcProtocol)]
        if not steps:
            raise InputError(f"{folder} is a session of {whole.protocol.kind}. A group is of DC sessions.")
        session = steps[0]
        if len(steps) > 1:
            warnings.append(
                f"Of {folder}, only the first step of direct current is used, since it has an untreated baseline."
            )
        if (folder / CONTINUED).exists():
            warnings.append(f"{folder} is left out: its windows are in the session that continues it. Include that.")
            continue
        if session.history.finished is None or session.history.finished.status != "completed":
            warnings.append(f"{folder} did not run to its end. Its windows so far are used.")
        warnings += [f"{folder}: {text} Its windows are as measured live." for text in session.damage_warnings]
        sessions.append(session)
    if len({session.manifest.simulated for session in sessions}) > 1:
        raise InputError("Simulated and real sessions cannot be pooled. Give one kind.")
    if len(kinds := {session.protocol.kind for session in sessions}) > 1:
        raise InputError(f"The windows of different protocols cannot be pooled. Give one of: {listing(sorted(kinds))}.")
    tables = [session.manifest.protocol for session in sessions]
    keys = dict.fromkeys(key for table in tables for key in table if key not in ("order", "site"))
    if differing := [key for key in keys if any(table.get(key) != tables[0].get(key) for table in tables)]:
        warnings.append(f"The sessions differ in {listing(differing)}.")
    return sessions


def _animal(session: StoredSession) -> str:
    manifest = session.manifest
    if manifest.simulated:
        return f"{manifest.subject.id}, seed {manifest.seed}"
    if not manifest.subject.id.strip():
        raise InputError(
            f"{session.folder} names no subject, so it cannot be told whose it is. Put the animal's id under "
            '"subject" in its manifest.json.'
        )
    return manifest.subject.id.strip()


def animal_means(windows: dict[str, list[Row]]) -> list[Row]:
    """A row for each animal and condition."""
    return [
        {"animal": animal, "condition": name, "windows": len(rows)}
        | {measure: fmean(row[measure] for row in rows) for measure in MEASURES}
        for animal, own in windows.items()
        for name, rows in grouped(own).items()
        if rows
    ]


def group_tests(animals: list[Row], pairs: Sequence[tuple[str, str]]) -> list[Row]:
    tests = []
    means: dict[str, dict[str, Row]] = {}
    for row in animals:
        means.setdefault(row["condition"], {})[row["animal"]] = row
    for measure in MEASURES:
        rows: list[Row] = []
        for first, second in pairs:
            ours, theirs = means.get(first, {}), means.get(control_of(first, second, means), {})
            both = [animal for animal in ours if animal in theirs]
            if len(both) > 1:
                values = [(ours[animal][measure], theirs[animal][measure]) for animal in both]
                rows.append({"measure": measure, "first": first, "second": second} | _test(values))
        tests += [row | {"p_holm": p} for row, p in zip(rows, holm([row["p_value"] for row in rows]), strict=True)]
    return tests


def _test(pairs: list[tuple[float, float]]) -> Row:
    """Of the animals that have both conditions."""
    firsts, seconds = zip(*pairs, strict=True)
    test, differences = mann_whitney(firsts, seconds), [first - second for first, second in pairs]
    return {
        "animals": len(pairs),
        "first_mean": fmean(firsts),
        "second_mean": fmean(seconds),
        "change_percent": change_percent(fmean(firsts), fmean(seconds)),
        "difference_ci95": list(student_interval(differences)),
        "effect": test.effect,
        "effect_ci95": list(test.effect_ci95),
        "p_value": test.p_value,
        "p_paired": signed_rank_p(differences),
    }
