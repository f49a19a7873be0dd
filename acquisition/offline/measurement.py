"""The animals' values of one kind and setting: their means, and every comparison among them."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from acquisition.offline.group_tests import between_groups, within_animals
from acquisition.offline.session_values import EVOKED, INITIAL, TREATED, UNPAIRED, Values, differing_keys
from acquisition.support.words import joined
from protocols.history import Row
from protocols.plans.dc_summary import MEASURES
from protocols.plans.groups import SIZES

_TITLES = {
    INITIAL: "NNEI",
    TREATED: "NNEI after a treatment",
    "mark": "Around the mark",
    "probes": "From probe to probe",
}
_WITH_UNIT = (*SIZES, "rms")


@dataclass(frozen=True)
class AnimalValues:
    """``session`` is the session's row in the result. ``is_calibrated``: a ramp found this intensity in the animal."""

    animal: str
    group: str
    session: Row
    values: Values
    is_calibrated: bool


class Measurement:
    """An arm is the animals of one group that had one treatment. Nothing is pooled across arms.

    ``found`` has one session for each animal and treatment.
    """

    def __init__(self, found: Sequence[AnimalValues], groups: Sequence[str]) -> None:
        self.found = sorted(found, key=lambda each: groups.index(each.group))
        self.kind, self.setting = found[0].values.kind, found[0].values.setting
        self.title = f"{_TITLES.get(self.kind, self.kind)} ({self.setting})"
        self.measures: tuple[str, ...] = EVOKED if self.kind in _TITLES else MEASURES
        units = Counter(unit for _, unit in dict.fromkeys((each.animal, each.values.unit) for each in found) if unit)
        self.unit = max(units, key=units.__getitem__, default=None)
        self.animals = len({each.animal for each in found})
        arms = dict.fromkeys((each.group, each.values.treatment) for each in self.found)
        split = Counter(group for group, _ in arms)
        unnamed = "no group" if any(groups) else "all animals"
        self.arms = {(group, of): (group or unnamed) + f" ({of})" * (split[group] > 1) for group, of in arms}
        self.rivals = [
            (self.arms[first], self.arms[second])
            for first, second in itertools.combinations(arms, 2)
            if first[0] and second[0] and first[0] != second[0]
        ]

    def _head(self, each: AnimalValues) -> Row:
        arm = self.arms[each.group, each.values.treatment]
        return {"measurement": self.title, "animal": each.animal, "group": each.group, "arm": arm}

    def _numbers(self, each: AnimalValues, row: Row) -> Row:
        is_alike = each.values.unit == self.unit
        return {key: row.get(key) if is_alike or key not in _WITH_UNIT else None for key in self.measures}

    def rows_of(self, each: AnimalValues) -> list[Row]:
        """One for each period. The session need not be one that counts."""
        return [
            self._head(each)
            | {"period": period, "count": row["count"], "responded": row.get("responded")}
            | {"intensity_ua": each.values.intensity_ua, "unit": self.unit}
            | self._numbers(each, row)
            | {"session": each.session["session"]}
            for period, row in each.values.periods.items()
        ]

    @cached_property
    def animal_rows(self) -> list[Row]:
        return [row | {"sessions": 1} for each in self.found for row in self.rows_of(each)]

    def course_rows(self) -> Iterator[Row]:
        for each in self.found:
            head = self._head(each) | {"session": each.session["session"]}
            yield from (head | {"time_s": row["time_s"]} | self._numbers(each, row) for row in each.values.course)

    def column(self, arm: str, period: str, measure: str) -> dict[str, float]:
        rows = (row for row in self.animal_rows if row["arm"] == arm and row["period"] == period)
        return {row["animal"]: row[measure] for row in rows if row[measure] is not None}

    def _changes(self, arm: str, pair: tuple[str, str], measure: str) -> list[tuple[float, float]]:
        first, second = (self.column(arm, period, measure) for period in pair)
        return [(value, second[animal]) for animal, value in first.items() if animal in second]

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        """Of periods, in the protocol's order. That which most animals have comes first."""
        pairs = dict.fromkeys(pair for each in self.found for pair in each.values.pairs)
        counts = {
            pair: sum(len(self._changes(arm, pair, self.measures[0])) for arm in self.arms.values()) for pair in pairs
        }
        return sorted(filter(counts.__getitem__, counts), key=lambda pair: -counts[pair])

    @cached_property
    def comparisons(self) -> list[Row]:
        return [row for measure in self.measures for row in (*self._of_groups(measure), *self._of_periods(measure))]

    def _of_groups(self, measure: str) -> Iterator[Row]:
        """After a treatment, groups are compared by how much each animal changed."""
        head = {"measurement": self.title, "between": "groups", "arm": None}
        for first, second in self.rivals:
            arms = {"first": first, "second": second}
            for period in (*UNPAIRED, "baseline"):
                ours, theirs = (list(self.column(arm, period, measure).values()) for arm in (first, second))
                if ours and theirs:
                    yield {"measure": measure} | arms | head | {"periods": [period]} | between_groups(ours, theirs)
            for pair in self.pairs:
                ours, theirs = ([b - a for a, b in self._changes(arm, pair, measure)] for arm in (first, second))
                if ours and theirs:
                    test = between_groups(ours, theirs)
                    yield {"measure": f"{measure}_change"} | arms | head | {"periods": list(pair)} | test

    def _of_periods(self, measure: str) -> Iterator[Row]:
        for arm, pair in itertools.product(self.arms.values(), self.pairs):
            if changes := self._changes(arm, pair, measure):
                head = {"measure": measure, "first": pair[0], "second": pair[1], "measurement": self.title}
                test = within_animals(*zip(*changes, strict=True))
                yield head | {"between": "periods", "arm": arm, "periods": list(pair)} | test

    def main_comparisons(self) -> list[Row]:
        """They follow from what was measured, never from what was found."""
        periods, measure = list(self.pairs[0]) if self.pairs else [self.kind], self.measures[0]
        rows = [row for row in self.comparisons if row["measure"].removesuffix("_change") == measure]
        rows = [row for row in rows if row["periods"] == periods or not self.pairs]
        return [row for row in rows if row["between"] == "groups"] or rows

    def warnings(self) -> Iterator[str]:
        if others := [each.animal for each in self.found if each.values.unit not in (self.unit, None)]:
            yield f"{self.title}: sizes of {joined(others)} are in another unit than {self.unit}, and are left out."
        if differing := differing_keys([each.values.protocol for each in self.found]):
            yield f"{self.title}: the sessions that are pooled differ in {joined(differing)}."
        for first, second in self.rivals if self.kind in UNPAIRED else ():
            ours, theirs = (list(self.column(arm, self.kind, "intensity_ua").values()) for arm in (first, second))
            if min(len(ours), len(theirs)) > 1 and (max(ours) < min(theirs) or max(theirs) < min(ours)):
                yield (
                    f"{self.title}: the intensities of {first} and {second} do not overlap. NNEI falls as the "
                    "intensity rises, so this alone can make a difference or hide one."
                )

    def as_row(self) -> Row:
        return {
            "measurement": self.title,
            "kind": self.kind,
            "setting": self.setting,
            "unit": self.unit,
            "animals": self.animals,
            "measures": [key for key in self.measures if any(row[key] is not None for row in self.animal_rows)],
            "arms": [{"arm": arm, "group": group, "treatment": of} for (group, of), arm in self.arms.items()],
        }
