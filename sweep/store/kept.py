"""What `keep` stores beside the rows: traces and solutions.

Each ok row has one entry of each kind that was kept, written in the same transaction. An entry
is empty if its algorithm gives no such thing, so that it is not computed again.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.errors import SweepError
from sweep.plan.ledger import Ledger, Places
from sweep.rows import Outcome
from sweep.store.schema import KEPT, KEY, PARTS, SOLUTIONS, TRACE_COLUMNS, TRACES
from sweep.store.segments import Mask, read_segments
from sweep.store.transaction import View

SET_METRIC = 'add metric = "NAME" at the top of the grid'


def entries_of(part: str, tuples: Sequence[tuple[Mapping[str, Any], Outcome]]) -> pa.Table:
    """From each tuple's key, with the `metric` that was traced, and its outcome."""
    content = _trace if part == TRACES else _solution
    return pa.Table.from_pylist([{**key, **content(o)} for key, o in tuples], KEPT[part])


def _trace(outcome: Outcome) -> dict[str, Any]:
    return outcome.trace._asdict() if outcome.trace else {}


def _solution(outcome: Outcome) -> dict[str, Any]:
    arrays = [
        {"name": name, "dtype": array.dtype.str, "shape": array.shape, "data": array.tobytes()}
        for name, array in (outcome.solution or {}).items()
    ]
    return {"arrays": arrays}


def take_stock(view: View, ledger: Ledger) -> None:
    """Enter what the grid keeps, after the rows. This reads the keys alone."""
    for kind in ledger.keep:
        for segment in read_segments(view, part=PARTS[kind], columns=index_columns(PARTS[kind])):
            enter_entries(ledger, kind, segment.rows)


def index_columns(part: str) -> list[str]:
    """Those that `enter_entries` needs."""
    return [*KEY, "metric"] if part == TRACES else [*KEY]


def enter_entries(ledger: Ledger, kind: str, entries: pa.Table) -> Mask:
    """Record them after the rows. Returns those that the grid keeps, but that have no row."""
    places = ledger.places(entries)
    known = ledger.keeps(kind, places)
    if kind == "trace":
        places = np.where(_traces(entries, ledger, ledger.watched, places), places, -1)
    return known & ~ledger.enter_kept(kind, places)


def read_traces(
    view: View, ledger: Ledger, shown: Places, headlines: Mapping[str, str]
) -> Iterator[pa.Table]:
    """See `Results.traces`. `shown` has the places of its ok rows."""
    wanted = [headlines.get(scenario.name) for scenario, _ in ledger.grid.curves]
    if any(own not in (None, name) for own, name in zip(ledger.watched, wanted, strict=True)):
        view.warnings[TRACES] = (
            f"an algorithm that returns another metric first traces that one; {SET_METRIC}"
        )
    shown, seen = np.sort(shown), np.zeros(len(shown), bool)
    for _, entries, _ in read_segments(view, part=TRACES) if len(shown) else ():
        places = ledger.places(entries)
        index = np.minimum(np.searchsorted(shown, places), len(shown) - 1)
        good = (shown[index] == places) & _traces(entries, ledger, wanted, places)
        chosen = np.flatnonzero(good & ~seen[index])
        chosen = chosen[np.unique(index[chosen], return_index=True)[1]]
        seen[index[chosen]] = True
        entries = entries.take(chosen)
        lengths = pc.list_value_length(entries["value"]).fill_null(0).to_numpy()
        if lengths.any():
            seed, point = np.divmod(np.repeat(places[chosen], lengths), ledger.grid.points)
            columns = {name: pc.list_flatten(entries[name]) for name in TRACE_COLUMNS}
            yield pa.table({"point": point, "seed": seed, **columns})
    if View(view.folder).manifest.generation != view.manifest.generation:
        raise SweepError(f"{view.folder} changed while its traces were read. Try again.")
    view.warn()


def untraced_points(
    view: View, ledger: Ledger, shown: Places, headlines: Mapping[str, str]
) -> list[int]:
    """See `Results.untraced`. `shown` has the places of its ok rows."""
    wanted = [headlines.get(scenario.name) for scenario, _ in ledger.grid.curves]
    for _, entries, _ in read_segments(view, part=TRACES, columns=index_columns(TRACES)):
        places = ledger.places(entries)
        shown = np.setdiff1d(shown, places[_traces(entries, ledger, wanted, places)])
    return np.unique(shown % ledger.grid.points).tolist()


def find_solution(view: View, ledger: Ledger, place: int) -> dict[str, NDArray[Any]] | None:
    """A tuple's arrays: empty if its algorithm gives none, and None if it has no entry."""
    for _, entries, _ in read_segments(view, part=SOLUTIONS, seed=place // ledger.grid.points):
        for arrays in entries["arrays"].filter(ledger.places(entries) == place).to_pylist():
            return arrays_of(arrays)
    return None


def solutions_of(view: View, ledger: Ledger, rows: pa.Table) -> list[dict[str, NDArray[Any]]]:
    """The arrays of each of these rows. They are empty where none are kept."""
    wanted = ledger.places(rows)
    found: dict[int, dict[str, NDArray[Any]]] = {}
    for _, entries, _ in read_segments(view, part=SOLUTIONS):
        places = ledger.places(entries)
        chosen = np.isin(places, wanted)
        arrays = map(arrays_of, entries["arrays"].filter(chosen).to_pylist())
        found |= dict(zip(places[chosen].tolist(), arrays, strict=True))
    return [found.get(place, {}) for place in wanted.tolist()]


def arrays_of(entry: Sequence[Mapping[str, Any]]) -> dict[str, NDArray[Any]]:
    """One tuple's solution, from its cell of the column `arrays`."""
    return {
        a["name"]: np.frombuffer(a["data"], a["dtype"]).reshape(a["shape"]).copy() for a in entry
    }


def _traces(entries: pa.Table, ledger: Ledger, names: Sequence[str | None], places: Places) -> Mask:
    """Whether each is of its curve's metric. That, or a ratio's terms, may have changed since.

    A trace of format 3 has only the name of its ratio.
    """
    traced, curves = entries["metric"].to_numpy(), ledger.curve(places)
    formulas = [name and str(ledger.formula(name)) for name in names]
    return (traced == np.array(formulas, object)[curves]) | (
        traced == np.array(names, object)[curves]
    )
