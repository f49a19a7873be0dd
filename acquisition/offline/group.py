"""``analyze group``: the conditions of many DC sessions, with the animal as the unit."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from acquisition.offline.group_tests import within_animals
from acquisition.offline.session_values import (
    brain_of,
    dc_setting,
    dc_treatment,
    differing_keys,
    is_open_lead,
    means_of,
)
from acquisition.storage.continuation import CONTINUED
from acquisition.storage.folder import StoredSession
from acquisition.support.words import folded
from analysis.statistics import holm, mann_whitney
from drivers.errors import InputError, listing
from protocols.history import Row
from protocols.plans.dc import DcProtocol
from protocols.plans.dc_summary import MEASURES, change_percent, control_of, grouped, signal_warnings

_FEWEST_FOR_P = 6  # with fewer pairs, no signed-rank test reaches 0.05


def analyze_group(folders: Sequence[Path]) -> Row:
    warnings: list[str] = []
    sessions = _sessions(folders, warnings)
    _require_alike(sessions, warnings)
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
    if differing := differing_keys([session.manifest.protocol for session in sessions]):
        warnings.append(f"The sessions differ in {listing(differing)}.")
    return sessions


def _require_alike(sessions: list[StoredSession], warnings: list[str]) -> None:
    """Animals may differ in their treatment, with a warning. The sessions that are averaged for one may not."""
    if len({is_open_lead(session) for session in sessions}) > 1:
        control = next(filter(is_open_lead, sessions))
        raise InputError(f"{control.folder} is a control with an open lead, and others are not. Give one kind.")
    firsts: dict[str, StoredSession] = {}
    for session in sessions:
        first = firsts.setdefault(folded(_animal(session)), session)
        if _animal(first) != _animal(session):
            raise InputError(
                f"Are {_animal(first)!r} and {_animal(session)!r} one animal? If so, spell the id alike in the "
                f"manifest.json of {first.folder} and of {session.folder}. If not, give one of them another id there."
            )
        for describe in (dc_setting, dc_treatment, brain_of):
            if describe(first) != describe(session):
                what = "another simulated brain" if describe is brain_of else describe(session)
                raise InputError(
                    f"{first.folder} and {session.folder} are both of {_animal(first)}, but the second differs: "
                    f"{what}. They cannot be averaged, so give only one of them."
                )
    if len(sites := set(map(dc_setting, sessions))) > 1:
        warnings.append(f"The sessions differ in their site: {listing(sorted(sites))}.")


def _animal(session: StoredSession) -> str:
    manifest = session.manifest
    if manifest.simulated and not manifest.study:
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
        {"animal": animal, "condition": name, "windows": len(rows)} | means_of(rows, MEASURES)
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
    test, paired = mann_whitney(firsts, seconds), within_animals(seconds, firsts)
    return {
        "animals": len(pairs),
        "first_mean": fmean(firsts),
        "second_mean": fmean(seconds),
        "change_percent": change_percent(fmean(firsts), fmean(seconds)),
        "difference_ci95": paired["difference_ci95"],
        "effect": test.effect,
        "effect_ci95": list(test.effect_ci95),
        "p_value": test.p_value,
        "p_paired": paired["p_value"],
    }
