"""Between the stimulator's outputs and the sites: where the leads are, and what goes wrong on the way."""

import numpy as np

from simulator_backend.current import EdgeQueue
from simulator_backend.emulators.base import SYNC, OutputRecord
from simulator_backend.settings import Faults, SimulationSettings

_ECHO_S = 0.043  # an extra pulse follows a true one by this much
_KEPT_EDGES = 10_000  # of the stimulator's record, so that a day's run needs no more memory than an hour's


class Leads:
    """Sites that share an output share one pair of leads, which starts on the first of them.

    The edges come out timed by the amplifier's clock, on which the models run.
    """

    def __init__(
        self, record: OutputRecord, outputs: dict[str, int], simulation: SimulationSettings, seed: int
    ) -> None:
        self._record, self._outputs, self._seed = record, outputs, seed
        self._imbalance_ua, self._pace = simulation.imbalance_ua, simulation.clock_pace
        self.sync = EdgeQueue()
        self.sites = {site: EdgeQueue() for site in outputs}
        self._ends = {output: self.sites[site] for site, output in reversed(outputs.items())} | {SYNC: self.sync}
        self._taken = dict.fromkeys(self._ends, 0)
        self._delays_s: dict[int, tuple[float, ...]] = dict.fromkeys(self._ends, ())

    def move_to(self, site: str) -> None:
        self._ends[self._outputs[site]] = self.sites[site]

    def carry(self, faults: Faults) -> None:
        """Pass on the edges that the stimulator has made since the last call."""
        for line, end in self._ends.items():
            edges = self._record.edges[line]
            passed = []
            for index in range(self._taken[line], len(edges)):
                time_s, level = edges[index]
                if index == 0 or edges[index - 1][1] == 0:
                    self._delays_s[line] = self._copies(time_s, faults)
                if line != SYNC:
                    level = faults.isolator_gain_error * level + (self._imbalance_ua if level < 0 else 0)
                passed += [((time_s + delay_s) * self._pace, level) for delay_s in self._delays_s[line]]
            if len(edges) > 2 * _KEPT_EDGES:
                del edges[:-_KEPT_EDGES]
            self._taken[line] = len(edges)
            end.add(passed)

    def _copies(self, time_s: float, faults: Faults) -> tuple[float, ...]:
        if not (faults.missing_pulses or faults.extra_pulses):
            return (0.0,)
        # Drawn from the pulse's time, so that its sync pulse meets the same fate.
        lost, doubled = np.random.default_rng([self._seed, round(time_s * 1000)]).random(2)
        if lost < faults.missing_pulses:
            return ()
        return (0.0, _ECHO_S) if doubled < faults.extra_pulses else (0.0,)
