from dataclasses import replace

import numpy as np
import pytest

from algorithms.relay.problem import pose
from algorithms.relay.rates import user_rates
from tests.algorithms.relay.problems import (
    COMPILED,
    METHODS_AND_RULES,
    network,
    solve,
    unequal_network,
)
from tests.reference import methods
from tests.reference.model import Model


@pytest.mark.parametrize("name", COMPILED)
def test_the_last_objective_is_that_of_the_matrices_returned(name):
    problem = pose(unequal_network(), snr_db=20, seed=0)
    solution = solve(name, problem, 50)
    m = Model(problem, solution.U, solution.W, solution.V)
    assert solution.objective[-1] == pytest.approx(methods.objective(name, m), rel=1e-10)


@pytest.mark.parametrize("name", [*COMPILED, "wmmse-sdp"])
def test_it_stops_at_the_first_change_within_tolerance(name):
    problem = pose(network(2, 2), snr_db=10, seed=0)
    solution = solve(name, problem, tolerance=1e-2)
    changes = abs(np.diff(solution.objective)) / solution.objective[:-1]
    assert (solution.stop_reason, solution.iterations) == ("converged", len(solution.objective))
    assert changes[-1] <= 1e-2 < changes[:-1].min()
    cut = solve(name, problem, solution.iterations - 1, tolerance=1e-2)
    assert cut.stop_reason == "max_iterations"
    assert np.array_equal(cut.objective, solution.objective[:-1])


@pytest.mark.parametrize("name", COMPILED)
def test_zero_tolerance_runs_every_iteration_of_a_long_run_and_stays_monotone(name):
    solution = solve(name, pose(network(d=2), snr_db=30, seed=0), 2500)
    assert (solution.iterations, solution.stop_reason) == (2500, "max_iterations")
    gains = np.diff(solution.objective) * (-1 if name == "tlin" else 1)
    assert len(gains) == 2499
    assert (gains / solution.objective[1:]).min() > -1e-10


@pytest.mark.parametrize(("name", "rule"), [*METHODS_AND_RULES, ("wmmse-sdp", "total")])
def test_a_watch_sees_the_answer_after_each_iteration_and_changes_no_bit(name, rule):
    problem = pose(unequal_network(rule), snr_db=20, seed=0)
    lengths = [(3, 0.0)] if name == "wmmse-sdp" else [(1030, 0.0), (300, 1e-2)]
    for iterations, tolerance in lengths:
        seen = []

        def watch(U, W, seen=seen):
            seen.append(U.tobytes() + W.tobytes())

        plain, watched = (solve(name, problem, iterations, tolerance, w) for w in (None, watch))
        assert np.array_equal(watched.objective, plain.objective)
        assert (watched.stop_reason, len(seen)) == (plain.stop_reason, plain.iterations)
        for answer in (solve(name, problem, 2), plain, watched):
            assert seen[answer.iterations - 1] == answer.U.tobytes() + answer.W.tobytes()


def test_a_huge_iteration_limit_costs_no_memory():
    problem = pose(network(), snr_db=0, seed=0)
    assert solve("tstinr", problem, 10**15, tolerance=1e-4).stop_reason == "converged"


@pytest.mark.parametrize("name", [*COMPILED, "wmmse-sdp"])
def test_the_problem_is_left_as_it_was(name):
    problem, same = (pose(network(1, 1), snr_db=10, seed=0) for _ in range(2))
    solve(name, problem, 3)
    for array in ("G", "H", "U0", "W0"):
        assert np.array_equal(getattr(problem, array), getattr(same, array))


@pytest.mark.parametrize("name", COMPILED)
def test_units_do_not_matter(name):
    plain = pose(network(), snr_db=20, seed=0)
    tiny = pose(
        network(),
        snr_db=-80,
        seed=0,
        channels=(plain.G * 1e-7, plain.H * 1e-9),
        relay_noise=1e-24,
        rx_noise=1e-28,
    )
    one, other = solve(name, plain, 20), solve(name, tiny, 20)
    expected = user_rates(plain, one.U, one.W)
    np.testing.assert_allclose(user_rates(tiny, other.U, other.W), expected, atol=1e-7)


@pytest.mark.parametrize(("name", "rule"), METHODS_AND_RULES)
def test_numbers_that_it_cannot_work_with_raise_with_the_cause(name, rule):
    problem = pose(network(L=3, rule=rule), snr_db=0, seed=0)
    for factor in (np.nan, 1e200):
        with pytest.raises(FloatingPointError, match="must be finite"):
            solve(name, replace(problem, H=problem.H * factor))
    with pytest.raises(ValueError, match="above zero"):
        solve(name, replace(problem, relay_noise=0.0))
