"""Problems with the draws in front of their arrays, in any network.

In such a problem `seed` is an array and `rng` a list, and `positions`, `gains` and `truth` have
the draws in front too. The network, the powers, `weights` and `serving` are shared.
"""

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from algorithms.fading.randomness import Purpose, Seeds, stream

_SHARED = ("weights", "serving")


class Batchable:
    """The base of each network's `Problem`."""

    seed: Any

    @classmethod
    def of(cls, seed: Seeds, **fields: Any) -> Self:
        """A problem whose `rng` is made on first use: that costs more than a closed form does."""
        problem = object.__new__(cls)
        vars(problem).update(fields, seed=np.array(seed) if isinstance(seed, tuple) else seed)
        return problem

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name != "rng":
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            seeds = np.ravel(self.seed).tolist()
            each = [np.random.Generator(stream(seed, Purpose.ALGORITHM)) for seed in seeds]
            return vars(self).setdefault(name, each if np.ndim(self.seed) else each[0])


def changed(problem: Any, **fields: Any) -> Any:
    """As `dataclasses.replace`, but quicker, and an unused `rng` stays unmade."""
    twin = object.__new__(type(problem))
    vars(twin).update(vars(problem), **fields)
    return twin


def picked(problems: Any, index: Any, *, with_truth: bool = True) -> Any:
    """One draw of a batch, or for a slice or a list a smaller batch. Its arrays are copies."""
    problem = object.__new__(type(problems))
    fields = vars(problem)
    fields.update(vars(problems))
    for name, value in vars(problems).items():
        if type(value) is np.ndarray:
            fields[name] = value.copy() if name in _SHARED else value[index].copy()
        elif type(value) is dict:
            fields[name] = {key: array[index].copy() for key, array in value.items()}
    if type(index) is int:
        fields["seed"] = int(fields["seed"])
    fields.pop("rng", None)
    fields["network"] = changed(problems.network)
    fields["truth"] = picked(problems.truth, index) if with_truth and problems.truth else None
    return problem


def each_draw(problems: Any) -> list[Any]:
    """Every draw of a batch, without its truth. They share no entry with it or with one another.

    Their arrays are views of one copy, which is far quicker than `picked` for each.
    """
    fields = vars(spread(picked(problems, slice(None), with_truth=False)))
    columns: dict[str, Any] = {n: v for n, v in fields.items() if type(v) is np.ndarray}
    columns["seed"] = fields["seed"].tolist()
    columns["network"] = [changed(problems.network) for _ in columns["seed"]]
    for name, value in fields.items():
        if type(value) is dict:
            columns[name] = [
                dict(zip(value, own, strict=True)) for own in zip(*value.values(), strict=True)
            ]
    draws = []
    for own in zip(*columns.values(), strict=True):
        draws.append(problem := object.__new__(type(problems)))
        vars(problem).update(fields)
        vars(problem).update(zip(columns, own, strict=True))
    return draws


def spread(problems: Any) -> Any:
    """A batch as users get it, in which `weights` and `serving` have the draws in front too."""
    shared = {name: array for name, array in vars(problems).items() if name in _SHARED}
    each = {name: np.tile(array, (len(problems.seed), 1)) for name, array in shared.items()}
    return changed(problems, truth=problems.truth and spread(problems.truth), **each)
