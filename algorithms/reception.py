"""What linear receivers make of what they hear, in any network. Every rate is scored here."""

import numpy as np

from algorithms.arrays import Complex, Real, adjoint


class Reception:
    """Each user's signal S[k], whitened by a root of F[k], the covariance of all else it hears.

    The root comes from a QR factorization of the terms of F. Forming F itself would round the
    noise away beside strong interference.
    """

    def __init__(self, heard: Complex, forwarded: Complex, noise_power: float) -> None:
        """`heard` (K, N, K, d), which is overwritten, has every stream at every receiver.

        `forwarded` (K, N, any) carries unit noise from relays or surfaces to the receivers.
        """
        K, N = heard.shape[:2]
        own = np.arange(K)
        signal = heard[own, :, own]
        heard[own, :, own] = 0
        noise = np.broadcast_to(np.sqrt(noise_power) * np.eye(N), (K, N, N))
        terms = np.concatenate([heard.reshape(K, N, -1), forwarded, noise], axis=2)
        self.root = adjoint(np.linalg.qr(adjoint(terms), mode="r"))
        self.whitened = np.linalg.solve(self.root, signal).astype(np.complex128, copy=False)

    def nats(self) -> Real:
        """ln det(I + Sᴴ F⁻¹ S) for each user."""
        return np.log1p(np.linalg.svd(self.whitened, compute_uv=False) ** 2).sum(axis=1)

    def mmse_decoders(self) -> Complex:
        """V[k] = (F + S Sᴴ)⁻¹ S, which attain `nats`."""
        weighted, roots = self.weighted_decoders()
        return weighted @ np.linalg.inv(roots)

    def weighted_decoders(self) -> tuple[Complex, Complex]:
        """Each MMSE decoder times a root of its weight I + Sᴴ F⁻¹ S = root rootᴴ; and the roots."""
        K, N, d = self.whitened.shape
        terms = np.concatenate([self.whitened, np.broadcast_to(np.eye(d), (K, d, d))], axis=1)
        orthonormal, upper = np.linalg.qr(terms)
        weighted = np.linalg.solve(adjoint(self.root), orthonormal[:, :N])
        return weighted.astype(np.complex128, copy=False), adjoint(upper)
