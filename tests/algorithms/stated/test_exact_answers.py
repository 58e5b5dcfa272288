"""The optimizer against answers that are known by other means."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from algorithms.stated import Complex, Integer, Optimizer, Phases, Real, Unitary, at_least, at_most
from benchmarks import statements
from benchmarks.statements import gaussian, rates, sinr


def draws(count):
    return [np.random.default_rng(seed) for seed in range(700, 700 + count)]


def solved(optimizer, p, rng):
    best = optimizer.solve(p, rng)
    assert best.feasible and best.violation <= 1e-5
    return best.value


@pytest.mark.parametrize("case", statements.EXACT)
def test_it_reaches_the_exact_answer(case):
    make, draw, exact = statements.EXACT[case]
    optimizer = make()
    for rng in draws(1 if "SDP" in case or "of 12" in case else 4):
        p = draw(rng)
        assert solved(optimizer, p, rng) == pytest.approx(exact(p), rel=1e-3, abs=0)


def test_targets_just_past_the_edge_are_infeasible():
    optimizer = statements.least_power()
    for rng in draws(3):
        H = gaussian(rng, 4, 4)
        target = statements.balanced_sinr(H, 100.0) * 1.01
        best = optimizer.solve({"H": H, "noise": 1.0, "target": target, "power": 100.0}, rng)
        assert (best.feasible, best.broken) == (False, "sinr")
        assert best.violation == pytest.approx(1 - 1 / 1.01, rel=0.1)


def power(x):
    return (jnp.abs(x["U"]) ** 2).sum()


def ratios(p, x):
    return sinr(p["H"], x["U"], p["noise"])


def surplus(p, x):
    received = jnp.abs(p["H"] @ x["U"]) ** 2
    return (1 + p["target"]) * jnp.diag(received) - p["target"] * (received.sum(1) + p["noise"])


# The objective, its direction, the power that its value stands for, and the constraint.
WRITINGS = {
    "dBm and rates": (
        lambda p, x: 10 * jnp.log10(power(x)) + 30,
        "lower",
        lambda value: 10 ** (value / 10 - 3),
        lambda p, x: at_least(1e7 * jnp.log2(1 + ratios(p, x)), 1e7 * jnp.log2(1 + p["target"])),
    ),
    "negative and dB": (
        lambda p, x: -1e-9 * power(x),
        "higher",
        lambda value: -1e9 * value,
        lambda p, x: at_least(10 * jnp.log10(ratios(p, x)), 10 * jnp.log10(p["target"])),
    ),
    "an offset and a bound of zero": (
        lambda p, x: power(x) / p["unit"] + 1000,
        "lower",
        None,
        lambda p, x: at_least(surplus(p, x), 0),
    ),
}


@pytest.mark.parametrize("writing", WRITINGS)
def test_units_do_not_matter(writing):
    objective, better, meaning, constraint = WRITINGS[writing]
    limits = lambda p, x: {"sinr": constraint(p, x)}  # noqa: E731
    optimizer = Optimizer(objective, statements.precoder, limits, better)
    for rng in draws(3):
        H = gaussian(rng, 4, 4)
        least = statements.exact_least_power({"H": H, "noise": 1.0, "target": 10.0})
        for gain, noise in [(1.0, 1.0), (1e-5, 1e-12), (3.0, 1e-12), (1e-7, 1e-3)]:
            unit = noise / gain**2
            best = optimizer.solve(
                {"H": gain * H, "noise": noise, "target": 10.0, "unit": unit}, rng
            )
            used = (abs(best.x["U"]) ** 2).sum()
            assert best.feasible and used == pytest.approx(least * unit, rel=1e-3, abs=0)
            assert not meaning or meaning(best.value) == pytest.approx(used, rel=1e-9, abs=0)


def test_rate_splitting_is_feasible_where_the_common_stream_is_useless():
    # With orthogonal users both sides of the constraint tend to zero.
    optimizer = statements.rate_splitting()
    for rng in draws(5):
        p = {"H": np.linalg.qr(gaussian(rng, 2, 2))[0], "power": 10.0}
        assert solved(optimizer, p, rng) == pytest.approx(np.log2(6), rel=1e-3)


def test_two_inequalities_make_an_equality():
    def constraints(p, x):
        total = (x["x"] ** 2).sum()
        return {"above": at_least(total, 4), "below": at_most(total, 4)}

    optimizer = Optimizer(lambda p, x: p @ x["x"], lambda p: {"x": Real(5)}, constraints)
    for rng in draws(5):
        p = rng.standard_normal(5)
        assert solved(optimizer, p, rng) == pytest.approx(2 * np.linalg.norm(p), rel=1e-4)


def test_variables_without_bounds_or_constraints_find_their_size():
    def error(p, x):
        return (jnp.abs(p["A"] @ x["x"] - p["b"]) ** 2).sum()

    optimizer = Optimizer(error, lambda p: {"x": Complex(4)}, better="lower")
    for rng, size in zip(draws(3), [1e-9, 1, 1e9], strict=True):
        p = {"A": gaussian(rng, 8, 4) * size, "b": gaussian(rng, 8)}
        assert solved(optimizer, p, rng) == pytest.approx(np.linalg.lstsq(*p.values())[1], rel=1e-4)


def test_a_level_and_the_powers_that_reach_it_find_their_sizes_together():
    def hovering(users, x):  # a drone at 100 m, in metres, watts and bit/s
        gains = 1e8 / (1e4 + ((x["at"] - users) ** 2).sum(1))
        reached = at_least(1e6 * jnp.log2(1 + x["p"] * gains), x["t"])
        return {"rates": reached, "budget": at_most(x["p"].sum(), 0.1)}

    def charging(h, x):
        reached = at_least(abs(h @ x["w"]) ** 2, x["t"])
        return {"harvest": reached, "budget": at_most((abs(x["w"]) ** 2).sum(), 0.01)}

    def level(p, x):
        return x["t"]

    drone = Optimizer(level, lambda p: {"at": Real(2), "p": Real(5, 0), "t": Real(())}, hovering)
    beam = Optimizer(level, lambda p: {"w": Complex(4), "t": Real(())}, charging)
    for rng in draws(12):
        users, h = rng.uniform(5000, 6000, (5, 2)), 1e-3 * gaussian(rng, 4)
        exact = 1e6 * np.log2(1 + 1e7 / (1e4 + ((users - users.mean(0)) ** 2).sum(1)).sum())
        assert solved(drone, users, rng) == pytest.approx(exact, rel=1e-4)
        assert solved(beam, h, rng) / np.linalg.norm(h) ** 2 == pytest.approx(0.01, rel=1e-4)


@pytest.mark.parametrize("turned", [False, True])
def test_a_difference_beside_zero_is_solved_as_its_two_sides(turned):
    def targets(H, x):
        received = abs(H @ x["U"]) ** 2
        signal = jnp.diag(received)
        needed = 1e3 * (received.sum(1) - signal + 1e-14)
        return {"sinr": at_most(needed - signal, 0) if turned else at_least(signal - needed, 0.0)}

    def spent(H, x):
        return (abs(x["U"]) ** 2).sum()

    optimizer = Optimizer(spent, lambda H: {"U": Complex((4, 4))}, targets, "lower")
    for rng in draws(3):
        H = gaussian(rng, 4, 4) * 10 ** rng.uniform(-7, -4, (4, 1))
        nulling = 1e-11 * np.linalg.norm(np.linalg.inv(H)) ** 2  # nearly optimal at 30 dB
        assert 0.9 < solved(optimizer, H, rng) / nulling <= 1


def test_orthonormal_columns_find_the_leading_eigenvectors():
    optimizer = Optimizer(
        lambda A, x: (jnp.abs(A @ x["Q"]) ** 2).sum(), lambda A: {"Q": Unitary((6, 2))}
    )
    for rng in draws(2):
        A = gaussian(rng, 6, 6)
        assert solved(optimizer, A, rng) == pytest.approx(
            (np.linalg.svd(A)[1][:2] ** 2).sum(), 1e-4
        )


def test_an_order_is_found_among_the_permutations():
    def constraints(p, x):
        return {"once": at_most((x["order"][:, None] == jnp.arange(7)).sum(0), 1)}

    optimizer = Optimizer(
        lambda p, x: p[jnp.arange(7), x["order"]].sum(),
        lambda p: {"order": Integer(7, 0, 6)},
        constraints,
    )
    orders = np.array(list(itertools.permutations(range(7))))
    for rng in draws(3):
        p = rng.random((7, 7))
        assert solved(optimizer, p, rng) == pytest.approx(p[range(7), orders].sum(1).max())


def test_many_quantized_phases_reach_the_best_common_rotation():
    optimizer = Optimizer(lambda h, x: jnp.abs(h @ x["W"]), lambda h: {"W": Phases(64, bits=2)})
    turns = np.linspace(0, np.pi / 2, 5000)[:, None]
    for rng in draws(2):
        h = gaussian(rng, 64)
        exact = abs(1j ** np.rint((turns - np.angle(h)) / (np.pi / 2)) @ h).max()
        assert solved(optimizer, h, rng) == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize(("network", "count"), [("downlink 4×4", 10), ("surface of 100", 2)])
def test_the_sum_rate_at_30_db_is_near_that_of_sumrate(network, count):
    keys, make, data = statements.NETWORKS[network]
    optimizer, ours, theirs = make(), 0, 0
    for seed, rng in enumerate(draws(count), 700):
        problem = sweep.pose(**keys, snr_db=30, seed=seed)
        ours += solved(optimizer, data(problem), rng)
        theirs += sweep.solve(problem, "sumrate").sum_rate
    assert ours > 0.99 * theirs


def test_the_value_is_that_of_the_answer():
    (rng,) = draws(1)
    p = {"H": gaussian(rng, 4, 4), "power": 100.0}
    best = statements.max_min().solve(p, rng)
    assert best.value == pytest.approx(float(rates(p["H"], best.x["U"]).min()), rel=1e-5)
    assert (abs(best.x["U"]) ** 2).sum() <= 100 * (1 + 1e-12)
