"""A round of starts for each of the three objectives. They share one kernel."""

import math

import numpy as np

from algorithms.arrays import Complex, Mask, Real, energy
from algorithms.method import Solution, Watch
from algorithms.numerics.ascent.lbfgs import WINDOW
from algorithms.numerics.ascent.optimizer import FIRST_SLACK, LocalMaximum, Optimizer
from algorithms.numerics.linalg.lanes import (
    LANES,
    allocate,
    as_complex,
)
from algorithms.onehop.ascent.kernel import ascend
from algorithms.onehop.ascent.scaling import Scaled
from algorithms.onehop.ascent.terms import ACTIVE, CONNECTED, Terms, term_shapes
from algorithms.onehop.problem import Problem
from algorithms.onehop.rates import consumed_power, user_rates

SOFT, SHARP = 3, 4  # `maxmin` raises means of order −2ⁿ: in softened stages, and in the last
LEG = 100  # the most iterations between two updates of its weights
LEAST_WEIGHT = 1e-6
FINE_SLACK = 1e-3  # lets a limit be left, and yet spoils no null above −120 dB


class SumRate(Optimizer):
    """Maximizes the weighted sum rate."""

    def __init__(
        self, problem: Problem, max_iterations: int, tolerance: float, watch: Watch | None = None
    ) -> None:
        self.problem = problem
        self.scaled = scaled = Scaled(problem)
        K, _, _, _, S, _, J, kind, _ = sizes = scaled.sizes
        costs = np.zeros((J + S + 1, 1))
        costs[-1] = 1
        shared = (scaled.D, scaled.G, scaled.H, scaled.sigma[:, None], scaled.reach, costs)
        terms = Terms(
            scaled.serving,
            scaled.group,
            *(np.ascontiguousarray(matrix, np.complex128) for matrix in shared),
            *allocate(term_shapes(sizes)),
        )
        super().__init__(ascend, sizes, terms, max_iterations, tolerance, watch)
        self.useful_U, self.useful_W = scaled.useful_U, scaled.useful_W
        self.received_snr = scaled.received_snr
        self.slacks = np.full(J + S, FIRST_SLACK)
        if kind != ACTIVE:
            self.slacks[J:] = 0
            self.slacks[:J] *= J > 1  # raising all of the only group's streams lowers no rate
        self._start_unit = math.sqrt(J / K)
        self._set_objective()

    def score(self, U: Complex, W: Complex) -> float:
        """The objective in the problem's units."""
        return float(self.problem.weights @ user_rates(self.problem, U, W))

    def set_starts(self, U: Complex, W: Complex) -> None:
        """Each group of antennas, and each surface, begins with a norm of about one."""
        L, kind = self.sizes.L, self.sizes.kind
        if kind == CONNECTED:
            W = np.linalg.qr(W)[0] / math.sqrt(L)
        elif kind != ACTIVE and L:
            W = W / (np.abs(W) * math.sqrt(L))
        self._begin_round()
        super().set_starts(U * self._start_unit, W)

    def refine(self, precoders: list[Complex], W: Complex, horizon: float) -> LocalMaximum:
        """Ascend from these very precoders of the original problem, with a maximum's W.

        An active surface begins at its limit, as the closed forms have it.
        """
        K, M, _, d, _, L, J, kind, _ = self.sizes
        U = np.resize([self.scaled.scale_precoders(U) for U in precoders], (LANES, K, M, d))
        W = np.broadcast_to(W if kind == ACTIVE else W / math.sqrt(L or 1), (LANES, *W.shape))
        self._begin_round()
        super().set_starts(U, W)
        unused = np.zeros((len(self.slacks), LANES))
        unused[:J] = 1
        np.subtract.at(unused, self.scaled.group, energy(U).sum(axis=3).reshape(LANES, -1).T)
        slacks = np.sqrt(np.maximum(unused, FINE_SLACK**2)) * (self.slacks > 0)[:, None]
        self.state.point[0, -len(slacks) :, 0] = slacks
        return self.best_maximum(0.0, horizon)[0]

    def solution(self, maximum: LocalMaximum) -> Solution:
        """A local maximum in the problem's units, without the streams that are dying."""
        return self.answer(maximum, np.log1p(maximum.sinr.trace(axis1=1, axis2=2).real).sum())

    def matrices(self, lane: int) -> tuple[Complex, Complex]:
        """U, and what `Terms` calls W."""
        K, M, _, d, S, L, _, _, width = self.sizes
        U, W = (as_complex(X[..., lane : lane + 1]) for X in (self.terms.U, self.terms.W))
        return U.reshape(K, M, d), W.reshape(S, L, width)

    def restore(self, U: Complex, W: Complex) -> tuple[Complex, Complex]:
        """The matrices of the original problem."""
        return self.scaled.restore(U, W)

    def _begin_round(self) -> None:
        """Reset what the objective has learned in the round before."""

    def _set_objective(self) -> None:
        """Set the objective. A user that counts for nothing stays silent."""
        self.terms.weights[:, 0, 0] = self.problem.weights[:, None]
        self.useful_U = self.useful_U & (self.problem.weights > 0)[:, None, None]


class Efficiency(SumRate):
    """Maximizes the weighted sum rate over the power consumed."""

    def score(self, U: Complex, W: Complex) -> float:
        """The objective in the problem's units."""
        consumed = float(consumed_power(self.problem, U, W))
        return super().score(U, W) / consumed if consumed else 0.0

    def _set_objective(self) -> None:
        """Starts radiate about what the circuits consume, which may be far below the limits."""
        super()._set_objective()
        problem, J = self.problem, self.sizes.J
        costs = self.terms.costs[:, 0].real
        costs[:J] = problem.amplifier_inefficiency * self.scaled.tx_unit
        if self.sizes.kind == ACTIVE:
            costs[J:-1] = problem.amplifier_inefficiency * problem.surface_power
        costs[-1] = problem.circuit_power
        radiating = costs[:-1] > 0
        excess = costs[:-1] * radiating.sum() / max(costs[-1], 1e-12 * costs.sum())
        self.slacks = np.where(radiating, np.sqrt(FIRST_SLACK**2 + excess), self.slacks)
        self.received_snr = self.received_snr / (1 + excess[0])


class MaxMin(SumRate):
    """Maximizes the least rate of the users that any signal can reach, by a method of multipliers.

    The mean (Σ weight · rate⁻ᵖ)^(−1/p) is smooth, and never below the least rate. With the
    multipliers of the max-min problem for weights, the two have the same maximum at any p. Each
    user's share of that sum is a better estimate of its multiplier than its weight was.
    """

    def score(self, U: Complex, W: Complex) -> float:
        """The objective in the problem's units."""
        return float(user_rates(self.problem, U, W)[self._counted].min())

    def values(self) -> Real:
        """The least rate where the lanes were last evaluated."""
        return self.terms.rates[self._counted, 0, 0].min(axis=0)

    def finish(self, record: float, horizon: float) -> tuple[Real, Mask]:
        """Ascend and weigh in turns, until no lane that could win has its mean above its least."""
        terms = self.terms
        trace: list[Real] = []
        best, point, least = np.full(LANES, -1.0), self.state.point.copy(), self.evaluate()
        converged = np.zeros(LANES, bool)
        while len(trace) < self.max_iterations:
            self._weigh(terms.rate_derivatives[:, 0, 0] * terms.rates[:, 0, 0], SHARP)
            self.reopen_slacks()
            leg = min(LEG, self.max_iterations - len(trace))
            means = self.ascend(leg, self.tolerance, record, horizon)
            trace += [np.maximum(best, 0)] * (len(means) - 1)
            least = self.values()
            np.copyto(point, self.state.point, where=least > best)
            best = np.maximum(best, least)
            trace.append(best)
            gain = means[-1] - means[max(len(means) - 1 - WINDOW, 0)]
            converged = means[-1] + gain - best <= 10 * self.tolerance * best
            record = max(record, best.max())
            if self.tolerance and (converged | (means[-1] + horizon * gain < record)).all():
                break
        self.state.point[:] = point
        self.evaluate()
        return np.array(trace), converged

    def _begin_round(self) -> None:
        self._weigh(np.ones((self.sizes.K, LANES)), SOFT)

    def _set_objective(self) -> None:
        reached = self.scaled.reached
        self._counted = reached if reached.any() else ~reached

    def _weigh(self, shares: Real, sharpness: int) -> None:
        shares = np.maximum(shares / shares.sum(axis=0), LEAST_WEIGHT) * self._counted[:, None]
        self.terms.weights[:, 0, 0] = shares / shares.sum(axis=0)
        self.terms.sharpness[0, 0, 0] = sharpness
