"""Arrays and the kinds of fading against closed forms and plain NumPy."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from algorithms.fading import antennas
from algorithms.fading.antennas import Array
from algorithms.fading.clustered import Clustered
from algorithms.fading.ends import Angles
from algorithms.fading.geometry import Geometry, PathLoss, Place
from algorithms.fading.links import Fading
from algorithms.fading.local_scattering import LocalScattering, covariance
from algorithms.onehop.network import masks
from algorithms.onehop.problem import draw_channels
from tests.algorithms.onehop.networks import network, uneven_network

LOSSLESS = PathLoss(loss_db=0, exponent=0)
ORIGIN = Place(x=0, y=0)
CLUSTERED, LOCAL = Clustered(clusters=3, rays=4, spread=0.1), LocalScattering(spread=0.2)


def response(rows, columns, azimuth, elevation, spacing=0.5):
    across = np.cos(elevation) * np.sin(azimuth) * np.arange(columns)
    up = np.sin(elevation) * np.arange(rows)
    return np.kron(np.exp(2j * np.pi * spacing * up), np.exp(2j * np.pi * spacing * across))


def direct(sizes, kind=None, users=None, transmitters=(ORIGIN,), seed=0, **more):
    laws = (LOSSLESS, None, None)
    geometry = users and Geometry(transmitters=transmitters, relays=(), users=users, laws=laws)
    fading = Fading(scattering=(kind, None, None), geometry=geometry, **more)
    return draw_channels(sizes, seed, fading)[0]


def sample_covariance(D):
    links = D.reshape(len(D), -1)
    return links.T @ links.conj() / len(D)


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (1, 1024), (3, 5), (4, 1)])
def test_superposed_rays_are_the_sum_of_their_responses(shape, monkeypatch):
    monkeypatch.setattr(antennas, "_MOST_AT_ONCE", 50)
    rng = np.random.default_rng(0)
    weights, angles = rng.normal(size=(2, 9, 2)) @ [1, 1j], rng.uniform(-4, 4, (2, 9))
    responses = [response(*shape, *ray, spacing=0.3) for ray in angles.T]
    array = Array(*shape, 0.3)
    np.testing.assert_allclose(array.response(*angles), responses, atol=1e-11)
    np.testing.assert_allclose(array.superpose(weights, *angles), weights @ responses, atol=1e-11)


@pytest.mark.parametrize("kind", [CLUSTERED, LOCAL])
@pytest.mark.parametrize(("M", "N", "rows"), [(4, 2, 1), (2, 4, 2)])
def test_every_entry_has_unit_mean_power(kind, M, N, rows):
    D = direct(network(K=2000, T=1, M=M, N=N), kind, rx_rows=rows, rician_factor=0.5)
    np.testing.assert_allclose(np.mean(abs(D) ** 2, axis=0), 1, atol=0.08)


@pytest.mark.parametrize(
    ("clusters", "rays", "spread", "rank"),
    [(1, 1, 0, 1), (3, 1, 0, 3), (2, 2, 0.3, 4), (2, 9, 0, 2)],
)
def test_the_rank_of_a_link_is_its_number_of_distinct_rays(clusters, rays, spread, rank):
    kind = Clustered(clusters=clusters, rays=rays, spread=spread)
    D = direct(network(K=5, T=1, M=16, N=36), kind, rx_rows=6)
    assert (np.linalg.matrix_rank(D, tol=1e-10) == rank).all()


def test_a_lone_ray_is_a_response_at_a_uniform_angle_with_a_gaussian_gain():
    kind = Clustered(clusters=1, rays=1, spread=0)
    h = direct(network(K=3000, T=1, M=6), kind, tx_rows=2)[:, 0, 0]
    elevation = np.arcsin(np.angle(h[:, 3] / h[:, 0]) / np.pi)
    azimuth = np.arcsin(np.angle(h[:, 1] / h[:, 0]) / np.pi / np.cos(elevation))
    np.testing.assert_allclose(h[0], h[0, 0] * response(2, 3, azimuth[0], elevation[0]))
    for angle in (azimuth, elevation):
        assert stats.kstest(angle / np.pi + 0.5, "uniform").pvalue > 1e-3
    assert stats.kstest(abs(h[:, 0]) ** 2, "expon").pvalue > 1e-3


def test_rays_are_laplacian_around_their_cluster_with_the_given_deviation():
    def azimuths(spread):
        h = direct(network(K=6000, T=1), Clustered(clusters=1, rays=1, spread=spread))[:, 0, 0]
        return np.arcsin(np.angle(h[:, 1] / h[:, 0]) / np.pi)

    means = azimuths(0)
    offsets = (azimuths(0.05) - means)[abs(means) < 1]  # clear of the fold at ±90°
    assert stats.kstest(offsets, "laplace", (0, 0.05 / np.sqrt(2))).pvalue > 1e-3


def test_a_larger_array_sees_the_same_rays():
    small, large = (direct(network(M=M, N=3), CLUSTERED) for M in (2, 30))
    np.testing.assert_allclose(small, large[..., :2])


@pytest.mark.parametrize(("M", "degrees"), [(2, 0.01), (8, 10), (8, 90), (100, 1), (100, 30)])
def test_the_covariance_of_a_line_is_its_integral(M, degrees):
    """By the Jacobi–Anger expansion, E exp(jz sin(θ + δ)) = Σ Jₙ(z) exp(jnθ − n²σ²/2)."""
    spread, n = np.radians(degrees), np.arange(-400, 401)
    bessel = special.jv(n, np.pi * np.cos(0.3) * np.arange(M)[:, None])
    column = bessel @ np.exp(1j * n * 0.7 - (n * spread) ** 2 / 2)
    R = covariance(Array(1, M), Angles(np.array(0.7), np.array(0.3)), spread)
    np.testing.assert_allclose(R[:, 0], column, atol=1e-7)


def test_the_covariance_of_a_plane_is_its_double_integral():
    def integrand(tilt, turn):
        azimuth, elevation = 0.7 + 0.2 * turn, -0.4 + 0.2 * tilt
        phase = np.pi * (3 * np.cos(elevation) * np.sin(azimuth) + 2 * np.sin(elevation))
        return np.exp(1j * phase - (turn**2 + tilt**2) / 2) / (2 * np.pi)

    parts = [
        integrate.dblquad(lambda *at, part=part: part(integrand(*at)), -7, 7, -7, 7, epsabs=1e-7)[0]
        for part in (np.real, np.imag)
    ]
    R = covariance(Array(3, 4), Angles(np.array(0.7), np.array(-0.4)), 0.2)
    assert R[-1, 0] == pytest.approx(complex(*parts), abs=1e-6)


@pytest.mark.parametrize(("M", "N"), [(3, 2), (2, 3)])
def test_local_scattering_has_both_ends_covariances_around_the_line_between_them(M, N):
    D = direct(network(K=6000, T=1, M=M, N=N), LOCAL, users=(Place(x=4, y=3),) * 6000)

    def at_end(size, azimuth):
        offsets = np.linspace(-6, 6, 201)
        a = np.array([response(1, size, azimuth + 0.2 * offset, 0) for offset in offsets])
        return (a.T * stats.norm.pdf(offsets) * 0.06) @ a.conj()

    expected = np.kron(at_end(N, np.arctan2(-3, -4)), at_end(M, np.arctan2(3, 4)))
    np.testing.assert_allclose(sample_covariance(D), expected, atol=0.05)


@pytest.mark.parametrize("users", [None, (Place(x=4, y=3, z=-2),)])
def test_scattering_without_a_spread_comes_along_the_line_of_sight(users):
    sizes, planes = network(K=1, M=6, N=4), {"tx_rows": 2, "rx_rows": 2, "spacing": 0.4}
    sight = direct(sizes, users=users, rician_factor=1e20, **planes)
    scattered = direct(sizes, LocalScattering(spread=0), users, **planes)
    np.testing.assert_allclose(scattered / scattered.flat[0], sight / sight.flat[0], atol=1e-6)


def test_nothing_is_factored_again_while_the_nodes_stay(monkeypatch):
    factored, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda R: factored.append(R.shape) or eigh(R))
    for seed in range(3):
        direct(network(K=1, M=64, N=3), LOCAL, (Place(x=17, y=3),), seed=seed)
    assert factored == [(1, 3, 3)]


def test_a_planes_correlation_decays_along_its_rows_and_its_columns():
    D = direct(network(K=10_000, T=1, M=6), tx_rows=2, tx_correlation=0.7)
    along = [0.7 ** abs(np.arange(n)[:, None] - np.arange(n)) for n in (2, 3)]
    np.testing.assert_allclose(sample_covariance(D), np.kron(*along), atol=0.04)


def test_one_hops_kind_changes_no_other_hop():
    plain = draw_channels(network(L=4), 0)
    D, G, H = draw_channels(network(L=4), 0, Fading(scattering=(None, CLUSTERED, None)))
    assert np.array_equal(D, plain[0]) and np.array_equal(H, plain[2])
    assert not np.array_equal(G, plain[1])


@pytest.mark.parametrize("kind", [CLUSTERED, LOCAL])
def test_each_place_of_an_uneven_transmitter_is_an_array_of_its_own(kind):
    places, users = tuple(Place(x=1, y=n) for n in range(6)), (ORIGIN,) * 4
    spread = direct(uneven_network(power_groups=2), kind, users, places)
    assert np.array_equal(spread != 0, masks(uneven_network()).D)
    apart = direct(network(K=4, T=6, M=3, N=3), kind, users, places)
    np.testing.assert_allclose(spread[1, 2, :, :4], np.hstack(apart[1, 4:, :, :2]))


def test_the_near_field_has_the_distance_between_each_two_elements():
    user, wavelength = Place(x=0.3, y=0.2, z=-0.1), 0.01
    keys = {"rician_factor": 1e20, "wavelength": wavelength, "near_field": True, "tx_rows": 2}
    D = direct(network(K=1, M=6, N=2), users=(user,), **keys)[0, 0]
    sending = np.array([(0, y, z) for z in (-0.0025, 0.0025) for y in (-0.005, 0, 0.005)])
    receiving = np.array([(0.3, 0.2 + y, -0.1) for y in (-0.0025, 0.0025)])
    distances = np.linalg.norm(receiving[:, None] - sending, axis=2)
    np.testing.assert_allclose(D, np.exp(-2j * np.pi * distances / wavelength), atol=1e-9)


def test_the_near_field_turns_into_the_plane_wave_far_away():
    def gap(distance):
        users = tuple(Place(x=distance, y=distance * n / 3, z=distance / 5) for n in range(4))
        keys = {"transmitters": (ORIGIN,) * 6, "rician_factor": 1e20, "wavelength": 0.01}
        sizes = uneven_network(power_groups=2)
        near, far = (direct(sizes, None, users, near_field=f, **keys) for f in (True, False))
        return abs(near - far).max()

    assert gap(0.03) > 0.5
    assert gap(300) == pytest.approx(gap(3) / 100, rel=0.02)
