"""Load what `keep` stored: traces and solutions."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sweep.api.reports import Location, as_path
from sweep.errors import InputError
from sweep.grid.values import Grid
from sweep.keys.ranges import snr_key
from sweep.reports.runs import stale_warning, warn
from sweep.store.kept import find_solution
from sweep.store.reader import StoredRun, read_run, results_of
from sweep.store.schema import KEY, TRACE_COLUMNS
from sweep.wording import quoted, suggest

_STEPS = pa.schema(
    [(name, pa.int64()) for name in ("point", "seed", "iteration")]
    + [(name, pa.float64()) for name in ("time", "value", "cpu_time")]
)


def load_traces(run: Location) -> pa.Table:
    """The headline metric after each iteration, for the tuples of the run's current grid.

    The columns are the four of the key, `iteration` (0 is a start), `time`, `value` and `cpu_time`.
    Times are in seconds. Rows go by curve, SNR, seed and iteration.

    On the run of the example of `submit`:

    >>> steps = sweep.load_traces("runs/demo").to_pylist()
    >>> [step["iteration"] for step in steps if step["algorithm"] == "rising"][:4]
    [1, 2, 3, 1]
    """

    def read(stored: StoredRun) -> pa.Table:
        results = results_of(stored)
        steps = pa.concat_tables([_STEPS.empty_table(), *results.traces()])
        if not steps.num_rows and "trace" not in results.grid.keep:
            raise _not_kept(stored, "trace")
        warn([stale_warning(stored, results)])
        steps = steps.sort_by([("point", "ascending"), ("seed", "ascending")])  # stable
        keys = results.rows.select(KEY).take(np.searchsorted(results.point, steps["point"]))
        columns = {name: keys[name] for name in KEY}
        return pa.table(columns | {name: steps[name] for name in ("seed", *TRACE_COLUMNS)})

    return read_run(as_path(run), read)


def load_solution(
    run: Location,
    *,
    scenario: str | None = None,
    snr_db: float | None = None,
    seed: int,
    algorithm: str | None = None,
) -> dict[str, NDArray[Any]]:
    """The arrays of one tuple's answer, by name. What the grid has only one of may be left out.

    On the run of the example of `submit`:

    >>> sweep.load_solution("runs/demo", snr_db=10, seed=3, algorithm="zf")["U"].shape
    (2, 4, 1)
    """

    def read(stored: StoredRun) -> dict[str, NDArray[Any]]:
        grid = stored.source.grid
        point = _point(grid, scenario, snr_db, algorithm)
        own = grid.curves[point // len(grid.snr_db)]
        seeds = grid.seeds_of(*own).span
        if not isinstance(seed, numbers.Integral) or int(seed) not in seeds:
            raise InputError(f"seed={seed!r} is not in the grid; give {seeds[0]} to {seeds[-1]}")
        arrays = find_solution(stored.view, stored.ledger(), int(seed) * grid.points + point)
        if arrays:
            return arrays
        stored.view.warn()
        label = quoted(grid.point(point)[2].label)
        if arrays is not None:
            raise InputError(f"{stored.folder}: {label} gives no arrays to keep")
        if "solution" not in grid.keep_of(own.scenario):
            raise _not_kept(stored, "solution")
        raise InputError(
            f"{stored.folder} has no solution of {label} for this tuple: it failed, or is not "
            "computed yet. `sweep status` tells which."
        )

    return read_run(as_path(run), read)


def _point(grid: Grid, scenario: str | None, snr_db: float | None, algorithm: str | None) -> int:
    scenario = _one_of("scenario", scenario, (s.name for s in grid.scenarios))
    curves = {a.label: index for index, (s, a) in enumerate(grid.curves) if s.name == scenario}
    first = curves[_one_of("algorithm", algorithm, curves)] * len(grid.snr_db)
    levels = grid.snrs_of(grid.point(first)[0])
    if snr_db is None and len(levels) == 1:
        return first + grid.snr_db.index(levels[0])
    if isinstance(snr_db, numbers.Real) and snr_key(float(snr_db)) in levels:
        return first + grid.snr_db.index(snr_key(float(snr_db)))
    listed = ", ".join(f"{snr:g}" for snr in levels[:30])
    fix = f"choose from {listed}" if grid.has_snr else "leave it out"
    raise InputError(f"snr_db={snr_db!r} is not in the grid; {fix}")


def _one_of(keyword: str, word: str | None, choices: Iterable[str]) -> str:
    names = list(choices)
    if word is None and len(names) == 1:
        return names[0]
    if word is None or word not in names:
        fault = "is missing" if word is None else f"{quoted(word)} is not in the grid"
        raise InputError(f"{keyword}: {fault}; {suggest(str(word or ''), names)}")
    return word


def _not_kept(stored: StoredRun, kind: str) -> InputError:
    return InputError(
        f'{stored.folder} keeps no {kind}s. Add keep = ["{kind}"] at the top of its grid, and '
        "submit that again: it computes them, and changes no row."
    )
