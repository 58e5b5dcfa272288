import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from algorithms.numerics.ascent import optimizer
from algorithms.relay.network import Network, masks
from algorithms.relay.problem import draw_channels, pose
from algorithms.relay.rates import user_rates, violation
from tests.algorithms.relay.ascent.cases import alike, draw, rate_of, run

FIGURE_2 = alike(4, 4, M=4, N=2, L=2)


def awkward_problem(seed):
    """Unequal nodes, any SNR and noise, and links that are uneven, dead or of rank one."""
    rng = np.random.default_rng(seed)
    K, R = rng.integers(1, 5, 2)
    tx, rx = rng.integers(1, 4, (2, K))
    network = Network(
        tx_antennas=tuple(tx),
        rx_antennas=tuple(rx),
        relay_antennas=tuple(rng.integers(1, 6, R)),
        streams=tuple(rng.integers(1, np.minimum(tx, rx) + 1)),
        relay_power=("total", "individual")[seed % 2],
    )
    even = draw(network, 0, seed, spread_db=rng.choice([0, 60]))
    G, H = (links * (rng.random((*links.shape[:2], 1, 1)) > 0.15) for links in (even.G, even.H))
    if rng.random() < 0.3:
        G, H = G[..., :1] * G[..., :1, :], H[..., :1] * H[..., :1, :]
    return pose(
        network,
        snr_db=rng.uniform(-30, 80),
        seed=seed,
        channels=(G, H),
        relay_power_offset_db=rng.uniform(-20, 20),
        relay_noise=10 ** rng.uniform(-1, 2),
        rx_noise=10 ** rng.uniform(-1, 2),
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(60))
def test_any_problem_gets_a_feasible_answer_between_the_floor_and_the_ceiling(seed):
    problem = awkward_problem(seed)
    solution, real = run("sumrate", problem), masks(problem.network)
    rate = user_rates(problem, solution.U, solution.W).sum()
    assert violation(problem, solution.U, solution.W) <= 1e-8
    assert not solution.U[~real.U].any()
    assert not solution.W[~real.W].any()
    assert rate_of("naive-af", problem) * (1 - 1e-5) <= rate <= rate_of("cut-set", problem) + 1e-12
    assert (np.diff(solution.objective) >= 0).all()
    assert solution.objective[-1] == pytest.approx(rate, rel=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rule", ["total", "individual"])
@pytest.mark.parametrize(("first", "second"), [(0, 0), (0, 1), (1, 0)])
def test_a_dead_hop_gives_a_rate_of_zero(first, second, rule):
    network = alike(2, 2, M=2, N=2, L=5, d=2, rule=rule)
    G, H = draw_channels(network, 0)
    problem = pose(network, snr_db=20, seed=0, channels=(first * G, second * H))
    assert rate_of("sumrate", problem) == rate_of("cut-set", problem) == 0


def test_the_rate_depends_on_signal_to_noise_ratios_and_not_on_units():
    G, H = draw_channels(FIGURE_2, 0)
    tiny = pose(
        FIGURE_2, snr_db=10, seed=0, channels=(1e-6 * G, 1e4 * H), relay_noise=1e-12, rx_noise=1e8
    )
    expected = rate_of("sumrate", draw(FIGURE_2, 10, seed=0))
    assert rate_of("sumrate", tiny) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "network", [alike(4, 4, M=4, N=2, L=64), alike(16, 16, M=4, N=2, L=2, rule="individual")]
)
def test_large_networks_need_little_memory(network):
    problem = draw(network, 10, seed=0)
    floor = rate_of("naive-af", problem)
    run("sumrate", draw(FIGURE_2, 0, seed=0))  # so that compiling is not counted
    tracemalloc.start()
    try:
        rate = rate_of("sumrate", problem, max_iterations=15)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert rate > 3 * floor
    assert peak < 20e6


@pytest.mark.parametrize("iterations", [1, 7, 50])
def test_a_tolerance_of_zero_runs_all_iterations(iterations, monkeypatch):
    monkeypatch.setattr(optimizer, "_LONGEST_CALL", 20)
    solution = run("sumrate", draw(FIGURE_2, 0, seed=0), max_iterations=iterations, tolerance=0)
    assert solution.iterations == len(solution.objective) == iterations
    assert solution.stop_reason == "max_iterations"
    assert (np.diff(solution.objective) >= 0).all()


def test_a_huge_iteration_limit_costs_nothing():
    solution = run("sumrate", draw(FIGURE_2, 10, seed=0), max_iterations=1_000_000_000)
    assert solution.stop_reason == "converged"
    assert solution.iterations < 1000


def test_more_effort_never_loses_and_sometimes_gains():
    network = alike(4, 4, M=2, N=2, L=2)
    gains = [
        rate_of("sumrate", draw(network, 20, seed, 60), effort=3)
        - rate_of("sumrate", draw(network, 20, seed, 60))
        for seed in range(5)
    ]
    assert min(gains) >= -1e-6
    assert max(gains) > 1e-3


@pytest.mark.parametrize("network", [FIGURE_2, alike(2, 2, M=2, N=2, L=5, d=2, rule="individual")])
def test_a_watch_sees_the_best_answer_so_far_and_changes_no_bit(network):
    problem, seen = draw(network, 20, seed=0), []
    watched = run("sumrate", problem, watch=lambda U, W: seen.append((U.copy(), W.copy())))
    plain = run("sumrate", draw(network, 20, seed=0))
    for field in ("U", "W", "objective"):
        np.testing.assert_array_equal(getattr(watched, field), getattr(plain, field))
    np.testing.assert_array_equal(seen[-1][0], plain.U)
    some = seen[: -1 : 1 + len(seen) // 100]
    rates = np.array([user_rates(problem, *answer).sum() for answer in some])
    assert max(violation(problem, *answer) for answer in some) <= 1e-8
    assert (np.diff(rates) >= -1e-9).all()
    assert len(set(rates)) > 5


def test_the_problem_is_left_as_it_was():
    problem, fresh = draw(FIGURE_2, 10, seed=0), draw(FIGURE_2, 10, seed=0)
    run("sumrate", problem)
    for name in ("G", "H", "U0", "W0"):
        np.testing.assert_array_equal(getattr(problem, name), getattr(fresh, name))


def test_a_seed_gives_the_same_bits_freshly_compiled_and_from_the_cache(tmp_path):
    script = (
        "from tests.algorithms.relay.ascent.cases import *\n"
        "for network in alike(4, 4, 4, 2, 2), alike(3, 2, 2, 2, 2, 2, 'individual'):\n"
        "    solution = run('sumrate', draw(network, 30, seed=3))\n"
        "    print(solution.U.tobytes().hex(), solution.W.tobytes().hex())\n"
    )
    environment = {**os.environ, "SWEEP_CACHE_DIR": str(tmp_path)}
    command, root = [sys.executable, "-c", script], Path(__file__).parents[4]
    fresh, cached = (subprocess.check_output(command, env=environment, cwd=root) for _ in range(2))
    assert list(tmp_path.rglob("ascend-*.kernel"))
    assert fresh == cached
