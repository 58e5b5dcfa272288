"""`optimize` returns no less than it has seen, and says `converged` only after a test."""

import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from algorithms.stated import Optimizer, Real, at_least, at_most, double_precision, optimality
from algorithms.stated.ascent import End
from algorithms.stated.functions import Functions
from algorithms.stated.search_state import SearchState
from algorithms.stated.space import Space


def test_a_feasible_start_is_returned_if_no_search_can_find_its_like():
    def constraints(p, x):  # flat, but for one narrow well
        return {"well": at_least(jnp.exp(-1e8 * ((x["x"] - p) ** 2).sum()), 0.5)}

    place = np.array([0.3, 0.6])
    problem = lambda p, x: x["x"].sum(), {"x": Real(2, 0, 1)}, place, constraints, "higher"
    best = sweep.optimize(*problem, start={"x": place}, max_iterations=1)
    assert best.value >= place.sum() and best.violation <= 1e-4


def test_zero_is_returned_if_nothing_else_is_feasible():
    def constraints(p, x):
        return {"silent": at_most(1 - jnp.exp(-1e30 * x["x"] ** 2), 0.5)}

    best = sweep.optimize(
        lambda p, x: x["x"].sum(), {"x": Real(2, 0, 1)}, None, constraints, "higher"
    )
    assert 0 <= best.value < 1e-14


def test_a_point_on_a_step_is_stalled_and_not_converged():
    def sawtooth(p, x):
        return x["x"] - 2 * jnp.floor(x["x"] + 0.3)

    best = sweep.optimize(sawtooth, {"x": Real((), 0, 1)}, better="higher")
    assert best.value == pytest.approx(0.7, abs=1e-3) and best.stop_reason == "stalled"


def is_stationary(x, scale, unit):
    """The test at a point of Σ log(1 + x) − x/2 on x ≥ 0, whose optimum is at ones."""
    variables = {"x": Real(2, low=0)}

    def objective(scale, x):
        return (jnp.log1p(x["x"] / scale) - x["x"] / scale / 2).sum()

    with double_precision(), np.errstate(all="ignore"):
        program, numbers = Optimizer(objective, lambda p: variables)._program(scale, variables)
        space = Space(Functions(program, numbers, {}), variables)
        space.write_bounds()
        space.functions.exact["units"] = unit
        point = np.sqrt(scale * x)
        (value,), _ = space.functions.goals_and_violations(point[None])
        end = End(point, value, 0.0, weights=np.ones(1), settings=space.functions.exact.copy())
        return optimality.check_stationarity(space, end, 1e-4).holds


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("scale", [[1.0, 1.0], [1e-9, 1e9], [1e9, 1e-9]])
def test_the_test_does_not_depend_on_units(scale, unit):
    # A distance d from the optimum loses d²/8, and the test allows 1e-4 of 0.386: d = 0.0176.
    points = [1, 1], [1, 1.014], [1, 1.022], [0, 1]
    verdicts = [is_stationary(np.array(x, float), np.array(scale), unit) for x in points]
    assert verdicts == [True, True, False, False]


def test_starts_that_agree_end_the_search():
    def evaluations(objective):
        variables = {"x": Real(6, -3, 3)}
        return sweep.optimize(objective, variables, better="lower").evaluations

    bowl = evaluations(lambda p, x: ((x["x"] - 1) ** 2).sum() + 1)
    assert (
        4 < bowl < evaluations(lambda p, x: ((x["x"] - 1) ** 2 - 3 * jnp.cos(5 * x["x"])).sum()) / 4
    )


def test_many_rows_are_merged_and_reach_the_same_optimum():
    gains = np.random.default_rng(0).exponential(size=3000) + 0.1
    optimizer = Optimizer(
        lambda g, x: x["p"].sum(),
        lambda g: {"p": Real(len(g), low=0)},
        lambda g, x: {"rates": at_least(jnp.log2(1 + g * x["p"]), 2.0)},
        "lower",
    )
    best = optimizer.solve(gains, np.random.default_rng(0))
    assert best.converged and best.violation <= 1e-6
    assert best.value == pytest.approx((3 / gains).sum(), rel=2e-4)
    with double_precision():
        assert optimizer._program(gains, optimizer.variables(gains))[0].step_rows == 1


def test_the_budget_may_run_out_at_any_point_of_the_search(monkeypatch):
    optimizer = Optimizer(
        lambda p, x: jnp.log(1 + abs(x["U"] @ x["w"]) ** 2).sum(),
        lambda p: {"U": sweep.Unitary((2, 2)), "w": sweep.Complex(2, power=1e4)},
        effort=2,
    )
    affordable = SearchState.affordable
    for calls in range(8):
        left = iter(range(calls))
        monkeypatch.setattr(
            SearchState,
            "affordable",
            lambda state, wanted, left=left: affordable(state, wanted) * (next(left, -1) >= 0),
        )
        best = optimizer.solve(None, np.random.default_rng(0))
        assert best.value == pytest.approx(2 * np.log(5001), rel=1e-4)
