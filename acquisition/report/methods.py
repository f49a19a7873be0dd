"""A methods paragraph. It tells what the journal shows to have happened, not what the protocol had in mind."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from statistics import median

from acquisition.config.rig import Subject
from acquisition.report.dc_methods import direct_current, discharges
from acquisition.report.text.steps import probes_of, steps_of
from acquisition.storage.folder import Manifest, StoredSession, StoredStep
from acquisition.support.words import counted, joined, spread
from analysis import W_THRESHOLD
from analysis.cleaning import PAPER_RATE_HZ
from analysis.significance import P_THRESHOLD
from analysis.train import SLOW_HZ
from drivers.program import filters_text
from drivers.stimuli import PulseTrain
from protocols import events
from protocols.events import TrainMeasured
from protocols.history import Given, Row
from protocols.limits import LIMITS
from protocols.plans.found_values import INTENSITY
from protocols.plans.probing import measured_rows

_SEXES = {"M": "male", "F": "female"}
_AGE_UNITS = {"D": "day", "W": "week", "M": "month", "Y": "year"}
_OF_EACH_STEP = ("We gave", "NNEI was", "No stimulus", "There w", "The intensity", "Discharges were")
_COMPARED = (
    "compared between groups by two-sided Welch tests over trains, averaged over models of a slowly wandering state by "
    "their posterior probability, with Holm's correction."
)
_PLACES = {
    "sync": "a sync channel",
    "artefacts": "their artefacts",
    "markers": "the amplifier's markers",
    "command": "the time of the command",
}


def methods(session: StoredSession, results: Row, subject: Subject | None = None) -> str:
    """``subject`` stands in for the session's own, where an export has corrected or completed it."""
    setting = _setting(session, subject or session.manifest.subject)
    told = _sequence(session, results) if steps_of(results) else _protocol(session, results)
    return " ".join([*setting, *told, *_ending(session, results)])


def _protocol(session: StoredSession, results: Row) -> Iterator[str]:
    for part in (_stimulation, _calibration, _course, _analysis, discharges):
        yield from part(session, results)


def _sequence(session: StoredSession, results: Row) -> Iterator[str]:
    """What an earlier step has said of the rig or the analysis is not said again."""
    said: set[str] = set()
    for step, row in zip(session.steps, steps_of(results), strict=True):
        yield f"Step {row['step']} was the protocol {row['protocol']}."
        for key, source in row["handed_on"].items():
            yield f"It used the {key.removesuffix('_ua')} of step {source['step']}."
        sentences = list(_protocol(step, row))
        yield from (text for text in sentences if text not in said or text.startswith(_OF_EACH_STEP))
        said.update(sentences)
    if probes := probes_of(results):
        yield f"The measuring trains of {joined(probes)} each formed a group. NNEI and its two sizes were {_COMPARED}"


def _age(text: str) -> str:
    match = re.fullmatch(r"P(\d+)([DWMY])", text)
    return counted(int(match[1]), _AGE_UNITS[match[2]]) if match else text


def _flowed(session: StoredSession) -> list[Given]:
    return [given for given in session.history.stimuli.values() if given.counted]


def _is_self_test(session: StoredSession) -> bool:
    return session.manifest.protocol["kind"] == "self-test"


def _setting(session: StoredSession, subject: Subject) -> Iterator[str]:
    manifest, signal = session.manifest, session.signal
    if manifest.amplifier and manifest.amplifier.imitation:
        yield f"This session was simulated: its signal was {manifest.amplifier.imitation}, not a live recording."
    elif manifest.simulated:
        yield f"This session was simulated (seed {manifest.seed}): a model stood in for the subject and the hardware."
    traits = [subject.species, subject.strain, _SEXES.get(subject.sex), subject.age and f"aged {_age(subject.age)}"]
    if _is_self_test(session):
        yield f"This was a test of the rig across a {manifest.protocol['load_kohm']:g} kΩ resistor, not of tissue."
    elif known := ", ".join(trait for trait in traits if trait):
        yield f"The subject was {subject.id} ({known})." if subject.id else f"Subject: {known}."
    elif subject.id:
        yield f"The subject was {subject.id}."
    if signal.stream and signal.count:
        sites = dict.fromkeys(given.intended.site for given in _flowed(session)) or session.sites
        yield (
            f"The signal at {joined(f'{name} (channel {session.sites[name].record})' for name in sites)} was recorded "
            f"at {signal.stream.rate_hz:.10g} Hz for {signal.count / signal.stream.rate_hz:.0f} s with stimloop "
            f"{manifest.versions.get('stimloop', '')}."
        )
        yield from _filters(manifest)


def _filters(manifest: Manifest) -> Iterator[str]:
    if (program := manifest.amplifier) is None:
        return
    if program.filters is None:
        yield f"It came from {program.name}, which did not report its filters."
    else:
        yield f"It came from {program.name}, which reported these filters: {filters_text(program.filters)}."
    if (changed := manifest.changed_filters) is not None:
        yield f"They were changed during the session, and at its end were: {filters_text(changed)}."


def _stimulation(session: StoredSession, results: Row) -> Iterator[str]:
    flowed = _flowed(session)
    if not flowed:
        yield "No stimulus was delivered."
        yield from direct_current(session, results)  # there may have been shams
        return
    electrodes = (session.sites[given.intended.site].electrode for given in flowed)
    contacts = joined(
        f"{each.material} contacts of {each.area_mm2:.3g} mm²"
        + (f", {each.spacing_um:g} µm apart" if each.spacing_um else "")
        for each in dict.fromkeys(electrodes)
    )
    by_hand = any(given.outcome == "declared" for given in flowed)
    how = "was set by hand (the values here are as declared)" if by_hand else "was controlled by stimloop"
    yield f"The stimulator ({session.manifest.stimulator}) {how}."
    if not _is_self_test(session):
        yield f"Current passed between {contacts}."
    if trains := [given.intended.stimulus for given in flowed if isinstance(given.intended.stimulus, PulseTrain)]:
        trims_na = [round(1000 * train.trim_ua, 1) + 0.0 for train in trains]
        trim = f", the second trimmed by {spread(trims_na)} nA" if any(trims_na) else ""
        pulses, phase_us, frequency_hz, intensity_ua = (
            spread(getattr(train, key) for train in trains)
            for key in ("pulses", "phase_us", "frequency_hz", "intensity_ua")
        )
        yield (
            f"We gave {counted(len(trains), 'train')} of {pulses} biphasic pulses (positive phase first, {phase_us} µs "
            f"per phase{trim}) at {frequency_hz} Hz and {intensity_ua} µA."
        )
    yield from direct_current(session, results)
    rests_s = [later.start_s - earlier.end_s for earlier, later in itertools.pairwise(flowed)]
    if rests_s and results["protocol"] != "dc-responsive":
        yield f"The median rest between stimuli was {median(rests_s):.1f} s."


def _calibration(session: StoredSession, results: Row) -> Iterator[str]:
    found, rows = results["calibration"], [row for row in results["trains"] if row["stage"] in ("ramp", "confirm")]
    if found.get("method") == "given" and not (isinstance(session, StoredStep) and INTENSITY in session.began.values):
        yield f"The intensity, {found['intensity_ua']:.4g} µA, was given and not calibrated in this session."
    if not rows:
        return
    ramp = session.manifest.protocol.get("ramp")
    steps = f" in steps of {ramp['step_ua']:g} µA" if ramp else ""
    skips = ", skipping steps far below the threshold," if ramp and ramp["search"] == "adaptive" else ""
    start = f"The intensity was raised from {rows[0]['intensity_ua']:.4g} µA{steps}{skips}"
    if "site" in found:
        yield (
            f"{start} until two trains in a row drew the same response, at {found['intensity_ua']:.4g} µA "
            f"({found['site']}, w = {found['w']:.2f})."
        )
        if found.get("control_ua"):
            yield (
                f"A control at {found['control_ua']:.4g} µA drew {100 * found['control_share']:z.0f} % of what an "
                "artefact in proportion to the current would."
            )
    else:
        yield f"{start} to {max(row['intensity_ua'] for row in rows):.4g} µA, and no response was confirmed."
    taken_out = [train.ringing for train in session.history.of(TrainMeasured) if train.ringing and train.ringing.modes]
    if taken_out:
        at_hz = joined(f"{hz:.0f}" for hz in sorted(mode.natural_hz for mode in taken_out[-1].modes))
        yield (
            f"The artefact rang in the amplifier's filters. Damped sinusoids (natural frequencies of {at_hz} Hz) were "
            f"fitted after each pulse and subtracted, in {counted(len(taken_out), 'train')}."
        )


def _course(session: StoredSession, results: Row) -> Iterator[str]:
    rows, protocol = measured_rows(results["trains"]), session.manifest.protocol
    if results.get("curve"):
        yield (
            f"NNEI was then measured in {counted(len(rows), 'train')}, over "
            f"{counted(len(results['curve']), 'combination')} of intensity and frequency, shuffled in each round."
        )
    elif sites := results.get("sites"):
        yield (
            f"{counted(len(sites), 'site').capitalize()} were probed in turn at this one intensity, with "
            f"{spread(site['trains'] for site in sites)} judged trains each, and ranked by mean NNEI."
        )
    elif rows:
        starts_s = [given.start_s for given in session.history.flowed("measure")]
        apart_s = [round(later - earlier, 1) for earlier, later in itertools.pairwise(starts_s)]
        pace = f", one every {median(apart_s):.4g} s" if "interval_s" in protocol and apart_s else ""
        pace += f" (the median, of {spread(apart_s)} s)" if pace and max(apart_s) > 1.1 * min(apart_s) else ""
        at_ua = spread(row["intensity_ua"] for row in rows)
        yield f"NNEI was measured in {counted(len(rows), 'train')} at {at_ua} µA{pace}."
    if mark := results.get("compared_mark"):
        yield f"Trains were grouped as before, during ({mark['during_s']:g} s) and after the mark “{mark['text']}”."
    if trim := results.get("trim"):
        yield (
            "The trim that balances the pulse was taken as the zero of a weighted straight line through the "
            f"artefact's tail against the trim: {1000 * trim['trim_ua']:z.1f} nA (standard error "
            f"{1000 * trim['error_ua']:.1f} nA)."
        )
    if _is_self_test(session) and (test := results.get("self_test")):
        yield f"The test of gain, polarity, timing and standing current {'passed' if test['passed'] else 'failed'}."
    if "name" in protocol:
        yield f"The stimuli followed the laboratory's own plan, {protocol['name']}."


def _analysis(session: StoredSession, results: Row) -> Iterator[str]:
    rows = [row for row in results["trains"] if row["judged"]]
    if not rows:
        return
    trains = [session.history.stimuli[row["number"]].measured for row in rows]
    epochs_ms = [
        train.window_ms or 1000 / row["frequency_hz"] for train, row in zip(trains, rows, strict=True) if train
    ]
    grids_hz = [row["mains_hz"] for row in rows if row["mains_hz"]]
    yield (
        f"Pulses were placed from {joined(_PLACES[row['placed_by']] for row in rows)}. The artefact (until "
        f"{spread(round(row['artefact_ms'], 1) for row in rows)} ms after each pulse) was bridged, drift and any mains "
        f"interference{f' ({spread(grids_hz)} Hz)' if grids_hz else ''} were removed, and the signal was cut into "
        f"epochs of {spread(epochs_ms)} ms."
    )
    if results["protocol"] == "trim":
        return
    tests = joined(
        "a sign-flip test over epochs" if row["frequency_hz"] < SLOW_HZ else "F tests at the train's harmonics"
        for row in rows
    )
    yield (
        f"A train counted as responding if w, the scaled mean Fisher z of the correlations between epochs at "
        f"{PAPER_RATE_HZ:g} Hz, exceeded {W_THRESHOLD} (Wendling et al. 2016) and {tests} gave p < {P_THRESHOLD}."
    )
    fundamental = "the inverse of the epoch's length" if any(t and t.window_ms for t in trains) else "the pulse rate"
    yield (
        f"The neural network excitability index (NNEI) is 1 less the phase clustering index at {fundamental}; its "
        "95 % intervals are by the jackknife for a train, and from Student's t for a mean over trains."
    )
    if results.get("comparisons") and (results.get("sites") or results.get("periods")):
        sized = results["comparisons"][0].get("tested") == "response_size"
        what = "The sizes of the response and of the background, and NNEI, were each" if sized else "NNEI was"
        yield f"{what} {_COMPARED}"
    if results.get("sites"):
        yield "A site was ranked only if Fisher's combination of its trains' p-values was below 0.01."
    if left_out := len(results["trains"]) - len(rows):
        yield f"{counted(left_out, 'train')} could not be judged and went unused."


def _ending(session: StoredSession, results: Row) -> Iterator[str]:
    manifest = session.manifest
    outcomes = Counter(given.outcome for given in _flowed(session))
    if outcomes["cut"]:
        yield f"Of the stimuli, {outcomes['cut']} ended early."
    if outcomes["unknown"]:
        yield f"For {outcomes['unknown']} of the stimuli the outcome is unknown, and the full dose is counted."
    if seizures := len(results["after_discharges"]):
        yield f"An after-discharge was detected after {counted(seizures, 'train')}."
    if session.history.of(events.BarLifted):
        yield "The operator then allowed stronger trains."
    if dose_uc := results["dose"]["charge_uc"]:
        yield f"The total charge, of either sign, was at most {dose_uc:.4g} µC."
    if manifest.raised_limits:
        names = joined(LIMITS[key][0] for key in manifest.raised_limits)
        yield f"The default limit on {names} was loosened (reason given: “{manifest.rig['limits']['reason']}”)."
    if manifest.continues:
        yield "The session was interrupted and continued: the stimuli are those of all parts, the signal of the last."
    if lost := [text for seam in results["interruptions"] for text in seam["lost"]]:
        yield f"That cost {'; '.join(lost)}."
    if results["status"] not in ("completed", "no_response") and "self_test" not in results:
        yield f"The session did not run to its end (status: {results['status']})."
