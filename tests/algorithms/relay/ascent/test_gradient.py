import numpy as np
import pytest
from scipy.optimize import minimize

from algorithms.numerics.ascent.starts import opening_starts
from algorithms.numerics.linalg.lanes import LANES, as_complex
from algorithms.relay.ascent.optimizer import SumRate
from algorithms.relay.ascent.policy import OPENING
from algorithms.relay.network import Network
from algorithms.relay.problem import pose
from algorithms.relay.rates import user_rates, violation
from tests.algorithms.relay.ascent.cases import alike, draw, rate_of
from tests.algorithms.relay.ascent.plain_rate import PlainRate

UNEQUAL = {"tx_antennas": (3, 2), "rx_antennas": (2, 4), "relay_antennas": (1, 3, 2)}
NETWORKS = [
    alike(4, 4, M=4, N=2, L=2),
    alike(4, 4, M=4, N=2, L=2, rule="individual"),
    alike(3, 2),
    alike(2, 2, M=3, N=3, L=3, d=3),
    alike(2, 2, M=2, N=1, L=6, rule="individual"),  # has relay dimensions that nobody reaches
    alike(5, 3, M=2, N=2, L=3, d=2),  # more streams than share one logarithm
    Network(**UNEQUAL, streams=(2, 1)),
    Network(**UNEQUAL, streams=(1, 2), relay_power="individual"),
]


def started(network):
    """An optimizer with a random point in each lane, and its problem."""
    problem = pose(
        network, snr_db=12, seed=1, relay_power_offset_db=-3, relay_noise=0.4, rx_noise=2.5
    )
    optimizer = SumRate(problem, max_iterations=1, tolerance=0)
    starts = opening_starts(optimizer, problem.rng.bit_generator, OPENING)
    optimizer.set_starts(starts.U, starts.W)
    optimizer.soften(1.0, 1.0)
    return optimizer, problem


@pytest.mark.parametrize("network", NETWORKS)
def test_every_point_is_feasible_and_has_the_models_sum_rate(network):
    optimizer, problem = started(network)
    rates = optimizer.ascend(1, tolerance=0)[-1] / np.log(2)
    K, R, M, _, d, outputs, inputs, _ = optimizer.scaled.sizes
    U, W = as_complex(optimizer.terms.U), as_complex(optimizer.terms.W)
    for lane in range(LANES):
        matrices = U[lane].reshape(K, M, d), W[lane].reshape(R, outputs, inputs)
        restored = optimizer.scaled.restore(*matrices)
        assert violation(problem, *restored) < 1e-12
        assert rates[lane] == pytest.approx(user_rates(problem, *restored).sum(), rel=1e-10)


@pytest.mark.parametrize("softened", [False, True])
@pytest.mark.parametrize("network", NETWORKS)
def test_gradient_agrees_with_finite_differences_in_every_coordinate(network, softened):
    optimizer, _ = started(network)
    if softened:
        optimizer.soften(*np.random.default_rng(0).uniform(1, 9, (2, network.users, LANES)))
    optimizer.ascend(1, tolerance=0)
    point, gradient, step = optimizer.state.point[0], optimizer.state.gradient[0].copy(), 1e-6
    differences = np.empty_like(gradient)
    for coordinate in np.ndindex(point.shape[:2]):
        point[coordinate] += step
        above = optimizer.evaluate()
        point[coordinate] -= 2 * step
        differences[coordinate] = (above - optimizer.evaluate()) / (2 * step)
        point[coordinate] += step
    assert np.abs(gradient).max() > 0.01
    np.testing.assert_allclose(gradient, differences, atol=1e-7)


def test_a_lane_is_not_affected_by_the_others():
    together, _ = started(NETWORKS[1])
    alone, _ = started(NETWORKS[1])
    alone.state.point[..., 1:] = np.nan
    np.testing.assert_array_equal(
        alone.ascend(40, tolerance=0)[:, 0], together.ascend(40, tolerance=0)[:, 0]
    )


@pytest.mark.parametrize("network", NETWORKS[:4])
def test_the_benchmarks_numpy_gradient_agrees_with_finite_differences(network):
    plain = PlainRate(draw(network, 10, seed=0))
    x = plain.start()
    steps = 1e-6 * np.eye(len(x))
    differences = [(plain.loss(x + step)[0] - plain.loss(x - step)[0]) / 2e-6 for step in steps]
    np.testing.assert_allclose(plain.loss(x)[1], differences, atol=1e-6)


@pytest.mark.parametrize("network", NETWORKS[:2])
def test_scipy_on_the_numpy_gradient_reaches_the_same_maximum(network):
    problem = draw(network, 10, seed=0)
    plain = PlainRate(problem)
    rng = np.random.default_rng(0)
    starts = [plain.start() * rng.normal(size=len(plain.start())) for _ in range(4)]
    theirs = max(-minimize(plain.loss, x, jac=True, method="L-BFGS-B").fun for x in starts)
    assert rate_of("sumrate", problem) == pytest.approx(theirs, rel=1e-4)
