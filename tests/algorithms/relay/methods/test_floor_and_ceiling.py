import numpy as np
import pytest

from algorithms.relay.network import Network
from algorithms.relay.problem import pose
from algorithms.relay.rates import relay_powers, user_powers
from tests.algorithms.relay import closed_forms
from tests.algorithms.relay.ascent.cases import alike, draw, rate_of, run


def test_naive_af_sends_scaled_identities_at_full_power():
    network = Network(tx_antennas=(3, 2), rx_antennas=(2, 2), relay_antennas=(1, 3), streams=(2, 1))
    problem = pose(network, snr_db=10, seed=0, relay_power_offset_db=10, relay_noise=3)
    solution = run("naive-af", problem)
    np.testing.assert_allclose(user_powers(solution.U), 10)
    np.testing.assert_allclose(relay_powers(problem.G, solution.U, solution.W, 3), 100)
    np.testing.assert_allclose(solution.U[0], np.sqrt(5) * np.eye(3, 2))
    np.testing.assert_allclose(solution.W[0] / solution.W[0, 0, 0], np.diag([1, 0, 0]))
    np.testing.assert_allclose(solution.W[1] / solution.W[1, 0, 0], np.eye(3))


def test_naive_af_is_optimal_on_one_scalar_link():
    problem = draw(alike(1, 1), 10, seed=0)
    assert rate_of("naive-af", problem) == pytest.approx(closed_forms.one_stream_one_relay(problem))


@pytest.mark.parametrize("snr_db", [-200, -30, 10, 80])
def test_cut_set_is_the_weaker_hop_of_one_scalar_link(snr_db):
    problem = pose(alike(1, 1), snr_db=snr_db, seed=0, relay_power_offset_db=3, rx_noise=5)
    a = problem.user_power * abs(problem.G.item()) ** 2
    b = problem.relay_power * abs(problem.H.item()) ** 2 / 5
    expected = np.log1p(min(a, b)) / (2 * np.log(2))
    assert rate_of("cut-set", problem) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("streams", "snr_db", "product"),
    [
        (2, 0, 2.25 * 2.25),  # gains 4 and 1 take powers 7/8 and 1/8
        (1, 0, 5),
        (2, -10, 1.4),  # the weaker mode stays dry
    ],
)
def test_cut_set_water_fills_the_weaker_hop(streams, snr_db, product):
    G, H = np.diag([2.0, 1.0])[None, None], 100 * np.eye(2)[None, None]
    problem = pose(alike(1, 1, 2, 2, 2, streams), snr_db=snr_db, seed=0, channels=(G, H))
    assert rate_of("cut-set", problem) == pytest.approx(np.log2(product) / 2)


def test_cut_set_has_no_more_degrees_of_freedom_than_the_relays_have_antennas():
    low, high = (rate_of("cut-set", draw(alike(4, 2), snr_db, seed=0)) for snr_db in (60, 70))
    assert high - low == pytest.approx(2 * np.log2(10) / 2, rel=1e-3)


@pytest.mark.parametrize("rule", ["total", "individual"])
@pytest.mark.parametrize("offset_db", [-50, 50])
def test_cut_set_holds_and_is_nearly_met_when_one_hop_is_the_bottleneck(offset_db, rule):
    network = alike(1, 1, M=3, N=3, L=3, d=3, rule=rule)
    problem = pose(network, snr_db=10 - min(offset_db, 0), seed=0, relay_power_offset_db=offset_db)
    assert 0.999 <= rate_of("sumrate", problem) / rate_of("cut-set", problem) <= 1
