"""Calibrate and measure on the simulated mouse.

This needs no hardware. It finds the current at which the brain responds, measures the excitability index (NNEI), and
prints the result and where its report is. It is the same as: stimloop run nnei --rig sim-mouse --seed 0
"""

from acquisition.cli.common.options import Json, Out, Seed
from acquisition.cli.run import run


def demo(out: Out = None, seed: Seed = 0, json: Json = False) -> None:
    run("nnei", "sim-mouse", out, seed, yes=True, json=json)
