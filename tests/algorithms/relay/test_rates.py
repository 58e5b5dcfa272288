import numpy as np
import pytest

from algorithms.relay.problem import pose
from algorithms.relay.rates import mmse_decoders, user_rates, violation
from tests.algorithms.relay.problems import network, unequal_network
from tests.reference import blocks
from tests.reference.model import Model


@pytest.mark.parametrize("snr_db", [-20, 10, 40])
def test_rates_and_decoders_equal_the_naive_formulas(snr_db):
    problem = pose(unequal_network(), snr_db=snr_db, seed=1, relay_noise=0.3, rx_noise=2.0)
    m = Model(problem)
    np.testing.assert_allclose(user_rates(problem, problem.U0, problem.W0), m.rates(), rtol=1e-9)
    blocks.mmse_decoders(m)
    ours = Model(problem, problem.U0, problem.W0, mmse_decoders(problem, problem.U0, problem.W0))
    for V, expected in zip(ours.V, m.V, strict=True):
        np.testing.assert_allclose(V, expected, rtol=1e-8)


def test_noise_survives_beside_interference_200_db_stronger():
    # Each receiver hears both users through a rotation, on orthogonal directions.
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    G = np.eye(2).reshape(1, 2, 2, 1)
    problem = pose(
        network(2, 1, 1, 2, 2), snr_db=0, seed=0, channels=(G, np.array([[turn], [turn]]))
    )
    rates = user_rates(problem, np.array([1, 1e10]).reshape(2, 1, 1), np.eye(2)[None])
    assert rates[0] == pytest.approx(np.log2(1 + 1 / 2) / 2, rel=1e-5)


def test_violation_is_the_largest_relative_breach_under_each_rule():
    for rule, expected in (("individual", 0.44), ("total", 0.11)):
        problem = pose(network(rule=rule), snr_db=10, seed=0)
        U, W = problem.U0, problem.W0
        assert violation(problem, U, W * [[[1.2]], [[1]], [[1]], [[1]]]) == pytest.approx(expected)
        assert violation(problem, 1.1 * U, W / 2) == pytest.approx(0.21)
        assert violation(problem, U / 2, W) == 0
        assert np.isnan(violation(problem, U, W * np.nan))
