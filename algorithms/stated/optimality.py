"""Test an answer for first-order optimality, in a way that does not depend on units.

The Lagrangian's gradient predicts a gain along each variable, and along each entry of a short
one. The test takes the step for which that prediction is twice the allowed gain, so no length is
chosen. The answer is not stationary if half of that gain comes true; or if the prediction holds for
the step back, as it does at a kink; or if a row with a multiplier does not bind.

On a narrow ridge no such step gains, although the ridge itself may rise. So the test also gives the
*elasticity*: the share by which the gradient says that the goal changes, if a variable changes by
its own size; and the *stiffness*: the change of that share over the same distance.
"""

from typing import NamedTuple

import numpy as np

from algorithms import arrays
from algorithms.stated import scaling, sqp
from algorithms.stated.ascent import End
from algorithms.stated.errors import StatementError
from algorithms.stated.functions import Functions
from algorithms.stated.margins import margin
from algorithms.stated.space import Space
from algorithms.stated.variables import Real, Variable

_MOST_SINGLE = 32  # coordinates of a variable, up to which each is tested alone
_DIGITS = 1e-7  # the relative distance from a zero of the objective that counts as none
_PROBES = 3
_SHORT = 1e-6  # units, of the step that finds the stiffness
_GAP = 10  # times the allowed gain


class Stationarity(NamedTuple):
    """What the test found."""

    holds: bool
    elasticity: float
    stiffness: float
    lengths: arrays.Real  # how far each coordinate moved in the steps that gained


def check_stationarity(space: Space, end: End, share: float) -> Stationarity:
    """Whether no step gains this `share` of the objective."""
    functions = space.functions
    # Exactly on a bound a coordinate's slope is zero, whatever its entry's is.
    point = np.where(space.is_plain_real & (end.point == 0), 1e-12 * space.sizes, end.point)
    weights, functions.settings[0] = multipliers(space.functions, end), end.settings
    gradient = np.where(space.is_continuous, _gradient(space, point, weights), 0.0)
    if not np.isfinite(gradient).all():
        return Stationarity(False, np.inf, np.inf, np.zeros(len(point)))
    whole = whole_goal(end, share)
    steps = _steps(space, point, gradient, 2 * share * whole)
    gap, ahead, behind = _try(space, point, steps, weights, 2 * share * whole)

    moves, sizes = abs(steps - point), scaling.sizes_at(space, point, by_entry=False)
    gained = (ahead <= 0.5) | (behind <= 0.1)
    # An objective that tends to zero has a share to gain until the answer has all its digits.
    gained &= (moves > _DIGITS * share * abs(point)).any(1)
    holds = gap <= _GAP * share * whole + 1e-15 and not gained.any()
    units = space.units(sizes) * space.is_continuous
    aside = np.cos(np.arange(len(point)) ** 2.0) * np.sqrt(2 / len(point))  # in no set direction
    curvature = (_gradient(space, point + _SHORT * aside * units, weights) - gradient) / _SHORT
    elasticity, stiffness = np.linalg.norm([gradient * units, curvature * units], axis=1) / whole
    return Stationarity(bool(holds), elasticity, stiffness, moves[gained].max(0, initial=0.0))


def whole_goal(end: End, share: float = 1e-4) -> float:
    """The whole objective, as a change of its margin. Of zero, a `share` is what is negligible."""
    assert end.settings is not None
    unit = end.settings["units"][0]
    return float((abs(end.value) or end.negligible / share) / np.hypot(end.value, unit))


def equilibrated(space: Space, end: End, rng: np.random.Generator) -> arrays.Real:
    """Sizes in which the Lagrangian responds alike to each entry of a variable without bounds.

    The coefficients of a polynomial in volts, say, differ by many decades.
    """
    sizes, space.functions.settings[0] = scaling.sizes_at(space, end.point, False), end.settings
    nearby = space.disturbed(np.tile(end.point, (_PROBES, 1)), 0.3 * sizes, rng)
    weights = multipliers(space.functions, end)
    slopes = abs(np.array([_gradient(space, point, weights) for point in nearby]))
    slopes = np.nan_to_num(slopes.mean(0), posinf=0.0) * sizes
    for name, variable in space.variables.items():
        own = slopes[space.slices[name]]
        if variable.scalable and own.any():
            sizes[space.slices[name]] *= np.where(own > 1e-15 * own.max(), own.max() / own, 1.0)
    return sizes


def multipliers(functions: Functions, end: End) -> arrays.Real:
    """The rows' multipliers. An end that took no step has none, and gets one for its least goal."""
    goals = functions.rows.goals
    assert end.weights is not None
    if end.weights[:goals].sum() > 0.5:
        return end.weights
    least = functions.margins(functions.values(end.point[None]))[0, :goals].argmin()
    return 1.0 * (np.arange(functions.rows.count) == least)


def _try(
    space: Space, point: arrays.Real, steps: arrays.Real, weights: arrays.Real, predicted: float
) -> tuple[float, arrays.Real, arrays.Real]:
    """The complementarity gap Σ|weight · margin|, and how far the prediction errs for each step.

    The errors are shares of the prediction, for the steps ahead and for those back. Σ|weight| ·
    (relative change of the row)² counts as an error too, since binding rows must stay so.
    """
    functions, (used,) = space.functions, np.nonzero(weights)
    values = functions.values(np.vstack([point, steps, 2 * point - steps]), 0)
    larger, smaller, weights = values.larger[:, used], values.smaller[:, used], weights[used]
    units, least_sizes = (functions.settings[0][name][used] for name in ("units", "least_sizes"))
    margins, is_goal = margin(np, larger, smaller, units), used < functions.rows.goals
    excess = margins[0] - margins[0, is_goal].min() * is_goal
    gap = abs(excess).clip(max=1.0) @ abs(weights)

    sides = np.maximum(abs(larger[0]), abs(smaller[0]))
    sizes = np.maximum(sides, least_sizes)
    stiffness = abs(weights) * np.hypot(sides, units) / np.where(sizes > 0, sizes, units)
    if is_goal.sum() == 1:
        stiffness[is_goal] = 0.0
    changes = (margins[1:] - margins[0]).reshape(2, len(steps), len(used))
    errors = abs(changes @ weights - [[predicted], [-predicted]]) + changes**2 @ stiffness
    return gap, errors[0] / predicted, errors[1] / predicted


def _gradient(space: Space, point: arrays.Real, weights: arrays.Real) -> arrays.Real:
    """Of the weighted sum of the margins, with the settings of the first lane."""
    functions = space.functions
    functions.count[0], functions.points[0, :-1], functions.points[0, -1] = 1, point, 0
    if not functions.program.is_merged:
        used = np.flatnonzero(weights)
        return (weights[used, None] * functions.gradients()[0, used, : sqp.MARGIN]).sum(0)
    settings = functions.settings[0]
    settings["weights"], settings["goal_weight"] = weights, 0.0
    settings["multipliers"], settings["penalties"] = 0.0, 1e-300
    return functions.gradients()[0, 0, : sqp.MARGIN]


def _steps(space: Space, point: arrays.Real, gradient: arrays.Real, gain: float) -> arrays.Real:
    """Points at which the gradient predicts this gain, each with one variable or entry moved."""
    found = [np.empty((0, len(point)))]
    for name, variable in space.variables.items():
        own = space.slices[name]
        if not variable.lattice:
            moved = _steps_of(variable, point[own], gradient[own], gain)
            found.append(np.tile(point, (len(moved), 1)))
            found[-1][:, own] = moved
    steps = np.concatenate(found)
    return steps[np.isfinite(steps).all(1)]


def _steps_of(variable: Variable, z: arrays.Real, slopes: arrays.Real, gain: float) -> arrays.Real:
    """Along the gradient, along the gradient by relative changes, and along single entries."""
    has_own_sizes = isinstance(variable, Real) or variable.scalable  # which may differ by decades
    singles = np.eye(len(z)) if has_own_sizes and 1 < len(z) <= _MOST_SINGLE else ()
    if type(variable) is not Real:
        moves = np.vstack([np.ones(len(z)), z**2, *singles]) * slopes
        return z + gain * moves / (moves * slopes).sum(1, keepdims=True)
    # A coordinate has no slope on a bound, so the entries themselves are moved.
    x = variable.value(np, z, *variable.bounds).ravel()
    slopes = slopes / variable.slope(z)
    slopes[~np.isfinite(slopes)] = 0.0
    room = np.where(slopes > 0, variable.high.ravel() - x, x - variable.low.ravel())
    speeds = np.vstack([np.ones(len(z)), x**2, *singles]) * abs(slopes)
    moves = np.sign(slopes) * _moves(speeds, abs(slopes), room, gain)
    moves = moves[moves.any(1)]
    moved = variable.coordinates((x + moves).reshape(-1, *variable.shape)).reshape(moves.shape)
    return np.where(moves == 0, z, moved)


def _moves(speeds: arrays.Real, slopes: arrays.Real, room: arrays.Real, gain: float) -> arrays.Real:
    """How far entries must go for this gain, if they have these speeds and stop at bounds."""
    stopped = np.zeros(speeds.shape, bool)
    for _ in range(20):
        rest = gain - np.where(stopped, slopes * room, 0.0).sum(1, keepdims=True)
        pace = (speeds * slopes * ~stopped).sum(1, keepdims=True)
        moves = np.where(stopped, room, speeds * (rest / pace))
        if not (moves > room).any():
            break
        stopped |= moves > room
    return np.where(pace > 0, np.minimum(moves, room), 0.0)


def check_gradient(space: Space, points: arrays.Real, rng: np.random.Generator) -> None:
    """Refuse a part of the statement whose gradient belies its values at all these points."""
    functions, lengths = space.functions, 10.0 ** -np.arange(2.0, 13.0)[:, None]
    for part in functions.rows.parts:
        weights, errors = np.zeros(functions.rows.count), []
        weights[part.rows] = rng.uniform(0.5, 1.5, len(weights[part.rows]))
        for point in points:
            direction = space.sizes * rng.standard_normal(len(point)) * space.is_continuous
            direction *= space.reaches
            functions.reset_lanes(1)
            slope = (_gradient(space, point, weights) * direction).sum()
            ahead = functions.margins(functions.values(point + lengths * direction))
            behind = functions.margins(functions.values(point - lengths * direction))
            changes = (ahead - behind)[:, part.rows]
            quotients = (changes * weights[part.rows]).sum(1) / (2 * lengths[:, 0])
            # Only quotients that agree with each other can speak against the gradient.
            steady = quotients[1:][abs(np.diff(quotients)) < 1e-3 * abs(quotients[1:])]
            is_wrong = len(steady) > 1 and not (abs(steady - slope) <= 0.02 * abs(steady)).any()
            errors.append(is_wrong)
        if all(errors):
            raise StatementError(
                f"the derivative of {part.name} disagrees with its values; look for a wrong "
                "custom derivative, a stop_gradient, or the svd or qr of a matrix without full rank"
            )
