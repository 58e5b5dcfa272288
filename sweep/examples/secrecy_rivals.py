"""The usual baseline for the problem in secrecy.py."""

import numpy as np


def maximum_ratio(p, rounds=20):
    """Serve the user as well as can be, with no regard for the eavesdropper."""
    channel, answer = p["D"][0], {}
    for _ in range(rounds if "G" in p else 0):
        u = channel.conj()
        paths = p["H"][0] * (p["G"] @ u)
        answer["phases"] = np.exp(1j * (np.angle(p["D"][0] @ u) - np.angle(paths)))
        channel = p["D"][0] + (p["H"][0] * answer["phases"]) @ p["G"]
    return answer | {"u": channel.conj() * np.sqrt(p["power"]) / np.linalg.norm(channel)}
