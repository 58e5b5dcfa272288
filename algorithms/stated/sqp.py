"""One step of sequential quadratic programming, in each of several lanes.

A lane is one start. It asks for the gradients at one trial point, and `advance` accepts or rejects
that point and names the next. A lane goes through up to three phases:

ENTER    raise the worst constraint until all nearly hold; the objective plays no part
IMPROVE  raise the worst goal, under the constraints
RESTORE  as ENTER, to full precision, if IMPROVE ended outside the constraints

With a single row this is L-BFGS with a backtracking line search. Steps and gradients are measured
in each coordinate's unit, and a unit of zero holds the coordinate still.
"""

import math
from typing import Any

import numpy as np

from algorithms.arrays import Indices, Real
from algorithms.numerics.compiler import kernel, routine
from algorithms.stated.curvature import add, assign, dot, learn, multiply_entries
from algorithms.stated.margins import HUGE
from algorithms.stated.subproblem import Scratch, solve

NEW, ENTER, IMPROVE, RESTORE, DONE = range(5)

# The rows of a lane's `vectors`, each as long as a point. GRADIENT is the Lagrangian's,
# CORRECTION is the second-order correction of the DIRECTION, and BEST is the best feasible point.
POINT, UNIT, TRIAL, DIRECTION, CORRECTION, GRADIENT, STEP, CHANGE, BEST = range(VECTORS := 9)
# The rows of its `numbers`, each with an entry for every row of the statement.
MARGINS, WEIGHTS, PENALTIES, CORRECTED_WEIGHTS = range(NUMBERS := 4)
# The columns of a result, after a row's gradient. The last two are without smoothing.
MARGIN, SLACK, VALUE, VIOLATION = range(-(COLUMNS := 4), 0)

LANE = np.dtype(
    [
        # What the caller sets.
        ("limit", np.int64),  # of the iterations
        ("tolerance", float),
        ("aim", float),  # the margin that RESTORE aims at
        ("stops_if_feasible", np.int64),
        # How far it is.
        ("phase", np.int64),
        ("iterations", np.int64),
        ("settled", np.int64),  # whether IMPROVE ended by its tolerance
        ("value", float),  # the least margin of a goal
        ("violation", float),
        ("best_value", float),  # the least goal at BEST
        # The quasi-Newton matrix.
        ("pairs", np.int64),
        ("gain", float),
        # The line search.
        ("merit", float),
        ("predicted", float),  # the gain of a full step
        ("length", float),
        ("radius", float),
        ("trials", np.int64),
        ("corrected", np.int64),
        ("credit", float),  # the loss of merit that is allowed
        # Stopping.
        ("small_steps", np.int64),  # in a row
        ("checkpoint", float),  # the value a window ago
    ]
)
SHARED = np.dtype(
    [
        ("goals", np.int64),
        ("feasible", float),  # the violation that counts as none
        ("scale", float),  # the change of the goals' margin that `tolerance` is a share of, at most
        ("record", float),  # the margin to beat
        ("horizon", float),  # the windows in which a lane must be able to, at its pace
    ]
)

_NEARLY = 1e-3  # the violation at which ENTER ends
_ENTER_AIM = 0.05
_FARTHEST = 1.0  # the greatest violation that IMPROVE allows on its way
_FIRST_STEP = 0.3
_PENALTY = 1.1  # times the multiplier
_DAMPING = 0.3  # the least share of the expected curvature that a step may teach
_ROUNDING = 1e-8  # the share of the merit that a step may lose
_MOST_TRIALS = 12
_RESTORING = 40  # iterations
_WINDOW = 8  # iterations over which a lane's pace is measured
_STUCK = 99  # as a count of small steps


@kernel
def advance(
    results: Real,
    points: Real,
    count: Real,
    shared: Any,
    twins: Indices,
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
    """Take the `results` at the live lanes' `points`, and write the next. Returns their count.

    `twins` gives for each half of an equality the row of the other half, and else the row itself.
    """
    scratch, taken, live, common = Scratch(active, products, factor, sides), 0, 0, shared[0]
    for at in range(len(lanes)):
        lane, v, n, J = lanes[at], vectors[at], numbers[at], jacobians[at]
        if lane.phase == DONE:
            continue
        _remember(lane, results[taken], common, v)
        if lane.phase != DONE and _try(
            lane, results[taken], common, v, n, J, memories[at], scratch
        ):
            while _choose_phase(lane, common, n):
                if _propose(lane, common, twins, v, n, J, memories[at], scratch):
                    break
                lane.small_steps = _STUCK
        taken += 1
        if lane.phase != DONE:
            assign(points[live, :-1], 1.0, v[TRIAL])
            points[live, -1] = at
            live += 1
        elif lane.violation <= common.feasible:
            common.record = max(common.record, lane.value)
    count[0] = live
    return live


@routine
def _remember(lane: Any, result: Real, common: Any, v: Real) -> None:
    """Keep the trial point if it is the lane's best feasible one."""
    if result[0, VIOLATION] <= common.feasible and result[0, VALUE] > -math.inf:
        if result[0, VALUE] > lane.best_value:
            lane.best_value = result[0, VALUE]
            assign(v[BEST], 1.0, v[TRIAL])
        if lane.stops_if_feasible:
            assign(v[POINT], 1.0, v[TRIAL])
            lane.phase = DONE


@routine
def _try(
    lane: Any, result: Real, common: Any, v: Real, n: Real, J: Real, memory: Real, s: Scratch
) -> bool:
    """Accept or reject the trial point. Returns whether a new direction is needed."""
    goals, is_finite = common.goals, _is_finite(result)
    if lane.phase == NEW:
        if not is_finite:
            lane.phase, lane.value, lane.violation = DONE, -math.inf, math.inf
            return False
        _arrive(lane, result, goals, v, n, J)
        if lane.pairs > 0 and _worst(n[MARGINS], goals) < _FARTHEST:  # it goes on from a stage
            lane.phase, lane.small_steps, lane.credit = IMPROVE, 0, 0.0
            lane.checkpoint = -math.inf
        else:
            _begin(lane, ENTER if _worst(n[MARGINS], goals) > _NEARLY else IMPROVE, n)
        return True

    merit = _merit(lane, result[:, MARGIN], n[PENALTIES], goals) if is_finite else -math.inf
    # In a narrow valley the first steps gain less than rounding does, and still teach H its shape.
    rounding = _ROUNDING * min(abs(lane.merit), common.scale) if lane.phase == IMPROVE else 0.0
    if merit > lane.merit + 1e-4 * lane.length * lane.predicted - lane.credit - rounding:
        # A good step along a curved constraint may lose a little merit: up to the last gain.
        lane.credit = max(min(merit - lane.merit, lane.predicted), 0.0) if len(J) > 1 else 0.0
        _accept(lane, result, goals, v, n, J, memory)
    elif lane.trials < _MOST_TRIALS * (1 if lane.pairs else 3):  # a first step has no scale yet
        lane.trials += 1
        if not (is_finite and _correct(lane, result, goals, v, n, J, memory, s)):
            expected = lane.length * lane.predicted
            lane.length *= min(max(0.5 * expected / (expected + lane.merit - merit), 0.1), 0.5)
        _place_trial(lane, v)
        return False
    elif lane.pairs > 0 and lane.small_steps == 0:
        _begin(lane, lane.phase, n)  # the estimate of the curvature may be at fault
        lane.iterations += 1
    else:
        lane.small_steps = _STUCK
    return True


@routine
def _choose_phase(lane: Any, common: Any, n: Real) -> bool:
    """Go on to the next phase if this one is over. Returns whether the lane still lives."""
    feasible = lane.violation <= common.feasible
    settled = lane.small_steps >= (3 if lane.violation < 1e-6 or lane.phase != IMPROVE else 8)
    spent = lane.iterations >= lane.limit
    if lane.phase == ENTER and _worst(n[MARGINS], common.goals) <= _NEARLY:
        _begin(lane, IMPROVE, n)
        settled = False
    if lane.phase != IMPROVE:
        if feasible or settled or spent:
            lane.phase = DONE
    elif settled or spent:
        lane.settled, lane.phase = settled, DONE
        if not feasible and lane.aim > 0:
            lane.limit = lane.iterations + _RESTORING
            _begin(lane, RESTORE, n)
    elif lane.iterations % _WINDOW == 0:
        pace, lane.checkpoint = abs(lane.value - lane.checkpoint), lane.value
        if lane.value + common.horizon * pace < common.record:
            lane.phase = DONE
    return lane.phase != DONE


@routine
def _begin(lane: Any, phase: int, n: Real) -> None:
    lane.phase, lane.pairs, lane.small_steps, lane.gain = phase, 0, 0, 0.0
    lane.radius, lane.checkpoint, lane.credit = 2 * _FIRST_STEP, -math.inf, 0.0
    if phase != RESTORE:
        for i in range(n.shape[1]):
            n[WEIGHTS, i] = n[PENALTIES, i] = 0.0


@routine
def _propose(
    lane: Any, common: Any, twins: Indices, v: Real, n: Real, J: Real, memory: Real, s: Scratch
) -> bool:
    """Solve for the next direction, and set the trial point. Returns whether there is one."""
    t, d, goals = n[MARGINS], v[DIRECTION], common.goals
    weights = n[_own_weights(lane)]
    if lane.phase != IMPROVE:
        # The constraints become the goals, beside constant ones that say when to stop.
        for i in range(goals):
            t[i] = _aim(lane)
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
        if lane.stops_if_feasible and len(t) == 1:  # a sum of squares, which is to become zero
            lane.gain = min(lane.gain, -2 * t[0] / slope**2)
        assign(weights, 0.0, n[PENALTIES])
    solve(lane, memory, raised, t, J, weights, d, s)

    assign(v[GRADIENT], 0.0, v[UNIT])
    level = math.inf
    for i in range(len(t)):
        if weights[i] > 0:
            add(v[GRADIENT], weights[i], J[i])
        if i < raised:
            level = min(level, t[i] + dot(J[i], d))
        else:
            needed = _PENALTY * max(weights[i], weights[twins[i]])
            n[PENALTIES, i] = max(needed, 0.5 * (n[PENALTIES, i] + needed))
    lane.merit = _merit(lane, t, n[PENALTIES], goals)
    lane.predicted, norm = level - lane.merit, math.sqrt(dot(d, d))
    if not (lane.predicted > 1e-15 * abs(lane.merit) and 0 < norm < math.inf):
        return False
    is_small = lane.predicted < _small_gain(lane, common, dot(v[GRADIENT], v[GRADIENT]))
    lane.small_steps = lane.small_steps + 1 if is_small else 0
    lane.length, lane.trials, lane.corrected = min(1.0, lane.radius / norm), 0, 0
    _place_trial(lane, v)
    return True


@routine
def _small_gain(lane: Any, common: Any, squared_slope: float) -> float:
    """The predicted gain under which a step counts as small."""
    if lane.phase != IMPROVE:
        return -1e-4 * lane.merit
    scale = min(max(abs(lane.value), 1e-4 * common.scale), common.scale)
    small = lane.tolerance * scale
    # On a narrow ridge the predicted gain is small long before the slope is.
    return small * (0.5 if squared_slope < 30 * small * scale else 0.003)


@routine
def _correct(
    lane: Any, result: Real, goals: int, v: Real, n: Real, J: Real, memory: Real, s: Scratch
) -> bool:
    """The second-order correction: solve again, with the curvature that each row showed.

    Returns whether it bends the rejected step, which otherwise must be shortened.
    """
    if len(J) == 1 or lane.corrected or lane.phase == RESTORE:
        return False
    length, d, t, gain, weights = lane.length, v[DIRECTION], s.sides[2], 0.0, n[_own_weights(lane)]
    for i in range(len(t)):
        now = n[MARGINS, i]
        change = min(result[i, MARGIN], HUGE) - now if lane.phase == IMPROVE or i >= goals else 0.0
        t[i] = now + (change - length * dot(J[i], d)) / length**2
        gain += weights[i] * change
    if not gain > 0:  # the step is too long, however it is bent
        return False
    assign(n[CORRECTED_WEIGHTS], 1.0, weights)
    raised = goals if lane.phase == IMPROVE else len(t)
    solve(lane, memory, raised, t, J, n[CORRECTED_WEIGHTS], v[CORRECTION], s)
    add(v[CORRECTION], -1.0, d)
    lane.corrected = length**2 * dot(v[CORRECTION], v[CORRECTION]) < dot(d, d)
    return lane.corrected != 0


@routine
def _accept(lane: Any, result: Real, goals: int, v: Real, n: Real, J: Real, memory: Real) -> None:
    """Move to the trial point, and learn the curvature of the Lagrangian along the step."""
    step, change, weights = v[STEP], v[CHANGE], n[_own_weights(lane)]
    _arrive(lane, result, goals, v, n, J)
    assign(change, 1.0, v[GRADIENT])
    for i in range(0 if lane.phase == IMPROVE else goals, len(J)):
        if weights[i] > 0:
            add(change, -weights[i], J[i])
    # Powell's damping keeps H definite. H⁻¹·direction is the gradient, so no inverse is needed.
    found, expected = dot(step, change), lane.length * dot(step, v[GRADIENT])
    if found < _DAMPING * expected:
        share = (1 - _DAMPING) * expected / (expected - found)
        assign(change, share, change)
        add(change, (1 - share) * lane.length, v[GRADIENT])
    learn(lane, memory, step, change)
    norm = math.sqrt(dot(step, step))
    if lane.trials > lane.corrected:
        lane.radius = max(norm, 0.25 * lane.radius)
    else:
        lane.radius = max(lane.radius, 2 * norm)
    lane.iterations += 1


@routine
def _arrive(lane: Any, result: Real, goals: int, v: Real, n: Real, J: Real) -> None:
    assign(v[POINT], 1.0, v[TRIAL])
    lane.value, lane.violation = math.inf, 0.0
    for i in range(len(J)):
        n[MARGINS, i] = margin = min(result[i, MARGIN], HUGE)
        if margin < HUGE:
            multiply_entries(J[i], result[i], v[UNIT])
        else:
            assign(J[i], 0.0, v[UNIT])
        if i < goals:
            lane.value = min(lane.value, margin)
        else:
            lane.violation = max(lane.violation, -result[i, SLACK])


@routine
def _place_trial(lane: Any, v: Real) -> None:
    assign(v[STEP], lane.length, v[DIRECTION])
    if lane.corrected:
        add(v[STEP], lane.length**2, v[CORRECTION])
    multiply_entries(v[TRIAL], v[STEP], v[UNIT])
    add(v[TRIAL], 1.0, v[POINT])


@routine
def _merit(lane: Any, t: Real, penalties: Real, goals: int) -> float:
    """What a step must raise: the worst goal, less a penalty on each broken constraint."""
    if lane.phase != IMPROVE:
        return min(-_worst(t, goals), _aim(lane))
    if _worst(t, goals) > _FARTHEST:
        return -math.inf
    merit = math.inf
    for i in range(len(t)):
        merit = min(merit, t[i]) if i < goals else merit + penalties[i] * min(t[i], 0.0)
    return merit


@routine
def _own_weights(lane: Any) -> int:
    """Where the multipliers of this phase are. RESTORE leaves those of IMPROVE as they are."""
    return CORRECTED_WEIGHTS if lane.phase == RESTORE else WEIGHTS


@routine
def _aim(lane: Any) -> float:
    return _ENTER_AIM if lane.phase == ENTER else lane.aim


@routine
def _worst(t: Real, goals: int) -> float:
    worst = -math.inf
    for i in range(goals, len(t)):
        worst = max(worst, -t[i])
    return worst


@routine
def _is_finite(result: Real) -> bool:
    """Whether the search can use this point. A margin of plus infinity needs no gradient."""
    for i in range(len(result)):
        margin, gradient = result[i, MARGIN], result[i, :MARGIN]
        if not (margin >= HUGE or (margin > -math.inf and dot(gradient, gradient) < math.inf)):
            return False
    return True
