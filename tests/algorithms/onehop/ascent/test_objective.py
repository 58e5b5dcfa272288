import numpy as np
import pytest

from algorithms.numerics.ascent.starts import opening_starts
from algorithms.numerics.linalg.lanes import (
    LANES,
)
from algorithms.onehop.ascent.optimizers import Efficiency, MaxMin, SumRate
from algorithms.onehop.network import Network
from algorithms.onehop.problem import pose
from algorithms.onehop.rates import violation

CELLS = {"tx_antennas": (4, 2), "rx_antennas": (2, 1, 3), "streams": (2, 1, 2), "power_groups": 2}
WIDE = {"rx_antennas": (1, 1), "streams": (1, 1)}
NETWORKS = {
    "pairs": Network(tx_antennas=(1,) * 3, rx_antennas=(1,) * 3, streams=(1,) * 3),
    "cells": Network(**CELLS),
    "idle transmitter": Network(**CELLS, serving=(1, 1, 1)),
    "many antennas": Network(tx_antennas=(12, 12), **WIDE, power_groups=2),
    "unequal antennas": Network(tx_antennas=(9, 1), **WIDE, surfaces=1, surface_elements=2),
    "many elements": Network(
        tx_antennas=(2,), **WIDE, surfaces=2, surface_elements=9, surface="connected"
    ),
    **{
        kind: Network(**CELLS, surfaces=2, surface_elements=3, surface=kind)
        for kind in ("passive", "active", "connected")
    },
}
each_network = pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)
each_objective = pytest.mark.parametrize("kind", [SumRate, Efficiency, MaxMin])


def started(kind, network, snr_db=7):
    """An optimizer with a random point in each lane."""
    problem = pose(
        network,
        snr_db=snr_db,
        seed=1,
        weights=np.linspace(0.5, 2, network.users),
        rx_noise=2.5,
        surface_power_offset_db=-3,
        surface_noise=0.4,
        amplifier_inefficiency=1.7,
        circuit_power=3,
    )
    optimizer = kind(problem, max_iterations=1, tolerance=0)
    starts = opening_starts(optimizer, problem.rng.bit_generator, [(0, 0)] * LANES)
    optimizer.set_starts(starts.U, starts.W)
    optimizer.soften(1.0, 1.0)
    return optimizer


def assert_values_are_the_models(optimizer):
    values = optimizer.evaluate() / np.log(2)
    for lane in range(LANES):
        U, W = optimizer.restore(*optimizer.matrices(lane))
        assert violation(optimizer.problem, U, W) < 1e-12
        assert values[lane] == pytest.approx(optimizer.score(U, W), rel=1e-10, abs=0)


@each_objective
@each_network
def test_every_point_is_feasible_and_has_the_models_value(kind, network):
    optimizer = started(kind, network)
    optimizer.ascend(3, tolerance=0)
    assert_values_are_the_models(optimizer)


@pytest.mark.parametrize("snr_db", range(-150, 301, 30))
def test_the_logarithm_in_lanes_is_accurate_at_any_snr(snr_db):
    link = Network(tx_antennas=(1,), rx_antennas=(1,), streams=(1,))
    optimizer = started(SumRate, link, snr_db)
    optimizer.terms.softening[0, 1, 0] = np.linspace(1, 2, LANES)
    values = optimizer.evaluate() / optimizer.problem.weights[0]
    np.testing.assert_allclose(values, np.log1p(optimizer.terms.pivots[0, 0, 0]), rtol=1e-15)


@each_objective
@each_network
def test_the_softened_gradient_agrees_with_finite_differences_in_every_coordinate(kind, network):
    optimizer = started(kind, network)
    optimizer.soften(*np.random.default_rng(0).uniform(1, 9, (2, network.users, LANES)))
    optimizer.ascend(2, tolerance=0)

    def value():
        optimizer.evaluate()
        return optimizer.terms.value[0, 0, 0].copy()

    point, gradient, step = optimizer.state.point[0], optimizer.state.gradient[0], 1e-6
    differences = np.empty_like(gradient)
    for coordinate in np.ndindex(point.shape[:2]):
        point[coordinate] += step
        above = value()
        point[coordinate] -= 2 * step
        differences[coordinate] = (above - value()) / (2 * step)
        point[coordinate] += step
    assert np.abs(gradient).max() > 0.01
    np.testing.assert_allclose(gradient, differences, atol=2e-7 * np.abs(gradient).max())
