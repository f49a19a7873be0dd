"""Put an animal's trim and intensity into a protocol, and say where each came from."""

from collections.abc import Sequence

from acquisition.support.words import joined
from protocols.plans.base import Protocol
from protocols.plans.found_values import INTENSITY, TRIM, FoundValue, Scope, holding_for, scopes_of
from protocols.sites import Site

_NAMES = {TRIM: "Trim", INTENSITY: "Intensity"}
_OTHERWISE = {TRIM: "none", INTENSITY: "to be found by the ramp"}


def with_found_values(
    protocol: Protocol, sites: Sequence[Site], found: Sequence[FoundValue]
) -> tuple[Protocol, list[str]]:
    """A key that the user has set, in a file or with ``--set``, stays as it is."""
    holding = holding_for(protocol, sites, found)
    origins = [_origin(protocol, scope, holding.get(scope.key), found) for scope in scopes_of(protocol, sites)]
    unset = {key: each.value for key, each in holding.items() if key not in protocol.model_fields_set}
    return protocol.model_copy(update=unset), origins


def found_text(found: FoundValue) -> str:
    return f"{_NAMES[found.scope.key]}: {found.reported:.4g} µA for {scope_text(found.scope)}, from {found.source}"


def scope_text(scope: Scope) -> str:
    train = f"{scope.pulses} pulses at {scope.frequency_hz:g} Hz, " if scope.frequency_hz else ""
    return f"{joined(scope.sites)}, {train}phases of {scope.phase_us:g} µs"


def _origin(protocol: Protocol, scope: Scope, holding: FoundValue | None, found: Sequence[FoundValue]) -> str:
    name, given = _NAMES[scope.key], getattr(protocol, scope.key)
    if scope.key in protocol.model_fields_set and given is not None:
        beside = f" The record has {holding.reported:.4g} µA, from {holding.source}." if holding else ""
        return f"{name}: {given:.4g} µA, as given.{beside}"
    if holding:
        return f"{name}: {holding.reported:.4g} µA, from {holding.source}."
    others = [each for each in found if each.scope.key == scope.key]
    if not others:
        return f"{name}: {_OTHERWISE[scope.key]}. The record has none."
    return (
        f"{name}: {_OTHERWISE[scope.key]}. The record's {others[-1].reported:.4g} µA does not hold here: it is for "
        f"{scope_text(others[-1].scope)}, and this is for {scope_text(scope)}."
    )
