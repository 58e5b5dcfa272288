"""The usual separate design for the problem in sensing.py."""

import numpy as np

import sweep


def null_space(p):
    """Zero-force the users with the least power, and probe with the rest in their null space."""
    inverse = np.linalg.pinv(p["H"])
    beams = inverse * np.sqrt(2 ** p["rate"] - 1)
    spare = p["power"] - np.linalg.norm(beams) ** 2
    if spare < 0:
        raise sweep.Infeasible("zero forcing needs more than the whole power")
    probe = p["a"].conj() - inverse @ p["H"] @ p["a"].conj()
    return {"U": np.column_stack([beams, probe * np.sqrt(spare) / np.linalg.norm(probe)])}
