"""The trim and the intensity that one protocol found, and the later protocols for which they hold."""

from collections.abc import Iterable, Iterator, Sequence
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
    found = []
    for part in protocol.parts(history):
        step, reports = part.protocol, part.history.reports
        if isinstance(step, Trim) and (trim := reports.get("trim")):
            found.append(FoundValue(_scope(TRIM, step, sites), trim[TRIM], trim[TRIM], source))
        elif isinstance(step, Calibrate | HeldIntensity) and (asked_ua := kept_ua(part.history)):
            reported_ua = reports["calibration"][INTENSITY]
            found.append(FoundValue(_scope(INTENSITY, step, sites), asked_ua, reported_ua, source))
    return found


def scope_sought(step: Protocol, sites: Sequence[Site]) -> Scope | None:
    """The value that a protocol which is no sequence sets out to find."""
    if isinstance(step, Trim):
        return _scope(TRIM, step, sites)
    if isinstance(step, Calibrate) or (isinstance(step, HeldIntensity) and step.intensity_ua is None):
        return _scope(INTENSITY, step, sites)
    return None


def scopes_of(protocol: Protocol, sites: Sequence[Site]) -> list[Scope]:
    """The values that ``protocol`` can take over. ``calibrate`` takes no intensity, since it is run to find one."""
    return [scope for _, scope in openings(protocol, sites)]


def with_values(protocol: Protocol, sites: Sequence[Site], found: Iterable[FoundValue]) -> Protocol:
    """With what holds of ``found`` in place of each intensity that is None, and each trim that is 0."""
    latest, members = {each.scope: each for each in found}, list(protocol.members)
    for index, scope in openings(protocol, sites):
        if scope in latest and not getattr(members[index], scope.key):
            members[index] = members[index].model_copy(update={scope.key: latest[scope].value})
    return protocol.with_members(members)


def openings(protocol: Protocol, sites: Sequence[Site]) -> Iterator[tuple[int, Scope]]:
    """Each value that a member takes, and that no member before it will hand on."""
    supplied: set[Scope | None] = set()
    for index, step in enumerate(protocol.members):
        keys = (TRIM, INTENSITY)[: 1 + isinstance(step, HeldIntensity)]
        scopes = [_scope(key, step, sites) for key in keys] if isinstance(step, TrimmedProbing) else []
        yield from ((index, scope) for scope in scopes if scope not in supplied)
        if index + 1 < len(protocol.members):
            supplied |= {*scopes, scope_sought(step, sites)}


def _scope(key: str, protocol: Probing, sites: Sequence[Site]) -> Scope:
    if isinstance(protocol, HeldIntensity):
        names = tuple(sorted(protocol.site_names(sites)))
    else:
        names = (site_named(getattr(protocol, "site", None), sites).name,)
    if key == TRIM:
        return Scope(key, names, protocol.phase_us)
    return Scope(key, names, protocol.phase_us, protocol.frequency_hz, protocol.pulses)
