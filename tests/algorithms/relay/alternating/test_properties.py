"""What holds for every method on every problem, however degenerate."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from algorithms.relay.network import masks
from algorithms.relay.problem import pose
from algorithms.relay.rates import relay_powers, user_powers, user_rates, violation
from tests.algorithms.relay.problems import (
    FIXED_POWER,
    METHODS_AND_RULES,
    awkward_problem,
    network,
    solve,
)


def assert_sound(name, problem, iterations):
    solution = solve(name, problem, iterations)
    U, W, trace = solution.U, solution.W, solution.objective
    gains = np.diff(trace) * (-1 if name == "tlin" else 1)
    assert np.isfinite(trace).all()
    assert (gains >= -1e-9 * trace[1:]).all()
    assert violation(problem, U, W) <= 1e-8
    assert np.isfinite(user_rates(problem, U, W)).all()
    real = masks(problem.network)
    assert not U[~real.U].any()
    assert not W[~real.W].any()
    if name in FIXED_POWER:
        sent = relay_powers(problem.G, U, W, problem.relay_noise)
        sent = sent.mean() if problem.network.relay_power == "total" else sent
        np.testing.assert_allclose(sent, problem.relay_power, rtol=1e-8)
        np.testing.assert_allclose(user_powers(U), problem.user_power, rtol=1e-8)
    if name == "tstinr-multi":
        for precoder, d in zip(U, problem.network.streams, strict=True):
            gram = precoder[:, :d].conj().T @ precoder[:, :d]
            np.testing.assert_allclose(gram * d / problem.user_power, np.eye(d), atol=1e-8)


def check_every_size_with_bounds_checking():
    lopsided = [(1, 1, 24, 1, 1, 1), (1, 1, 1, 24, 1, 1), (1, 1, 1, 1, 40, 1), (1, 30, 3, 3, 1, 3)]
    lopsided += [(30, 1, 1, 1, 1, 1), (1, 1, 8, 8, 8, 8), (6, 2, 5, 5, 12, 4), (12, 12, 2, 2, 2, 1)]
    for name, rule in METHODS_AND_RULES:
        for seed in range(1000, 1100):
            assert_sound(name, awkward_problem(seed, rule), 5)
        for sizes in lopsided:
            assert_sound(name, pose(network(*sizes, rule), snr_db=20, seed=0), 2)


@pytest.mark.parametrize(("name", "rule"), METHODS_AND_RULES)
def test_every_answer_is_monotone_feasible_and_finite(name, rule):
    for seed in range(400):
        assert_sound(name, awkward_problem(seed, rule), 30)


def test_the_semidefinite_baseline_is_monotone_feasible_and_finite():
    for seed in range(32):
        rule = "total" if seed < 16 else "individual"
        assert_sound("wmmse-sdp", awkward_problem(seed, rule, most_relay_antennas=2), 4)


def test_no_index_leaves_its_matrix():
    subprocess.run(
        [
            sys.executable,
            "-c",
            f"import {__name__} as m; m.check_every_size_with_bounds_checking()",
        ],
        cwd=Path(__file__).parents[4],
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1"},
        check=True,
    )
