"""``results.json``, made from the manifest and the journal alone."""

from dataclasses import asdict

from acquisition.storage.folder import StoredSession
from acquisition.tables import counted, duration
from analysis.field import field_v_per_m, tissue_resistance_kohm
from drivers.stimuli import DirectCurrent
from protocols import events
from protocols.history import History, Row
from protocols.plans.probing import measured_rows, nnei_of

INTERRUPTED = "The session ended without warning, as after a crash or a power cut."


def build_results(session: StoredSession) -> Row:
    history, manifest = session.history, session.manifest
    finished = history.finished or events.Finished("failed", INTERRUPTED)
    trains, ledger, summary = history.trains(), history.ledger(), session.protocol.summary(history)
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
        "warnings": _warnings(session, history, trains) + summary.pop("warnings", []),
    }
    found = {"calibration": {"intensity_ua": None}, "nnei": nnei_of([])} | history.reports | summary | _fields(session)
    # A plan's report can add keys, but cannot stand in for the status or the dose.
    return dict.fromkeys(["status", "reason", *found]) | found | own


def seam_text(seam: events.Continued, part: int) -> str:
    lost = f"Lost with it: {'; '.join(seam.lost)}." if seam.lost else "No stimulus, verdict or window was lost."
    moved = " The electrodes were then recorded in another way, so sizes and thresholds may differ." * seam.is_moved
    return f"The session broke off after part {part}, with {duration(seam.break_s)} unrecorded. {lost}{moved}"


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
    warnings = [entry.event.text for entry in history.entries if isinstance(entry.event, events.Warned)]
    warnings += [seam_text(seam, place) for place, seam in enumerate(history.of(events.Continued), 1)]
    measured = measured_rows(trains)
    if measured and not any(row["responds"] for row in trains):
        warnings.append("No train drew a response. A high NNEI may then be a broken lead as well as excitable tissue.")
    if left_out := sum(row["stage"] == "measure" for row in trains) - len(measured):
        warnings.append(f"The means leave out {counted(left_out, 'measuring train')} that could not be judged.")
    if session.gaps:
        lost_s = sum(max(0.0, gap.missing_s) for gap in session.gaps)
        warnings.append(f"The recording has {counted(len(session.gaps), 'break')}, with {lost_s:.3g} s lost in all.")
    outcomes = [given.outcome for given in history.stimuli.values()]
    if unknown := outcomes.count("unknown"):
        warnings.append(f"For {unknown} of the stimuli the outcome is unknown. The dose counts those in full.")
    if "declared" in outcomes:
        warnings.append("The stimulator was worked by hand, so the dose is as declared, not as commanded.")
    return list(dict.fromkeys(warnings))
