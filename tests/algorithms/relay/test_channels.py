import numpy as np
import pytest
from scipy import stats

from algorithms.fading.links import Fading
from algorithms.relay.network import masks
from algorithms.relay.problem import draw_channels
from tests.algorithms.relay.problems import network, unequal_network

MANY_LINKS = network(K=100, R=100, M=3, N=2, L=4)


@pytest.mark.parametrize(
    ("seed", "first", "last"),
    [
        (0, -0.09813215413587771 + 0.22164228076649783j, 0.17843723384511453 + 0.3535889037133889j),
        (99, 1.047644632424539 - 1.5274816092288948j, -0.24865019377986028 + 1.106203912406501j),
    ],
)
def test_draws_are_pinned(seed, first, last):
    G, H = draw_channels(network(), seed)
    np.testing.assert_allclose([G.flat[0], H.flat[-1]], [first, last], rtol=1e-14)


def test_entries_are_independent_circular_gaussians_of_unit_power():
    G, H = draw_channels(MANY_LINKS, 0)
    for part in (G.real, G.imag, H.real, H.imag):
        assert stats.kstest(part.ravel() * np.sqrt(2), "norm").pvalue > 1e-3
    links = np.hstack([G.reshape(10_000, -1), H.reshape(10_000, -1)])
    np.testing.assert_allclose(links.conj().T @ links / 10_000, np.eye(20), atol=0.04)
    np.testing.assert_allclose(links.T @ links / 10_000, 0, atol=0.05)


def test_each_end_of_a_link_has_its_own_exponential_correlation():
    fading = Fading(tx_correlation=0.3, relay_correlation=0.8, rx_correlation=0.5)
    G, H = draw_channels(MANY_LINKS, 0, fading)

    def exponential(rho, size):
        return rho ** abs(np.arange(size)[:, None] - np.arange(size))

    for X, expected in (
        (G, np.kron(exponential(0.8, 4), exponential(0.3, 3))),
        (H, np.kron(exponential(0.5, 2), exponential(0.8, 4))),
    ):
        links = X.reshape(10_000, -1)
        np.testing.assert_allclose(links.conj().T @ links / 10_000, expected, atol=0.04)


@pytest.mark.parametrize("factor", [0.5, 10.0])
def test_rician_entries_have_the_rice_distribution_and_unit_power(factor):
    rice = stats.rice(np.sqrt(2 * factor), scale=np.sqrt(0.5 / (1 + factor)))
    for X in draw_channels(MANY_LINKS, 0, Fading(rician_factor=factor)):
        assert stats.kstest(abs(X).ravel(), rice.cdf).pvalue > 1e-3
        assert np.mean(abs(X) ** 2) == pytest.approx(1, abs=0.02)


def test_a_pure_line_of_sight_link_has_rank_one():
    G, _ = draw_channels(network(L=3), 0, Fading(rician_factor=1e16))
    assert np.linalg.svd(G, compute_uv=False)[..., 1].max() < 1e-6


def test_exactly_the_padding_is_zero():
    real = masks(unequal_network())
    G, H = draw_channels(unequal_network(), 0, Fading(rician_factor=2, relay_correlation=0.5))
    assert np.array_equal(G != 0, real.G)
    assert np.array_equal(H != 0, real.H)
