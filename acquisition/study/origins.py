"""Put an animal's trim and intensity into a protocol, and say where each came from."""

from acquisition.config.rig import Rig
from acquisition.study.findings import Findings, Ruling
from acquisition.support.words import joined
from drivers.errors import InputError
from protocols.plans.base import Protocol
from protocols.plans.found_values import INTENSITY, TRIM, FoundValue, Scope, scope_sought, scopes_of, with_values
from protocols.plans.nnei import Calibrate
from protocols.plans.sequence import require_given_trims

_NAMES = {TRIM: "Trim", INTENSITY: "Intensity"}
_OTHERWISE = {TRIM: "none", INTENSITY: "to be found by the ramp"}


def with_found_values(protocol: Protocol, rig: Rig, findings: Findings) -> tuple[Protocol, list[str]]:
    """A key that the user has set, in a file or with ``--set``, stays as it is."""
    left, members, origins, cautions = scopes_of(protocol, rig.sites), protocol.members, [], []
    taken: list[FoundValue] = []
    settled: set[Scope | None] = set()  # by a step, so that later ones do not have it from the record
    for number, member in enumerate(members, 1):
        step = f"Step {number}: " * (len(members) > 1)
        for scope in scopes_of(member, rig.sites):
            ruling, value = findings.ruling(scope, rig, member), getattr(member, scope.key)
            is_given = scope.key in member.model_fields_set
            if is_given and value is None:  # the ramp is asked for, whatever was found
                refusal = findings.ramp_refusal(scope, rig, member)
            else:
                refusal = "" if is_given else ruling.refusal
            if refusal and scope not in settled:
                raise InputError(f"Refused: {step}{refusal}")
            settled |= {scope} if is_given or not ruling.holding else set()
            if scope in left:
                left.remove(scope)  # later steps have it from this one
                origins.append(step + (_given(scope, value, ruling) if is_given else _origin(scope, ruling, findings)))
                if ruling.holding and not is_given:
                    taken.append(ruling.holding)
                    cautions.append(ruling.caution)
        settled |= {scope_sought(member, rig.sites)} if isinstance(member, Calibrate) else set()
    filled = with_values(protocol, rig.sites, taken)
    require_given_trims(filled, rig.sites)
    return filled, [*origins, *filter(None, dict.fromkeys(cautions))]


def found_text(found: FoundValue) -> str:
    return f"{_NAMES[found.scope.key]}: {found.reported:.4g} µA for {scope_text(found.scope)}, from {found.source}"


def scope_text(scope: Scope) -> str:
    train = f"{scope.pulses} pulses at {scope.frequency_hz:g} Hz, " if scope.frequency_hz else ""
    return f"{joined(scope.sites)}, {train}phases of {scope.phase_us:g} µs"


def _given(scope: Scope, value: float | None, ruling: Ruling) -> str:
    beside = f" The record has {ruling.found.reported:.4g} µA, from {ruling.found.source}." if ruling.found else ""
    what = _OTHERWISE[scope.key] if value is None else f"{value:.4g} µA, as given"
    return f"{_NAMES[scope.key]}: {what}.{beside} {ruling.withheld}".strip()


def _origin(scope: Scope, ruling: Ruling, findings: Findings) -> str:
    name, otherwise, found = _NAMES[scope.key], _OTHERWISE[scope.key], ruling.found
    if found and ruling.holding:
        return f"{name}: {found.reported:.4g} µA, from {found.source}."
    if found:
        return f"{name}: {otherwise}. The {found.reported:.4g} µA from {found.source} is not used. {ruling.withheld}"
    others = [each for each in findings.found if each.scope.key == scope.key]
    if not others:
        return f"{name}: {otherwise}. The record has none."
    return (
        f"{name}: {otherwise}. The record's {others[-1].reported:.4g} µA does not hold here: it is for "
        f"{scope_text(others[-1].scope)}, and this is for {scope_text(scope)}."
    )
