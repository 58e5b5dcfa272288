"""The built-in method `optimize` and its options."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from algorithms.method import SEARCHING, Method, Option
from algorithms.stated import MAX_ITERATIONS, REVISION, TOLERANCE
from sweep.keys.fields import number
from sweep.keys.table import at
from sweep.wording import quoted


def _metric(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"needs the name of one of the statement's metrics, not {quoted(value)}")
    return value.strip()


def _fixed(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f'needs a table such as {{ W = "random" }}, not {quoted(value)}')
    fixed: dict[str, Any] = {}
    for name, held in sorted(value.items()):
        with at(name):
            if isinstance(held, str) and held.strip().casefold() != "random":
                raise ValueError(f'needs a number or "random", not {quoted(held)}')
            fixed[name] = "random" if isinstance(held, str) else number(held, -1e300, 1e300)
    return fixed


OPTIMIZE = Method(
    name="optimize",
    summary="a local search from several seeded starts, with gradients from JAX",
    objective="Optimized metric",
    revision=REVISION,
    timed_iterates=False,
    options={
        "metric": Option(
            default="", read=_metric, summary="what to optimize; by default the headline"
        ),
        "fixed": Option(
            default={}, read=_fixed, summary='variables to leave alone, each a number or "random"'
        ),
        "effort": replace(SEARCHING["effort"], summary="of optimize: more tries more starts"),
        "max_iterations": replace(SEARCHING["max_iterations"], default=MAX_ITERATIONS),
        "tolerance": replace(SEARCHING["tolerance"], default=TOLERANCE),
    },
)
