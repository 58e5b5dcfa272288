"""The time of one draw with 1,024 antennas, beside the same model in direct NumPy."""

import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import toeplitz
from threadpoolctl import threadpool_limits

from sweep.models import find_model

SPREAD = np.radians(10)
CLUSTERED = {"fading": "clustered", "clusters": 5, "rays": 10, "angle_spread_deg": 10}
LOCAL = {"fading": "local-scattering", "angle_spread_deg": 10}
STILL = {
    "transmitters": {"x": 0, "y": 0},
    "users": {"x": 4, "y": 3},
    "direct": {"loss_db": 0, "exponent": 0},
}

Draw = Callable[[int], Any]


def ours(**keys: Any) -> Draw:
    """A draw as a run makes it, with its gains and positions."""
    model = find_model("one-hop")
    sizes = {"transmitters": 1, "users": 1, "tx_array": [1, 1024], "rx_array": [1, 1]}
    checked = model.check_keys(sizes | keys, has_snr=True)
    return model.simulation(checked, "snr_db", None).propagated


def gaussian(rng: np.random.Generator, count: int) -> np.ndarray:
    """CN(0, 1)."""
    return (rng.standard_normal(count) + 1j * rng.standard_normal(count)) / np.sqrt(2)


def clustered(tx: tuple[int, int], rx: tuple[int, int]) -> Draw:
    """One exponential for each element and ray, and one product."""
    elements = [
        np.divmod(np.arange(rows * columns)[:, None], columns) for rows, columns in (tx, rx)
    ]

    def draw(seed: int) -> np.ndarray:
        rng, responses = np.random.default_rng(seed), []
        for row, column in elements:
            means = rng.uniform(-np.pi / 2, np.pi / 2, (2, 5, 1))
            azimuth, elevation = rng.laplace(means, SPREAD / np.sqrt(2), (2, 5, 10)).reshape(2, 50)
            if row.any():
                phase = column * (np.cos(elevation) * np.sin(azimuth)) + row * np.sin(elevation)
            else:
                phase = column * np.sin(azimuth)
            responses.append(np.exp(1j * np.pi * phase))
        return (responses[1] * gaussian(rng, 50) / np.sqrt(50)) @ responses[0].T

    return draw


def local_scattering(moves: bool) -> Draw:
    """The small-angle closed form and its Cholesky factor, which is kept if the user stays."""
    lag = np.pi * np.arange(1024)

    def factor(angle: float) -> np.ndarray:
        column = np.exp(1j * lag * np.sin(angle) - (SPREAD * lag * np.cos(angle)) ** 2 / 2)
        return np.linalg.cholesky(toeplitz(column) + 1e-9 * np.eye(1024))

    kept = factor(np.arctan2(3, 4))

    def draw(seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        return (factor(rng.uniform(-np.pi / 2, np.pi / 2)) if moves else kept) @ gaussian(rng, 1024)

    return draw


def milliseconds(draw: Draw) -> float:
    """The median over new seeds, for half a second and at least five draws."""
    times, end = [], time.perf_counter() + 0.5
    for seed in itertools.count():
        begun = time.perf_counter()
        draw(seed)
        times.append(time.perf_counter() - begun)
        if seed >= 4 and begun > end:
            break
    return 1000 * float(np.median(times))


def main() -> None:
    """Print the table."""
    planes = {"tx_array": [32, 32], "rx_array": [4, 4]}
    cases = {
        "50 rays, a line to one antenna": (ours(**CLUSTERED), clustered((1, 1024), (1, 1))),
        "50 rays, 32×32 to 4×4": (ours(**CLUSTERED, **planes), clustered((32, 32), (4, 4))),
        "Local scattering at a line, a user who stays": (
            ours(**LOCAL, geometry=STILL),
            local_scattering(moves=False),
        ),
        "Local scattering at a line, a new angle each draw": (
            ours(**LOCAL),
            local_scattering(moves=True),
        ),
    }
    print("| one link | sweep (ms) | NumPy (ms) | ratio | target |\n|---|--:|--:|--:|--:|")
    with threadpool_limits(1):
        for name, draws in cases.items():
            mine, theirs = map(milliseconds, draws)
            print(f"| {name} | {mine:.2g} | {theirs:.3g} | {mine / theirs:.2g} | ≤ 2 |")


if __name__ == "__main__":
    main()
