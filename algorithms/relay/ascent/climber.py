"""One round of the search: carry a start in each lane, through softened rates, to a maximum."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from algorithms.arrays import Complex, Real
from algorithms.numerics.linalg.lanes import LANES, allocate, as_complex
from algorithms.relay.ascent.lbfgs import WINDOW, State, ascend, state_shapes
from algorithms.relay.ascent.scaling import Scaled
from algorithms.relay.ascent.terms import Terms, term_shapes

STAGE_DB = 10  # the most that the softening falls from one stage to the next
BRISK, CAREFUL = (30, 1e-3), (100, 1e-4)  # the iterations and tolerance of a softened stage
HORIZON = 100.0  # the last stage does not wait for a lane that is this many windows behind
# A slack of zero has no gradient, so a node at its limit could never leave it.
FIRST_SLACK, LEAST_SLACK = 0.2, 0.03
_LONGEST_CALL = 100_000  # bounds the trace that is allocated ahead of need


class Starts(NamedTuple):
    """One start in each lane, in scaled units. A zero column of U is a stream that stays off."""

    U: Complex  # (LANES, K, M, d), each of norm at most one
    W: Complex  # (LANES, R, outputs, inputs), each of norm about one
    depth: Real  # (LANES,): at first τ[k] = (received SNR of k)^depth
    lift: Real  # (LANES,): throughout, γ = τ^lift


@dataclass(frozen=True, kw_only=True, eq=False)
class Summit:
    """Where the best lane of a round ended, in scaled units."""

    U: Complex
    W: Complex
    sinr: Complex  # (K, d, d); its eigenvalues are the SINRs of each user's streams
    trace: Real  # the true sum rate in nats, after each iteration of the last stage
    converged: bool

    @property
    def rate(self) -> float:
        """The sum rate in nats."""
        return float(self.trace[-1])


class Climber:
    """The kernels' storage for one problem."""

    def __init__(self, scaled: Scaled, max_iterations: int, tolerance: float) -> None:
        self.scaled, self.max_iterations, self.tolerance = scaled, max_iterations, tolerance
        shared = (scaled.G, scaled.H, scaled.sigma[:, None])
        self.terms = Terms(
            *(np.ascontiguousarray(matrix, np.complex128) for matrix in shared),
            *allocate(term_shapes(scaled.sizes)),
        )
        self.state = State(*allocate(state_shapes(scaled.sizes)))
        # numba recognizes plain tuples much faster than named ones.
        self._arguments = (tuple(scaled.sizes), tuple(self.terms), tuple(self.state))

    def climb(
        self, starts: Starts, pace: tuple[int, float], record: float = 0.0
    ) -> tuple[Summit, Real]:
        """The best lane's summit, and every lane's rate. Lanes far below `record` stop early."""
        self.place(starts.U, starts.W)
        first = np.maximum(self.scaled.received_snr, 1)[:, None] ** starts.depth
        # An excess of up to 3 dB is not worth another stage.
        stages = math.ceil(10 * math.log10(first.max()) / STAGE_DB - 0.3)
        iterations, tolerance = pace
        for stage in range(stages):
            tau = first ** (1 - stage / stages)
            self.soften(tau, tau**starts.lift)
            self.ascend(min(iterations, self.max_iterations), tolerance)
            self._reopen_slacks()
        self.soften(1.0, 1.0)
        trace = self.ascend(self.max_iterations, self.tolerance, record, HORIZON)
        best = int(trace[-1].argmax())
        return self._summit(best, trace[:, best]), trace[-1]

    def place(self, U: Complex, W: Complex) -> None:
        """Put these matrices in the lanes, with some slack at every limit that may not bind."""
        K, R, *_, pool = self.scaled.sizes
        slacks = np.full((LANES, K + R), FIRST_SLACK)
        if pool > 1:
            slacks[:, K:] = 0  # raising every relay's gain alike never lowers a rate
        point = np.concatenate([U.reshape(LANES, -1), W.reshape(LANES, -1), slacks], axis=1).T
        self.state.point[0, :, 0], self.state.point[0, :, 1] = point.real, point.imag

    def soften(self, tau: Real | float, gamma: Real | float) -> None:
        """Multiply each receiver's noise by τ and its own signal by γ; both are (K, LANES)."""
        self.terms.softening[:, 0, 0] = tau
        self.terms.softening[:, 1, 0] = gamma**0.5

    def ascend(
        self, iterations: int, tolerance: float, record: float = 0.0, horizon: float = math.inf
    ) -> Real:
        """Run L-BFGS from where the lanes are. Returns the rates, (iterations run, LANES)."""
        pieces = []
        for begun in range(0, max(iterations, 1), _LONGEST_CALL):
            trace = np.empty((min(iterations - begun, _LONGEST_CALL), LANES))
            done = ascend(*self._arguments, trace, float(tolerance), record, horizon)
            pieces.append(trace[:done])
            if done < len(trace):
                break
        return np.concatenate(pieces)

    def sinr(self) -> Complex:
        """The SINR matrices where the lanes are, (LANES, K, d, d)."""
        K, d = self.scaled.sizes.K, self.scaled.sizes.d
        return as_complex(self.terms.sinr).reshape(LANES, K, d, d)

    def _reopen_slacks(self) -> None:
        K, R, *_, pool = self.scaled.sizes
        nodes = K if pool > 1 else K + R
        slacks = self.state.point[0, -K - R :, 0][:nodes]
        np.maximum(np.abs(slacks), LEAST_SLACK / self.terms.gains[:nodes, 0, 0], out=slacks)

    def _summit(self, lane: int, trace: Real) -> Summit:
        K, R, M, _, d, outputs, inputs, _ = self.scaled.sizes
        measurable = self.tolerance > 0 and len(trace) > WINDOW
        return Summit(
            U=as_complex(self.terms.U)[lane].reshape(K, M, d),
            W=as_complex(self.terms.W)[lane].reshape(R, outputs, inputs),
            sinr=self.sinr()[lane],
            trace=trace,
            converged=measurable and trace[-1] - trace[-1 - WINDOW] <= self.tolerance * trace[-1],
        )
