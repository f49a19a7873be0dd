"""The Jansen-Rit bench against the model's equations, integrated by SciPy, and against the amplifier's data sheet."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from simulator_backend.bench import Bench, BenchDesign, BenchSite
from simulator_backend.current import Current
from simulator_backend.emulators.manual import ManualEmulator
from simulator_backend.front_end import FrontEnd
from simulator_backend.jansen_rit import JansenRit
from simulator_backend.settings import BrainSettings, Faults, SimulationSettings
from simulator_backend.tissue import RecordedBackground

PULSE_AT_S, PHASE_S = 0.01012, 100e-6  # between two samples


def reference_response_mv(excitatory_mv, inhibitory_mv, times_s):
    """The response to one biphasic pulse at low excitability, with a steady input of 70/s."""

    def slope(_, y, sign):
        def rate(v):
            return 5 / (1 + np.exp(0.56 * (6 - v)))

        inputs = [
            3.0 * 100 * rate(y[1] - y[2] + sign * excitatory_mv),
            3.0 * 100 * (70 + 108 * rate(135 * y[0] + sign * excitatory_mv)),
            50.0 * 50 * 33.75 * rate(33.75 * y[0] + sign * inhibitory_mv),
        ]
        speeds = np.array([100, 100, 50])
        return [*y[3:], *(inputs - 2 * speeds * y[3:] - speeds**2 * y[:3])]

    y, borders_s = np.zeros(6), [-3, PULSE_AT_S, PULSE_AT_S + PHASE_S, PULSE_AT_S + 2 * PHASE_S, times_s[-1]]
    ends = []
    for sign, span in zip((0, 1, -1, 0), itertools.pairwise(borders_s), strict=True):
        solution = solve_ivp(slope, span, y, args=(sign,), rtol=1e-9, atol=1e-12, dense_output=True)
        ends.append(y := solution.y[:, -1])
    _, y1, y2, *_ = solution.sol(times_s)
    return y1 - y2 - (ends[0][1] - ends[0][2])


@pytest.mark.parametrize(("stimulated", "gains"), [("both", (3, 3)), ("interneurons", (0, 3)), ("pyramidal", (3, 0))])
@pytest.mark.parametrize(("rate_hz", "tolerance"), [(2048, 0.06), (32768, 0.005)])
def test_a_pulse_shorter_than_a_step_draws_the_response_of_the_equations(stimulated, gains, rate_hz, tolerance):
    steady = SimpleNamespace(substeps=1, step_s=1 / rate_hz, draw=lambda mean, sd, steps: np.full(steps, mean))
    model, count = JansenRit(rate_hz, 0.0, stimulated, 3.0, steady), rate_hz // 4
    pulse = Current(0, [(PULSE_AT_S, 1), (PULSE_AT_S + PHASE_S, -1), (PULSE_AT_S + 2 * PHASE_S, 0)])
    output, times_s = model.run(0.0, np.zeros(count), pulse), np.arange(1, count + 1) / rate_hz
    after = times_s > 0.012
    expected = reference_response_mv(*gains, times_s[after])
    # Euler's method: the error falls with the step.
    assert np.abs(output[after] - output[0] - expected).max() < tolerance * np.abs(expected).max()


def bench(background=None, pulses=16, brain=None, **simulation):
    sites, faults = (BenchSite("CA1", 1, "CH1"),), Faults(mains_uv=5, rhythm_uv=5, spikes_per_min=30)
    design = BenchDesign(sites, "TTL", brain or BrainSettings(), SimulationSettings(**simulation), faults, background)
    made = Bench(design, ManualEmulator(), seed=3)
    if pulses:
        made.emulator.fire(1, 1.0, 0.125, pulses, [(2.0, PHASE_S), (-2.0, PHASE_S)])
    return made


def test_the_samples_do_not_depend_on_how_they_are_cut():
    whole, pieces = bench().run_until(4)[0], bench()
    ends_s = [*np.sort(np.random.default_rng(0).uniform(0, 4, 200)), 4]
    assert np.allclose(np.concatenate([pieces.run_until(end_s)[0] for end_s in ends_s]), whole, atol=1e-2)


def test_the_background_has_the_same_size_at_any_rate():
    sds_uv = [bench(pulses=0, rate_hz=hz, noise_uv=0).run_until(40)[0][:, 0] for hz in (1000, 2048, 10_000)]
    quartiles_uv = [np.subtract(*np.percentile(samples, [75, 25])) for samples in sds_uv]
    assert quartiles_uv == pytest.approx([quartiles_uv[1]] * 3, rel=0.15)


def test_a_real_background_gets_the_models_response_added():
    background = RecordedBackground(np.random.default_rng(0).standard_normal(20_000), 1000.0)
    responses = [
        bench(each, artefact_uv_per_ua=0).run_until(4)[0][:, 0] - bench(each, pulses=0).run_until(4)[0][:, 0]
        for each in (None, background)
    ]
    assert np.abs(responses[0]).max() > 20
    assert np.allclose(*responses, atol=0.01)


def test_the_amplifier_has_a_high_pass_at_0_16_hz_and_rails():
    def recorded(step_uv):
        front_end, borders_s = (
            FrontEnd(SimulationSettings(noise_uv=0), np.random.default_rng(0)),
            np.arange(4097) / 2048,
        )
        return front_end.record(borders_s, step_uv * (borders_s[1:] > 0.5), Current(0, []), Faults())

    assert recorded(100)[1024 + 2048] == pytest.approx(100 * np.exp(-2 * np.pi * 0.16), rel=0.01)
    assert recorded(-9000).min() == -5000
