from dataclasses import replace

import numpy as np
import pytest

from algorithms.onehop import rates
from algorithms.onehop.network import masks
from algorithms.onehop.powers import group_powers
from algorithms.onehop.problem import pose
from tests.algorithms.onehop.networks import network, uneven_network
from tests.reference import onehop as reference

KINDS = [(0, "passive"), (5, "passive"), (5, "active"), (5, "connected")]


def posed(L, surface, **more):
    sizes = uneven_network(L, surface=surface, **more)
    return pose(sizes, snr_db=10, seed=1, rx_noise=0.7, surface_noise=0.3)


@pytest.mark.parametrize(("L", "surface"), KINDS)
def test_rates_follow_the_definition(L, surface):
    p = posed(L, surface)
    W = p.W0 + p.rng.normal(size=p.W0.shape)
    np.testing.assert_allclose(rates.user_rates(p, p.U0, W), reference.rates(p, p.U0, W))


def test_no_channel_is_conjugated():
    p = pose(network(K=1, M=2), snr_db=0, seed=0)
    p = replace(p, D=np.array([1, 1j]).reshape(p.D.shape))
    assert rates.user_rates(p, np.array([1, -1j]).reshape(1, 2, 1)) == pytest.approx(np.log2(5))


@pytest.mark.parametrize(("L", "surface"), KINDS)
def test_the_start_meets_every_limit_with_equality(L, surface):
    p = posed(L, surface, power_groups=2)
    np.testing.assert_allclose(group_powers(p.network, p.U0), [[5, 5], [0, 0], [5, 5]])
    assert np.array_equal(p.U0 != 0, masks(p.network).U)
    assert rates.violation(p, p.U0, p.W0) < 1e-14
    assert rates.violation(p, 1.1 * p.U0, p.W0) == pytest.approx(0.21)
    if L:
        assert rates.breaches(p, p.U0, 1.1 * p.W0)[1] == pytest.approx(
            0.1 if surface == "passive" else 0.21
        )


def test_a_group_cannot_borrow_from_another():
    p = pose(network(K=1, M=4, power_groups=2), snr_db=0, seed=0)
    assert rates.violation(p, np.sqrt([0.5, 0, 0, 0.5]).reshape(1, 4, 1)) < 1e-15
    assert rates.violation(p, np.sqrt([0.5, 0.5, 0, 0]).reshape(1, 4, 1)) == pytest.approx(1)


def test_a_surface_may_not_absorb_and_a_connected_one_is_symmetric():
    p = posed(5, "passive")
    assert rates.violation(p, p.U0, 0.5 * p.W0) == pytest.approx(0.5)
    p = posed(5, "connected")
    assert rates.violation(p, p.U0, np.roll(p.W0, 1, axis=1)) == pytest.approx(1)


def test_an_active_surface_radiates_signal_and_noise():
    p = replace(posed(5, "active"), amplifier_inefficiency=2.0, circuit_power=3.0)
    W = reference.full_surface(0.5 * p.W0)
    signal = np.abs(W[:, None] @ p.G[:, p.serving] @ p.U0) ** 2
    radiated = 20 + signal.sum() + 0.3 * (np.abs(W) ** 2).sum()
    assert rates.consumed_power(p, p.U0, 0.5 * p.W0) == pytest.approx(2 * radiated + 3)


def test_scenarios_with_and_without_a_surface_are_paired():
    without, passive, connected = posed(0, "passive"), posed(5, "passive"), posed(5, "connected")
    assert np.array_equal(without.D, passive.D)
    assert np.array_equal(without.U0, passive.U0)
    assert np.array_equal(reference.full_surface(passive.W0), connected.W0)


def test_users_are_dealt_to_the_transmitters_in_runs():
    assert network(K=7, T=3).serving == (0, 0, 0, 1, 1, 2, 2)


@pytest.mark.parametrize("scales", [(1.1, 0.5), (0.5, 1.1)])
def test_each_active_surface_has_its_own_limit(scales):
    p = posed(5, "active")
    assert rates.violation(p, p.U0, np.array(scales)[:, None] * p.W0) == pytest.approx(0.21)
