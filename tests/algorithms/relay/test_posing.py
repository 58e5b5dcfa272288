import numpy as np
import pytest

from algorithms.relay.problem import draw_channels, pose
from tests.algorithms.relay.problems import network, unequal_network
from tests.reference.model import Model, energy


def test_the_start_is_pinned():
    problem = pose(network(), snr_db=0, seed=0)
    assert problem.U0.flat[0] == pytest.approx(0.6211505115906717 - 0.1260385815345259j, rel=1e-13)
    assert problem.W0.flat[-1] == pytest.approx(0.0843954282105113 - 0.2357029564554607j, rel=1e-13)


def test_a_draw_ignores_snr_streams_and_power_rule_but_not_the_seed():
    one = pose(network(), snr_db=0, seed=3)
    other = pose(network(d=(1, 2, 2, 1), rule="individual"), snr_db=40, seed=3)
    assert np.array_equal(one.G, other.G)
    assert np.array_equal(one.H, other.H)
    assert one.rng.random() == other.rng.random()
    np.testing.assert_allclose(other.U0[0, :, :1], 100 * one.U0[0])
    assert not np.isin(one.G, pose(network(), snr_db=0, seed=4).G).any()


def test_the_start_meets_every_limit_with_equality():
    problem = pose(unequal_network(), snr_db=20, seed=0, relay_power_offset_db=-10, relay_noise=3)
    m = Model(problem)
    np.testing.assert_allclose([energy(U) for U in m.U], 100)
    np.testing.assert_allclose([m.sent(r) for r in m.relays], 10)


def test_a_problem_owns_its_channels():
    G, H = draw_channels(network(), 0)
    problem = pose(network(), snr_db=0, seed=0, channels=(G, H))
    assert not np.shares_memory(problem.G, G)
    assert not np.shares_memory(problem.H, H)
