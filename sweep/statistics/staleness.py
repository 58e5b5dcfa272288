"""Which points rest on rows whose code or inputs have changed since, and why."""

import numpy as np
from numpy.typing import NDArray

from sweep.results import Results
from sweep.statistics.comparisons import of_baseline
from sweep.wording import first_few, quoted


def stale_points(results: Results) -> NDArray[np.bool_]:
    """Per point, whether its curve is stale."""
    curves = np.isin(np.arange(len(results.grid.curves)), list(results.stale))
    return np.repeat(curves, len(results.grid.snr_db))


def stale_baselines(results: Results, baseline: str | None) -> NDArray[np.bool_]:
    """Per point, whether the curve that it is compared with is stale. The baseline has none."""
    grid = results.grid
    others = np.repeat([entry.label != baseline for _, entry in grid.curves], len(grid.snr_db))
    return others & (of_baseline(stale_points(results).astype(np.int64), grid, baseline) > 0)


def stale_in_words(results: Results) -> str:
    """Such as `the rows of "mine" are stale: mine.py has changed`. Empty if none is."""
    if not results.stale:
        return ""
    curves, stale = results.grid.curves, sorted(results.stale.items())
    partly = {a.label for index, (_, a) in enumerate(curves) if index not in results.stale}
    names = [
        quoted(algorithm.label) + f" in {quoted(scenario.name)}" * (algorithm.label in partly)
        for scenario, algorithm in (curves[index] for index, _ in stale)
    ]
    reasons = [reason for _, own in stale for reason in own]
    return f"the rows of {first_few(names, 5)} are stale: {first_few(reasons, 5, '; ')}"
