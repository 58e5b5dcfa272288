"""Refuse code whose random numbers would be the same for several seeds."""

import contextlib
import math
import re

import numpy as np

from sweep.driver.inputs import Inputs
from sweep.driver.recomputing import Recomputer, fits_here
from sweep.errors import InputError
from sweep.plan.ledger import DONE, Ledger
from sweep.rows import Outcome, Rows
from sweep.store.manifest import Manifest
from sweep.store.records import Name, names_of

_CHANCE = math.log(1e-9)
_PROBE_S = 5.0  # a slower tuple goes without
_NATIVE = re.compile(r"\.(so|dll|dylib|pyd)(\.[\d.]+)?$")
_STATE = re.compile(rb"(?=.*\bjax\b).*\b(global|nonlocal) |.*\b(qmc\b|next\()", re.S)


def refuse_unseeded_draws(inputs: Inputs, ledger: Ledger, manifest: Manifest) -> None:
    """Raise InputError if a curve that is to begin keeps a generator that sweep cannot seed."""
    grid, probed = inputs.grid, set()
    suspects = {name for name in inputs.recorder.names if _may_hide_one(inputs, manifest, name)}
    if not suspects:
        return
    has_rows = ledger.per_point()[DONE].reshape(len(grid.curves), -1).any(axis=1)
    with contextlib.closing(Recomputer(inputs)) as computer:
        for place in next(filter(len, ledger.pending()), np.empty(0, int)).tolist():
            (seed, point), curve = divmod(place, grid.points), grid.curves[ledger.curve(place)]
            if has_rows[ledger.curve(place)] or suspects.isdisjoint(names_of(curve)):
                continue
            if inputs.process(point) not in probed and fits_here(curve.algorithm):
                probed.add(inputs.process(point))
                first = computer.in_a_row(point, seed, _PROBE_S)
                if fault := computer.hidden_generator(point, seed, _PROBE_S, first):
                    raise InputError(f"{inputs.source.path}: {fault}")


def _may_hide_one(inputs: Inputs, manifest: Manifest, name: Name) -> bool:
    """Whether it loads compiled code, or may keep a JAX key, a Sobol engine or an iterator."""
    record, recorder = manifest.records[name], inputs.recorder
    if any(map(_NATIVE.search, (*record.files, *recorder.loaded(name)))):
        return True
    texts = (text for key, text in recorder.texts.items() if key in record.code or key[0] == "<")
    return any(map(_STATE.match, texts))


class Repeats:
    """Notices a batched function that gives the same values for every block of seeds."""

    def __init__(self) -> None:
        # By point: its first values at each position in a block, until some differ.
        self._first: dict[int, dict[int, bytes] | None] = {}
        self._repeated: dict[int, int] = {}

    def checked(self, point: int, rows: Rows, call: int) -> Rows:
        """The rows, or failures once more have repeated than chance allows."""
        first = self._first.setdefault(point, {})
        if first is None or rows.status != "ok":
            return rows
        for index, seed in enumerate(rows.seeds):
            values = b"".join(np.asarray(c[index], float).tobytes() for c in rows.metrics.values())
            if seed % call in first:
                if first[seed % call] != values:
                    self._first[point] = None
                    return rows
                self._repeated[point] = self._repeated.get(point, 0) + 1
            first[seed % call] = values
        shares = np.unique(list(first.values()), return_counts=True)[1] / len(first)
        if self._repeated.get(point, 0) * float(shares @ np.log(shares)) > _CHANCE:
            return rows
        error = (
            f"it gives the same values for every block of {call} seeds, so it seeds a generator "
            "of its own; draw from problem.rng, or seed it from problem.seed"
        )
        return Rows.alike(rows.seeds, Outcome("failed", error=error))
