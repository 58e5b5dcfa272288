"""The paper's methods in plain NumPy and SciPy: the tests' oracle and the benchmarks' baseline."""

import numpy as np
from scipy.linalg import polar

from tests.reference import blocks
from tests.reference.model import Model


def run(name, problem, iterations):
    """The model after so many iterations of a method, and its objective after each."""
    m = Model(problem)
    equality, orthogonal = name in ("tstinr", "tlin", "wmmse"), name == "tstinr-multi"
    if orthogonal:
        m.U = [polar(U)[0] * np.sqrt(m.user_power / U.shape[1]) for U in m.U]
        m.W = [m.W[r] * np.sqrt(m.relay_power / m.sent(r)) for r in m.relays]
    trace = []
    for _ in range(iterations):
        weights = decode(name, m, trace[-1] if trace else 1.0)
        for r in m.relays:
            m.W[r] = blocks.relay(m, r, weights, equality)
        for k in m.users:
            m.U[k] = blocks.precoder(m, k, weights, equality, orthogonal)
        trace.append(objective(name, m))
    return m, np.array(trace)


def decode(name, m, C):
    """The decoder block, which also gives the weights for the other two."""
    if name.startswith("wmmse"):
        return blocks.mmse_decoders(m)
    own, other = (0.0, 1.0) if name == "tlin" else (-1.0, C)
    return blocks.subspace_decoders(m, own, other)


def objective(name, m):
    if name.startswith("wmmse"):
        return m.rates().sum()
    signal, leakage = m.signal_and_leakage()
    return leakage if name == "tlin" else signal / leakage
