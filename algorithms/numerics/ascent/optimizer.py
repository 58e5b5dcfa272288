"""One round of the search: carry a start in each lane, through softened rates, to a maximum."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from algorithms.arrays import Complex, Mask, Real
from algorithms.method import Solution, Watch
from algorithms.numerics.ascent.lbfgs import WINDOW, State, state_shapes
from algorithms.numerics.linalg.lanes import (
    LANES,
    allocate,
    as_complex,
)

STAGE_DB = 10  # the most that the softening falls from one stage to the next
# A slack of zero has no gradient, so a node at its limit could never leave it.
FIRST_SLACK, LEAST_SLACK = 0.2, 0.03
FAINT = 1e-4  # a stream with less than this share of the sum rate may be one that is dying
ROUNDING = 1e-9
_LONGEST_CALL = 100_000  # bounds the trace that is allocated ahead of need


class Pace(NamedTuple):
    """How long a round waits for its lanes."""

    iterations: int  # the most of a softened stage
    tolerance: float  # of a softened stage
    horizon: float  # the last stage does not wait for a lane that is this many windows behind


class Starts(NamedTuple):
    """One start in each lane, in scaled units. A zero column of U is a stream that stays off."""

    U: Complex  # (LANES, K, M, d), each of norm at most one
    W: Complex  # (LANES, relays or surfaces, rows, columns), each of norm about one
    depth: Real  # (LANES,): at first τ[k] = (received SNR of k)^depth
    lift: Real  # (LANES,): throughout, γ = τ^lift


@dataclass(frozen=True, kw_only=True, eq=False)
class LocalMaximum:
    """Where the best lane of a round ended, in scaled units."""

    U: Complex
    W: Complex
    sinr: Complex  # (K, d, d); its eigenvalues are the SINRs of each user's streams
    trace: Real  # the true objective, with rates in nats, after each iteration of the last stage
    converged: bool

    @property
    def value(self) -> float:
        """The objective, with rates in nats."""
        return float(self.trace[-1])


class Optimizer(ABC):
    """The kernels' storage for one problem. Each network has a subclass.

    A point ends with a slack for each power limit, and `terms.gains` has the limits in that order.
    """

    useful_U: Mask  # (K, M, d): the entries that a start fills
    useful_W: Mask
    received_snr: Real  # (K,): what each receiver gets from random matrices, over its noise
    slacks: Real  # each limit's slack at a start; one that is zero stays so

    def __init__(
        self,
        kernel: Callable[..., int],
        sizes: Any,
        terms: Any,
        max_iterations: int,
        tolerance: float,
        watch: Watch | None,
    ) -> None:
        """`kernel(sizes, terms, state, trace, done, stop)` calls `lbfgs.maximize`."""
        self.sizes, self.terms = sizes, terms
        self.max_iterations, self.tolerance = max_iterations, tolerance
        self.state = State(*allocate(state_shapes(sizes.variables)))
        # numba recognizes plain tuples much faster than named ones.
        self._kernel, self._arguments = kernel, (tuple(sizes), tuple(terms), tuple(self.state))
        self._watch, self._shown_value = watch, -math.inf

    @abstractmethod
    def score(self, U: Complex, W: Complex) -> float:
        """The objective of matrices of the original problem, with rates in bit/s/Hz."""

    @abstractmethod
    def matrices(self, lane: int) -> tuple[Complex, Complex]:
        """U and W in one lane, in scaled units."""

    @abstractmethod
    def restore(self, U: Complex, W: Complex) -> tuple[Complex, Complex]:
        """The matrices of the original problem."""

    def run_round(
        self, starts: Starts, pace: Pace, record: float = 0.0
    ) -> tuple[LocalMaximum, Real]:
        """The best lane's maximum, and each lane's value. Lanes far below `record` stop early."""
        self.set_starts(starts.U, starts.W)
        first = np.maximum(self.received_snr, 1)[:, None] ** starts.depth
        # An excess of up to 3 dB does not justify another stage.
        stages = math.ceil(10 * math.log10(first.max()) / STAGE_DB - 0.3)
        for stage in range(stages):
            tau = first ** (1 - stage / stages)
            self.soften(tau, tau**starts.lift)
            self.ascend(min(pace.iterations, self.max_iterations), pace.tolerance)
            self.reopen_slacks()
        return self.best_maximum(record, pace.horizon)

    def best_maximum(self, record: float, horizon: float) -> tuple[LocalMaximum, Real]:
        """Ascend the true objective from where the lanes are. Returns what `run_round` does."""
        self.soften(1.0, 1.0)
        trace, converged = self.finish(record, horizon)
        best = int(trace[-1].argmax())
        U, W = self.matrices(best)
        maximum = LocalMaximum(
            U=U, W=W, sinr=self.sinr()[best], trace=trace[:, best], converged=bool(converged[best])
        )
        return maximum, trace[-1]

    def finish(self, record: float, horizon: float) -> tuple[Real, Mask]:
        """The last stage. Returns its values, (iterations, LANES), and which lanes converged."""
        trace = self.ascend(self.max_iterations, self.tolerance, record, horizon)
        if self.tolerance == 0 or len(trace) <= WINDOW:
            return trace, np.zeros(LANES, bool)
        return trace, trace[-1] - trace[-1 - WINDOW] <= self.tolerance * trace[-1]

    def set_starts(self, U: Complex, W: Complex) -> None:
        """Put these matrices in the lanes, with some slack at every limit that may not bind."""
        point, free = self.state.point[0], -len(self.slacks)
        entries = np.concatenate([U.reshape(LANES, -1), W.reshape(LANES, -1)], axis=1).T
        point[:free, 0], point[:free, 1] = entries.real, entries.imag
        point[free:, 0], point[free:, 1] = self.slacks[:, None], 0

    def soften(self, tau: Real | float, gamma: Real | float) -> None:
        """Multiply each receiver's noise by τ and its own signal by γ; both are (K, LANES)."""
        self.terms.softening[:, 0, 0] = tau
        self.terms.softening[:, 1, 0] = gamma**0.5

    def reopen_slacks(self) -> None:
        """Let every node that has reached its limit leave it again."""
        slacks = self.state.point[0, -len(self.slacks) :, 0]
        least = LEAST_SLACK * (self.slacks[:, None] > 0) / self.terms.gains[:, 0, 0]
        np.maximum(np.abs(slacks), least, out=slacks)

    def ascend(
        self, iterations: int, tolerance: float, record: float = 0.0, horizon: float = math.inf
    ) -> Real:
        """Run L-BFGS from where the lanes are. Returns the values, (iterations run, LANES)."""
        stop, done = (float(tolerance), record, horizon), 0
        trace = np.empty((min(iterations, _LONGEST_CALL), LANES))
        while True:
            until = done + 1 if self._watch else len(trace)
            begun, done = done, self._kernel(*self._arguments, trace[:until], done, stop)
            if self._watch and done > begun:
                self._show_best(self._watch)
            if done < until or done == iterations:
                return trace[:done]
            if done == len(trace):
                trace = np.resize(trace, (min(iterations, 2 * done), LANES))

    def evaluate(self) -> Real:
        """Each lane's value under the present softening. It disturbs no ascent."""
        self._kernel(*self._arguments, np.empty((0, LANES)), 0, (0.0, 0.0, 0.0))
        return self.values()

    def values(self) -> Real:
        """The objective where the lanes were last evaluated."""
        return self.terms.value[0, 0, 0].copy()

    def sinr(self) -> Complex:
        """The SINR matrices where the lanes are, (LANES, K, d, d)."""
        K, d = self.sizes.K, self.sizes.d
        return as_complex(self.terms.sinr).reshape(LANES, K, d, d)

    def answer(self, maximum: LocalMaximum, rate: float) -> Solution:
        """A local maximum in the problem's units.

        Ascent only ever nears zero, so streams that are faint beside `rate` nats are turned off
        here, unless that lowers the score.
        """
        U, W = self.restore(maximum.U, maximum.W)
        objective = maximum.trace / math.log(2)
        pruned = _without_faint_streams(U, maximum.sinr, FAINT * rate)
        if (
            pruned is not None
            and (value := self.score(pruned, W)) >= (1 - ROUNDING) * objective[-1]
        ):
            U, objective[-1] = pruned, max(value, objective[-1])
        self.show(U, W)
        reason = "converged" if maximum.converged else "max_iterations"
        return Solution(
            U=U, W=W, objective=objective, iterations=len(objective), stop_reason=reason
        )

    def show(self, U: Complex, W: Complex) -> None:
        """Tell the watch, if there is one, of an answer in the problem's units."""
        if self._watch:
            self._watch(U, W)

    def _show_best(self, watch: Watch) -> None:
        """Show the best answer so far. A softened lane is judged by its true value."""
        softening = self.terms.softening
        if (softening[:, :, 0] == 1).all():
            values = self.values()
        else:
            kept = softening.copy()
            self.soften(1.0, 1.0)
            values = self.evaluate()
            softening[:] = kept
        best = int(values.argmax())
        if not values[best] <= self._shown_value:
            self._shown_value, self._shown = values[best], self.restore(*self.matrices(best))
        watch(*self._shown)


def _without_faint_streams(U: Complex, sinr: Complex, faint: float) -> Complex | None:
    """U with a zero column for each stream whose SINR is below `faint`; None if there is none.

    Turning a user's streams into the eigenmodes of its SINR matrix changes no rate or power.
    """
    if U.shape[2] == 1:
        pruned = U * (sinr.real >= faint)
    else:
        gains, modes = np.linalg.eigh(sinr)
        turned = (U @ (modes * (gains >= faint)[:, None, :]))[:, :, ::-1]
        pruned = np.where(gains[:, :1, None] < faint, turned, U)
    return None if np.array_equal(pruned, U) else pruned
