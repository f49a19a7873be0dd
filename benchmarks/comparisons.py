"""How often periods and sites are found to differ, on real LFP and on made-up wandering."""

import sys
from collections import Counter

import numpy as np
from scipy.signal import lfilter
from scipy.stats import mannwhitneyu

from analysis import analyze_train
from analysis.significance import P_THRESHOLD
from protocols.history import train_row
from protocols.plans.groups import LEVEL, compare_groups, pooled_p_value
from tests.helpers.dry_runs import rehearse
from tests.helpers.signals import RECORDINGS, add_at, alpha_wave, onsets_of, rodent_lfp

PERIODS = ("before", "during", "after")
BEFORE_S, TRAIN_S = 2.0, 5.1


class Animal:
    """A real recording with an SD of 1, played forward and backward, on which a train can start each ``step_s``."""

    def __init__(self, lfp, rate_hz, step_s=2.5):
        self._lfp, self._rate_hz, self._step_s = np.concatenate([lfp, lfp[::-1]]) / lfp.std(), rate_hz, step_s
        self.loop_s = len(self._lfp) / rate_hz
        self._rows = {}

    def row(self, start_s, response=1.0, background=1.0):
        """A response of 1 is an alpha wave with a peak of 2.5 SD."""
        key = (round(start_s % self.loop_s / self._step_s), response, background)
        if key not in self._rows:
            first, onsets = round(key[0] * self._step_s * self._rate_hz), onsets_of(self._rate_hz, start_s=BEFORE_S)
            quiet = self._lfp.take(first + np.arange(round((BEFORE_S + TRAIN_S) * self._rate_hz)), mode="wrap")
            signal = add_at(background * quiet, onsets, alpha_wave(self._rate_hz, 2.5 * response))
            self._rows[key] = train_row(start_s, analyze_train(signal, self._rate_hz, onsets))
        return self._rows[key]

    def periods(self, start_s, interval_s, trains, **during):
        times_s = start_s + interval_s * np.arange(3 * trains).reshape(3, -1)
        rows = [
            [self.row(time_s, **during if name == "during" else {}) for time_s in each]
            for name, each in zip(PERIODS, times_s, strict=True)
        ]
        return {name: [row for row in each if row["judged"]] for name, each in zip(PERIODS, rows, strict=True)}


def rates(animals, interval_s, trains, sessions, seed=0):
    """Shares of comparisons. The false ones are counted over all three pairs, the found ones before against during."""
    rng, found = np.random.default_rng(seed), []
    for animal in animals:
        for start_s in rng.uniform(0, animal.loop_s, sessions):
            untreated = animal.periods(start_s, interval_s, trains)
            null = compare_groups(untreated, ["before"])
            halved, doubled = (
                compare_groups(animal.periods(start_s, interval_s, trains, **change), ["before"])[0]
                for change in ({"response": 0.5}, {"background": 2.0})
            )
            nnei = {name: [row["nnei"] for row in rows] for name, rows in untreated.items()}
            found.append(
                {
                    **{
                        key: np.mean([row[key] < LEVEL for row in null])
                        for key in ("p_value", "p_uncorrected", "background_p_value", "nnei_p_value")
                    },
                    "rank test": np.mean(
                        [mannwhitneyu(nnei[row["first"]], nnei[row["second"]]).pvalue < LEVEL for row in null]
                    ),
                    "halved": halved["p_value"] < LEVEL,
                    "as response": halved["moved"] == "response",
                    "doubled as background": doubled["moved"] == "background",
                    "doubled as response": doubled["p_value"] < LEVEL,
                }
            )
    return {key: np.mean([each[key] for each in found]) for key in found[0]}


def restless(animals, interval_s, trains, sessions, seed=0):
    """False shares with no treatment, while the background doubles and halves again, every 2 minutes on average.

    The recordings are too short to hold such changes of state.
    """
    rng, found = np.random.default_rng(seed), []
    for animal in animals:
        for start_s in rng.uniform(0, animal.loop_s, sessions):
            gains = 1.0 + (rng.integers(2) + np.cumsum(rng.random(3 * trains) < interval_s / 120)) % 2
            rows = [animal.row(start_s + interval_s * place, background=gain) for place, gain in enumerate(gains)]
            parts = {name: rows[place * trains :][:trains] for place, name in enumerate(PERIODS)}
            groups = {name: [row for row in part if row["judged"]] for name, part in parts.items()}
            for test in compare_groups(groups, ["before"]):
                nnei = ([row["nnei"] for row in groups[test[key]]] for key in ("first", "second"))
                found.append([test["p_value"], test["nnei_p_value"], mannwhitneyu(*nnei).pvalue])
    return dict(zip(("p_value", "nnei_p_value", "rank test"), np.mean(np.less(found, LEVEL), axis=0), strict=True))


def in_percent(shares):
    return ", ".join(f"{key} {100 * share:.1f}" for key, share in shares.items())


def real():
    animals = [Animal(lfp, rate_hz) for _, lfp, rate_hz in rodent_lfp(RECORDINGS, everything=True)]
    for interval_s in (10, 30):
        for trains in (6, 12, 20):
            print(f"{interval_s} s apart, {trains} in a period:")
            for name, chosen in (("rat", animals[:1]), ("CA1 and EC3", animals[1:3]), ("mouse", animals[3:])):
                print(f"  {name}: {in_percent(rates(chosen, interval_s, trains, 60 // len(chosen)))}")
        print(f"{interval_s} s apart, 20 in a period, restless: {in_percent(restless(animals, interval_s, 20, 10))}")
    silent = [
        pooled_p_value([animal.row(start_s + 10 * train, response=0.0) for train in range(6)])
        for animal in animals
        for start_s in np.arange(0, animal.loop_s, 5)
    ]
    print(f"sites with no response that get a rank: {np.sum(np.less(silent, P_THRESHOLD))} of {len(silent)}")


def wandering_rows(rng, count, share, memory):
    """Made-up trains. A state with a ``memory`` of so many trains has ``share`` of each size's variance."""
    decay = np.exp(-1 / memory)
    kicks = rng.standard_normal((2, count)) * np.r_[1, np.full(count - 1, np.sqrt(1 - decay**2))]
    noise = np.sqrt(share) * lfilter([1], [1, -decay], kicks) + np.sqrt(1 - share) * rng.standard_normal((2, count))
    return [
        {
            "response_size": response,
            "background_size": background,
            "size_unit": "µV",
            "nnei": 1 - response / np.hypot(response, background),
        }
        for response, background in np.exp(noise.T * [0.1, 0.2])
    ]


def false_shares(trains, share, memory, sessions):
    rng, rows = np.random.default_rng(0), []
    for _ in range(sessions):
        made = wandering_rows(rng, 3 * trains, share, memory)
        rows += compare_groups(
            {name: made[place * trains :][:trains] for place, name in enumerate(PERIODS)}, ["before"]
        )
    return {
        key: np.mean([row[key] < LEVEL for row in rows])
        for key in ("p_value", "p_uncorrected", "background_p_value", "nnei_p_value")
    }


def made_up():
    for trains in (6, 20):
        for share, memory in ((0, 1), (0.5, 2), (0.5, 10), (0.9, 2), (0.9, 10)):
            shares = false_shares(trains, share, memory, 300)
            print(f"{trains} trains, share {share}, memory {memory}: {in_percent(shares)}")


def sessions():
    """Whole dry runs. A monitor has three periods of 10 minutes."""
    monitor = {"protocol__intensity_ua": 1.5, "protocol__duration_s": 1800, "protocol__during_s": 600}
    saline = [
        row
        for seed in range(20)
        for row in rehearse("nnei-monitor", "sim-awake", seed, protocol__marks__0__text="saline", **monitor).results[
            "comparisons"
        ]
    ]
    print("sim-awake, saline, 60 comparisons:", dict(Counter(row["moved"] for row in saline)))
    ptz = [rehearse("nnei-monitor", "sim-awake", seed, **monitor).results["comparisons"][0] for seed in range(10)]
    print("sim-awake, PTZ, 10 sessions:", dict(Counter(row["moved"] for row in ptz)))
    opened = {"protocol__intensity_ua": 450, "rig__faults__open_sites": ["left-hippocampus"]}
    maps = [rehearse("nnei-map", "sim-seeg", seed, **opened).results["sites"] for seed in range(50)]
    print(
        "sim-seeg, left-hippocampus open:",
        dict(Counter((site["site"], site["rank"]) for sites in maps for site in sites)),
    )


if __name__ == "__main__":
    for part in (real, made_up, sessions):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
