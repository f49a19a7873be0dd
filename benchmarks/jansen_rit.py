"""The Jansen-Rit loop beside tvb-library's, and the ensemble beside that loop. All times are CPU times.

tvb-library needs an environment of its own: python -m benchmarks.jansen_rit PYTHON_WITH_TVB
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from simulator_backend.current import Current
from simulator_backend.ensemble import Ensemble, Member
from simulator_backend.input_noise import InputNoise, SharedInput
from simulator_backend.jansen_rit import JansenRit

RATE_HZ, SECONDS, MEMBERS, ROUNDS = 2048, 20, 128, 15
SAMPLES = RATE_HZ * SECONDS
PULSES = Current(
    0, [(pulse / 8 + s, ua) for pulse in range(8 * SECONDS) for s, ua in ((0, 1.4), (1e-4, -1.4), (2e-4, 0))]
)


def single_sites(members):
    noises = (InputNoise(RATE_HZ, np.random.default_rng(member.seed), SharedInput()) for member in members)
    sites = [
        (JansenRit(RATE_HZ, each.excitability, each.stimulated, each.coupling_mv_per_ua, noise), each.excitability)
        for each, noise in zip(members, noises, strict=True)
    ]
    return lambda: [site.run(0.0, np.full(SAMPLES, level), PULSES) for site, level in sites]


def ensemble(members):
    made = Ensemble(members, RATE_HZ)
    return lambda: made.run(0.0, SAMPLES, PULSES)


def ns_per_step(run, members):
    started = time.process_time()
    run()
    return 1e9 * (time.process_time() - started) / (members * SAMPLES)


def report(name, slow, fast, rounds):
    """In turns, so that a change in the machine's load touches both."""
    times_ns = np.array([(slow(), fast()) for _ in range(rounds + 1)])[1:]  # the first may compile
    low, middle, high = np.quantile(times_ns[:, 0] / times_ns[:, 1], [0, 0.5, 1])
    theirs, ours = np.median(times_ns, axis=0)
    print(f"{name}: {ours:.1f} ns a step against {theirs:.1f}; {middle:.1f} times ({low:.1f} to {high:.1f})")


def main(tvb_python=None):
    seeds = [Member(seed, 0.5, "both", 2.18) for seed in range(MEMBERS)]
    levels = [Member(0, place / MEMBERS, "both", 2.18) for place in range(MEMBERS)]
    for name, members in (("seeds", seeds), ("parameter sets", levels)):
        one_by_one, together = single_sites(members), ensemble(members)
        report(
            f"{MEMBERS} {name} at once, beside the single-site loop",
            lambda run=one_by_one: ns_per_step(run, MEMBERS),
            lambda run=together: ns_per_step(run, MEMBERS),
            ROUNDS,
        )
    if tvb_python is None:
        print("For the comparison with tvb-library, give the Python of an environment that has it.")
        return
    command = [tvb_python, "-I", str(Path(__file__).with_name("tvb_peer.py")), str(RATE_HZ)]
    ours = single_sites(seeds[:32])
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:

        def theirs():
            print(file=peer.stdin, flush=True)
            return next(float(line.split()[1]) for line in peer.stdout if line.startswith("ns_per_step"))

        report("One site, beside tvb-library", theirs, lambda: ns_per_step(ours, 32), ROUNDS)


if __name__ == "__main__":
    main(*sys.argv[1:])
