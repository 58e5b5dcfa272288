import itertools

import numpy as np
import pytest

from algorithms.onehop.ascent.on_off import best_sets
from algorithms.onehop.problem import pose
from tests.algorithms.onehop.ascent import optima
from tests.algorithms.onehop.ascent.cases import value_of
from tests.algorithms.onehop.networks import network


@pytest.mark.parametrize("seed", range(20))
def test_the_first_set_is_the_best_of_all_that_are_allowed(seed):
    rng = np.random.default_rng(seed)
    K = 1 + seed % 8
    gains = rng.exponential(size=(K, K)) * np.where(np.eye(K), 100, 10 ** rng.uniform(-1, 2))
    weights, serving = rng.uniform(1, 2, K) * (rng.random(K) > 0.2), rng.integers(2 * K, size=K)
    link_cost = seed % 2 * 0.3

    def value(on):
        if len(set(serving[on])) < on.sum():
            return -1
        heard = 1 + gains @ on
        rates = np.log(heard / (heard - gains.diagonal() * on))
        return weights @ rates / (1 + link_cost * on.sum())

    found = best_sets(gains, weights, serving, link_cost, 8)
    everything = np.array(list(itertools.product([False, True], repeat=K)))
    assert found.shape == (8, K)
    assert value(found[0]) == pytest.approx(max(map(value, everything)))
    assert min(map(value, found)) >= 0
    assert not found[:, weights == 0].any()


def test_sumrate_finds_the_best_few_of_20_pairs():
    for seed in range(25):
        problem = pose(network(20, M=1), snr_db=20, seed=seed)
        assert value_of("sumrate", problem) >= optima.best_few_links(problem, 4) * (1 - 1e-4)
