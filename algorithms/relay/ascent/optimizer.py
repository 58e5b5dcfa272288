"""A round of starts on the relay network's sum rate."""

import numpy as np

from algorithms.arrays import Complex
from algorithms.method import Watch
from algorithms.numerics.ascent.optimizer import FIRST_SLACK, Optimizer
from algorithms.numerics.linalg.lanes import allocate, as_complex
from algorithms.relay.ascent.kernel import ascend
from algorithms.relay.ascent.scaling import Scaled
from algorithms.relay.ascent.terms import Terms, term_shapes
from algorithms.relay.problem import Problem
from algorithms.relay.rates import user_rates


class SumRate(Optimizer):
    """Maximizes the sum rate over precoders and relay matrices."""

    def __init__(
        self, problem: Problem, max_iterations: int, tolerance: float, watch: Watch | None = None
    ) -> None:
        self.problem = problem
        self.scaled = scaled = Scaled(problem)
        K, R, *_, pool = sizes = scaled.sizes
        shared = (scaled.G, scaled.H, scaled.sigma[:, None])
        terms = Terms(
            *(np.ascontiguousarray(matrix, np.complex128) for matrix in shared),
            *allocate(term_shapes(sizes)),
        )
        super().__init__(ascend, sizes, terms, max_iterations, tolerance, watch)
        self.useful_U, self.useful_W = scaled.useful_U, scaled.useful_W
        self.received_snr = scaled.received_snr
        self.slacks = np.full(K + R, FIRST_SLACK)
        if pool > 1:
            self.slacks[K:] = 0  # raising every relay's gain alike never lowers a rate

    def score(self, U: Complex, W: Complex) -> float:
        """The sum rate in bit/s/Hz."""
        return float(user_rates(self.problem, U, W).sum())

    def matrices(self, lane: int) -> tuple[Complex, Complex]:
        """U and W in one lane, in scaled units."""
        K, R, M, _, d, outputs, inputs, _ = self.sizes
        U, W = (as_complex(X[..., lane : lane + 1]) for X in (self.terms.U, self.terms.W))
        return U.reshape(K, M, d), W.reshape(R, outputs, inputs)

    def restore(self, U: Complex, W: Complex) -> tuple[Complex, Complex]:
        """The matrices of the original problem."""
        return self.scaled.restore(U, W)
