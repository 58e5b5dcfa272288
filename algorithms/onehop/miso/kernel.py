"""The compiled loop over a batch of draws. Each draw stops after its own number of iterations."""

import math
from typing import Any, NamedTuple

from algorithms.arrays import Indices, Real
from algorithms.numerics.compiler import inline_in_callers, kernel, routine
from algorithms.numerics.linalg.matrix import Matrix, view, views
from algorithms.onehop.alternating.links import has_settled
from algorithms.onehop.miso.steps import Terms, update_decoders, update_precoders

RUNNING, SETTLED, EXHAUSTED = range(3)
FEWEST_IN_LANES = 3  # fewer draws than this are faster one by one


class Draws(NamedTuple):
    """A row for each draw, between calls. Complex entries are pairs of reals."""

    C: Any
    U: Any
    multipliers: Any
    values: Any  # after the iteration before its last one, or NaN; once it has stopped, at its end
    iterations: Any
    states: Any


class Settings(NamedTuple):
    """What all draws share."""

    first_user: Any  # of each transmitter, and last K
    weights: Any
    rescaled: bool
    max_iterations: int
    tolerance: float


@kernel
def advance(
    arrays: tuple[Any, ...],
    shared: tuple[Any, ...],
    in_lanes: tuple[tuple[Real, ...], tuple[Real, ...], Indices],
    alone: tuple[tuple[Any, ...], tuple[Real, ...], Indices],
    trace: Real,
) -> int:
    """Iterate the running draws for up to `len(trace)` steps, and return the steps taken.

    `in_lanes` and `alone` are the storage of `Terms`, its first four fields as (entries, 2, lanes),
    and an integer for each lane. With one draw, `trace` gets the value that each step begins at.
    """
    draws = Draws(*views(arrays))
    settings = Settings(view(shared[0]), view(shared[1]), shared[2], shared[3], shared[4])
    if draws.states.rows >= FEWEST_IN_LANES:
        s, raw, held = Terms(*views(in_lanes[0])), views(in_lanes[1]), view(in_lanes[2])
        steps = _run(draws, settings, s, raw, held, FEWEST_IN_LANES, view(trace))
        if steps:
            return steps
    plain = Terms(*views(alone[0]))
    return _run(draws, settings, plain, views(alone[1]), view(alone[2]), 1, view(trace))


@routine
def _run(
    draws: Draws, settings: Settings, s: Terms, raw: Any, held: Matrix, fewest: int, trace: Matrix
) -> int:
    """Take steps for as long as `fewest` lanes have a draw. `held` is each lane's draw, or −1."""
    lanes, waiting, steps = held.cols, 0, 0
    for lane in range(lanes):
        held[lane] = -1
    while steps < trace.cols:
        busy = 0
        for lane in range(lanes):
            while held[lane] < 0 and waiting < draws.states.rows:
                if draws.states[waiting] == RUNNING:
                    held[lane] = waiting
                    _load(raw[0], lane, draws.C, waiting)
                    _load(raw[1], lane, draws.U, waiting)
                    _load(raw[2], lane, draws.multipliers, waiting)
                waiting += 1
            busy += held[lane] >= 0
        if busy < fewest:
            break
        update_decoders(s, settings.first_user, settings.weights)
        trace[steps] = raw[3][0]
        steps += 1
        for lane in range(lanes):
            if held[lane] >= 0 and _has_stopped(draws, held[lane], raw[3][lane], settings):
                _store(raw[1], lane, draws.U, held[lane])
                held[lane] = -1
                busy -= 1
        if busy:
            update_precoders(s, settings.first_user, settings.rescaled)
    for lane in range(lanes):
        if held[lane] >= 0:
            _store(raw[1], lane, draws.U, held[lane])
            _store(raw[2], lane, draws.multipliers, held[lane])
    return steps


@routine
def _has_stopped(draws: Draws, draw: int, value: float, settings: Settings) -> bool:
    """Note a draw's value. If it goes on, count the iteration that follows."""
    inline_in_callers()
    done, previous = draws.iterations[draw], draws.values[draw]
    draws.values[draw] = value if done or not math.isfinite(value) else math.nan
    if has_settled(value, previous, settings.tolerance):
        draws.states[draw] = SETTLED
    elif done == settings.max_iterations:
        draws.states[draw] = EXHAUSTED
    else:
        draws.iterations[draw] = done + 1
    return draws.states[draw] != RUNNING


@routine
def _load(stored: Matrix, lane: int, rows: Matrix, draw: int) -> None:
    for i in range(rows.cols):
        stored[i, lane] = rows[draw, i]


@routine
def _store(stored: Matrix, lane: int, rows: Matrix, draw: int) -> None:
    for i in range(rows.cols):
        rows[draw, i] = stored[i, lane] + 0.0  # lanes and plain numbers may differ in a zero's sign
