"""One step of sequential quadratic programming, in each of several lanes.

A lane is one start. It asks for the gradients at one trial point, and `advance` accepts or rejects
that point and names the next. A lane goes through up to three phases:

ENTER    raise the worst constraint until all nearly hold; the objective plays no part
IMPROVE  raise the worst entry of the objective, under the constraints
RESTORE  as ENTER, to full precision, if IMPROVE ended outside the constraints

Steps and gradients are measured in each coordinate's unit. A unit of zero holds it still.
"""

import math
from typing import Any

import numpy as np

from algorithms.arrays import Real
from algorithms.numerics.compiler import kernel, routine
from algorithms.stated.curvature import add, assign, dot, learn
from algorithms.stated.subproblem import Scratch, solve

NEW, ENTER, IMPROVE, RESTORE, DONE = range(5)

# The rows of a lane's `vectors`, each as long as a point.
POINT, UNIT, TRIAL, DIRECTION, BEND, PULL, STEP, CHANGE, SPARE = range(VECTORS := 9)
# The rows of its `numbers`, each with an entry for every row of the statement.
MARGINS, WEIGHTS, PENALTIES, SPARE_WEIGHTS = range(NUMBERS := 4)
# The entries of `settings`.
GOALS, TOLERANCE, FEASIBLE, SPREAD, RECORD, HORIZON = range(6)

_COUNTS = "phase iterations limit pairs trials calm converged bent"
_REALS = "gain length radius merit promise value violation checkpoint credit"
LANE = np.dtype(
    [(name, np.int64) for name in _COUNTS.split()] + [(name, float) for name in _REALS.split()]
)

_NEARLY = 1e-3  # the violation at which ENTER ends
_FARTHEST = 1.0  # and the most that IMPROVE allows on its way
_FIRST_STEP = 0.3
_PENALTY = 1.1  # times the multiplier
_DAMPING = 0.3  # the least share of the expected curvature that a step may teach
_MOST_TRIALS = 12
_RESTORING = 40  # iterations
_WINDOW = 8  # iterations over which a lane's pace is measured


@kernel
def advance(
    results: Real,
    points: Real,
    count: Real,
    settings: Real,
    lanes: Any,
    vectors: Real,
    numbers: Real,
    jacobians: Real,
    memories: Real,
    active: Any,
    products: Real,
    factor: Real,
    sides: Real,
) -> int:
    """Take the `results` at the live lanes' `points`, and write the next. Returns their count."""
    scratch, taken, live = Scratch(active, products, factor, sides), 0, 0
    for at in range(len(lanes)):
        lane, v = lanes[at], vectors[at]
        if lane.phase == DONE:
            continue
        _step(lane, results[taken], settings, v, numbers[at], jacobians[at], memories[at], scratch)
        taken += 1
        if lane.phase != DONE:
            assign(points[live, :-1], 1.0, v[TRIAL])
            points[live, -1] = at
            live += 1
        elif lane.violation <= settings[FEASIBLE]:
            settings[RECORD] = max(settings[RECORD], lane.value)
    count[0] = live
    return live


@routine
def _step(
    lane: Any, result: Real, settings: Real, v: Real, n: Real, J: Real, memory: Real, s: Scratch
) -> None:
    goals, size = int(settings[GOALS]), v.shape[1]
    if lane.phase == NEW:
        if not _is_finite(result, v[UNIT]):
            lane.phase, lane.value, lane.violation = DONE, -math.inf, math.inf
            return
        _arrive(lane, result, goals, v, n, J)
        _begin(lane, ENTER if _worst(n[MARGINS], goals) > _NEARLY else IMPROVE, n)
    else:
        merit = _merit(lane, result[:, size], n[PENALTIES], goals)
        if not _is_finite(result, v[UNIT]):
            merit = -math.inf
        if merit > lane.merit + 1e-4 * lane.length * lane.promise - lane.credit:
            # A good step along a curved constraint may lose a little merit: up to the last gain.
            lane.credit = max(min(merit - lane.merit, lane.promise), 0.0) if len(J) > 1 else 0.0
            _accept(lane, result, goals, v, n, J, memory)
        elif lane.trials < _MOST_TRIALS:
            _retreat(lane, result, merit, goals, v, n, J, memory, s)
            return
        elif lane.pairs > 0 and lane.calm == 0:
            _begin(lane, lane.phase, n)  # the estimate of the curvature may be at fault
            lane.iterations += 1
        else:
            lane.calm = 99
    while _choose_phase(lane, settings, goals, n) and not _propose(
        lane, settings, goals, v, n, J, memory, s
    ):
        lane.calm = 99


@routine
def _choose_phase(lane: Any, settings: Real, goals: int, n: Real) -> bool:
    """Go on to the next phase if this one is over. Returns whether the lane still lives."""
    feasible = lane.violation <= settings[FEASIBLE]
    settled = lane.calm >= (3 if feasible or lane.phase != IMPROVE else 8)
    spent = lane.iterations >= lane.limit
    if lane.phase == ENTER and _worst(n[MARGINS], goals) <= _NEARLY:
        _begin(lane, IMPROVE, n)
        settled = False
    if lane.phase != IMPROVE:
        if feasible or settled or spent:
            lane.phase = DONE
    elif settled or spent:
        lane.converged = settled
        lane.limit = lane.iterations + _RESTORING
        _begin(lane, DONE if feasible else RESTORE, n)
    elif lane.iterations % _WINDOW == 0:
        pace, lane.checkpoint = abs(lane.value - lane.checkpoint), lane.value
        if lane.value + settings[HORIZON] * pace < settings[RECORD]:
            lane.phase = DONE
    return lane.phase != DONE


@routine
def _begin(lane: Any, phase: int, n: Real) -> None:
    lane.phase, lane.pairs, lane.calm, lane.gain = phase, 0, 0, 0.0
    lane.radius, lane.checkpoint, lane.credit = 2 * _FIRST_STEP, -math.inf, 0.0
    if phase != DONE:
        for i in range(n.shape[1]):
            n[WEIGHTS, i] = n[PENALTIES, i] = 0.0


@routine
def _propose(
    lane: Any, settings: Real, goals: int, v: Real, n: Real, J: Real, memory: Real, s: Scratch
) -> bool:
    """Solve for the next direction, and set the trial point. Returns whether there is one."""
    t, weights, d = n[MARGINS], n[WEIGHTS], v[DIRECTION]
    if lane.phase != IMPROVE:
        # The constraints become the goals, beside constant ones that say when to stop.
        for i in range(goals):
            t[i] = _enough(lane)
            assign(J[i], 0.0, v[UNIT])
    raised = goals if lane.phase == IMPROVE else len(t)
    if lane.gain == 0:
        worst = 0
        for i in range(raised):
            worst = i if t[i] < t[worst] else worst
        slope = math.sqrt(dot(J[worst], J[worst]))
        if not slope > 1e-100:
            return False
        lane.gain = _FIRST_STEP / slope
    solve(lane, memory, raised, t, J, weights, d, s)

    assign(v[PULL], 0.0, v[UNIT])
    level = math.inf
    for i in range(len(t)):
        if weights[i] > 0:
            add(v[PULL], weights[i], J[i])
        if i < raised:
            level = min(level, t[i] + dot(J[i], d))
        else:
            n[PENALTIES, i] = max(
                _PENALTY * weights[i], 0.5 * (n[PENALTIES, i] + _PENALTY * weights[i])
            )
    lane.merit = _merit(lane, t, n[PENALTIES], goals)
    lane.promise, norm = level - lane.merit, math.sqrt(dot(d, d))
    if not (lane.promise > 1e-15 * abs(lane.merit) and 0 < norm < math.inf):
        return False
    if lane.phase == IMPROVE:
        scale = min(max(abs(lane.value), 1e-4 * settings[SPREAD]), settings[SPREAD], 1.0)
        small = settings[TOLERANCE] * scale
        # On a narrow ridge the promise is small long before the slope is.
        small *= 0.5 if dot(v[PULL], v[PULL]) < 30 * small * scale else 0.003
    else:
        small = -1e-4 * lane.merit
    lane.calm = lane.calm + 1 if lane.promise < small else 0
    lane.length, lane.trials, lane.bent = min(1.0, lane.radius / norm), 0, 0
    assign(v[BEND], 0.0, d)
    _place_trial(lane, v)
    return True


@routine
def _retreat(
    lane: Any,
    result: Real,
    merit: float,
    goals: int,
    v: Real,
    n: Real,
    J: Real,
    memory: Real,
    s: Scratch,
) -> None:
    """After a rejected trial, bend the path along the constraints, or else shorten the step."""
    size, length, d = v.shape[1], lane.length, v[DIRECTION]
    lane.trials += 1
    if len(J) > 1 and not lane.bent and _is_finite(result, v[UNIT]):
        # The second-order correction: solve again, with the curvature that each row showed.
        lane.bent, t, gain = 1, s.sides[2], 0.0
        for i in range(len(t)):
            now = n[MARGINS, i]
            change = result[i, size] - now if lane.phase == IMPROVE or i >= goals else 0.0
            t[i] = now + (change - length * dot(J[i], d)) / length**2
            gain += n[WEIGHTS, i] * change
        if gain > 0:  # else the step is too long, however it is bent
            raised = goals if lane.phase == IMPROVE else len(t)
            assign(n[SPARE_WEIGHTS], 1.0, n[WEIGHTS])
            solve(lane, memory, raised, t, J, n[SPARE_WEIGHTS], v[SPARE], s)
            add(v[SPARE], -1.0, d)
            if length**2 * dot(v[SPARE], v[SPARE]) < dot(d, d):
                assign(v[BEND], 1.0, v[SPARE])
                _place_trial(lane, v)
                return
        lane.bent = 0
    expected = length * lane.promise
    lane.length *= min(max(0.5 * expected / (expected + lane.merit - merit), 0.1), 0.5)
    _place_trial(lane, v)


@routine
def _accept(lane: Any, result: Real, goals: int, v: Real, n: Real, J: Real, memory: Real) -> None:
    """Move to the trial point, and learn the curvature of the Lagrangian along the step."""
    step, change = v[STEP], v[CHANGE]
    _arrive(lane, result, goals, v, n, J)
    assign(change, 1.0, v[PULL])
    for i in range(0 if lane.phase == IMPROVE else goals, len(J)):
        if n[WEIGHTS, i] > 0:
            add(change, -n[WEIGHTS, i], J[i])
    # Powell's damping keeps H definite. H⁻¹·direction is the pull, so no inverse is needed.
    found, expected = dot(step, change), lane.length * dot(step, v[PULL])
    if found < _DAMPING * expected:
        share = (1 - _DAMPING) * expected / (expected - found)
        for j in range(len(step)):
            change[j] = share * change[j] + (1 - share) * lane.length * v[PULL, j]
    learn(lane, memory, step, change)
    norm = math.sqrt(dot(step, step))
    if lane.trials > lane.bent:
        lane.radius = max(norm, 0.25 * lane.radius)
    else:
        lane.radius = max(lane.radius, 2 * norm)
    lane.iterations += 1


@routine
def _arrive(lane: Any, result: Real, goals: int, v: Real, n: Real, J: Real) -> None:
    size = v.shape[1]
    assign(v[POINT], 1.0, v[TRIAL])
    lane.value, lane.violation = math.inf, 0.0
    for i in range(len(J)):
        n[MARGINS, i] = margin = min(result[i, size], 1e100)
        for j in range(size):
            J[i, j] = result[i, j] * v[UNIT, j] if v[UNIT, j] > 0 and margin < 1e100 else 0.0
        if i < goals:
            lane.value = min(lane.value, margin)
        else:
            lane.violation = max(lane.violation, max(-margin, -result[i, size + 1]))


@routine
def _place_trial(lane: Any, v: Real) -> None:
    for j in range(v.shape[1]):
        v[STEP, j] = lane.length * (v[DIRECTION, j] + lane.length * v[BEND, j])
        v[TRIAL, j] = v[POINT, j] + v[UNIT, j] * v[STEP, j]


@routine
def _merit(lane: Any, t: Real, penalties: Real, goals: int) -> float:
    """What a step must raise: the worst goal, less a penalty on each broken constraint."""
    if lane.phase != IMPROVE:
        return min(-_worst(t, goals), _enough(lane))
    if _worst(t, goals) > _FARTHEST:
        return -math.inf
    merit = math.inf
    for i in range(len(t)):
        merit = min(merit, t[i]) if i < goals else merit + penalties[i] * min(t[i], 0.0)
    return merit


@routine
def _enough(lane: Any) -> float:
    """The margin that ENTER and RESTORE aim at."""
    return 0.05 if lane.phase == ENTER else 1e-9


@routine
def _worst(t: Real, goals: int) -> float:
    worst = -math.inf
    for i in range(goals, len(t)):
        worst = max(worst, -t[i])
    return worst


@routine
def _is_finite(result: Real, unit: Real) -> bool:
    """Whether the search can use this point. A margin of plus infinity needs no gradient."""
    size = len(unit)
    for i in range(len(result)):
        if not result[i, size] > -math.inf:
            return False
        if result[i, size] < 1e100 and not dot(result[i, :size], result[i, :size]) < math.inf:
            return False
    return True
