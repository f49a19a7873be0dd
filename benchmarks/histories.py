"""Sessions that are interrupted and carried on at random: ``python -m benchmarks.histories [COUNT] [FIRST_SEED]``.

A preset's name after those two keeps to that preset. probe-treat-probe also draws sequences of other steps.
"""

import sys
from collections import Counter

from tests.helpers.histories import live_through


def main(count=10_000, first=0, preset=None):
    endings, parts = Counter(), 0
    for seed in range(first, first + count):
        try:
            saga = live_through(seed, preset)
        except Exception as error:
            endings["UNSOUND"] += 1
            print(f"  {error!r} {error.__notes__[-1]}", flush=True)
        else:
            endings["cannot be continued" if saga.refusal else saga.results["status"]] += 1
            parts += len(saga.parts)
    print(f"{count} histories in {parts} parts: {dict(endings)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
