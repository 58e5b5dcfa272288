"""Compute single tuples for the driver, to see how far their metrics vary by themselves."""

import contextlib
import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.driver.inputs import Inputs
from sweep.grid.values import Algorithm, Grid
from sweep.rows import Outcome
from sweep.system.cpus import thread_limits, usable_cpus
from sweep.system.gpus import usable_gpus
from sweep.tasks.agreement import distance
from sweep.tasks.hosts import Host, Hosts
from sweep.tasks.packing import Packer
from sweep.tasks.worker import solve_guarded
from sweep.usercode.perturbing import perturb
from sweep.wording import quoted

Values = dict[str, float]  # the numbers in a tuple's metrics and trace, and `feasible`
TRACE = "its trace"

_FEWEST, _MOST, _REPEAT_S = 3, 20, 0.2  # calls in a row
_UNLIKE = 0.01  # relative; more than a warm start would change a result


def values_of(outcome: Outcome) -> Values:
    """Empty for a failure."""
    if not outcome.is_result:
        return {}
    trace = outcome.trace.value[outcome.trace.iteration > 0] if outcome.trace else None
    return entries_of({**outcome.metrics, TRACE: trace}) | {
        "feasible": float(outcome.status == "ok")
    }


def entries_of(metrics: Mapping[str, Any]) -> Values:
    """The numbers in these metrics. Each entry of a vector counts by itself, however small."""
    values: Values = {}
    for name, value in metrics.items():
        if np.size(value) > 1:
            values[f"the length of {name}"] = len(value)
            values |= {f"{name}[{n}]": float(entry) for n, entry in enumerate(value, 1)}
        elif value is not None and np.size(value):
            values[name] = float(np.ravel(value)[0])
    return values


def fits_here(algorithm: Algorithm) -> bool:
    """Whether this machine has the CPUs and a GPU for its tuples."""
    has_cpus = algorithm.cpus == 1 or algorithm.cpus <= usable_cpus()
    return has_cpus and (not algorithm.gpus or bool(usable_gpus()))


def tuple_in_words(grid: Grid, point: int, seed: int) -> str:
    """Such as `seed 3 of "mine" in "small" at 10 dB`."""
    scenario, snr_db, algorithm = grid.point(point)
    level = f" at {snr_db:g} {grid.snr_unit}" if grid.has_snr else ""
    return f"seed {seed} of {quoted(algorithm.label)} in {quoted(scenario.name)}{level}"


class Recomputer:
    """It has hosts of its own, so `close` it."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._packer, self._hosts = inputs, Packer(), Hosts()
        self.traced: set[int] = set()  # the points whose traces are to be computed too

    def compute(self, point: int, seed: int, timeout_s: float, host: Host | None = None) -> Outcome:
        """One tuple's row."""
        keep = ("trace",) if point in self.traced else ()
        work = self._inputs.work(point, seed)._replace(keep=keep)
        host = host or self._host(point, "lasting")
        return solve_guarded(host, self._packer.parcel(work), timeout_s)[0].outcome(0)

    def is_loaded(self, point: int) -> bool:
        """Whether a tuple of this point would find its code imported."""
        return self._host(point, "lasting").is_started

    def in_a_row(
        self, point: int, seed: int, timeout_s: float, calls: int | None = None
    ) -> list[Values]:
        """What a fresh process gives when it computes one tuple again and again."""
        host, end = self._host(point, "fresh"), math.inf
        values: list[Values] = []
        with contextlib.closing(host):
            while len(values) < (calls or _MOST):
                values.append(values_of(self.compute(point, seed, timeout_s, host)))
                end = min(end, time.monotonic() + _REPEAT_S)
                if not values[-1] or (
                    not calls and len(values) >= _FEWEST and time.monotonic() > end
                ):
                    break
        return values

    def perturbed(self, point: int, seed: int, timeout_s: float, unseeded: bool) -> list[Values]:
        """What a tuple gives under other roundings; see `perturb`."""
        values = []
        for number in (1, 2):
            order = {"PYTHONHASHSEED": str(number)} if unseeded else {}
            with contextlib.closing(self._host(point, "perturbed", order)) as host:
                host.call(perturb, number, unseeded)
                for _ in range(_FEWEST if unseeded else 1):
                    values.append(values_of(self.compute(point, seed, timeout_s, host)))
        return values

    def hidden_generator(
        self, point: int, seed: int, timeout_s: float, first: list[Values]
    ) -> str | None:
        """The fault, if a metric changes with each call `in_a_row`, alike in a second process."""
        changing = [m for m in first[0] if _distinct([v.get(m) for v in first]) >= _FEWEST]
        second = self.in_a_row(point, seed, timeout_s, len(first)) if changing else []
        for metric in changing if len(second) == len(first) else ():
            if not any(
                distance(a.get(metric), b.get(metric)) for a, b in zip(first, second, strict=True)
            ):
                return (
                    f"{tuple_in_words(self._inputs.grid, point, seed)} gives another {metric} with "
                    "each call, and the same ones in each process. So it keeps a generator that "
                    "sweep cannot seed, and every worker would draw the same numbers. Seed it in "
                    "each call, from problem.seed or problem.rng."
                )
        return None

    def close(self) -> None:
        """End its hosts. The files that they loaded are inputs too."""
        self._hosts.close()
        self._inputs.recorder.note(self._hosts.take_seen(), has_rows=False)

    def _host(self, point: int, purpose: str, variables: dict[str, str] | None = None) -> Host:
        threads = thread_limits(self._inputs.grid.point(point)[2].cpus)
        return self._hosts.of((self._inputs.process(point), purpose), threads | (variables or {}))


def _distinct(values: list[Any]) -> int:
    kinds: list[Any] = []
    for value in filter(lambda value: value is not None, values):
        if all(distance(value, kind) > _UNLIKE * np.max(np.abs(kind)) for kind in kinds):
            kinds.append(value)
    return len(kinds)
