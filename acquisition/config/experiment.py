"""A protocol on a rig, resolved and ready to run."""

import math
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import ClassVar

import numpy as np
from pydantic import BaseModel, Field

from acquisition.config.earlier_part import EarlierPart
from acquisition.config.rig import Rig, load_rig, rig_from_table
from acquisition.config.settings_files import Table, assign, locate, nearest, overrides_for, read_table, validate
from drivers.errors import InputError, listing
from drivers.stimulator import Stimulator
from protocols.carry_over import CarryOver
from protocols.dose import Ledger
from protocols.earlier_history import EarlierHistory
from protocols.history import History, Row
from protocols.plans import KINDS
from protocols.plans.base import Protocol, WorstCase
from protocols.plans.probing import measured_rows, nnei_of
from protocols.plans.resistor_check import SelfTest
from protocols.plans.sequence import STEP_KINDS, require_given_trims, unset_written_out_trims
from protocols.steps import Context, Plan, PlanFailed
from protocols.survey import Survey, survey

PlanFunction = Callable[[Context], Plan]
OWN_PLAN = "own-plan"


class OwnPlan(Protocol):
    """A user's generator. It cannot be surveyed, so only the gate holds it to the limits."""

    can_continue: ClassVar[bool] = False

    name: str
    function: PlanFunction | None = Field(default=None, exclude=True)

    def as_table(self) -> Table:
        return {"kind": self.kind, "name": self.name}

    def plan(self, context: Context) -> Plan:
        if self.function is None:
            raise InputError(f"The plan {self.name} was a Python function, which the session does not hold.")
        return self.function(context)

    def worst_case(self, context: Context) -> WorstCase:
        return iter(())

    def summary(self, history: History) -> Row:
        rows = measured_rows(history.trains())
        alike = len({(row["site"], row["intensity_ua"], row["frequency_hz"]) for row in rows}) == 1
        return {"nnei": nnei_of(rows)} if alike else {}


class InStudy(BaseModel, frozen=True):
    """What a study says of a session. ``origins`` tell where its values came from.

    ``order_s`` is the Unix time, unless a clock went back: it is always later than that of the animal's other sessions.
    ``is_simulated`` tells what those were, if there are any.
    """

    order_s: float
    origins: list[str] = []
    is_simulated: bool | None = Field(default=None, exclude=True)

    def require_alike(self, *, simulated: bool) -> None:
        if self.is_simulated not in (None, simulated):
            now, before = ("simulated", "real") if simulated else ("real", "simulated")
            raise InputError(
                f"This session would be {now}, and the animal's earlier ones are {before}. The two never mix, so "
                "keep the simulated sessions in a study of their own."
            )


@dataclass(frozen=True)
class Experiment:
    """``warnings`` are what the animal's earlier sessions give the operator to know."""

    protocol: Protocol
    rig: Rig
    seed: int
    earlier: EarlierPart | None = None
    study: InStudy | None = None
    warnings: Sequence[str] = ()

    def carried(self, now: datetime) -> CarryOver:
        return self.earlier.carried(now) if self.earlier else CarryOver()

    def context(self, done: EarlierHistory, rate_hz: float) -> Context:
        # The plan's chance and the simulator's must be independent, though they share a seed.
        return Context(tuple(self.rig.sites), np.random.default_rng([self.seed, 1]), done, rate_hz)

    def cautions(self) -> list[str]:
        return [*self.warnings, *self.protocol.cautions(self.carried(datetime.now()).done)]

    def plan(self, done: EarlierHistory, rate_hz: float) -> Plan:
        plan = self.protocol.plan(self.context(done, rate_hz))
        load_kohm = _missing_resistor_kohm(self.rig, self.protocol)
        return _failing_without(load_kohm, plan) if load_kohm else plan

    def survey(self, stimulator: Stimulator, before: Ledger | None = None, rate_hz: float = math.inf) -> Survey:
        """Of what is left to do, on top of the dose of earlier parts, and of other sessions ``before`` them."""
        for site in self.rig.sites:
            if site.output not in stimulator.outputs:
                raise InputError(
                    f"Site {site.name} is on output {site.output}, which the stimulator lacks or uses for sync. "
                    f"Outputs found: {listing(stimulator.outputs)}."
                )
        done = self.carried(datetime.now()).done
        worst_case = self.protocol.worst_case(self.context(done, rate_hz))
        return survey(worst_case, stimulator, self.rig.site_limits(), done.ledger(before))


def _missing_resistor_kohm(rig: Rig, protocol: Protocol) -> float | None:
    is_missing = rig.simulation is not None and rig.simulation.load_kohm is None
    return protocol.load_kohm if is_missing and isinstance(protocol, SelfTest) else None


def _failing_without(load_kohm: float, plan: Plan) -> Plan:
    try:
        yield from plan
    except PlanFailed as error:
        remedy = f"This simulated rig has no resistor. Put one in with: --set rig.simulation.load_kohm={load_kohm:g}"
        raise PlanFailed(f"{error} {remedy}") from error


def with_resistor(rig: Rig, protocol: Protocol) -> Rig:
    """For a self-test on a simulated rig, unless that has a resistor already."""
    load_kohm = _missing_resistor_kohm(rig, protocol)
    return rig_from_table(rig.as_table(), {"simulation.load_kohm": load_kohm}, "the rig") if load_kohm else rig


def load_experiment(
    protocol: str | Path | PlanFunction,
    rig: str | Path,
    overrides: Mapping[str, object],
    seed: int | None = None,
) -> Experiment:
    changes = overrides_for("protocol", overrides)
    if callable(protocol):
        if changes:
            raise InputError(f"A plan of your own has no settings to override: {listing(changes)}.")
        loaded: Protocol = OwnPlan(kind=OWN_PLAN, name=getattr(protocol, "__name__", "plan"), function=protocol)
    else:
        loaded = load_protocol(protocol, changes)
    experiment = Experiment(loaded, load_rig(rig, overrides_for("rig", overrides)), choose_seed(seed))
    require_given_trims(loaded, experiment.rig.sites)
    return experiment


def load_protocol(name: str | Path, changes: Mapping[str, object]) -> Protocol:
    table = read_table(locate("protocol", name))
    unset_written_out_trims(table)
    for key, value in changes.items():
        assign(table, key, value)
    return protocol_from_table(table, f"protocol {name}")


def choose_seed(seed: int | None) -> int:
    if seed is not None and seed < 0:
        raise InputError(f"The seed must be 0 or more, not {seed}.")
    return secrets.randbelow(2**31) if seed is None else seed


def protocol_from_table(table: Table, source: str) -> Protocol:
    kind = table.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        problem = (
            f"kind is {kind!r}.{nearest(str(kind), KINDS)}"
            if kind
            else f"kind is missing (keys found: {listing(table)})."
        )
        raise InputError(f"In {source}: {problem} Kinds: {listing(KINDS)}.")
    if kind == "sequence" and isinstance(steps := table.get("steps"), list):
        table = table | {"steps": [_step_from(step, index, source) for index, step in enumerate(steps)]}
    return validate(KINDS[kind], table, source)


def _step_from(step: object, index: int, source: str) -> object:
    """Checked by itself, so that an error names the step and the keys of its kind. The sequence refuses the rest."""
    if not (isinstance(step, dict) and isinstance(kind := step.get("kind"), str) and kind in STEP_KINDS):
        return step
    return validate(STEP_KINDS[kind], step, f"{source}, step {index + 1} ({kind})", f"steps.{index}")
