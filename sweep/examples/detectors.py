"""Two algorithms for the model in detection.py. Editing them leaves the model's meaning alone."""

from typing import Any

import numpy as np


def zero_forcing(problem: Any) -> np.ndarray:
    """Undo the channel, whatever that does to the noise."""
    return np.linalg.solve(problem.H, problem.y)


def mmse(problem: Any) -> np.ndarray:
    """The linear estimate with the least mean square error."""
    H = problem.H
    gram = H.conj().T @ H + problem.noise_power * np.eye(H.shape[1])
    return np.linalg.solve(gram, H.conj().T @ problem.y)
