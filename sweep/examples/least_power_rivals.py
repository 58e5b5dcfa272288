"""The usual baseline for the problem in least_power.py."""

import numpy as np

import sweep


def zero_forcing(p):
    """Each user gets just its target, and no interference."""
    U = np.linalg.pinv(p["H"]) * np.sqrt(p["target"])
    if np.linalg.norm(U) ** 2 > p["budget"]:
        raise sweep.Infeasible("zero forcing needs more than the budget")
    return {"U": U}
