"""Put an animal's trim and intensity into a protocol, and say where each came from."""

from collections.abc import Sequence

from acquisition.support.words import joined
from protocols.plans.base import Protocol
from protocols.plans.found_values import INTENSITY, TRIM, FoundValue, Scope, scopes_of, with_values
from protocols.sites import Site

_NAMES = {TRIM: "Trim", INTENSITY: "Intensity"}
_OTHERWISE = {TRIM: "none", INTENSITY: "to be found by the ramp"}


def with_found_values(
    protocol: Protocol, sites: Sequence[Site], found: Sequence[FoundValue]
) -> tuple[Protocol, list[str]]:
    """A key that the user has set, in a file or with ``--set``, stays as it is."""
    left, members, origins, given = scopes_of(protocol, sites), protocol.members, [], []
    for number, member in enumerate(members, 1):
        for scope in filter(left.__contains__, scopes_of(member, sites)):
            left.remove(scope)  # later steps have it from this one
            value, is_given = getattr(member, scope.key), scope.key in member.model_fields_set
            given += [scope] * is_given
            text = _given(scope, value, found) if is_given else _origin(scope, found)
            origins.append(f"Step {number}: " * (len(members) > 1) + text)
    return with_values(protocol, sites, [each for each in found if each.scope not in given]), origins


def found_text(found: FoundValue) -> str:
    return f"{_NAMES[found.scope.key]}: {found.reported:.4g} µA for {scope_text(found.scope)}, from {found.source}"


def scope_text(scope: Scope) -> str:
    train = f"{scope.pulses} pulses at {scope.frequency_hz:g} Hz, " if scope.frequency_hz else ""
    return f"{joined(scope.sites)}, {train}phases of {scope.phase_us:g} µs"


def _given(scope: Scope, value: float | None, found: Sequence[FoundValue]) -> str:
    holding = {each.scope: each for each in found}.get(scope)
    beside = f" The record has {holding.reported:.4g} µA, from {holding.source}." if holding else ""
    what = _OTHERWISE[scope.key] if value is None else f"{value:.4g} µA, as given"
    return f"{_NAMES[scope.key]}: {what}.{beside}"


def _origin(scope: Scope, found: Sequence[FoundValue]) -> str:
    name, holding = _NAMES[scope.key], {each.scope: each for each in found}.get(scope)
    if holding:
        return f"{name}: {holding.reported:.4g} µA, from {holding.source}."
    others = [each for each in found if each.scope.key == scope.key]
    if not others:
        return f"{name}: {_OTHERWISE[scope.key]}. The record has none."
    return (
        f"{name}: {_OTHERWISE[scope.key]}. The record's {others[-1].reported:.4g} µA does not hold here: it is for "
        f"{scope_text(others[-1].scope)}, and this is for {scope_text(scope)}."
    )
