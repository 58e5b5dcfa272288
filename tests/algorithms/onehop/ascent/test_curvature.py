"""The preconditioner lets parts of unlike scale converge together. Plain L-BFGS fails these."""

from dataclasses import replace

import numpy as np
import pytest

from algorithms.numerics.ascent.starts import opening_starts
from algorithms.numerics.linalg.lanes import LANES
from algorithms.onehop.ascent.optimizers import SumRate
from algorithms.onehop.problem import pose
from algorithms.onehop.rates import user_rates
from tests.algorithms.onehop.ascent import optima
from tests.algorithms.onehop.networks import network


def rates_after(problem, iterations):
    """(LANES, K): each user's rate after one plain ascent from random starts."""
    optimizer = SumRate(problem, iterations, tolerance=0)
    starts = opening_starts(optimizer, problem.rng.bit_generator, [(0, 0)] * LANES)
    optimizer.set_starts(starts.U, starts.W)
    optimizer.soften(1.0, 1.0)
    optimizer.ascend(iterations, tolerance=0)
    answers = (optimizer.restore(*optimizer.matrices(lane)) for lane in range(LANES))
    return np.array([user_rates(problem, U, W) for U, W in answers])


@pytest.mark.parametrize("seed", range(3))
def test_pairs_whose_gains_lie_60_db_apart_reach_their_capacities_together(seed):
    problem = pose(network(K=4, M=3, N=2, d=2), snr_db=10, seed=seed)
    amplitudes = np.diag(10 ** (-np.array([0, 20, 40, 60]) / 20))
    problem = replace(problem, D=problem.D * amplitudes[:, :, None, None])
    capacities = [optima.water_filling(replace(problem, D=problem.D[k:, k:])) for k in range(4)]
    shares = np.median(rates_after(problem, 40), axis=0) / capacities
    assert shares.min() > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_a_large_surface_converges_together_with_the_precoder(seed):
    problem = pose(network(K=1, M=1, L=200), snr_db=-30, seed=seed)
    problem = replace(problem, H=problem.H * np.logspace(0, -3, 200))
    share = np.median(rates_after(problem, 20)) / optima.aligned_surface(problem)
    assert share > 0.999
