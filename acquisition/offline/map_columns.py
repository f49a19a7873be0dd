"""Line up the trains of several channels in columns: in order of time, or site by site."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from protocols.history import Row

_SLACK_S = 0.01


@dataclass(frozen=True)
class Columns:
    """``rows`` has each channel's result in each column, or None where it has none.

    Without ``sites``, train n lies between the ``edges`` n - 0.5 and n + 0.5. With them, each site is 1 wide, and its
    trains share that width.
    """

    rows: list[list[Row | None]]
    edges: Floats
    sites: list[str]
    title: str

    @property
    def count(self) -> int:
        return len(self.edges) - 1


def columns_of(channels: Sequence[Sequence[Row]]) -> Columns:
    trains = _lined_up(channels) or [{}]
    by_site: dict[str, list[dict[int, Row]]] = {}
    for train in trains:
        row = next(iter(train.values()), {})
        by_site.setdefault(row.get("site") or row.get("group") or "–", []).append(train)
    edges, sites, title = np.arange(0.5, len(trains) + 1, dtype=float), [], "Train"
    if len(by_site) > 1:
        # A search for the intensity has many weak trains, which would crowd out those that were measured.
        kept = [[train for train in own if not _is_search(train)] or own for own in by_site.values()]
        left_out = len(trains) - sum(map(len, kept))
        trains, sites = [train for own in kept for train in own], list(by_site)
        shares = [at + place / len(own) for at, own in enumerate(kept) for place in range(len(own))]
        edges = np.array([*shares, len(kept)])
        title = "Site or group, with its trains in order" + f" ({left_out} of the ramp are left out)" * bool(left_out)
    return Columns([[train.get(at) for train in trains] for at in range(len(channels))], edges, sites, title)


def _is_search(train: dict[int, Row]) -> bool:
    stage = next(iter(train.values())).get("stage")
    if stage is None:
        return False
    from protocols.plans.ramp_trains import RAMP_STAGES  # which loads every protocol, as a session has by now

    return stage in RAMP_STAGES


def _lined_up(channels: Sequence[Sequence[Row]]) -> list[dict[int, Row]]:
    """For each train, its rows by channel.

    A session numbers its trains. Elsewhere, a channel may lack a train or its first pulses, so those that start within
    the first half of another's are the same.
    """
    found = [(row.get("number", 0), row["start_s"], at, row) for at, rows in enumerate(channels) for row in rows]
    trains: list[dict[int, Row]] = []
    latest: dict[object, tuple[float, dict[int, Row]]] = {}
    for number, start_s, at, row in sorted(found, key=lambda each: each[:3]):
        kind = number, row.get("group")
        until_s, train = latest.get(kind, (-np.inf, {}))
        if start_s > until_s or at in train:
            half_s = row["pulses"] / row["frequency_hz"] / 2 if row["frequency_hz"] else 0
            latest[kind] = _, train = start_s + max(half_s, _SLACK_S), {}
            trains.append(train)
        train[at] = row
    return trains
