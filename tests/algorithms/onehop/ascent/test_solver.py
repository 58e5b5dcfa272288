import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from algorithms.onehop.ascent.optimizers import SumRate
from algorithms.onehop.network import Network, masks
from algorithms.onehop.problem import draw_channels, pose
from algorithms.onehop.rates import user_rates, violation
from algorithms.onehop.registry import METHODS, ascent_megabytes
from tests.algorithms.onehop.ascent import optima
from tests.algorithms.onehop.ascent.cases import OURS, metric, value_of
from tests.algorithms.onehop.networks import network, solve, uneven_network

pytestmark = pytest.mark.filterwarnings("error")
each_method = pytest.mark.parametrize("name", OURS)
each_surface = pytest.mark.parametrize("surface", ["passive", "active", "connected"])
DOWNLINK = network(K=4, T=1, M=4)


def awkward_problem(seed):
    """Unequal nodes, any SNR, weights and surface, and uneven, dead or rank-one links."""
    rng = np.random.default_rng(seed)
    K, T, groups, S = *rng.integers(1, 5, 2), rng.integers(1, 3), rng.integers(3)
    tx, rx, serving = groups * rng.integers(1, 7, T), rng.integers(1, 4, K), rng.integers(T, size=K)
    net = Network(
        tx_antennas=tuple(tx),
        rx_antennas=tuple(rx),
        streams=tuple(rng.integers(1, np.minimum(tx[serving], rx) + 1)),
        serving=tuple(serving),
        power_groups=int(groups),
        surfaces=int(S),
        surface_elements=int(rng.integers(1, 9)) if S else 0,
        surface=("passive", "active", "connected")[seed % 3],
    )
    channels, spread_db, rank_one = [], rng.choice([0, 60]), rng.random() < 0.3
    for links in draw_channels(net, seed):
        level, alive = rng.random((2, *links.shape[:2], 1, 1))
        links = links[..., :1] * links[..., :1, :] if rank_one else links
        channels.append(links * 10 ** (spread_db * (level - 0.5) / 20) * (alive > 0.15))
    return pose(
        net,
        snr_db=rng.uniform(-30, 60),
        seed=seed,
        channels=tuple(channels),
        weights=10 ** rng.uniform(-1.5, 1.5, K) * (rng.random(K) > 0.15),
        rx_noise=10 ** rng.uniform(-1, 2),
        surface_power_offset_db=rng.uniform(-20, 20),
        surface_noise=10 ** rng.uniform(-1, 2),
        circuit_power=10 ** rng.uniform(-2, 3),
    )


@each_method
@pytest.mark.parametrize("seed", range(30))
def test_any_problem_gets_a_feasible_answer_that_beats_the_shared_start(name, seed):
    problem = awkward_problem(seed)
    solution = solve(name, problem)
    value = metric(name, problem, solution.U, solution.W)
    assert violation(problem, solution.U, solution.W) <= 1e-10
    assert solution.W.shape == problem.W0.shape
    assert not solution.U[~masks(problem.network).U].any()
    assert value >= (1 - 1e-4) * metric(name, problem, problem.U0, problem.W0)
    assert (np.diff(solution.objective) >= 0).all()
    assert value == 0 or solution.objective[-1] == pytest.approx(value, rel=1e-4)


@each_method
@each_surface
def test_real_path_losses_give_the_rates_of_the_problem_scaled_to_unit_noise(name, surface):
    net = network(K=2, T=1, M=3, L=6, surface=surface)
    D, G, H = draw_channels(net, 0)
    real = pose(  # in mW: 30 dBm, gains of −120 dB, and noise of −100 dBm
        net,
        snr_db=30,
        seed=0,
        channels=(1e-6 * D, 1e-3 * G, 1e-3 * H),
        rx_noise=1e-10,
        surface_noise=1e-10,
        circuit_power=100,
    )
    scaled = pose(net, snr_db=10, seed=0, surface_noise=1e-6, circuit_power=1)
    if surface == "active":  # its gain makes up for the first hop's loss
        scaled = replace(scaled, H=1e3 * H)
    unit = 100 if name == "efficiency" else 1
    assert unit * value_of(name, real) == pytest.approx(value_of(name, scaled), rel=1e-3)


@pytest.mark.parametrize("snr_db", [0, 40])
def test_a_user_of_a_thousandfold_weight_is_served_almost_as_if_alone(snr_db):
    problem = pose(DOWNLINK, snr_db=snr_db, seed=0, weights=[1, 1000, 1, 1])
    alone = np.log2(1 + problem.tx_power * np.linalg.norm(problem.D[1]) ** 2)
    assert value_of("sumrate", problem) >= max(1000 * alone, value_of("wmmse", problem)) * 0.99999


def test_light_users_that_disturb_nobody_are_still_served_in_full():
    problem = pose(network(K=3, M=3, N=2, d=2), snr_db=10, seed=0, weights=[1, 1000, 1])
    problem = replace(problem, D=problem.D * np.eye(3)[:, :, None, None])
    alone = [optima.water_filling(replace(problem, D=problem.D[k:, k:])) for k in range(3)]
    np.testing.assert_allclose(user_rates(problem, solve("sumrate", problem).U), alone, rtol=1e-3)


@pytest.mark.parametrize("name", ["sumrate", "efficiency"])
def test_a_user_of_no_weight_is_silent_and_costs_the_others_nothing(name):
    problem = pose(DOWNLINK, snr_db=20, seed=0, weights=[1, 1, 1, 0])
    D, G, H = draw_channels(DOWNLINK, 0)
    without = pose(network(K=3, T=1, M=4), snr_db=20, seed=0, channels=(D[:3], G, H[:3]))
    solution = solve(name, problem)
    assert not solution.U[3].any()
    assert solution.objective[-1] == pytest.approx(value_of(name, without), rel=1e-4)


@each_method
def test_a_blocked_user_is_silent_and_costs_the_others_nothing(name):
    D, G, H = draw_channels(DOWNLINK, 0)
    D[3] = 0
    solution = solve(name, pose(DOWNLINK, snr_db=20, seed=0, channels=(D, G, H)))
    without = pose(network(K=3, T=1, M=4), snr_db=20, seed=0, channels=(D[:3], G, H[:3]))
    assert not solution.U[3].any()
    assert solution.objective[-1] == pytest.approx(value_of(name, without), rel=1e-3)


@each_method
@each_surface
def test_a_network_without_any_channel_gets_a_value_of_zero(name, surface):
    net = network(K=2, L=3, surface=surface)
    dead = tuple(0 * links for links in draw_channels(net, 0))
    assert value_of(name, pose(net, snr_db=20, seed=0, channels=dead)) == 0


def test_a_channel_of_rank_one_carries_one_stream():
    problem = pose(network(K=1, M=4, N=4, d=4), snr_db=30, seed=0)
    problem = replace(problem, D=problem.D[..., :1] * problem.D[..., :1, :])
    solution = solve("sumrate", problem)
    assert solution.U[0].any(axis=0).tolist() == [True, False, False, False]
    capacity = np.log2(1 + problem.tx_power * np.linalg.norm(problem.D) ** 2)
    assert user_rates(problem, solution.U)[0] == pytest.approx(capacity, rel=1e-5)


def test_of_users_with_the_same_channel_sumrate_serves_one_and_maxmin_all():
    problem = pose(DOWNLINK, snr_db=20, seed=0)
    problem = replace(problem, D=problem.D[[0, 0, 0, 0]])
    snr = problem.tx_power * np.linalg.norm(problem.D[0]) ** 2
    assert value_of("sumrate", problem) == pytest.approx(np.log2(1 + snr), rel=1e-5)
    assert value_of("maxmin", problem) == pytest.approx(np.log2(1 + snr / (4 + 3 * snr)), rel=1e-3)


def test_the_efficiency_no_longer_depends_on_a_limit_that_it_stays_below():
    values = [value_of("efficiency", pose(DOWNLINK, snr_db=snr, seed=0)) for snr in (10, 40, 100)]
    assert values == pytest.approx([values[0]] * 3, rel=1e-4)


@each_method
@pytest.mark.parametrize(
    "net", [network(K=3, T=1, M=2), uneven_network(L=3, surface="active")], ids=["plain", "active"]
)
def test_a_watch_sees_the_best_answer_so_far_and_changes_no_bit(name, net):
    problem, seen = pose(net, snr_db=20, seed=0), []

    def watch(U, W):
        seen.append((U.copy(), W.copy()))

    watched = solve(name, problem, watch=watch, max_iterations=25)
    plain = solve(name, pose(net, snr_db=20, seed=0), max_iterations=25)
    for field in ("U", "W", "objective"):
        np.testing.assert_array_equal(getattr(watched, field), getattr(plain, field))
    np.testing.assert_array_equal(seen[-1][0], plain.U)
    some = seen[: -1 : 1 + len(seen) // 100]
    values = np.array([metric(name, problem, *answer) for answer in some])
    assert max(violation(problem, *answer) for answer in some) <= 1e-10
    assert (np.diff(values) >= -1e-9).all()
    assert len(set(values)) > 5


@each_method
@pytest.mark.parametrize("iterations", [1, 7, 90])
def test_a_tolerance_of_zero_runs_all_iterations(name, iterations):
    problem = pose(DOWNLINK, snr_db=0, seed=0)
    solution = solve(name, problem, max_iterations=iterations, tolerance=0)
    assert solution.iterations == len(solution.objective) == iterations
    assert solution.stop_reason == "max_iterations"


@each_method
def test_a_huge_iteration_limit_costs_nothing_and_the_problem_is_left_as_it_was(name):
    problem, fresh = (pose(DOWNLINK, snr_db=10, seed=0) for _ in range(2))
    assert solve(name, problem, max_iterations=10**9).stop_reason == "converged"
    for field in ("D", "U0", "weights", "serving"):
        np.testing.assert_array_equal(getattr(problem, field), getattr(fresh, field))


def test_more_effort_never_loses_and_sometimes_gains():
    pairs = network(K=10, M=1)
    values = [
        [value_of("sumrate", pose(pairs, snr_db=30, seed=seed), effort=n) for n in (0, 1, 2)]
        for seed in range(8)
    ]
    assert np.diff(values).min() >= -1e-9
    assert np.diff(values).max() > 0.01


def stored_numbers(**sizes):
    """The size of all that an iteration reads or writes, to which its work is proportional."""
    optimizer = SumRate(pose(network(K=4, T=1, **sizes), snr_db=0, seed=0), 1, 0)
    return sum(array.size for array in (*optimizer.terms, *optimizer.state))


@pytest.mark.parametrize("surface", ["passive", "active"])
def test_the_storage_grows_only_in_proportion_to_the_elements(surface):
    small, large = (stored_numbers(M=4, L=L, surface=surface) for L in (100, 1000))
    assert large <= 10 * small


def test_antennas_cost_nothing_under_a_total_limit_and_in_proportion_under_their_own():
    assert stored_numbers(M=640) == stored_numbers(M=64)
    assert stored_numbers(M=640, power_groups=640) <= 10 * stored_numbers(M=64, power_groups=64)


@pytest.mark.parametrize("surface", ["passive", "active"])
def test_4096_elements_need_little_memory(surface):
    solve("sumrate", pose(DOWNLINK, snr_db=0, seed=0))  # so that compiling is not counted
    problem = pose(network(K=4, T=1, M=4, L=4096, surface=surface), snr_db=-30, seed=0)
    tracemalloc.start()
    try:
        value = value_of("sumrate", problem, max_iterations=10)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert value > 3 * metric("sumrate", problem, problem.U0, problem.W0)
    assert peak < 40e6


@each_surface
@pytest.mark.parametrize(
    "sizes",
    [
        {"K": 8, "T": 1, "M": 16, "N": 2, "d": 2, "L": 200},
        {"K": 30, "M": 8, "N": 2, "L": 0},
        {"K": 4, "T": 2, "M": 256, "L": 20, "S": 2, "power_groups": 2},
    ],
)
def test_the_storage_is_what_the_size_limit_reckons_with(sizes, surface):
    net = network(**sizes, surface=surface)
    optimizer = SumRate(pose(net, snr_db=0, seed=0), 1, 0)
    stored = sum(array.nbytes for array in (*optimizer.terms, *optimizer.state) if array.ndim == 4)
    assert ascent_megabytes(net) == pytest.approx(stored / 1e6, rel=0.1)


@each_method
def test_a_network_that_would_not_fit_in_a_worker_is_refused(name):
    assert METHODS[name].refusal(network(K=64, T=1, M=64, L=4096, surface="active")) is None
    assert "surface_elements" in METHODS[name].refusal(network(K=64, T=1, M=64, L=4096, S=4))
