"""A protocol's worst case in words."""

from collections.abc import Sequence
from itertools import pairwise

from acquisition.report.text.dose import dose_text
from acquisition.support.words import TextTable, duration, spread
from drivers.errors import listing
from protocols.limits import LIMITS
from protocols.plans.base import Protocol, site_named
from protocols.plans.curve import Curve
from protocols.plans.dc import DcProtocol
from protocols.plans.found_values import INTENSITY, TRIM
from protocols.plans.monitor import Monitor
from protocols.plans.nnei import HeldIntensity
from protocols.plans.probing import Probing, TrimmedProbing
from protocols.plans.sequence import ProtocolSequence
from protocols.sites import Site
from protocols.survey import Stretch, Survey

Mark = tuple[float, str]


def worst_dose(survey: Survey) -> str:
    return f"Dose, at worst: {dose_text(vars(survey.dose))}"


def survey_lines(survey: Survey) -> list[str]:
    binds = [f"The limit that binds: {survey.binding}"] if survey.binding else []
    return [f"Length, at worst: {duration(survey.duration_s)}", worst_dose(survey), *binds]


def value_lines(protocol: Protocol, sites: Sequence[Site]) -> list[str]:
    """What decides the dose of each stimulus, for the operator to hold against the animal."""
    if not isinstance(protocol, ProtocolSequence):
        return _value_lines(protocol, sites, {})
    return [
        ". ".join([f"Step {place}: {step.kind}", *_value_lines(step, sites, sources)])
        for place, (step, sources) in enumerate(zip(protocol.steps, protocol.sources(sites), strict=True), 1)
    ]


def _value_lines(protocol: Protocol, sites: Sequence[Site], sources: dict[str, int]) -> list[str]:
    lines, taken = [], {key: f"that of step {index + 1}" for key, index in sources.items()}
    if isinstance(protocol, HeldIntensity):
        lines.append(f"Site: {listing(protocol.site_names(sites))}")
    elif hasattr(protocol, "site"):
        lines.append(f"Site: {site_named(protocol.site, sites).name}")
    if INTENSITY in taken:
        lines.append(f"Intensity: {taken[INTENSITY]}")
    elif intensity_ua := getattr(protocol, "intensity_ua", None):
        lines.append(f"Intensity: {intensity_ua:.6g} µA")
    elif ramp := getattr(protocol, "ramp", None):
        lines.append(f"Intensity: a ramp from {ramp.start_ua:g} to {ramp.max_ua:g} µA")
    if isinstance(protocol, TrimmedProbing):
        lines.append("Trim: " + taken.get(TRIM, f"{protocol.trim_ua:z.6g} µA"))
    if isinstance(protocol, Probing):
        lines.append(f"Trains: {protocol.pulses} pulses of {protocol.phase_us:g} µs at {protocol.frequency_hz:g} Hz")
    if isinstance(protocol, Curve):
        lines.append(f"Then from {min(protocol.factors):g} to {max(protocol.factors):g} times that intensity")
        lines += [f"Measured at {spread(protocol.frequencies_hz)} Hz"] if protocol.frequencies_hz else []
    if isinstance(protocol, DcProtocol):
        way = "cathodal and anodal" if protocol.kind == "dc-polarity" else "cathodal"
        lines.append(f"Direct current: {protocol.current_ua:g} µA, {way}, for {protocol.epoch_s:g} s at a time")
    return lines


def planned_marks(protocol: Protocol, timeline: Sequence[Stretch]) -> list[Mark]:
    """Each with its time at worst. They count from the first measuring train."""
    if starts := [place for place, part in enumerate(timeline) if part.heading]:
        # A continued sequence has only its last steps left.
        steps = zip(protocol.members[-len(starts) :], pairwise([*starts, len(timeline)]), strict=True)
        return [mark for step, (start, stop) in steps for mark in planned_marks(step, timeline[start + 1 : stop])]
    first_s = next((part.start_s for part in timeline if part.label == "measure"), None)
    if first_s is None or not isinstance(protocol, Monitor):
        return []
    return sorted((first_s + mark.at_s, mark.text) for mark in protocol.marks if mark.at_s < protocol.duration_s)


def timeline_table(timeline: Sequence[Stretch], marks: Sequence[Mark] = ()) -> TextTable:
    rows = [
        [
            duration(part.start_s),
            "" if part.heading else duration(part.duration_s),
            part.label,
            f"{part.stimuli} × up to {part.strongest}" if part.stimuli else _takes(part),
        ]
        for part in timeline
    ]
    rows += [[duration(time_s), "", "mark", text] for time_s, text in marks]
    starts_s = [*(part.start_s for part in timeline), *(time_s for time_s, _ in marks)]
    ordered = [rows[place] for place in sorted(range(len(rows)), key=starts_s.__getitem__)]
    return TextTable("Timeline, at worst", ["Start", "Length", "Stage", "Stimuli"], ordered)


def _takes(part: Stretch) -> str:
    return f"takes the {part.heading.takes}" if part.heading and part.heading.takes else ""


def limits_table(survey: Survey) -> TextTable:
    rows = [
        [
            margin.site,
            margin.key,
            f"{margin.value:.4g}",
            f"{margin.limit:.4g}",
            LIMITS[margin.key][1],
            f"{100 * margin.share:.3g} %" + " EXCEEDED" * margin.is_exceeded,
        ]
        for margin in survey.margins
    ]
    return TextTable("Limits", ["Site", "Limit", "At worst", "Bound", "Unit", "Used"], rows)
