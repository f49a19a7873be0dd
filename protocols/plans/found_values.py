"""The trim and the intensity that one protocol found, and the later protocols for which they hold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from protocols.history import History
from protocols.plans.base import Protocol, site_named
from protocols.plans.nnei import Calibrate, HeldIntensity
from protocols.plans.probing import Probing, TrimmedProbing
from protocols.plans.ramp import kept_ua
from protocols.plans.trim import Trim
from protocols.sites import Site

TRIM, INTENSITY = "trim_ua", "intensity_ua"


@dataclass(frozen=True)
class Scope:
    """Where a value holds. A trim balances single pulses, so it holds for any train of them."""

    key: str
    sites: tuple[str, ...]
    phase_us: float
    frequency_hz: float | None = None
    pulses: int | None = None


@dataclass(frozen=True)
class FoundValue:
    """``value`` is what to ask the stimulator for. ``reported`` is in the results, after the device's rounding."""

    scope: Scope
    value: float
    reported: float
    source: str


def found_in(protocol: Protocol, history: History, sites: Sequence[Site], source: str) -> list[FoundValue]:
    """What a run of ``protocol`` found, even if it was interrupted later. An intensity that was given is not found."""
    if isinstance(protocol, Trim) and (trim := history.reports.get("trim")):
        return [FoundValue(_scope(TRIM, protocol, sites), trim[TRIM], trim[TRIM], source)]
    if isinstance(protocol, Calibrate | HeldIntensity) and (asked_ua := kept_ua(history)):
        reported_ua = history.reports["calibration"][INTENSITY]
        return [FoundValue(_scope(INTENSITY, protocol, sites), asked_ua, reported_ua, source)]
    return []


def scopes_of(protocol: Protocol, sites: Sequence[Site]) -> list[Scope]:
    """The values that ``protocol`` can take over. ``calibrate`` takes no intensity, since it is run to find one."""
    if not isinstance(protocol, TrimmedProbing):
        return []
    return [_scope(key, protocol, sites) for key in (TRIM, INTENSITY)[: 1 + isinstance(protocol, HeldIntensity)]]


def holding_for(protocol: Protocol, sites: Sequence[Site], found: Iterable[FoundValue]) -> dict[str, FoundValue]:
    """By the protocol's key, the last of ``found`` that is for its sites and its pulse settings."""
    scopes = scopes_of(protocol, sites)
    return {each.scope.key: each for each in found if each.scope in scopes}


def _scope(key: str, protocol: Probing, sites: Sequence[Site]) -> Scope:
    if isinstance(protocol, HeldIntensity):
        names = tuple(sorted(protocol.site_names(sites)))
    else:
        names = (site_named(getattr(protocol, "site", None), sites).name,)
    if key == TRIM:
        return Scope(key, names, protocol.phase_us)
    return Scope(key, names, protocol.phase_us, protocol.frequency_hz, protocol.pulses)
