"""The rows themselves, as `load_results` and `aggregate --per-draw` give them."""

import contextlib

import numpy as np
import pyarrow as pa

from sweep.errors import InputError
from sweep.metrics import split_entry
from sweep.results import Results
from sweep.statistics.axes import varied_axes
from sweep.statistics.columns import numbers_of
from sweep.statistics.headlines import ratios_per_draw
from sweep.statistics.selection import COSTS


def draws_table(results: Results, only: str | None = None) -> pa.Table:
    """The rows, with each ratio taken within its draw, and a column for all that is varied.

    With `only`, the metrics are that one and, for a ratio, its terms.
    """
    rows = results.rows
    for name in rows.column_names:
        is_ratio = name in results.metrics and results.metrics[name].ratio
        if is_ratio and rows[name].null_count == len(rows):  # else the user's code returned it
            with contextlib.suppress(InputError):  # a bad ratio must not hide the rows
                column = _ratio_column(results, name)
                rows = rows.set_column(rows.column_names.index(name), name, column)
    if only is not None:
        if split_entry(only)[1] is not None:
            rows = rows.append_column(only, pa.array(numbers_of(rows, only), from_pandas=True))
        terms = results.metrics[only].ratio if only in results.metrics else None
        kept = {only, *COSTS, *(split_entry(term)[0] for term in terms or ())}
        rows = rows.select([n for n in rows.column_names if n in kept or n not in results.metrics])
    axes, curve = varied_axes(results.grid), results.point // len(results.grid.snr_db)
    taken = {name.casefold() for name in rows.column_names}
    for key, axis in axes.items():
        name = key
        while name.casefold() in taken or name in axes.keys() - {key}:
            name = ("option_" if axis.is_option else "vary_") + name
        taken.add(name.casefold())
        rows = rows.append_column(name, axis.column(results.grid).take(curve))
    return rows


def _ratio_column(results: Results, name: str) -> pa.Array:
    """Null where a row has no such ratio, or a denominator of zero."""
    ratios, is_vector = ratios_per_draw(results, name)
    if not is_vector:
        return pa.array(ratios.entry(0), from_pandas=True)
    offsets = pa.array(np.append(0, np.cumsum(ratios.lengths)), pa.int32())
    entries = pa.array(ratios.entries, from_pandas=True)
    return pa.ListArray.from_arrays(offsets, entries, mask=pa.array(ratios.lengths == 0))
