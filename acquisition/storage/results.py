"""``results.json``, made from the manifest and the journal. The recording adds only word of its damage."""

from dataclasses import asdict

from acquisition.config.experiment import OWN_PLAN
from acquisition.storage.folder import StoredSession, StoredStep
from acquisition.support.words import counted, duration
from analysis.field import field_v_per_m, tissue_resistance_kohm
from drivers.stimuli import DirectCurrent
from protocols import events
from protocols.history import History, Row
from protocols.plans.probing import measured_rows, nnei_of
from protocols.plans.sequence import ProtocolSequence

INTERRUPTED = "The session ended without warning, as after a crash or a power cut."
# Names that the tables and figures read. A report may use one if it has these numbers, and none of the other keys.
_SHOWN: dict[str, tuple[set[str], set[str]]] = {
    "calibration": ({"intensity_ua"}, {"site"}),
    "trim": ({"trim_ua", "error_ua"}, set()),
    "nnei": ({"mean"}, {"trains"}),
} | dict.fromkeys(("self_test", "curve", "sites", "periods", "compared_mark", "fields"), (set(), set()))


def build_results(session: StoredSession) -> Row:
    history, manifest = session.history, session.manifest
    finished = history.finished or events.Finished("failed", INTERRUPTED)
    trains, ledger, summary = history.trains(), history.ledger(), session.protocol.summary(history)
    warnings = _warnings(session, history, trains) + summary.pop("warnings", [])
    own = {
        "format_version": manifest.format_version,
        "status": finished.status,
        "reason": finished.reason,
        "simulated": manifest.simulated,
        "protocol": manifest.protocol["kind"],
        "seed": manifest.seed,
        "trains": trains,
        "stimuli": [
            {
                "number": number,
                "start_s": given.start_s,
                "site": given.intended.site,
                "stage": given.intended.stage,
                "outcome": given.outcome,
                "counted": given.counted and asdict(given.counted),
            }
            for number, given in history.stimuli.items()
        ],
        "dose": asdict(ledger.total) | {"sites": {site: asdict(dose) for site, dose in ledger.sites.items()}},
        "after_discharges": [
            asdict(entry.event) | {"time_s": entry.time_s}
            for entry in history.entries
            if isinstance(entry.event, events.AfterDischarge)
        ],
        "held_trains": len(history.of(events.TrainHeld)),
        "interruptions": [
            asdict(entry.event) | {"time_s": entry.time_s, "lost": list(entry.event.lost)}
            for entry in history.entries
            if isinstance(entry.event, events.Continued)
        ],
        "marks": history.marks(),
        "gaps": [asdict(gap) for gap in session.gaps],
        "warnings": warnings,
    }
    summary |= _fields(session)
    if isinstance(session.protocol, ProtocolSequence):
        summary["steps"] = rows = [build_results(step) for step in session.steps]
        for place, row in enumerate(rows, 1):
            warnings += [f"Step {place}: {text}" for text in row["warnings"] if text not in warnings]
    elif isinstance(session, StoredStep):
        began = session.began
        own |= {"step": began.index + 1, "start_s": history.entries[0].time_s}
        own["handed_on"] = {
            key: {"value": each, "step": began.from_steps[key] + 1} for key, each in began.values.items()
        }
    reports = dict(history.reports)
    # A report of one's own cannot stand in for the status or the dose, nor pass for what a preset reports.
    for name, values in history.reports.items() if own["protocol"] == OWN_PLAN else ():
        if name in own or name in summary or not _is_free(name, values):
            reports[f"own_{name}"] = reports.pop(name)
            warnings.append(f"The results keep the name {name} for themselves, so the plan's report is own_{name}.")
    found = {"calibration": {"intensity_ua": None}, "nnei": nnei_of([])} | reports | summary
    return dict.fromkeys(["status", "reason", *found]) | found | own


def seam_text(seam: events.Continued, part: int) -> str:
    lost = f"Lost with it: {'; '.join(seam.lost)}." if seam.lost else "No stimulus, verdict or window was lost."
    moved = " The electrodes were then connected anew, so sizes and thresholds may differ." * seam.is_moved
    return f"The session broke off after part {part}, with {duration(seam.break_s)} unrecorded. {lost}{moved}"


def _is_free(name: str, values: Row) -> bool:
    if name not in _SHOWN:
        return True
    needed, barred = _SHOWN[name]
    return bool(needed) and all(isinstance(values.get(key), int | float) for key in needed) and not barred & set(values)


def _fields(session: StoredSession) -> Row:
    """For each site that had direct current, at the strongest."""
    currents_ua: dict[str, float] = {}
    for given in session.history.stimuli.values():
        if isinstance(given.counted, DirectCurrent):
            site = given.intended.site
            currents_ua[site] = max(currents_ua.get(site, 0.0), given.counted.peak_ua)
    rows = []
    for site, current_ua in currents_ua.items():
        electrode = session.sites[site].electrode
        spacing_um = electrode.spacing_um
        rows.append(
            {
                "site": site,
                "current_ua": current_ua,
                "current_density_a_per_m2": electrode.current_density_a_per_m2(current_ua),
                "midpoint_v_per_m": spacing_um and float(field_v_per_m(current_ua, spacing_um)[0]),
                "tissue_kohm": spacing_um and tissue_resistance_kohm(electrode.area_mm2, spacing_um),
            }
        )
    return {"fields": rows} if rows else {}


def _warnings(session: StoredSession, history: History, trains: list[Row]) -> list[str]:
    is_whole = not isinstance(session, StoredStep)  # a step leaves the recording and its seams to the whole
    warnings = [*session.damage_warnings * is_whole, *(warned.text for warned in history.of(events.Warned))]
    if is_whole and session.manifest.changed_filters is not None and (program := session.manifest.amplifier_at_end):
        warnings.append(program.change_text)  # the journal lacks a change of the last moment
    warnings += [seam_text(seam, place) for place, seam in enumerate(history.of(events.Continued), 1) if is_whole]
    measured = measured_rows(trains)
    if measured and not any(row["responds"] for row in trains):
        warnings.append("No train drew a response. A high NNEI may then be a broken lead as well as excitable tissue.")
    if left_out := sum(row["stage"] == "measure" for row in trains) - len(measured):
        warnings.append(f"The means leave out {counted(left_out, 'measuring train')} that could not be judged.")
    if session.gaps and is_whole:
        lost_s = sum(gap.lost_s for gap in session.gaps)
        warnings.append(f"The recording has {counted(len(session.gaps), 'break')}, with {lost_s:.3g} s lost in all.")
    outcomes = [given.outcome for given in history.stimuli.values()]
    if unknown := outcomes.count("unknown"):
        warnings.append(f"For {unknown} of the stimuli the outcome is unknown. The dose counts those in full.")
    if "declared" in outcomes:
        warnings.append("The stimulator was worked by hand, so the dose is as declared, not as commanded.")
    return list(dict.fromkeys(warnings))
