"""What the users and the relays send."""

from algorithms.arrays import Complex, Real, energy


def user_powers(U: Complex) -> Real:
    """‖U[k]‖² for each user."""
    return energy(U).sum(axis=(1, 2))


def relay_powers(G: Complex, U: Complex, W: Complex, relay_noise: float) -> Real:
    """Σ_k ‖W[r] G[r, k] U[k]‖² + σ₁² ‖W[r]‖² for each relay."""
    forwarded = energy(W[:, None] @ (G @ U)).sum(axis=(1, 2, 3))
    return forwarded + relay_noise * energy(W).sum(axis=(1, 2))
