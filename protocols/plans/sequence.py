"""Several protocols in one session. Each is given its own part of the journal, and knows nothing of the others."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema

from drivers.errors import InputError, listing
from protocols import events
from protocols.earlier_history import EarlierHistory
from protocols.history import History, Row
from protocols.plans.base import Part, Protocol, WorstCase
from protocols.plans.found_values import TRIM
from protocols.plans.handing_on import HandedOn, Offer, mismatches, worst_case_with
from protocols.plans.sequence_summary import sequence_summary
from protocols.plans.single_kinds import SINGLE_KINDS
from protocols.sites import Site
from protocols.steps import BeginStep, Context, EndStep, NoResponse, Plan, PlanFailed
from protocols.survey import Heading

_MOST_STEPS = 20
STEP_KINDS = {kind: model for kind, model in SINGLE_KINDS.items() if kind != "self-test"}
_NO_STEP = {
    "sequence": "a sequence cannot be a step of another. List its steps in this one",
    "self-test": "a self-test cannot be a step, since it needs a resistor in place of the animal. Run it by itself",
}


def _as_protocol(step: object) -> Protocol:
    table = step.as_table() if isinstance(step, Protocol) else step
    if not isinstance(table, dict):
        raise ValueError("it must be a table with a kind, as under [[steps]]")
    if not isinstance(kind := table.get("kind"), str) or kind not in STEP_KINDS:
        raise ValueError(_NO_STEP.get(str(kind), f"its kind must be one of {listing(STEP_KINDS)}"))
    return step if isinstance(step, Protocol) else STEP_KINDS[kind].model_validate(table)


class ProtocolSequence(Protocol):
    """Runs several protocols one after the other, in one session and one recording.

    A step that sets no trim or intensity takes those of the steps before it, if the site and the pulses are the same.
    """

    steps: list[Annotated[Protocol, BeforeValidator(_as_protocol), WithJsonSchema({"type": "object"})]] = Field(
        min_length=1,
        max_length=_MOST_STEPS,
        description="The protocols, in order. Each has its kind and that kind's keys. Any kind may be a step but "
        "sequence and self-test. With --set they are counted from 0: protocol.steps.1.pulses is a key of the second.",
    )

    @property
    def members(self) -> list[Protocol]:
        return self.steps

    def with_members(self, members: Sequence[Protocol]) -> Protocol:
        return self.model_copy(update={"steps": list(members)})

    def parts(self, history: History) -> list[Part]:
        """Only the steps that have begun. What came before the first of them belongs to none."""
        slices: list[tuple[events.StepStarted, list[events.Entry]]] = []
        for entry in history.entries:
            if isinstance(entry.event, events.StepStarted):
                slices.append((entry.event, []))
            if slices:
                slices[-1][1].append(entry)
        if [(began.index, began.kind) for began, _ in slices] != [
            (index, step.kind) for index, step in enumerate(self.steps[: len(slices)])
        ]:
            raise InputError("The steps in the session's journal are not those of its manifest. Restore a copy.")
        parts = [
            Part(self.steps[began.index].model_copy(update=began.values), History(entries), began)
            for began, entries in slices
        ]
        for part in parts[:-1]:
            part.history.finished = events.Finished("completed", "")
        return parts

    def sources(self, sites: Sequence[Site]) -> list[dict[str, int]]:
        """For each step, the keys that will be handed on to it, and the index of the step that each comes from."""
        handed, sources = HandedOn((), sites), []
        for index, step in enumerate(self.steps):
            offers = handed.offers_to(step)
            handed.add(index, step, offers, History())
            sources.append({key: offer.step for key, offer in offers.items()})
        return sources

    def _name(self, index: int) -> str:
        return f"Step {index + 1} ({self.steps[index].kind})"

    def _left(self, done: EarlierHistory) -> Iterator[tuple[int, Part | None, EarlierHistory]]:
        """The step that was under way, which knows itself what it has left, and those after it."""
        parts = self.parts(done)
        if parts:
            yield len(parts) - 1, parts[-1], EarlierHistory(parts[-1].history.entries)
        for index in range(len(parts), len(self.steps)):
            yield index, None, EarlierHistory()

    def _contexts(self, context: Context) -> Iterator[tuple[int, Part | None, Context]]:
        # A step's chance must not depend on how much of it the steps before have used.
        seeds = context.rng.integers(2**63, size=len(self.steps))
        for index, part, done in self._left(context.done):
            yield index, part, replace(context, rng=np.random.default_rng(seeds[index]), done=done)

    def plan(self, context: Context) -> Plan:
        history: History = context.done
        for index, part, own in self._contexts(context):
            step = self.steps[index]
            began = part.began if part else HandedOn(self.parts(history), context.sites).start_of(index, step)
            assert began is not None
            yield BeginStep(began, own.done)
            try:
                yield from step.model_copy(update=began.values).plan(own)
            except (NoResponse, PlanFailed) as error:
                raise type(error)(f"{self._name(index)}: {error}") from error
            history = yield EndStep()

    def worst_case(self, context: Context) -> WorstCase:
        handed = HandedOn(self.parts(context.done)[:-1], context.sites)
        for index, part, own in self._contexts(context):
            step = part.protocol if part else self.steps[index]
            try:
                offers = {} if part else handed.offers_to(step)
                yield Heading(0.0, f"{self._name(index)}, steps.{index}", _taken(offers))
                yield from worst_case_with(step, offers, own)
                handed.add(index, step, offers, own.done)
            except InputError as error:
                raise InputError(f"{self._name(index)}: {error}") from error

    def cautions(self, done: EarlierHistory) -> list[str]:
        return [
            f"{self._name(index)}: {text}"
            for index, part, own in self._left(done)
            for text in (part.protocol if part else self.steps[index]).cautions(own)
            + mismatches(self.steps[index], self.steps[:index])
        ]

    def lost(self, done: EarlierHistory) -> list[str]:
        return [text for _, part, own in self._left(done) if part for text in part.protocol.lost(own)]

    def dead_end(self, context: Context) -> str | None:
        index, part, own = next(self._contexts(context))
        reason = part.protocol.dead_end(own) if part else None
        return reason and f"{self._name(index)}: {reason}"

    def summary(self, history: History) -> Row:
        return sequence_summary(self.parts(history))


def require_given_trims(protocol: Protocol, sites: Sequence[Site]) -> None:
    """A manifest stores a trim of 0 just like none, so a step that was given 0 could not keep it.

    This is for a protocol as the user gave it, and never for one from a manifest.
    """
    if not isinstance(protocol, ProtocolSequence):
        return
    zeros = [at for at, step in enumerate(protocol.steps) if TRIM in step.model_fields_set and not getattr(step, TRIM)]
    for index in zeros:
        if (source := protocol.sources(sites)[index].get(TRIM)) is not None:
            raise InputError(
                f"Step {index + 1} is given steps.{index}.{TRIM} = 0, but a step with no trim takes that of step "
                f"{source + 1}. Leave the key out to take it. For pulses with no trim, run this step by itself."
            )


def unset_written_out_trims(table: dict[str, object]) -> None:
    """In a step that has every key written out, as in a manifest, a trim of 0 was not given. It changes ``table``."""
    steps = table.get("steps")
    for step in steps[1:] if isinstance(steps, list) else ():
        model = STEP_KINDS.get(str(step.get("kind"))) if isinstance(step, dict) else None
        keys = {key for key, each in model.model_fields.items() if each.default is not None} if model else set()
        if TRIM in keys and keys <= step.keys() and step[TRIM] == 0:
            del step[TRIM]


def _taken(offers: dict[str, Offer]) -> str:
    return ", ".join(f"{key.removesuffix('_ua')} of step {offer.step + 1}" for key, offer in offers.items())
