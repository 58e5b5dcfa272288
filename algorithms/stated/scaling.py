"""Find the sizes of the variables, so that the search is the same in watts as in noise powers."""

import numpy as np

from algorithms.arrays import Mask, Real
from algorithms.stated import variables
from algorithms.stated.functions import Values
from algorithms.stated.rows import Part, Rows
from algorithms.stated.space import Space

_DECADES = np.arange(-24.0, 25.0)  # the sizes that are tried for a variable without bounds
_REACHES = 2.0 ** np.arange(-20, 1)
_MOST_WATCHED = 32  # rows of one constraint
_MOST_REDRAWS = 8
_LOWERING = 10  # passes over the entries


def size_variables(space: Space, point: Real) -> None:
    """Give each variable without bounds the size at which the statement responds to it.

    A constraint tells that best if its other variables have their sizes already, or else are zero.
    """
    parts = space.functions.rows.parts
    unsized = [name for name, variable in space.variables.items() if variable.scalable]

    def from_own_constraints(name: str) -> bool:
        own = [part for part in parts[1:] if part.variables.intersection(unsized) == {name}]
        return _size(space, point, name, own)

    def with_the_others_at_zero(name: str) -> bool:
        alone, origin = point.copy(), space.origin(point)
        for other in set(unsized) - {name}:
            alone[space.slices[other]] = origin[space.slices[other]]
        return _size(space, alone, name, [part for part in parts[1:] if name in part.variables])

    for _ in range(len(unsized)):
        ways = [from_own_constraints, with_the_others_at_zero][: 1 + (len(unsized) > 1)]
        sized = next((name for way in ways for name in unsized if way(name)), None)
        if sized is None:
            break
        unsized.remove(sized)
    for name in unsized * min(len(unsized), 2):  # from each other, or from the objective
        _size(space, point, name, [part for part in parts if name in part.variables])


def size_entries(space: Space, point: Real, rng: np.random.Generator) -> None:
    """Give each entry of the variables without bounds a size of its own.

    The order is the reverse of `size_variables`, since the first to be sized may mislead the rest.
    Two entries may also hold each other at a wrong size, as a pulse's delay and width do. So in
    later passes some of the others are zero, and a size may only fall.
    """
    origin = space.origin(point)
    for number in range(2 + _LOWERING):
        for name, variable in reversed(space.variables.items()):
            parts = [part for part in space.functions.rows.parts if name in part.variables]
            for entry in rng.permutation(variable.size if variable.scalable else 0):
                is_off = (rng.random(len(point)) < 0.4) & (number >= 2)
                is_off[space.slices[name].start + entry], before = False, space.sizes.copy()
                chosen = np.arange(variable.size) == entry
                _size(space, np.where(is_off, origin, point), name, parts, chosen)
                if number >= 2:
                    space.sizes = np.minimum(space.sizes, before)


def _size(
    space: Space, point: Real, name: str, parts: list[Part], chosen: Mask | bool = True
) -> bool:
    """Size a variable, or some entries, by how these parts respond. Returns whether they did."""
    functions, variable, own = space.functions, space.variables[name], space.slices[name]
    if not parts:
        return False
    responses = []
    for at in range(0, len(_DECADES), functions.program.batch):
        stretch = variable.stretch(10.0 ** _DECADES[at : at + functions.program.batch, None])
        points = np.tile(space.sizes * point, (len(stretch), 1))
        points[:, own] = np.where(chosen, point[own] * stretch, points[:, own])
        values = functions.values(points)
        responses.append([_response(functions.rows, values, part) for part in parts])
    knees = [_knees(np.concatenate(of_part)) for of_part in zip(*responses, strict=True)]
    # The objective counts only if no constraint does.
    first_constraint = 1 if parts[0] is functions.rows.parts[0] else 0
    for group in (knees[first_constraint:], knees[:first_constraint]):
        found = np.sort([knee for of_part in group for knee in of_part if np.isfinite(knee)])
        if len(found):
            size = variable.stretch(10.0 ** found[len(found) // 2])
            space.sizes[own] = np.where(chosen, size, space.sizes[own])
            return True
    return False


def _response(rows: Rows, values: Values, part: Part) -> Real:
    """The difference of the sides in some rows of a part. Of a matrix, it is the diagonal."""
    for matrices, diagonals in zip(rows.matrices, values.diagonals, strict=True):
        if matrices.rows == part.rows:
            return diagonals.reshape(len(diagonals), -1)[:, -_MOST_WATCHED:]
    start, stop = part.rows.start, part.rows.stop
    some = slice(start, stop, 1 + (stop - start) // _MOST_WATCHED)
    return values.larger[:, some] - values.smaller[:, some]


def _knees(differences: Real) -> Real:
    """For each row, the first decade at which it leaves its power law; NaN if it does not.

    A power law is straight in log-log axes. The knee is the centre of the second differences
    around the first one that is large.
    """
    logs = np.log10(abs(differences))
    bends = abs(logs[2:] - 2 * logs[1:-1] + logs[:-2])
    bends[2:][np.isneginf(logs[:-4])] = 0.0  # just above zero there is only rounding
    bends = np.where(np.isfinite(bends), np.minimum(bends, 1.0), 0.0)
    strongest = bends.max(0)
    first = (bends >= 0.5 * np.minimum(strongest, 0.3)).argmax(0)
    decades = _DECADES[1:-1, None]
    near = bends * (abs(decades - decades[first, 0] - 0.5) < 1.6)
    return np.where(strongest > 1e-6, (near * decades).sum(0) / near.sum(0), np.nan)


def sizes_at(space: Space, point: Real, by_entry: bool) -> Real:
    """The sizes that the variables without bounds have at a point, or that each entry has."""
    sizes = space.sizes.copy()
    for name, variable in space.variables.items():
        own = space.slices[name]
        scalable = np.broadcast_to(variable.stretch(2.0) != 1, variable.size) & variable.scalable
        magnitudes = abs(point[own])
        if scalable.any():
            usual = np.sqrt(np.mean(magnitudes[scalable] ** 2))
            sizes[own] = np.where(scalable, max(usual, 1e-30 * sizes[own].max()), sizes[own])
        elif variable.is_power_limited:  # its coordinates are normalized, so their norm may drift
            sizes[own] = np.sqrt(np.mean(magnitudes**2))
        if by_entry and variable.dtype is np.float64:
            sizes[own] = np.clip(magnitudes, 1e-12 * sizes[own], np.where(scalable, np.inf, 1.0))
    return sizes


def find_reaches(space: Space, point: Real, rng: np.random.Generator) -> None:
    """Find how far each bounded real variable can move before the objective oscillates in it."""
    for name, variable in space.variables.items():
        if isinstance(variable, variables.Real) and not variable.scalable:
            points, own = np.tile(point, (2 * len(_REACHES) + 1, 1)), space.slices[name]
            moves = _REACHES[:, None] * rng.choice([-1, 1], variable.size)
            points[1:, own] += np.vstack([moves, -moves])
            margins = space.functions.margins(space.functions.values(points))
            goals = margins[:, : space.functions.rows.goals]
            changes = np.nan_to_num(abs(goals[1:] - goals[0])).mean(1).reshape(2, -1).sum(0)
            reach = _REACHES[np.argmax(changes >= 0.4 * changes[-4:].mean())]
            space.reaches[own] = reach if reach < 0.1 and changes.any() else 1.0


def defined(space: Space, starts: Real, rng: np.random.Generator) -> Real:
    """The starts, with those at which a function is NaN drawn again, a few times at most."""
    points = starts
    for _ in range(_MOST_REDRAWS):
        is_defined = (np.subtract(*space.functions.values(points)[:2]) > -np.inf).all(1)
        if is_defined.sum() >= len(starts):
            return points[is_defined][: len(starts)]
        more = space.draw(rng, 8 * len(starts))
        # Where a logarithm or a root needs it, all of a start must be positive, or small.
        own = space.is_continuous
        more[::2, own] = abs(more[::2, own])
        more[2::4, own] *= 10 ** rng.uniform(-3, 0, (len(more[2::4]), 1))
        points = np.vstack([points[is_defined], more])
    return points[: len(starts)]
