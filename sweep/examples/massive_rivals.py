"""The usual baseline for the problem in massive.py."""

import numpy as np


def full_power(p):
    """No power control."""
    return {"eta": np.ones(len(p["signal"]))}
