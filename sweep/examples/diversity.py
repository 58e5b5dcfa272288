"""The exact bit error rate of what link.py simulates, for the figure."""

from math import comb, sqrt


def ber(snr_db: float, branches: int) -> float:
    """BPSK with maximum-ratio combining of independent Rayleigh branches."""
    snr = 10 ** (snr_db / 10)
    p = (1 - sqrt(snr / (1 + snr))) / 2  # of one branch alone
    return p**branches * sum(comb(branches - 1 + k, k) * (1 - p) ** k for k in range(branches))
