import cvxpy as cp
import numpy as np
import pytest

from algorithms.onehop.powers import group_powers
from algorithms.onehop.problem import pose
from tests.algorithms.onehop.networks import network, rates_of, solve
from tests.reference import onehop as reference


def water_filling(gains, weights, power):
    p = cp.Variable(len(gains), nonneg=True)
    rate = weights @ cp.log1p(cp.multiply(gains, p)) / np.log(2)
    return cp.Problem(cp.Maximize(rate), [cp.sum(p) <= power]).solve(solver="CLARABEL")


def test_mrt_sends_along_the_conjugate_channel_with_equal_powers():
    p = pose(network(K=4, T=2, M=3), snr_db=10, seed=0)
    own = p.D[range(4), p.serving]
    np.testing.assert_allclose(
        abs(own @ solve("mrt", p).U).ravel() ** 2, 5 * np.linalg.norm(own, axis=2).ravel() ** 2
    )


@pytest.mark.parametrize("K", [3, 6])
def test_rzf_is_the_regularized_inverse(K):
    p = pose(network(K=K, T=1, M=4), snr_db=10, seed=1, rx_noise=2)
    X = p.D[:, 0, 0]
    U = X.conj().T @ np.linalg.inv(X @ X.conj().T + K * 2 / 10 * np.eye(K))
    expected = abs(X @ U) * np.sqrt(10) / np.linalg.norm(U)
    np.testing.assert_allclose(abs(X @ solve("rzf", p).U[:, :, 0].T), expected)


@pytest.mark.parametrize("snr_db", [-10, 20])
def test_zf_water_fills_the_pseudo_inverse(snr_db):
    p = pose(network(K=4, T=1, M=5), snr_db=snr_db, seed=2, weights=[1, 2, 3, 0.5])
    gains = np.linalg.norm(np.linalg.pinv(p.D[:, 0, 0]), axis=0) ** -2.0
    expected = water_filling(gains, p.weights, p.tx_power)
    assert p.weights @ rates_of("zf", p) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("snr_db", [-10, 20])
def test_zf_gives_one_user_its_capacity(snr_db):
    p = pose(network(K=1, M=4, N=3, d=3), snr_db=snr_db, seed=3)
    expected = water_filling(np.linalg.svd(p.D[0, 0])[1] ** 2, np.ones(3), p.tx_power)
    assert rates_of("zf", p) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("surface", ["passive", "active"])
def test_zf_nulls_every_antenna_of_the_other_users_also_with_groups_and_a_surface(surface):
    sizes = network(K=3, T=1, M=6, N=2, d=2, L=4, power_groups=3, surface=surface)
    p = pose(sizes, snr_db=20, seed=4)
    found = solve("zf", p)
    heard = np.linalg.norm(reference.channels(p, found.W) @ found.U, axis=(2, 3))
    assert heard[~np.eye(3, dtype=bool)].max() < 1e-7 < 1 < heard.diagonal().min()
    assert group_powers(sizes, found.U).max() == pytest.approx(100 / 3)
