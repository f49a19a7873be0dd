"""What one session gives to a group's result, with all that must be alike before it is pooled with another's."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean

from acquisition.config.settings_files import Table
from acquisition.report.text.groups import rows_of_periods
from acquisition.storage.folder import StoredSession
from acquisition.support.words import counted, joined
from drivers.stimuli import PulseTrain
from drivers.units import voltage_unit
from protocols import events
from protocols.history import Row
from protocols.plans.base import site_named
from protocols.plans.curve import Curve
from protocols.plans.dc import DcProtocol
from protocols.plans.dc_summary import MEASURES, control_of, grouped, signal_warnings
from protocols.plans.groups import SIZES, are_sized
from protocols.plans.monitor import Monitor
from protocols.plans.nnei import HeldIntensity, Nnei
from protocols.plans.probing import measured_rows

INITIAL, TREATED = "initial", "treated"
UNPAIRED = (INITIAL, TREATED)  # the kinds with one period, which has the name of the kind
EVOKED = ("nnei", *SIZES)
_PERIOD_PAIRS = (("before", "during"), ("before", "after"))


@dataclass(frozen=True)
class Values:
    """Those of one ``kind`` and ``setting`` can be compared, and with one ``treatment`` too they can be pooled.

    ``kind`` is ``initial``, ``treated``, ``mark``, ``probes``, or that of a DC protocol. ``periods`` has each period's
    means, their ``count``, and whether any train ``responded``. In ``pairs`` the reference comes first. The times of
    ``course`` count from the treatment.
    """

    kind: str
    setting: str
    treatment: str
    periods: dict[str, Row]
    unit: str | None
    intensity_ua: float | None = None
    pairs: Sequence[tuple[str, str]] = ()
    course: Sequence[Row] = ()
    protocol: Table = field(default_factory=dict)
    site: str = ""
    is_whole: bool = True  # its steps ran to their end, whatever became of later ones


def treatments_in(step: StoredSession) -> list[str]:
    """What this step is known to have done to the animal."""
    if isinstance(step.protocol, DcProtocol):
        return [_step_text(step)] if step.history.flowed() else []
    marks = step.history.marks() if isinstance(step.protocol, Monitor) else []
    return list(map(_mark_text, marks))


def session_values(session: StoredSession, earlier: Sequence[str], notes: list[str]) -> list[Values]:
    """``earlier`` are the treatments of the animal's sessions before. What is passed over is added to ``notes``."""
    found: list[Values] = []
    probes: dict[tuple[str, float], dict[int, list[Row]]] = {}
    given, seen = list[str](), set[tuple[str, str]]()
    for place, step in enumerate(session.steps):
        protocol, own = step.protocol, list[Values]()
        if _status(step) == "no_response":
            notes.append(f"{f'Step {place + 1}' if len(session.steps) > 1 else 'It'} found no response.")
        elif isinstance(protocol, Curve):
            notes.append("A curve has several intensities or frequencies, so it is left out.")
        elif given and isinstance(protocol, DcProtocol | Monitor):
            notes.append(f"Step {place + 1} follows a treatment, so it has no untreated baseline and is left out.")
        elif isinstance(protocol, DcProtocol):
            own += _dc_values(step, protocol, notes)
        elif isinstance(protocol, HeldIntensity):
            treatment = "; ".join(dict.fromkeys([*earlier, *given]))
            kind = TREATED if treatment else INITIAL
            for setting, rows in _trains(step, protocol, notes).items():
                if isinstance(protocol, Nnei):
                    probes.setdefault((setting, rows[0]["intensity_ua"]), {})[place] = rows
                if isinstance(protocol, Monitor):
                    rows = _add_periods(own, step, setting, rows)
                # After a treatment, trains stand by themselves only if they are no part of a before and after.
                if rows and (kind, setting) not in seen and not (treatment and own):
                    own.append(_evoked_values(kind, setting, treatment, {kind: rows}))
                seen.add((kind, setting))
        found += [replace(values, is_whole=_status(step) == "completed") for values in own]
        given += treatments_in(step)
    for (setting, _), trains in probes.items():
        if len(trains) > 1:
            steps = session.steps[min(trains) : max(trains) + 1]
            treatment = "; ".join(_step_text(step) for step in steps if not isinstance(step.protocol, Nnei))
            periods = {f"probe {count}": rows for count, rows in enumerate(trains.values(), 1)}
            pairs = [("probe 1", name) for name in list(periods)[1:]]
            values = _evoked_values("probes", setting, treatment or "no treatment", periods, pairs)
            found = [each for each in found if (each.kind, each.setting) != (TREATED, setting)]
            found.append(replace(values, is_whole=_status(steps[-1]) == "completed"))
    if earlier and any(values.pairs for values in found):
        notes.append(f"Its baseline follows a treatment in an earlier session: {joined(earlier)}.")
    if found and any(seam.is_moved for seam in session.history.of(events.Continued)):
        notes.append("The electrodes were connected anew during a break, so the sizes may have changed.")
    return found


def means_of(rows: Sequence[Row], measures: Iterable[str]) -> Row:
    """Over the rows that have the measure."""
    columns = {measure: [row[measure] for row in rows if row.get(measure) is not None] for measure in measures}
    return {measure: fmean(values) if values else None for measure, values in columns.items()}


def differing_keys(tables: Sequence[Table]) -> list[str]:
    keys = dict.fromkeys(key for table in tables for key in table if key not in ("order", "site"))
    return [key for key in keys if any(table.get(key) != tables[0].get(key) for table in tables)]


def brain_of(session: StoredSession) -> str:
    """On a simulated rig, the brain's settings stand for what was done to the animal. They only keep sessions apart."""
    return json.dumps(session.manifest.rig.get("brain"), sort_keys=True)


def is_open_lead(step: StoredSession) -> bool:
    """Whether this step of direct current was set up as a simulated control."""
    return dc_setting(step) in _open_sites(step)


def _open_sites(step: StoredSession) -> list[str]:
    faults = step.manifest.rig.get("faults") or {}
    return list(step.sites if faults.get("open_lead") else faults.get("open_sites", []))


def _status(step: StoredSession) -> str | None:
    return step.history.finished.status if step.history.finished else None


def _mark_text(mark: Row) -> str:
    return f"“{' '.join(mark['text'].lower().split())}”"


def dc_setting(step: StoredSession) -> str:
    assert isinstance(step.protocol, DcProtocol)
    return site_named(step.protocol.site, list(step.sites.values())).name


def dc_treatment(step: StoredSession) -> str:
    assert isinstance(step.protocol, DcProtocol)
    return f"{step.protocol.current_ua:g} µA for {step.protocol.epoch_s:g} s" + ", lead open" * is_open_lead(step)


def _step_text(step: StoredSession) -> str:
    return step.protocol.kind + (f", {dc_treatment(step)}" if isinstance(step.protocol, DcProtocol) else "")


def _trains(step: StoredSession, protocol: HeldIntensity, notes: list[str]) -> dict[str, list[Row]]:
    """The judged measuring trains of each site, under their setting. NNEI depends on the count of pulses."""
    trains, settings = [row for row in step.history.trains() if row["stage"] == "measure"], {}
    for site in dict.fromkeys(row["site"] for row in measured_rows(trains)):
        rows = [row for row in measured_rows(trains) if row["site"] == site]
        pulses = max(Counter(row["pulses"] for row in rows).items(), key=lambda item: item[::-1])[0]
        asked = step.history.stimuli[rows[0]["number"]].intended.requested
        assert isinstance(asked, PulseTrain)
        window = f", window {protocol.window_ms:g} ms" if protocol.window_ms else ""
        setting = f"{site}, {pulses} pulses of {asked.phase_us:g} µs at {asked.frequency_hz:g} Hz{window}"
        settings[setting + ", lead open" * (site in _open_sites(step))] = [
            row for row in rows if row["pulses"] == pulses
        ]
    if lost := len(trains) - sum(map(len, settings.values())):
        notes.append(f"Left out: {counted(lost, 'train')} without a verdict, or with pulses missing.")
    return settings


def _add_periods(found: list[Values], step: StoredSession, setting: str, rows: list[Row]) -> list[Row]:
    """It returns the trains that are untreated: those before the mark that is compared, and before any planned one."""
    marks = step.history.marks()
    if mark := step.protocol.summary(step.history).get("compared_mark"):
        course = [{"time_s": row["start_s"] - mark["time_s"]} | {key: row[key] for key in EVOKED} for row in rows]
        treatment = _mark_text(mark)
        setting += f"; “during” lasts {mark['during_s']:g} s"
        found.append(_evoked_values("mark", setting, treatment, rows_of_periods(rows, mark), _PERIOD_PAIRS, course))
        marks = [mark, *(each for each in marks if each["planned"])]
    first_s = min((each["time_s"] for each in marks), default=math.inf)
    return [row for row in rows if row["start_s"] < first_s]


def _evoked_values(
    kind: str,
    setting: str,
    treatment: str,
    trains: dict[str, list[Row]],
    pairs: Sequence[tuple[str, str]] = (),
    course: Sequence[Row] = (),
) -> Values:
    rows = [row for own in trains.values() for row in own]
    is_sized = are_sized(rows)  # sessions of the first release have no sizes
    measures = EVOKED if is_sized else EVOKED[:1]
    periods = {
        name: {"count": len(own), "responded": any(row["responds"] for row in own)} | means_of(own, measures)
        for name, own in trains.items()
        if own
    }
    unit = rows[0]["size_unit"] or "unit unknown" if is_sized else None
    return Values(kind, setting, treatment, periods, unit, rows[0]["intensity_ua"], pairs, course, site=rows[0]["site"])


def _dc_values(step: StoredSession, protocol: DcProtocol, notes: list[str]) -> list[Values]:
    summary = protocol.summary(step.history)
    if not (windows := [row for row in summary["windows"] if row["counted"]]):
        return []
    notes += signal_warnings(summary["conditions"])
    periods = {name: {"count": len(own)} | means_of(own, MEASURES) for name, own in grouped(windows).items() if own}
    # Shams are the better control, so that pair comes first where there are any.
    ordered = sorted(protocol.pairs, key=lambda pair: (pair[0] != "cathodal", pair[1] != "sham"))
    pairs = [(control_of(treated, control, periods), treated) for treated, control in ordered]
    pairs = [(second, first) if first == "post" else (first, second) for first, second in pairs]  # as time runs
    course = [
        {"time_s": (row["start_s"] + row["end_s"]) / 2 - first["start_s"]} | {key: row[key] for key in MEASURES}
        for first in summary["epochs"][:1]
        for row in windows
    ]
    unit, table = summary["discharges"]["rms_unit"] or "unit unknown", step.manifest.protocol
    unit = voltage_unit(unit) or unit
    table = {key: value for key, value in table.items() if key not in ("current_ua", "epoch_s")}
    return [Values(protocol.kind, dc_setting(step), dc_treatment(step), periods, unit, None, pairs, course, table)]
