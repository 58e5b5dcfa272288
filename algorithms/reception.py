"""What linear receivers make of what they hear, in any network. Every rate is scored here.

Every array may have an axis of draws in front.
"""

from functools import lru_cache

import numpy as np

from algorithms.arrays import Complex, Real, adjoint


class Reception:
    """Each user's signal S[k], and the terms of F[k], the covariance of all else that it hears."""

    def __init__(self, heard: Complex, forwarded: Complex | None, noise_power: float) -> None:
        """`heard` (K, N, K, d) has every stream at every receiver.

        `forwarded` (K, N, any) carries unit noise from relays or surfaces to the receivers.
        """
        self._heard, self._forwarded, self._noise_power = heard, forwarded, noise_power

    def nats(self) -> Real:
        """ln det(I + Sᴴ F⁻¹ S) for each user."""
        K, N, _, d = self._heard.shape[-4:]
        if N > 1 or d > 1:
            values = np.linalg.svd(self._whitened()[1], compute_uv=False)
            return np.log1p(values**2).sum(axis=-1)
        # With one antenna F is a number.
        received = np.square(np.abs(self._heard[..., 0, :, 0]))
        rest = np.vecdot(received, _others(K)) + self._noise_power
        if self._forwarded is not None:
            rest += np.vecdot(self._forwarded, self._forwarded)[..., 0].real
        return np.log1p(received.diagonal(0, -2, -1) / rest)

    def mmse_decoders(self) -> Complex:
        """V[k] = (F + S Sᴴ)⁻¹ S, which attain `nats`."""
        weighted, roots = self.weighted_decoders()
        return weighted @ np.linalg.inv(roots)

    def weighted_decoders(self) -> tuple[Complex, Complex]:
        """Each MMSE decoder times a root of its weight I + Sᴴ F⁻¹ S = root rootᴴ; and the roots."""
        root, whitened = self._whitened()
        *users, N, d = whitened.shape
        terms = np.concatenate([whitened, np.broadcast_to(np.eye(d), (*users, d, d))], axis=-2)
        orthonormal, upper = np.linalg.qr(terms)
        weighted = np.linalg.solve(adjoint(root), orthonormal[..., :N, :])
        return weighted.astype(np.complex128, copy=False), adjoint(upper)

    def _whitened(self) -> tuple[Complex, Complex]:
        """A root of F, and S whitened by it.

        The root comes from a QR factorization of the terms of F. Forming F itself would round the
        noise away beside strong interference.
        """
        *draws, K, N, _, _ = self._heard.shape
        signal = np.moveaxis(self._heard.diagonal(0, -4, -2), -1, -3)
        terms = [
            (self._heard * _others(K)[:, None, :, None]).reshape(*draws, K, N, -1),
            *([] if self._forwarded is None else [self._forwarded]),
            np.broadcast_to(np.sqrt(self._noise_power) * np.eye(N), (*draws, K, N, N)),
        ]
        root = adjoint(np.linalg.qr(adjoint(np.concatenate(terms, axis=-1)), mode="r"))
        return root, np.linalg.solve(root, signal).astype(np.complex128, copy=False)


@lru_cache(maxsize=16)
def _others(users: int) -> Real:
    return 1 - np.eye(users)
