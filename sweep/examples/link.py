"""BPSK over Rayleigh fading, with maximum-ratio combining of several branches."""

from typing import Any

import numpy as np


def simulate(p: Any) -> dict[str, float]:
    """One draw. `p` has the scenario's keys, and `snr_db`, `seed` and `rng`."""
    shape = (p.branches, p.bits)
    sent = p.rng.choice([-1.0, 1.0], p.bits)
    fading = (p.rng.normal(size=shape) + 1j * p.rng.normal(size=shape)) / np.sqrt(2)
    noise = (p.rng.normal(size=shape) + 1j * p.rng.normal(size=shape)) / np.sqrt(2)
    received = 10 ** (p.snr_db / 20) * fading * sent + noise  # the SNR is that of one branch
    decided = np.sign(np.sum(fading.conj() * received, axis=0).real)
    errors = np.count_nonzero(decided != sent)
    return {"ber": errors / p.bits, "errors": errors}
