"""Every block of an iteration is as good as an independent solver's, from the same point.

The answers after n and n + 1 iterations hold the inputs and outputs of all blocks between them.
"""

import itertools

import numpy as np
import pytest

from algorithms.relay.problem import pose
from algorithms.relay.rates import user_rates
from tests.algorithms.relay.problems import (
    FIXED_POWER,
    METHODS_AND_RULES,
    awkward_problem,
    network,
    solve,
    unequal_network,
)
from tests.reference import blocks, methods
from tests.reference.model import Model, energy


def breach(m, equality):
    sent = np.array([m.sent(r) for r in m.relays]) / m.relay_power
    users = np.array([energy(U) for U in m.U]) / m.user_power
    excess = np.append(users, sent.mean() if m.total else sent) - 1
    return abs(excess).max() if equality else excess.max()


def shortfalls(name, problem, n):
    """For each block of iteration n + 1, f with our matrix less f with the reference's."""
    before, after = solve(name, problem, n), solve(name, problem, n + 1)
    m, ours = Model(problem, before.U, before.W), Model(problem, after.U, after.W, after.V)
    equality, orthogonal = name in FIXED_POWER, name == "tstinr-multi"
    weights = methods.decode(name, m, before.objective[-1])
    signal, leakage = ours.signal_and_leakage()
    unit = {"tlin": leakage, "wmmse": 1.0, "wmmse-pc": 1.0}.get(name, signal + 1e-12 * leakage)
    if after.V is not None:
        theirs, m.V = blocks.surrogate(m, weights), ours.V
        yield (blocks.surrogate(m, weights) - theirs) / unit
    for variables, answers, best in (
        (m.W, ours.W, lambda r: blocks.relay(m, r, weights, equality)),
        (m.U, ours.U, lambda k: blocks.precoder(m, k, weights, equality, orthogonal)),
    ):
        for index, answer in enumerate(answers):
            variables[index] = best(index)
            theirs, feasible = blocks.surrogate(m, weights), breach(m, equality) < 1e-9
            variables[index] = answer
            yield (blocks.surrogate(m, weights) - theirs) / unit if feasible else np.nan


def assert_no_block_falls_short(name, problems):
    gaps = np.array([gap for n, p in enumerate(problems) for gap in shortfalls(name, p, 2 + n % 3)])
    assert np.isfinite(gaps).mean() > 0.9  # SLSQP now and then ends outside the constraints
    assert np.nanmax(gaps) < 1e-6


@pytest.mark.parametrize(("name", "rule"), METHODS_AND_RULES)
def test_blocks_are_optimal_on_regular_networks(name, rule):
    # With more relay antennas than streams, tlin and wmmse are in the hard case at every step.
    networks = [network(rule=rule), unequal_network(rule), network(2, 2, 3, 3, 5, rule=rule)]
    problems = [
        pose(sizes, snr_db=snr_db, seed=snr_db, relay_noise=0.5, rx_noise=2.0)
        for sizes in networks
        for snr_db in (0, 20, 40)
    ]
    assert_no_block_falls_short(name, problems)


@pytest.mark.parametrize(("name", "rule"), METHODS_AND_RULES)
def test_blocks_are_optimal_on_degenerate_channels(name, rule):
    problems = [awkward_problem(seed, rule, snrs=(0, 10, 30)) for seed in range(24)]
    assert_no_block_falls_short(name, problems)


@pytest.mark.parametrize(("name", "rule"), METHODS_AND_RULES)
def test_whole_runs_follow_the_reference(name, rule):
    uses_slsqp = rule == "individual" or name == "wmmse"
    precision = 1e-5 if uses_slsqp else 1e-8  # SLSQP resolves a minimizer to about 1e-7
    networks = [network(rule=rule), network(L=4, rule=rule), unequal_network(rule)]
    partings = 0
    for sizes, snr_db in itertools.product(networks, (5, 30)):
        problem = pose(sizes, snr_db=snr_db, seed=0, relay_noise=0.5, rx_noise=2.0)
        m, trace = methods.run(name, problem, 6)
        solution = solve(name, problem, 6)
        apart = np.flatnonzero(abs(solution.objective / trace - 1) > precision)
        if uses_slsqp and name in FIXED_POWER and len(apart):
            # A nonconvex block has several minima. The paths may part where ours is the lower.
            assert min(shortfalls(name, problem, apart[0])) < -precision
            partings += 1
        else:
            np.testing.assert_allclose(solution.objective, trace, rtol=precision)
            rates = user_rates(problem, solution.U, solution.W)
            np.testing.assert_allclose(rates, m.rates(), atol=10 * precision)
    assert partings <= 1
