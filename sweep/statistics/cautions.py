"""Signs in the rows that a table would mislead."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.results import Results
from sweep.statistics.axes import point_in_words
from sweep.statistics.headlines import headlines_of
from sweep.statistics.samples import Sample, losses
from sweep.wording import counted, quoted

_FEWEST_EQUAL_COUNTS = 10  # whole numbers may well be equal in a few draws


def varying_curves(results: Results, sample: Sample) -> NDArray[np.bool_]:
    """Per curve, whether the draws of any of its points differ."""
    changes = (np.diff(sample.point) == 0) & (np.diff(sample.value) != 0)
    curves = sample.point[1:][changes] // len(results.grid.snr_db)
    return np.bincount(curves, minlength=len(results.grid.curves)) > 0


def identical_curves(results: Results) -> NDArray[np.bool_]:
    """Per curve, whether its headline is the same in every draw of each point.

    It is the run's own headline that counts. Another metric, such as a block's length, may well
    be constant.
    """
    grid = results.grid
    try:
        sample = headlines_of(
            replace(results, headlines=results.replaced or results.headlines)
        ).sample()
    except InputError:  # a report of that headline says what is wrong with it
        return np.zeros(len(grid.curves), bool)
    are_counts = np.bincount(sample.point, sample.value % 1 != 0, grid.points) == 0
    enough = sample.draws >= np.where(are_counts, _FEWEST_EQUAL_COUNTS, 2)
    if grid.seeds.precision is not None:  # equal counts reach it at `min`, however few they are
        enough = sample.draws > 1
    telling = (enough & ~sample.is_unresolved).reshape(len(grid.curves), -1).any(axis=1)
    return np.asarray(telling & ~varying_curves(results, sample))


def identical_draws(results: Results, identical: NDArray[np.bool_] | None = None) -> str:
    """A warning if there are `identical_curves`. Mostly empty."""
    curves = np.flatnonzero(identical_curves(results) if identical is None else identical)
    if not len(curves):
        return ""
    scenario, algorithm = results.grid.curves[curves[0]]
    name = (results.replaced or results.headlines)[scenario.name]
    others = f", as in {counted(len(curves) - 1, 'other curve')}" * (len(curves) > 1)
    return (
        f"every draw of {quoted(algorithm.label)} in {quoted(scenario.name)} gave the same "
        f"{name}{others}, so no interval or precision holds there. "
        "If it should be random, the code probably seeds its own generator, as default_rng(0), "
        "np.random.seed(0) or rng(1) do. Remove that, and use the rng that sweep gives it."
    )


def failures_in_share(results: Results, what: str) -> str:
    """A warning if failed draws have widened the interval of a share. Mostly empty."""
    if not (failed := int(losses(results).failed.sum())):
        return ""
    return (
        f"{counted(failed, 'draw')} failed, and may or may not be {what}. The share is of the "
        "other draws, and its interval covers both cases."
    )


def undefined_means(results: Results, sample: Sample) -> str:
    """A warning if a point has draws and yet no mean to show. Raises InputError if all do."""
    grid = results.grid
    faults = {
        "has a denominator that sums to zero": np.isnan(sample.mean),
        'has a mean of zero or less, and scale = "db" takes powers and their ratios': (
            sample.kinds.in_db & (sample.mean <= 0)
        ),
    }
    for fault, is_faulty in faults.items():
        points = np.flatnonzero(is_faulty & (sample.draws > 0))
        if len(points):
            name = results.headlines[grid.point(points[0])[0].name]
            others = f" and {counted(len(points) - 1, 'other point')}" * (len(points) > 1)
            text = f"metrics: {name}: {fault}, at {point_in_words(grid, points[0])}{others}"
            if len(points) == np.count_nonzero(sample.draws):
                raise InputError(f"{text}; correct [metrics.{name}], or show another --metric")
            return f"{text}. No mean is shown there."
    return ""
