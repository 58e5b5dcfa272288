"""Load what `keep` stored: traces and solutions."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sweep.api.reports import Location, as_path
from sweep.driver.inspection import one_tuple
from sweep.errors import InputError
from sweep.reports.runs import stale_warning, warn
from sweep.store.kept import find_solution
from sweep.store.reader import StoredRun, read_run, results_of
from sweep.store.schema import KEY, TRACE_COLUMNS
from sweep.wording import quoted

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
        chosen = one_tuple(grid, scenario, snr_db, seed, algorithm, as_flags=False)
        [own] = chosen.curves
        names = [(s.name, a.label) for s, a in grid.curves]
        curve = names.index((own.scenario.name, own.algorithm.label))
        point = curve * len(grid.snr_db) + grid.snr_db.index(chosen.snr_db[0])
        arrays = find_solution(
            stored.view, stored.ledger(), chosen.seeds.first * grid.points + point
        )
        if arrays:
            return arrays
        stored.view.warn()
        label = quoted(own.algorithm.label)
        if arrays is not None:
            raise InputError(f"{stored.folder}: {label} gives no arrays to keep")
        if "solution" not in grid.keep_of(own.scenario):
            raise _not_kept(stored, "solution")
        raise InputError(
            f"{stored.folder} has no solution of {label} for this tuple: it failed, or is not "
            "computed yet. `sweep status` tells which."
        )

    return read_run(as_path(run), read)


def _not_kept(stored: StoredRun, kind: str) -> InputError:
    return InputError(
        f'{stored.folder} keeps no {kind}s. Add keep = ["{kind}"] at the top of its grid, and '
        "submit that again: it computes them, and changes no row."
    )
