"""Statements on which a search is easily misled, each with an answer from elsewhere."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.optimize import linear_sum_assignment, linprog

import sweep
from algorithms.stated import Optimizer
from benchmarks.statements import gaussian
from sweep import Complex, Covariance, Integer, Phases, Real, at_least, at_most, equal, semidefinite


def rng(seed=0):
    return np.random.default_rng(seed)


@pytest.mark.parametrize("noise", [1.0, 1e-13])
@pytest.mark.parametrize("inr_db", [60, 70])
def test_a_distortionless_beam_reaches_the_floor_of_a_narrow_valley(noise, inr_db):
    jammers = gaussian(rng(), 32, 5)
    C = (jammers @ jammers.conj().T * 10 ** (inr_db / 10) + np.eye(32)) * noise
    best = sweep.optimize(
        lambda C, x: (x["w"].conj() @ C @ x["w"]).real,
        {"w": Complex(32)},
        C,
        lambda C, x: {"gain": equal(x["w"].sum(), 1)},
        "lower",
    )
    assert best.value * np.linalg.inv(C).sum().real == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(("count", "spacing"), [(12, 0.25), (16, 0.25), (32, 0.37), (8, 0.08)])
def test_a_superdirective_array_does_not_stop_at_a_saddle(count, spacing):
    k = np.arange(count)
    coupling, ray = np.sinc(2 * spacing * (k[:, None] - k)), np.exp(2j * np.pi * spacing * k)

    def directivity(p, x):
        return abs(ray.conj() @ x["w"]) ** 2 / (x["w"].conj() @ coupling @ x["w"]).real

    best = sweep.optimize(directivity, {"w": Complex(count, power=1.0)}, better="higher")
    assert best.value == pytest.approx((ray.conj() @ np.linalg.solve(coupling, ray)).real, rel=1e-4)


@pytest.mark.parametrize(("order", "volts"), [(7, 1), (7, 0.02), (11, 3), (11, 0.05), (13, 1)])
def test_a_polynomial_fit_is_the_same_in_any_volts(order, volts):
    u, noise = gaussian(rng(), 2, 500)
    y = u / (1 + abs(u / 1.3) ** 4) ** 0.25 + 1e-5 * noise
    terms = u[:, None] * abs(u[:, None]) ** np.arange(order)
    best = sweep.optimize(
        lambda A, x: (abs(A @ x["c"] - y) ** 2).sum(),
        {"c": Complex(order)},
        terms * volts ** np.arange(1.0, order + 1),
        better="lower",
    )
    Q = np.linalg.qr(terms)[0]
    assert best.converged
    assert best.value == pytest.approx(np.linalg.norm(y - Q @ (Q.conj().T @ y)) ** 2, rel=1e-3)


def test_a_strong_eavesdropper_does_not_silence_the_sender():
    h, G = 10 * gaussian(rng(), 1, 6), 10**3.5 * gaussian(rng(1), 3, 6)

    def rate(H, Q):
        return jnp.linalg.slogdet(np.eye(len(H)) + H @ Q @ H.conj().T)[1]

    best = sweep.optimize(
        lambda p, x: rate(h, x["Q"]) - rate(G, x["Q"]), {"Q": Covariance(6, 1.0)}, better="higher"
    )
    gains = eigh(np.eye(6) + h.conj().T @ h, np.eye(6) + G.conj().T @ G)[0]
    assert best.value == pytest.approx(np.log(gains[-1]), rel=1e-3)


@pytest.mark.parametrize("is_squared", [False, True])
def test_an_assignment_is_that_of_the_hungarian_method(is_squared):
    worth = rng().random((8, 8))
    best = sweep.optimize(
        lambda worth, x: (worth * x["a"]).sum() ** 2 if is_squared else (worth * x["a"]).sum(),
        {"a": Integer((8, 8), 0, 1)},
        worth,
        lambda worth, x: {"rows": equal(x["a"].sum(1), 1), "columns": equal(x["a"].sum(0), 1)},
        "higher",
    )
    assert best.value == pytest.approx(
        worth[linear_sum_assignment(-worth)].sum() ** (1 + is_squared)
    )


def test_the_least_matrix_above_two_others_in_decibels():
    A, B = (1e-12 * M @ M.conj().T for M in gaussian(rng(), 2, 6, 6))
    best = sweep.optimize(
        lambda p, x: 10 * jnp.log10(jnp.trace(x["X"]).real),
        {"X": Covariance(6)},
        {"A": A, "B": B},
        lambda p, x: {name: semidefinite(x["X"] - p[name]) for name in "AB"},
        "lower",
    )
    exact = np.trace(A).real + np.linalg.eigvalsh(B - A).clip(0).sum()
    assert np.trace(best.x["X"]).real / exact == pytest.approx(1, rel=1e-3)


def test_a_schur_complement_gives_the_bound_that_it_stands_for():
    H, identity = gaussian(rng(1), 5, 5), np.eye(5)

    def constraints(H, x):
        information = H @ x["Q"] @ H.conj().T
        return {"bound": semidefinite(jnp.block([[x["T"], identity], [identity, information]]))}

    variables = {"Q": Covariance(5, 1.0), "T": Covariance(5)}
    best = sweep.optimize(lambda H, x: jnp.trace(x["T"]).real, variables, H, constraints, "lower")
    assert best.value == pytest.approx((1 / np.linalg.svd(H)[1]).sum() ** 2, rel=2e-3)


@pytest.mark.parametrize(("factor", "exact"), [(2.0, 1.0), (-2.0, 0.0)])
def test_a_factor_in_the_data_turns_a_minimum_round_if_it_is_negative(factor, exact):
    best = sweep.optimize(
        lambda c, x: c * x["p"].min(),
        {"p": Real(2, low=0)},
        factor,
        lambda c, x: {"all": equal(x["p"].sum(), 1)},
        "higher",
    )
    assert best.value == pytest.approx(exact, abs=1e-4)


def test_a_where_that_replaces_nan_is_no_maximum():
    def objective(gains, x):
        rates = jnp.log2(1 + gains * x["p"] / gains)
        return jnp.where(rates > 0, rates, 0).sum()

    best = sweep.optimize(objective, {"p": Real(3, 0, 1)}, np.array([1.0, 0, 2]), better="higher")
    assert best.value == pytest.approx(2)


def test_a_function_with_a_name_of_jax_keeps_its_own_meaning():
    @jax.jit
    def hypot(a, b):
        return jnp.sqrt(a * a + b * b + 100)

    best = sweep.optimize(lambda p, x: hypot(x["t"], x["t"] - 1), {"t": Real(())}, better="lower")
    assert best.value == pytest.approx(100.5**0.5)


@pytest.mark.parametrize("seed", range(4))
def test_a_full_turn_is_no_period_if_a_term_dies_out_along_it(seed):
    def objective(p, x):
        return jnp.cos(x["t"] - 0.05) - 5 * jnp.exp(-20 * x["t"])

    best = sweep.optimize(objective, {"t": Real((), 0, 2 * np.pi)}, better="higher", seed=seed)
    assert best.value == pytest.approx(np.cos(0.05), rel=1e-4)


def test_phases_stay_on_their_levels_when_starts_are_drawn_again():
    def objective(p, x):
        return (x["v"] * np.exp(-0.2j)).real.sum() + (jnp.log(x["t"]) - x["t"]).sum()

    best = sweep.optimize(objective, {"v": Phases(2, bits=3), "t": Real(6)}, better="higher")
    assert best.value == pytest.approx(2 * np.cos(0.2) - 6, rel=1e-4)


def test_whole_numbers_beside_logarithms_are_feasible():
    best = sweep.optimize(
        lambda p, x: (jnp.log(x["t"]) - x["t"]).sum() - x["k"].sum(),
        {"k": Integer(2, 3, 7), "t": Real(6)},
        constraints=lambda p, x: {"all": at_most(x["t"].sum() + x["k"].sum(), 9.0)},
        better="higher",
    )
    assert best.value == pytest.approx(6 * np.log(0.5) - 9, rel=1e-4)


def test_a_gradient_that_is_nan_is_refused():
    def objective(p, x):
        Q = jnp.linalg.qr(jnp.outer(x["t"], jnp.array([1.0, 0, 0])))[0]
        return -((Q[:, 0] ** 2 - jnp.array([0.5, 0.3, 0.2])) ** 2).sum()

    with pytest.raises(sweep.SweepError, match="qr of a matrix without full rank"):
        sweep.optimize(objective, {"t": Real(3, 0.1, 1)}, better="higher")


def test_a_trace_never_shows_relaxed_phases():
    kind, seen = Phases(40, bits=3), []
    optimizer = Optimizer(lambda h, x: abs(h @ x["v"]) ** 2, lambda h: {"v": kind})
    optimizer.solve(gaussian(rng(), 40), rng(), watch=lambda so_far: seen.append(so_far()))
    assert max(kind.breach(x["v"]) for x in seen if x) < 1e-12


@pytest.mark.parametrize("carrier", [2.4e9, 3e11])
@pytest.mark.parametrize(
    "spaced",
    [lambda f: at_least(f[1:], f[:-1] + 15e3), lambda f: at_most(f[:-1] + 15e3 - f[1:], 0)],
)
def test_a_carrier_does_not_hide_a_spacing(carrier, spaced):
    def least_span(band):
        return sweep.optimize(
            lambda p, x: jnp.exp((x["f"][-1] - x["f"][0]) / 285e3),
            {"f": Real(20, carrier, carrier + band)},
            constraints=lambda p, x: {"spacing": spaced(x["f"])},
            better="lower",
        )

    assert least_span(1e7).value == pytest.approx(np.e, rel=1e-4)
    with pytest.raises(sweep.Infeasible):
        least_span(2e5)


@pytest.mark.parametrize("outage", [1e-5, 1e-9])
def test_a_reliability_near_one_is_met(outage):
    losses = np.array([1e-9, 3e-8, 1e-7, 5e-9])
    best = sweep.optimize(
        lambda p, x: x["p"].sum(),
        {"p": Real(4, low=0)},
        outage,
        lambda p, x: {"hops": at_least(jnp.exp(-(losses / x["p"]).sum()), 1 - p)},
        "lower",
    )
    assert best.converged
    assert best.value == pytest.approx(np.sqrt(losses).sum() ** 2 / -np.log1p(-outage), rel=1e-4)


@pytest.mark.parametrize("units", [(1e3, 1e-9, 1e-3), (1, 1e-6, 1e-6), (1e-3, 1e-8, 1e-8)])
@pytest.mark.parametrize("seed", range(3))
def test_a_pulse_is_fitted_in_units_far_from_its_own(units, seed):
    times = np.linspace(1, 2, 100)

    def pulse(height, delay, width):
        return height * jnp.exp(-(((times - delay) / width) ** 2) / 2)

    def nmse(units, x):
        seen = pulse(1.2e-8, 1.4, 0.11)
        fitted = pulse(*(x[name] / unit for name, unit in zip("ams", units, strict=True)))
        return ((fitted - seen) ** 2).sum() / (seen**2).sum()

    variables = dict.fromkeys("ams", Real(()))
    best = sweep.optimize(nmse, variables, np.array(units), better="lower", seed=seed)
    assert best.value < 1e-12


def network(seed, nodes, times):
    """The incidence matrix of a ring and of further links, the nodes' demands, and the prices."""
    random, ring = rng(seed), np.eye(nodes) - np.roll(np.eye(nodes), 1, 0)
    links = np.hstack([ring, random.permuted(np.tile(ring, times), axis=0)])
    demands = 10 ** random.uniform(2, 9, nodes)
    demands[0] = -demands[1:].sum()
    return links, demands, 10 ** random.uniform(-10, -5, links.shape[1])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("unit", [1.0, 1e-12])
def test_flows_of_kilobits_beside_gigabits_cost_least(seed, unit):
    links, demands, prices = network(seed, 20, 3)
    best = sweep.optimize(
        lambda p, x: p["prices"] @ x["f"],
        {"f": Real(80, low=0)},
        {"links": links, "demands": unit * demands, "prices": prices / unit},
        lambda p, x: {"nodes": equal(p["links"] @ x["f"], p["demands"])},
        "lower",
    )
    exact = 1e-5 * linprog(1e8 * prices, A_eq=links, b_eq=1e-3 * demands).fun
    assert best.converged and best.value == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_knapsack_is_that_of_dynamic_programming(seed):
    weights = rng(seed).integers(10, 100, 40)
    worths, table = weights * rng(seed + 9).uniform(0.8, 1.2, 40), np.zeros(weights.sum() // 3)
    for weight, worth in zip(weights, worths, strict=True):
        table[weight:] = np.maximum(table[weight:], table[:-weight] + worth)
    best = sweep.optimize(
        lambda p, x: 1e-9 * worths @ x["taken"],
        {"taken": Integer(40, 0, 1)},
        constraints=lambda p, x: {"room": at_most(weights @ x["taken"], len(table) - 1)},
        better="higher",
    )
    assert 1e9 * best.value == pytest.approx(table[-1], rel=1e-5)


def test_a_clock_is_fitted_under_delays_of_microseconds_in_a_thousand_seconds():
    sent, delays = np.linspace(0, 1, 50), rng().exponential(size=50)
    seen = (1e3 + sent) * (1 + 2e-5) + 1e-6 * delays

    def late(x):
        return seen - x["skew"] * (1e3 + sent) - x["offset"]

    best = sweep.optimize(
        lambda p, x: late(x).sum(),
        {"skew": Real(()), "offset": Real(())},
        constraints=lambda p, x: {"causal": at_least(late(x), 0)},
        better="lower",
    )
    line = np.column_stack([sent, np.ones(50)])
    exact = delays.sum() + linprog(-line.sum(0), line, delays, bounds=(None, None)).fun
    assert 1e6 * best.value == pytest.approx(exact, rel=1e-4)


def test_a_fixed_variable_is_judged_as_a_rival_would_be():
    best = sweep.optimize(
        lambda p, x: x["t"],
        {"t": Real((), 0, 1), "w": Real(2)},
        constraints=lambda p, x: {"null": equal(x["w"] @ np.array([0.1 + 0.2, -0.3]), 0)},
        better="higher",
        fixed={"w": 1.0},
    )
    assert best.value == 1


def test_such_flows_are_found_where_their_cost_is_curved():
    links, demands, prices = network(0, 60, 5)
    best = sweep.optimize(
        lambda p, x: (prices @ x["f"]) ** 2,
        {"f": Real(len(prices), low=0)},
        constraints=lambda p, x: {"nodes": equal(links @ x["f"], demands)},
        better="lower",
    )
    exact = 1e-5 * linprog(1e8 * prices, A_eq=links, b_eq=1e-3 * demands).fun
    assert best.value == pytest.approx(exact**2, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_antennas_that_are_kept_in_order_find_the_best_places(seed):
    gains, directions = gaussian(rng(seed), 9), np.cos(rng(seed + 9).uniform(0, np.pi, 9))

    def power(xp, places):
        return abs(xp.exp(2j * np.pi * places[:, None] * directions) @ gains) ** 2

    best = sweep.optimize(
        lambda p, x: power(jnp, x["t"]).sum(),
        {"t": Real(8, 0, 8)},
        constraints=lambda p, x: {"apart": at_least(jnp.diff(x["t"]), 0.5)},
        better="higher",
    )
    each = total = power(np, np.linspace(0, 8, 16_001))  # by dynamic programming
    for _ in range(7):
        total = each + np.append(np.full(1000, -np.inf), np.maximum.accumulate(total)[:-1000])
    assert best.value == pytest.approx(total.max(), rel=1e-3)


def test_a_huge_big_m_is_solved_or_not_called_converged():
    random = rng(3)
    prices, fees = random.uniform(0.1, 3, (6, 8)), random.uniform(1, 5, 6)
    best = sweep.optimize(
        lambda p, x: fees @ x["on"] + (prices * x["f"]).sum(),
        {"on": Integer(6, 0, 1), "f": Real((6, 8), low=0)},
        constraints=lambda p, x: {
            "served": at_least(x["f"].sum(0), 1),
            "switched": at_most(x["f"], 1e9 * x["on"][:, None]),
        },
        better="lower",
        effort=0,
    )
    choices = (np.arange(1, 64)[:, None] >> np.arange(6)) % 2 == 1
    exact = min(fees @ on + prices[on].min(0).sum() for on in choices)
    assert not best.converged or best.value == pytest.approx(exact)


@pytest.mark.parametrize("exponent", [1, 0.5])
def test_powers_may_be_added_up_by_index(exponent):
    def constraints(p, x):
        return {"cells": at_most(jnp.zeros(2).at[np.array([0, 1, 1])].add(x["p"]), 2.0)}

    best = sweep.optimize(
        lambda p, x: (x["p"] if exponent == 1 else x["p"] ** exponent).sum(),
        {"p": Real(3, low=0)},
        constraints=constraints,
        better="higher",
    )
    assert best.value == pytest.approx(2**exponent + 2, rel=1e-4)


@pytest.mark.parametrize(("factor", "exact"), [(1e-7, 0.0), (-1.0, 2.0)])
def test_a_modulus_under_a_factor_in_the_data_is_zero_if_that_is_positive(factor, exact):
    best = sweep.optimize(
        lambda c, x: x["v"].real.sum(),
        {"v": Phases(2)},
        factor,
        lambda c, x: {"null": at_most(c * abs(x["v"].sum()), 0)},
        "higher",
    )
    assert best.value == pytest.approx(exact, abs=1e-6) and best.violation < 1e-8
