"""Turn the mistakes with which JAX would go on, to a wrong result, into errors."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from algorithms.stated import Integer, Variable, packing
from sweep.models.stated.mistakes import is_integer_mistake

_LOSSY = r"scatter inputs .* from dtype=(complex\S* to dtype=[fiub]|float\S* to dtype=[iub])"


@contextlib.contextmanager
def strict_tracing() -> Iterator[None]:
    """Refuse a constant index past the end, and an entry too wide for its array's type."""
    from jax._src.config import check_static_indices

    with check_static_indices(True), warnings.catch_warnings():
        warnings.filterwarnings("error", _LOSSY)
        yield


def try_integers(
    function: Callable[[Any, Any], Any], p: Any, variables: Mapping[str, Variable]
) -> None:
    """Raise NumPy's error for an index past the end, or for a whole number to a negative power.

    The function gets NumPy arrays, with each `Integer` at its lowest and then at its highest.
    """
    import jax

    numbers = packing.split(p)[1]
    integers = {name: kind for name, kind in variables.items() if isinstance(kind, Integer)}
    if not integers and all(number.dtype.kind != "i" for number in numbers):
        return
    rng = np.random.default_rng(0)

    def run(bound: str) -> None:
        x = {name: kind.random(rng) for name, kind in variables.items()}
        x |= {name: kind.tidy(getattr(kind, bound)) for name, kind in integers.items()}
        function(packing.rebuild(p, (number.copy() for number in numbers)), x)

    for bound in ("low", "high"):
        try:
            with np.errstate(all="ignore"):
                jax.eval_shape(lambda bound=bound: run(bound))  # `jax.numpy` compiles nothing here
        except Exception as error:  # others are of no account: NumPy's arrays have no `.at`
            if is_integer_mistake(error):
                raise
