"""The disk that `keep` will take, for `--dry-run`. Nothing is computed to find out."""

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.grid.values import Curve
from sweep.plan.ledger import PENDING, Ledger
from sweep.store.schema import SOLUTIONS
from sweep.store.segments import read_segments
from sweep.store.transaction import View
from sweep.tasks.tracing import LONGEST_TRACE
from sweep.wording import joined, quoted

_POINT_BYTES = 28  # two times and a value, and an iteration number that compresses
_ENTRY_BYTES = 10


def forecast(ledger: Ledger, view: View | None) -> list[str]:
    """A line for each kind that is kept, about the tuples that are to do."""
    grid = ledger.grid
    if not grid.keep:
        return []
    pending = ledger.per_point()[PENDING].reshape(len(grid.curves), -1).sum(axis=1)
    lines = []
    for kind in grid.keep:
        to_do = pending * [kind in grid.keep_of(scenario) for scenario, _ in grid.curves]
        if not to_do.any():
            continue
        sizes, is_limit = (_traces if kind == "trace" else _solutions)(ledger, view)
        unknown = np.isnan(sizes) & (to_do > 0)
        total = np.nansum(to_do * (sizes + _ENTRY_BYTES))
        notes = [f"{'up to' if is_limit else 'about'} {_spelled(total)} more"] if total else []
        if unknown.any():
            labels = list({grid.curves[i].algorithm.label: 0 for i in np.flatnonzero(unknown)})
            who = joined([*map(quoted, labels[:3]), *(["others"] if labels[3:] else [])])
            each = f"{_POINT_BYTES} bytes an iteration" if kind == "trace" else "their arrays' size"
            notes.append(f"{each} for {who} (run a few draws first, and this gives a figure)")
        lines.append(f"Disk for {kind}s: {', and '.join(notes)}")
    return lines


def _traces(ledger: Ledger, view: View | None) -> tuple[NDArray[np.float64], bool]:
    """By curve: from the iterations of its rows, or else from its limit."""
    curves = ledger.grid.curves
    points, rows = np.zeros(len(curves)), np.zeros(len(curves))
    for segment in read_segments(view) if view else ():
        places = ledger.places(segment.rows)
        iterations = segment.rows["iterations"].to_numpy()
        counted = (places >= 0) & ~np.isnan(iterations)
        curve = ledger.curve(places[counted])
        points += np.bincount(curve, iterations[counted].clip(1, LONGEST_TRACE), len(curves))
        rows += np.bincount(curve, minlength=len(curves))
    limits = np.array([_most_points(curve) for curve in curves])
    mean = np.where(rows > 0, points / np.maximum(rows, 1), limits)
    return _POINT_BYTES * mean, bool((limits[rows == 0] > 1).any())


def _most_points(curve: Curve) -> float:
    scenario, algorithm = curve
    if algorithm.is_plugin:
        return np.nan
    if not scenario.model.methods[algorithm.name].objective:
        return 1
    return min(algorithm.options.get("max_iterations", np.nan), LONGEST_TRACE)


def _solutions(ledger: Ledger, view: View | None) -> tuple[NDArray[np.float64], bool]:
    """By curve: from its model, or else from those that are stored."""
    curves = ledger.grid.curves
    known = [0 if a.is_bound else s.model.solution_bytes(s.keys) for s, a in curves]
    sizes = np.array(known, float)
    stored, entries = np.zeros(len(curves)), np.zeros(len(curves))
    for _, rows, _ in read_segments(view, part=SOLUTIONS) if view and None in known else ():
        places, arrays = ledger.places(rows), rows["arrays"].combine_chunks()
        lengths = pc.binary_length(arrays.flatten().field("data")).to_numpy()
        size = np.bincount(pc.list_parent_indices(arrays), lengths, len(arrays))
        curve = ledger.curve(places[places >= 0])
        stored += np.bincount(curve, size[places >= 0], len(curves))
        entries += np.bincount(curve, minlength=len(curves))
        if (entries[np.isnan(sizes)] > 0).all():
            break
    return np.where(entries > 0, stored / np.maximum(entries, 1), sizes), False


def _spelled(size: float) -> str:
    power = int(np.clip(np.log10(size * 1.0005) // 3, 1, 4))
    return f"{size / 1000**power:.3g} {'kMGT'[power - 1]}B"
