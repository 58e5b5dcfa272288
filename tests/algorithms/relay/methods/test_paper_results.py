"""The paper's theorems and observations, and the optima that no method may pass."""

import itertools

import numpy as np
import pytest

from algorithms.relay.problem import pose
from algorithms.relay.rates import user_rates
from tests.algorithms.relay import closed_forms
from tests.algorithms.relay.problems import METHODS_AND_RULES, awkward_problem, network, solve
from tests.reference.model import Model


def sum_rate(name, problem):
    solution = solve(name, problem, tolerance=1e-4)
    return user_rates(problem, solution.U, solution.W).sum()


def mean_rate(name, sizes, snr_db):
    return np.mean([sum_rate(name, pose(sizes, snr_db=snr_db, seed=seed)) for seed in range(40)])


def second_over_first_singular_value(name):
    for seed, snr_db in itertools.product(range(5), (10, 30)):
        solution = solve(name, pose(network(2, 2, 4, 4, 4, d=2), snr_db=snr_db, seed=seed), 50)
        values = np.linalg.svd(solution.U, compute_uv=False)
        yield from values[:, 1] / values[:, 0]


@pytest.mark.parametrize(("name", "rule"), METHODS_AND_RULES)
def test_no_method_passes_a_closed_form_optimum(name, rule):
    optimum = getattr(closed_forms, f"single_antennas_{rule}_power")
    for seed, snr_db in itertools.product(range(10), (-10, 10, 40)):
        link = pose(network(1, 1, 3, 2, 4, rule=rule), snr_db=snr_db, seed=seed)
        assert sum_rate(name, link) <= closed_forms.one_stream_one_relay(link) * (1 + 1e-9)
        relays = pose(network(1, 4, 1, 1, 1, rule=rule), snr_db=snr_db, seed=seed)
        assert sum_rate(name, relays) <= optimum(relays) * (1 + 1e-9)


@pytest.mark.parametrize("name", ["tstinr", "wmmse", "wmmse-pc", "tstinr-multi"])
def test_with_no_precoder_to_choose_one_link_reaches_its_optimum(name):
    for seed in range(5):
        problem = pose(network(1, 1, 1, 2, 3), snr_db=5, seed=seed)
        solution = solve(name, problem, 1000)
        rate = user_rates(problem, solution.U, solution.W).sum()
        assert rate == pytest.approx(closed_forms.one_stream_one_relay(problem), rel=1e-7)


def test_theorem_1_holds_with_twice_the_sum_rate():
    for seed, name in itertools.product(range(80), ("tstinr", "tlin", "tstinr-multi")):
        problem = awkward_problem(seed, "total", snrs=(-10, 10, 30))
        solution = solve(name, problem, 1 + seed % 7)
        signal, leakage = Model(problem, solution.U, solution.W, solution.V).signal_and_leakage()
        rate = user_rates(problem, solution.U, solution.W).sum()
        assert np.log2(1 + signal / leakage) <= 2 * rate + 1e-9


def test_theorem_1_is_an_equality_on_one_link_so_the_printed_form_fails():
    problem = pose(network(1, 2), snr_db=20, seed=0)
    solution = solve("tstinr", problem)
    rate = user_rates(problem, solution.U, solution.W).sum()
    assert np.log2(1 + solution.objective[-1]) == pytest.approx(2 * rate, rel=1e-6)


@pytest.mark.parametrize("name", ["tstinr", "tlin"])
def test_two_streams_end_as_a_precoder_of_rank_one(name):
    assert max(second_over_first_singular_value(name)) < 1e-12


@pytest.mark.parametrize("name", ["wmmse", "wmmse-pc"])
def test_wmmse_keeps_both_streams(name):
    assert np.median(list(second_over_first_singular_value(name))) > 0.3


@pytest.mark.parametrize("rule", ["total", "individual"])
def test_power_control_leads_at_low_snr_and_tstinr_at_high_and_tlin_trails(rule):
    low, high = (
        {
            name: mean_rate(name, network(rule=rule), snr_db)
            for name in ("tstinr", "tlin", "wmmse-pc")
        }
        for snr_db in (10, 50)
    )
    assert low["wmmse-pc"] > low["tstinr"] > low["tlin"]
    assert high["tstinr"] > max(high["wmmse-pc"], high["tlin"])


@pytest.mark.parametrize(
    ("antennas", "relay_antennas", "best", "others"),
    [
        (2, 4, (2, 2), [(1, 1), (1, 2)]),
        (2, 2, (1, 2), [(1, 1), (2, 2)]),
        (3, 3, (2, 3), [(2, 2), (3, 3)]),
    ],
)
def test_the_stream_allocations_of_figures_5_to_7_lead(antennas, relay_antennas, best, others):
    rates = [
        mean_rate("tstinr-multi", network(2, 2, antennas, antennas, relay_antennas, streams), 50)
        for streams in (best, *others)
    ]
    assert rates[0] > max(rates[1:])
