"""A model for sweep: QPSK over a square MIMO channel. A detector returns its symbol estimates."""

from typing import NamedTuple

import numpy as np

import sweep

METRICS = {
    "ber": sweep.Metric(label="Bit error rate", better="lower", scale="log"),
    "ser": sweep.Metric(label="Symbol error rate", better="lower", scale="log"),
}


class Problem(NamedTuple):
    H: np.ndarray  # (antennas, antennas)
    y: np.ndarray  # (antennas, symbols): H x + noise
    noise_power: float
    x: np.ndarray  # what was sent, for the score


def pose(
    rng: np.random.Generator, snr_db: float, antennas: int = 2, symbols: int = 1000
) -> Problem:
    """The parameters after `snr_db` are the scenario's keys. `rng` depends on the seed alone."""

    def complex_normal(*shape: int) -> np.ndarray:
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    H = complex_normal(antennas, antennas)
    x = rng.choice([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], (antennas, symbols)) / np.sqrt(2)
    noise_power = 10 ** (-snr_db / 10)
    y = H @ x + np.sqrt(noise_power) * complex_normal(antennas, symbols)
    return Problem(H, y, noise_power, x)


def score(problem: Problem, answer: np.ndarray) -> dict[str, float]:
    """The signs of an estimate's two parts are its two bits."""
    wrong = np.array([answer.real * problem.x.real <= 0, answer.imag * problem.x.imag <= 0])
    return {"ber": wrong.mean(), "ser": wrong.any(axis=0).mean()}
