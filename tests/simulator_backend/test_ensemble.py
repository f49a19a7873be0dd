import numpy as np
import pytest

from simulator_backend.current import Current, EdgeQueue
from simulator_backend.ensemble import Ensemble, Member
from simulator_backend.input_noise import InputNoise, SharedInput
from simulator_backend.jansen_rit import STIMULATED, JansenRit

EDGES = [(0.1003 + pulse / 7 + s, ua) for pulse in range(62) for s, ua in ((0, 1.4), (1e-4, -1.4), (2e-4, 0))]


def members(count):
    """Some share a seed. The last is driven far into both ends of the sigmoid."""
    rng = np.random.default_rng(0)
    made = [
        Member(place % 25, rng.uniform(0, 1.2), list(STIMULATED)[place % 3], rng.uniform(0, 4))
        for place in range(count - 1)
    ]
    return [*made, Member(99, 0.0, "both", 2000.0)]


@pytest.mark.parametrize("rate_hz", [2048, 500, 4000])
def test_each_member_equals_the_single_site_loop(rate_hz):
    chosen, samples = members(35), 9 * rate_hz
    together = Ensemble(chosen, rate_hz).run(0.0, samples, Current(0, EDGES))
    for member, row in zip(chosen, together, strict=True):
        noise = InputNoise(rate_hz, np.random.default_rng(member.seed), SharedInput())
        site = JansenRit(rate_hz, member.excitability, member.stimulated, member.coupling_mv_per_ua, noise)
        alone = site.run(0.0, np.full(samples, member.excitability), Current(0, EDGES))
        np.testing.assert_allclose(row, alone, rtol=0, atol=1e-9)


def test_a_member_depends_neither_on_its_company_nor_on_how_time_is_cut():
    chosen = members(40)
    whole = Ensemble(chosen, 2048).run(0.0, 4096, Current(0, EDGES))
    alone, edges = Ensemble(chosen[37:38], 2048), EdgeQueue()
    edges.add(EDGES)
    parts = [alone.run(start / 2048, 1024, edges.take((start + 1024) / 2048)) for start in range(0, 4096, 1024)]
    np.testing.assert_allclose(np.hstack(parts)[0], whole[37], rtol=0, atol=1e-11)
