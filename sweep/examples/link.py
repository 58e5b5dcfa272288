"""BPSK over fast Rayleigh fading, with maximum-ratio combining of several branches."""

from typing import Any

import numpy as np


def simulate(p: Any) -> dict[str, float]:
    """One block of bits. `p` has the scenario's keys, and `snr_db`, `seed` and `rng`."""
    sent = p.rng.choice([-1.0, 1.0], p.block)
    # The combiner adds up the branches' powers, and each |h|² is exponential.
    gain = p.rng.exponential(size=(p.branches, p.block)).sum(axis=0)
    snr = 10 ** (p.snr_db / 10)  # of one branch
    received = np.sqrt(2 * snr * gain) * sent + p.rng.normal(size=p.block)
    return {"bit_errors": int(np.count_nonzero(received * sent < 0)), "bits": p.block}
