"""What an animal's sessions have found, and whether that still holds. The terminal and the window both ask here."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from acquisition.config.rig import Rig
from acquisition.support.words import joined
from drivers.stimuli import PulseTrain
from protocols import events
from protocols.history import History
from protocols.interlock import Bar
from protocols.plans.base import Protocol
from protocols.plans.curve import Curve
from protocols.plans.found_values import INTENSITY, FoundValue, Scope, found_in
from protocols.plans.nnei import HeldIntensity
from protocols.sites import Site
from protocols.steps import Context

_AFTER_A_DISCHARGE = "Give an intensity_ua, or run calibrate again on purpose."


@dataclass(frozen=True)
class CurrentPath:
    """What turns a value into a current in the tissue. ``stimulator`` is the rig's table."""

    sites: Sequence[Site]
    stimulator: Mapping[str, object]

    @classmethod
    def of(cls, rig: Rig) -> "CurrentPath":
        return cls(rig.sites, rig.stimulator.as_table())

    def _parts(self, names: Sequence[str]) -> dict[str, object]:
        parts = {f"stimulator.{key}": self.stimulator.get(key) for key in ("driver", "isolator_ua_per_v")}
        for site in (each for each in self.sites if each.name in names):
            parts[f"{site.name}'s output"] = site.output
            parts |= {f"{site.name}'s electrode.{key}": value for key, value in site.electrode}
        return parts

    def changes_to(self, now: "CurrentPath", names: Sequence[str]) -> list[str]:
        """A key that has only been filled in, or left out, is no change."""
        old, new = self._parts(names), now._parts(names)
        return [
            f"{key} was {_shown(old[key])} and is now {_shown(new[key])}"
            for key in old
            if None not in (old[key], new.get(key)) and old[key] != new[key]
        ]


def _shown(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class _Found:
    value: FoundValue
    wiring: CurrentPath
    key: Hashable


@dataclass(frozen=True)
class _AfterDischarge:
    train: PulseTrain
    site: str
    source: str
    key: Hashable

    def __str__(self) -> str:
        return f"In {self.source}, a train of {self.train} at {self.site} set off an after-discharge."


@dataclass(frozen=True)
class _NoResponse:
    source: str
    key: Hashable = None


@dataclass(frozen=True)
class Ruling:
    """``found`` is the latest value for these sites and pulses. With a ``refusal``, the session must not start."""

    found: FoundValue | None
    withheld: str = ""
    refusal: str = ""
    caution: str = ""

    @property
    def holding(self) -> FoundValue | None:
        return None if self.withheld or self.refusal else self.found


@dataclass(frozen=True)
class Findings:
    """``items`` are in the order in which they came about."""

    items: Sequence[_Found | _AfterDischarge | _NoResponse] = ()

    def after(
        self, protocol: Protocol | None, history: History, wiring: CurrentPath, source: str, run: Hashable = None
    ) -> "Findings":
        """With one more session. The parts of an interrupted one share a ``run``, and what they repeat counts once."""
        items, seen = list(self.items), {each.key for each in self.items if run is not None}
        parts = [(part.protocol, part.history) for part in protocol.parts(history)] if protocol else [(None, history)]
        for step, own in parts:
            values = found_in(step, own, wiring.sites, source) if step else []
            found = [_Found(each, wiring, key) for each in values if (key := (run, each.scope, each.value)) not in seen]
            items += found
            # They stand against what their own step found, whichever came first.
            for event in own.of(events.AfterDischarge):
                given = history.stimuli.get(event.number)
                if given and isinstance(train := given.intended.requested, PulseTrain):
                    told = _AfterDischarge(train, given.intended.site, source, (run, event.number))
                    items += [told] * bool(found or told.key not in seen)
        if history.finished and history.finished.status == "no_response":
            items.append(_NoResponse(source))
        return Findings(items)

    @property
    def found(self) -> list[FoundValue]:
        return [each.value for each in self.items if isinstance(each, _Found)]

    def cautions(self) -> list[str]:
        """For every later confirmation: the weakest train that set off an after-discharge, in each such session."""
        told = [each for each in self.items if isinstance(each, _AfterDischarge)]
        weakest = {(each.source, each.site): each for each in sorted(told, key=lambda each: -each.train.intensity_ua)}
        return [str(weakest[key]) for key in dict.fromkeys((each.source, each.site) for each in told)]

    def ruling(self, scope: Scope, rig: Rig, step: Protocol | None = None) -> Ruling:
        """For a ``step`` that leaves this value unset, or else for the trains that it was found with."""
        own = [(at, each) for at, each in enumerate(self.items) if isinstance(each, _Found)]
        own = [(at, each) for at, each in own if each.value.scope == scope]
        found, withheld, since = None, "", self.items
        if own:
            place, latest = own[-1]
            found, since = latest.value, self.items[place + 1 :]
            if changes := latest.wiring.changes_to(CurrentPath.of(rig), scope.sites):
                withheld = f"The rig has changed since: {joined(changes)}."
        if scope.key != INTENSITY:
            # A response that was found later shows that the leads are sound.
            since = since[max((at + 1 for at, each in enumerate(since) if _is_intensity(each)), default=0) :]
        silent = [each.source for each in since if isinstance(each, _NoResponse)]
        caution = f"A later session, {silent[-1]}, found no response. Check the leads." if found and silent else ""
        refusal = self._refusal(scope, rig, step, None if withheld else found, since) if scope.key == INTENSITY else ""
        return Ruling(found, withheld, refusal, caution)

    def ramp_refusal(self, scope: Scope, rig: Rig, step: Protocol) -> str:
        return self._refusal(scope, rig, step, None, ())

    def _refusal(
        self, scope: Scope, rig: Rig, step: Protocol | None, found: FoundValue | None, since: Sequence[object]
    ) -> str:
        if not isinstance(step, HeldIntensity):
            assert scope.frequency_hz and scope.pulses
            trains = [PulseTrain(found.value, scope.frequency_hz, scope.pulses, scope.phase_us)] if found else []
        elif found and "max_ua" in step.ramp.model_fields_set and found.value > step.ramp.max_ua + 1e-9:
            return (
                f"The {found.reported:.4g} µA that was found is above ramp.max_ua, {step.ramp.max_ua:g} µA. Raise "
                "that, or give an intensity_ua."
            )
        else:
            trains = _trains(step, found.value if found else step.ramp.intensities_ua()[-1], rig.sites)
        elsewhere = {site.name for site in rig.sites} - set(scope.sites)  # a site that is gone may have been renamed
        told = [each for each in (since if found else self.items) if isinstance(each, _AfterDischarge)]
        for each in reversed(told):
            if each.site not in elsewhere and any(map(Bar(each.train, True).stops, trains)):
                what = f"The {found.reported:.4g} µA that was found" if found else "The ramp"
                return f"{each} {what} could do so again. {_AFTER_A_DISCHARGE}"
        return ""

    def why_not_used(self, found: FoundValue, rig: Rig) -> str:
        """Empty if it holds, or if a later value has taken its place."""
        ruling = self.ruling(found.scope, rig)
        return (ruling.withheld or ruling.refusal) if ruling.found is found else ""


def _is_intensity(item: object) -> bool:
    return isinstance(item, _Found) and item.value.scope.key == INTENSITY


def _trains(step: HeldIntensity, intensity_ua: float, sites: Sequence[Site]) -> list[PulseTrain]:
    """A curve goes beyond the intensity that it holds."""
    if not isinstance(step, Curve):
        return [step.train(intensity_ua)]
    stimuli = (each.stimulus for each in step.measuring(intensity_ua, Context(tuple(sites))))
    return [each for each in stimuli if isinstance(each, PulseTrain)]
