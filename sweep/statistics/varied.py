"""The values of `vary` axes, as columns and as text."""

from typing import Any

import pyarrow as pa

from sweep.grid.values import Grid


def varied_columns(grid: Grid) -> dict[str, pa.Array]:
    """Per key, a value for each curve: numbers if all are, else text. Null where it is fixed."""
    columns = {}
    for key in dict.fromkeys(key for scenario in grid.scenarios for key in scenario.varied):
        values = [scenario.varied.get(key) for scenario, _ in grid.curves]
        if not all(value is None or isinstance(value, int | float) for value in values):
            values = [None if value is None else spelled(value) for value in values]
        columns[key] = pa.array(values)
    return columns


def spelled(value: Any) -> str:
    """Such as `4`, `0.5`, `total` and `[1, 2]`."""
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(spelled, value)) + "]"
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return str(value)
