import cvxpy as cp
import numpy as np
import pytest

from algorithms.onehop.problem import pose
from tests.algorithms.onehop.networks import network, rates_of, solve


def uplink_program(p, weights):
    """The dual uplink's weighted sum rate, with the heaviest user decoded last."""
    K, _, N, M = p.D.shape
    Q = [cp.Variable((N, N), hermitian=True) if N > 1 else cp.Variable((1, 1)) for _ in range(K)]
    order = np.argsort(weights)[::-1]
    heard, total = np.eye(M), 0
    for k, lighter in zip(order, [*weights[order][1:], 0], strict=True):
        heard = heard + p.D[k, 0].conj().T @ Q[k] @ p.D[k, 0] / p.rx_noise
        if weights[k] > lighter:
            total += (weights[k] - lighter) * cp.log_det(heard)
    sent = sum(cp.trace(q) for q in Q)
    limits = [*(q >> 0 for q in Q), (cp.real(sent) if N > 1 else sent) <= p.tx_power]
    return cp.Problem(cp.Maximize(total), limits).solve(solver="CLARABEL") / np.log(2)


@pytest.mark.parametrize(
    ("K", "M", "N", "snr_db"), [(4, 3, 1, 0), (3, 4, 2, 15), (2, 5, 1, 20), (5, 2, 2, -10)]
)
def test_it_is_the_optimum_of_the_dual_uplink(K, M, N, snr_db):
    weights = np.array([1, 3, 0.5, 3, 0])[:K]
    p = pose(network(K=K, T=1, M=M, N=N), snr_db=snr_db, seed=1, weights=weights, rx_noise=2)
    bound = solve("dpc", p)
    assert bound.sum_rate == pytest.approx(uplink_program(p, np.ones(K)), rel=1e-5)
    assert bound.weighted_sum_rate == pytest.approx(uplink_program(p, weights), rel=1e-5)


@pytest.mark.parametrize("snr_db", [-200, -60, 30, 200])
def test_one_antenna_serves_the_best_user_alone(snr_db):
    p = pose(network(K=20, T=1, M=1), snr_db=snr_db, seed=2)
    best = np.log1p(p.tx_power * abs(p.D).max() ** 2) / np.log(2)
    assert solve("dpc", p).sum_rate == pytest.approx(best, rel=1e-8, abs=0)


@pytest.mark.parametrize("groups", [2, 4])
def test_with_power_groups_one_user_has_the_capacity_under_those_limits(groups):
    p = pose(network(K=1, M=4, N=3, d=3, power_groups=groups), snr_db=5, seed=4)
    attained = rates_of("wmmse", p, tolerance=1e-12).sum()
    assert attained <= solve("dpc", p).sum_rate <= attained * (1 + 1e-6)


@pytest.mark.parametrize("groups", [1, 4])
@pytest.mark.parametrize("snr_db", [-200, -30, 0, 30, 80])
def test_no_linear_precoder_is_above_it(groups, snr_db):
    sizes = network(K=4, T=1, M=8, N=2, d=2, power_groups=groups)
    for seed in range(5):
        p = pose(sizes, snr_db=snr_db, seed=seed, weights=[1, 1000, 30, 0])
        bound = solve("dpc", p)
        for name in ("wmmse", "zf", "rzf"):
            rates = rates_of(name, p)
            assert rates.sum() <= bound.sum_rate
            assert p.weights @ rates <= bound.weighted_sum_rate * (1 + 1e-12)
