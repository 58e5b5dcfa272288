"""Small seeded versions of the claims that benchmarks/sumrate_quality.py measures in full."""

import numpy as np
import pytest

from algorithms.relay.rates import user_powers
from tests.algorithms.relay import closed_forms
from tests.algorithms.relay.ascent.cases import (
    alike,
    draw,
    exhaustive_rate,
    fixed_allocations,
    paper_methods,
    rate_of,
    run,
)


def rates(name, network, snr_db, draws):
    return np.array([rate_of(name, draw(network, snr_db, seed)) for seed in range(draws)])


@pytest.mark.parametrize("snr_db", [-30, 0, 20, 50, 80])
@pytest.mark.parametrize(
    ("network", "spread_db", "optimum"),
    [
        (alike(1, 1), 0, closed_forms.one_stream_one_relay),
        (alike(1, 1, M=3, N=2, L=4), 0, closed_forms.one_stream_one_relay),
        (alike(1, 5), 0, closed_forms.single_antennas_total_power),
        (alike(1, 8), 60, closed_forms.single_antennas_total_power),
        (alike(1, 5, rule="individual"), 0, closed_forms.single_antennas_individual_power),
        (alike(1, 8, rule="individual"), 60, closed_forms.single_antennas_individual_power),
    ],
)
def test_meets_the_closed_forms(network, spread_db, optimum, snr_db):
    for seed in range(5):
        problem = draw(network, snr_db, seed, spread_db)
        exact = optimum(problem)
        assert abs(rate_of("sumrate", problem) - exact) <= 1e-4 * min(1, exact)


@pytest.mark.parametrize("snr_db", [0, 20, 50, 80])
@pytest.mark.parametrize(("M", "N", "L"), [(2, 2, 2), (4, 4, 4), (2, 4, 3)])
def test_is_never_below_tang_and_hua(M, N, L, snr_db):
    # Seeds 3, 12 and 15 have a fourth eigenmode so weak that a plain ascent abandons it.
    for seed in (0, 1, 3, 12, 15):
        problem = draw(alike(1, 1, M, N, L, d=M), snr_db, seed)
        assert rate_of("sumrate", problem) >= closed_forms.tang_hua(problem)


@pytest.mark.parametrize("snr_db", [0, 20, 50])
@pytest.mark.parametrize("rule", ["total", "individual"])
@pytest.mark.parametrize("L", [2, 4])
def test_beats_every_method_of_the_paper_on_its_single_stream_networks(L, rule, snr_db):
    network = alike(4, 4, M=4, N=2, L=L, rule=rule)
    ours = rates("sumrate", network, snr_db, draws=4)
    for name in paper_methods(network):
        assert (ours > rates(name, network, snr_db, draws=4)).all(), name


@pytest.mark.parametrize("snr_db", [0, 25, 50])
@pytest.mark.parametrize(("antennas", "L"), [(2, 4), (2, 2), (3, 3)])
def test_needs_no_stream_allocation_to_beat_the_best_fixed_one(antennas, L, snr_db):
    network = alike(2, 2, M=antennas, N=antennas, L=L, d=antennas)
    ours = rates("sumrate", network, snr_db, draws=3).mean()
    for fixed in fixed_allocations(network):
        for name in ("wmmse-pc", "tstinr-multi"):
            assert ours >= rates(name, fixed, snr_db, draws=3).mean(), (name, fixed.streams)


@pytest.mark.parametrize(
    ("network", "snr_db", "spread_db"),
    [
        (alike(3, 2, rule="individual"), 20, 60),
        (alike(6, 6), 30, 0),
        (alike(7, 4, rule="individual"), 30, 60),
    ],
)
def test_finds_who_should_be_silent_as_well_as_trying_every_pattern(network, snr_db, spread_db):
    problems = [draw(network, snr_db, seed, spread_db) for seed in range(10)]
    ours = sum(rate_of("sumrate", problem) for problem in problems)
    assert ours >= 0.995 * sum(exhaustive_rate(problem, starts=128) for problem in problems)


def test_with_one_single_antenna_relay_only_the_best_user_sends():
    for seed in range(5):
        problem = draw(alike(5, 1), 30, seed)
        a, b = (1000 * np.abs(links.ravel()) ** 2 for links in (problem.G, problem.H))
        alone = np.log2(1 + a * b / (1 + a + b)) / 2
        solution = run("sumrate", problem)
        assert np.flatnonzero(user_powers(solution.U)).tolist() == [alone.argmax()]
        assert solution.objective[-1] == pytest.approx(alone.max(), abs=1e-4)


def test_an_unused_stream_is_a_zero_column():
    U = run("sumrate", draw(alike(2, 2, M=2, N=2, L=2, d=2), 40, seed=0)).U
    assert sorted(U.any(axis=1).sum(axis=1)) == [1, 2]
