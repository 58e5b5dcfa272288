import itertools

import numpy as np
import pytest

from algorithms.relay.methods import wmmse_sdp
from algorithms.relay.problem import pose
from tests.algorithms.relay.problems import network, solve
from tests.reference import blocks
from tests.reference.model import Model


@pytest.mark.parametrize("rule", ["total", "individual"])
def test_block_by_block_it_reaches_the_objective_of_wmmse_pc(rule):
    unequal = network(2, 2, (3, 2), (2, 3), (2, 3), (2, 1), rule)
    for sizes, snr_db in itertools.product([network(rule=rule), unequal], (0, 25, 50)):
        problem = pose(sizes, snr_db=snr_db, seed=0, relay_noise=0.5, rx_noise=2.0)
        before, after = solve("wmmse-pc", problem, 2), solve("wmmse-pc", problem, 3)
        U, W = before.U, before.W
        B, target = wmmse_sdp.decode(problem, U, W)
        m = Model(problem, U, W)  # its matrices are views, so it follows U and W
        weights = blocks.mmse_decoders(m)
        for variables, compiled, update in (
            (W, after.W, wmmse_sdp.update_relay),
            (U, after.U, wmmse_sdp.update_precoder),
        ):
            for index in range(len(variables)):
                update(problem, U, W, B, target, index)
                semidefinite = blocks.surrogate(m, weights)
                variables[index] = compiled[index]
                assert semidefinite == pytest.approx(blocks.surrogate(m, weights), abs=1e-5)


def test_its_iterations_follow_those_of_wmmse_pc():
    problem = pose(network(), snr_db=20, seed=0)
    slow, fast = solve("wmmse-sdp", problem, 10), solve("wmmse-pc", problem, 10)
    np.testing.assert_allclose(slow.objective, fast.objective, rtol=1e-3)


def test_a_block_too_large_for_it_is_refused_at_once():
    with pytest.raises(ValueError, match="use wmmse-pc"):
        solve("wmmse-sdp", pose(network(L=16), snr_db=0, seed=0))
