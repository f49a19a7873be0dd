"""One Jansen-Rit node in tvb-library's simulator: stochastic Euler steps, every one recorded, and no stimulus.

benchmarks.jansen_rit runs this in tvb-library's own environment. It times one run for each line of input.
"""

import sys
import time

import numpy as np
from tvb.datatypes.connectivity import Connectivity
from tvb.simulator import coupling, integrators, models, monitors, noise, simulator

RUN_MS = 2000.0


def main(rate_hz):
    node = Connectivity(
        weights=np.zeros((1, 1)),
        tract_lengths=np.zeros((1, 1)),
        region_labels=np.array(["site"]),
        centres=np.zeros((1, 3)),
    )
    shaken = noise.Additive(nsig=np.array([0, 0, 0, 0, 1e-8, 0]))
    model = simulator.Simulator(
        model=models.JansenRit(),
        connectivity=node,
        coupling=coupling.Linear(),
        integrator=integrators.EulerStochastic(dt=1000 / rate_hz, noise=shaken),
        monitors=[monitors.Raw()],
    ).configure()
    model.run(simulation_length=100.0)  # whatever is compiled on first use
    for _ in sys.stdin:
        started = time.process_time()
        ((times_ms, _),) = model.run(simulation_length=RUN_MS)
        print("ns_per_step", 1e9 * (time.process_time() - started) / len(times_ms), flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]))
