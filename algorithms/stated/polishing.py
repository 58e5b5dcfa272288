"""Question the units at the best end, and go on from it until it passes the test of optimality."""

import numpy as np

from algorithms.arrays import Real
from algorithms.stated import optimality, scaling, whitening
from algorithms.stated.ascent import Ascent, End
from algorithms.stated.incumbent import Incumbent, is_better
from algorithms.stated.optimality import Stationarity
from algorithms.stated.space import Space

_MOST_ATTEMPTS = 20
_NEIGHBOURS = 8
_LONGEST = 2000  # iterations of one attempt
_IN_ONE_BASIS = 200  # iterations
_CHEAP = 0.1  # estimated seconds, up to which an attempt without a gain is followed by another
_STEEP, _STIFF = 0.03, 1e3  # the elasticity and the stiffness past which an end may be on a ridge
_ON_A_RIDGE = 1e-5  # times the tolerance, since its steps are small long before its top


def polish(ascent: Ascent, space: Space, incumbent: Incumbent, rng: np.random.Generator) -> bool:
    """Ascend again from the incumbent's end until it is stationary. Returns whether it is.

    An end that may lie on a ridge must also gain nothing along it. This may change the rows' units.
    """
    share, functions = 10 * max(ascent.tolerance, 1e-9), ascent.functions
    is_small = len(space.sizes) <= whitening.MOST_COORDINATES
    idle, patience, rescalings = 0, 2, 0
    missed: float | None = None  # the gain that an idle attempt along a ridge had expected
    for attempt in range(_MOST_ATTEMPTS + 1):
        best = incumbent.best
        found = Stationarity(False, 0.0, 0.0, np.zeros(len(space.sizes)))
        can_be_tested = best.weights is not None and not best.violation
        if can_be_tested and (best.is_settled or idle):
            found = optimality.check_stationarity(space, best, share)
        is_steep = found.elasticity > _STEEP * (10 if ascent.has_stages else 1)
        may_be_ridge = is_steep or (is_small and found.stiffness > _STIFF)
        if found.holds and (not may_be_ridge or (missed is not None and missed < share)):
            return True
        is_spent = attempt == _MOST_ATTEMPTS or best.iterations >= ascent.limit
        on_ridge = missed is None and (found.holds or (is_small and can_be_tested and attempt > 0))
        if is_spent or (idle >= patience and not on_ridge) or best.violation == np.inf:
            break

        # The units are in turn those of whole variables, and those of single entries.
        sizes = scaling.sizes_at(space, best.point, by_entry=rescalings % 2 == 1 and not on_ridge)
        sizes, rescalings = np.maximum(sizes, found.lengths), rescalings + (not on_ridge)
        lengths, basis, expected = sizes, None, 0.0
        if on_ridge and (is_small or not ascent.has_stages):
            lengths = np.maximum(optimality.equilibrated(space, best, rng), found.lengths)
        units = space.units(lengths) * space.is_continuous
        start = _off_the_bounds(space, best.point, found.lengths)
        limit, tolerance = min(_LONGEST, ascent.limit - best.iterations), ascent.tolerance
        before = functions.seconds
        if on_ridge and is_small:
            basis, expected = whitening.whiten(functions, best, start, units)
            if found.holds and expected < 0.1 * share:
                return True
            limit = min(limit, _IN_ONE_BASIS)
        if on_ridge or (found.lengths.any() and not ascent.has_stages):  # it stopped too soon
            tolerance *= 0.1 if is_small or ascent.has_stages else _ON_A_RIDGE
        resumes = ascent.has_stages and can_be_tested and (on_ridge or rescalings <= 2)
        if resumes:
            end = ascent.resume(best, start, units, limit, tolerance, basis)
        else:
            moves = 0.3 * sizes * space.reaches * space.is_continuous
            nearby = best.point + moves * rng.standard_normal((_NEIGHBOURS, len(sizes)))
            ascent.scale(np.vstack([best.point, nearby]), space.origin(best.point), is_local=True)
            (end,) = ascent.run(
                start[None], units, limit=limit, tolerance=tolerance, is_polishing=True, basis=basis
            )
        _keep(incumbent, end._replace(iterations=best.iterations + end.iterations), share)
        if is_better(incumbent.best, best, share):
            idle, missed = 0, None
        else:
            idle, missed = (max(idle, 1), expected) if on_ridge else (idle + 1, missed)
        patience = 1 if functions.seconds - before > _CHEAP else 2 + resumes
    return False


def _off_the_bounds(space: Space, point: Real, lengths: Real) -> Real:
    """On a bound a coordinate has no slope, so one that would gain is moved off it."""
    is_on_bound = space.is_plain_real & (abs(np.sin(2 * point)) < 0.1 * lengths)
    return point + 0.1 * lengths * is_on_bound


def _keep(incumbent: Incumbent, end: End, share: float) -> None:
    """Offer the end. If it is the incumbent's optimum again, that takes its fresh multipliers."""
    best = incumbent.best
    (end,) = incumbent.offer([end])
    if incumbent.best is best and not is_better(best, end, share):
        incumbent.best = end._replace(point=best.point, value=best.value, violation=best.violation)
