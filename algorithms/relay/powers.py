"""What the users and the relays send. Arrays may have an axis of draws in front."""

from algorithms.arrays import Complex, Real, energy


def user_powers(U: Complex) -> Real:
    """‖U[k]‖² for each user."""
    return energy(U).sum(axis=(-2, -1))


def relay_powers(G: Complex, U: Complex, W: Complex, relay_noise: float) -> Real:
    """Σ_k ‖W[r] G[r, k] U[k]‖² + σ₁² ‖W[r]‖² for each relay."""
    forwarded = energy(W[..., None, :, :] @ (G @ U[..., None, :, :, :])).sum(axis=(-3, -2, -1))
    return forwarded + relay_noise * energy(W).sum(axis=(-2, -1))
