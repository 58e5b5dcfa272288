"""Compute stored tuples of the user's code again, to catch the changes that no record holds.

The rule: a gap that neither rounding nor the code's own variation can explain is a change.
"""

import contextlib
import itertools
import re
import time
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sweep.driver.inputs import Inputs
from sweep.driver.recomputing import Recomputer, Values, values_of
from sweep.driver.telling_rows import TellingRows
from sweep.plan.ledger import DONE, PENDING, Ledger, Places
from sweep.statistics.columns import numbers_of
from sweep.store.manifest import Manifest
from sweep.store.records import UNKNOWN, Change, Kind, Name
from sweep.system.cpus import usable_cpus
from sweep.system.gpus import usable_gpus
from sweep.tasks.agreement import agree, distance, is_time
from sweep.tasks.values import Outcome
from sweep.terminal import say
from sweep.usercode.perturbing import arithmetic
from sweep.wording import joined, quoted

_MOST_TUPLES = 40  # of each name
_LEAST_ACCEPTED = 3  # tuples of an accepted name, whatever they cost
# What the first tuple of each name and all further ones may take: so many seconds, or else this
# share of the time that the run is expected to take. An accepted edit has the first for both.
_FIRST, _FURTHER = (5.0, 0.1), (0.3, 0.02)
_MOST_EXPLAINED = 5  # differing tuples of one curve; explaining one takes several calls
_MARGIN = 10  # times the variation that was seen
_PROBE_S = 5.0
_NATIVE = re.compile(r"\.(so|dll|dylib|pyd)(\.[\d.]+)?$")
_JAX_STATE = re.compile(rb"(?=.*\bjax\b).*\b(global|nonlocal) ", re.S)


class _Tried(NamedTuple):
    """A stored tuple, computed again."""

    point: int
    row: Values
    outcome: Outcome
    metrics: list[str]  # in which they differ


class SpotCheck:
    """`offer` it the rows that stay, and `run` it once the ledger is settled."""

    def __init__(self, inputs: Inputs, ledger: Ledger, manifest: Manifest, workers: int) -> None:
        self._inputs, self._ledger, self._grid = inputs, ledger, inputs.grid
        self._manifest, self._workers = manifest, workers
        names = [
            (Name("algorithm", a.label), Name("scenario", s.name)) for s, a in self._grid.curves
        ]
        # By curve: those of its label and scenario that stand for the user's code.
        self._names = [list(filter(inputs.recorder.runs_code, pair)) for pair in names]
        self._telling = TellingRows(self._grid.points, len(self._grid.snr_db), [*manifest.metrics])
        self._computer = Recomputer(inputs)

    def offer(self, rows: pa.Table, places: Places) -> None:
        """Take the rows of one segment, with their places in the ledger."""
        if any(self._names):
            self._telling.offer(rows, places)

    def run(self, doubted: Collection[Name], accepted: Collection[Name]) -> list[Change]:
        """Check these names, and those that are to get rows. An accepted edit must be checked."""
        counts = self._ledger.per_point().reshape(3, len(self._names), -1).sum(axis=2)
        growing = {name for curve in np.flatnonzero(counts[PENDING]) for name in self._names[curve]}
        by_curve: dict[int, list[_Tried]] = defaultdict(list)
        with contextlib.closing(self._computer):
            for tried in self._try({*growing, *doubted, *accepted}, accepted, counts[PENDING]):
                by_curve[self._ledger.curve(tried.point)].append(tried)
            found = {
                curve: self._change_in(curve, own, accepted) for curve, own in by_curve.items()
            }
            changes = list(self._blamed(found, accepted))
        checked = {name for curve in by_curve for name in self._names[curve]}
        lacking = "the grid has no row of it to check the edit on"
        return changes + [
            Change(name, Kind.RESULT, lacking) for name in sorted({*accepted} - checked)
        ]

    def unseeded_draws(self) -> str | None:
        """Why a curve that is to begin would repeat its draws, if it would.

        Only compiled code and JAX's keys can hold a generator that sweep does not seed.
        """
        counts, recorder, tried = self._ledger.per_point(), self._inputs.recorder, set()
        has_rows = counts[DONE].reshape(len(self._names), -1).any(axis=1)
        with contextlib.closing(self._computer) as computer:
            for place in next(filter(len, self._ledger.pending()), np.empty(0, int)).tolist():
                point, seed = place % self._grid.points, place // self._grid.points
                curve = self._ledger.curve(point)
                if has_rows[curve] or (process := self._inputs.process(point)) in tried:
                    continue
                tried.add(process)
                records = {name: self._manifest.records[name] for name in self._names[curve]}
                files = [f for n, r in records.items() for f in (*r.files, *recorder.loaded(n))]
                texts = [recorder.texts.get(key, b"") for r in records.values() for key in r.code]
                if any(map(_NATIVE.search, files)) or any(map(_JAX_STATE.match, texts)):
                    first = computer.in_a_row(point, seed, _PROBE_S) if self._fits(curve) else [{}]
                    if metric := computer.hidden_stream(point, seed, _PROBE_S, first):
                        return f"{self._tuple(point, seed)} {_hidden(metric)}"
        return None

    def _try(
        self, names: set[Name], accepted: Collection[Name], pending: np.ndarray
    ) -> Iterator[_Tried]:
        """Tuples of each name in turn, while time allows. At least one, if any is stored."""
        if not (names and self._telling):
            return
        self._rows, self._places = rows, places = self._telling.ranked()
        curves, seconds = self._ledger.curve(places), rows["seconds"].fill_null(0).to_numpy()
        counts = np.bincount(curves, minlength=len(pending))
        means = np.bincount(curves, seconds, len(pending)) / np.maximum(counts, 1)
        expected_s = float(pending @ np.where(counts, means, seconds.mean())) / self._workers
        # One tuple of a batched function takes a whole call.
        seconds = seconds * np.array([a.batch or 1 for _, a in self._grid.curves])[curves]
        queues: dict[Name, list[int]] = defaultdict(list)
        for index, curve in enumerate(curves.tolist()):
            for name in names.intersection(self._names[curve]):
                if name in accepted or self._fits(curve):
                    queues[name].append(index)

        taken: set[int] = set()
        spent = [0.0, 0.0]  # on first tuples, and on further ones
        for turn, name in itertools.product(range(_MOST_TUPLES), queues):
            least_s, share = _FURTHER if turn and name not in accepted else _FIRST
            left_s = max(least_s, share * expected_s) - spent[turn > 0]
            is_due = name in accepted and turn < _LEAST_ACCEPTED
            untried = (
                [index for index in queues[name] if index not in taken]
                if left_s > 0 or is_due
                else []
            )
            fitting = [index for index in untried if seconds[index] <= left_s]
            if not fitting and untried and (is_due or not taken):
                fitting = [min(untried, key=seconds.__getitem__)]
            for index in fitting[:1]:
                taken.add(index)
                is_loaded = self._computer.is_loaded(int(places[index] % self._grid.points))
                begun = time.monotonic()
                yield self._tried(index, is_strict=name in accepted)
                spent[turn > 0] += time.monotonic() - begun if is_loaded else seconds[index]
        if skipped := [quoted(name.text) for name, own in queues.items() if taken.isdisjoint(own)]:
            say(
                f"No stored tuple of {joined(skipped[:5])} was computed again as a check, which "
                "would have been too large a part of this run."
            )

    def _tried(self, index: int, is_strict: bool) -> _Tried:
        """A metric that the row lacks counts only if strict: a later release may have added it."""
        row = self._rows.slice(index, 1).to_pylist()[0]
        row["feasible"] = float(row["status"] == "ok")
        point = int(self._places[index] % self._grid.points)
        outcome = self._computer.compute(point, row["seed"], self._timeout_s(row))
        values = values_of(outcome)
        names = [name for name in values if is_strict or row.get(name) is not None]
        names = names if values.get("feasible") == row["feasible"] else ["feasible"]
        differing = [name for name in names if not agree(values.get(name), row.get(name), 0)]
        return _Tried(point, row, outcome, differing)

    def _change_in(
        self, curve: int, tuples: list[_Tried], accepted: Collection[Name]
    ) -> str | None:
        """How the curve has changed, if it has."""
        names, here = self._names[curve], arithmetic()
        others = {
            kind
            for name in names
            for kind in self._manifest.records[name].arithmetic
            if kind != self._inputs.recorder.arithmetic(name, here)
        }
        for failed in [tried for tried in tuples if not tried.outcome.is_result][:1]:
            if not {*names}.isdisjoint(accepted):
                return self._told(failed)
            say(f"warning: {self._told(failed)}, so its row could not be checked.")
        differing = [tried for tried in tuples if tried.metrics and tried.outcome.is_result]
        # Another machine may take another branch in a few tuples, by roundings that we cannot try.
        if others and 4 * len(differing) <= len(tuples) and {*names}.isdisjoint(accepted):
            return None
        times: set[str] = set()
        explained = (self._unexplained(tried, UNKNOWN in others, times) for tried in differing)
        return next(filter(None, itertools.islice(explained, _MOST_EXPLAINED)), None)

    def _unexplained(self, tried: _Tried, unseeded: bool, times: set[str]) -> str | None:
        """What is wrong with one tuple, if anything. Metrics that are run times join `times`."""
        point, row, first = tried.point, tried.row, values_of(tried.outcome)
        one = (point, row["seed"], self._timeout_s(row))
        if any(is_time(metric) and metric not in times for metric in tried.metrics):
            again = values_of(self._computer.compute(*one))
            times |= {m for m in tried.metrics if is_time(m) and distance(first[m], again.get(m))}
        if not (metrics := [metric for metric in tried.metrics if metric not in times]):
            return None
        repeats = self._computer.in_a_row(
            *one, calls=None if (row["seconds"] or 0) < _PROBE_S else 1
        )
        if metric := self._computer.hidden_stream(*one, repeats):
            return f"{self._tuple(point, row['seed'])} {_hidden(metric)}"
        repeats += self._computer.perturbed(*one, unseeded)
        for metric in metrics:
            gap = distance(first[metric], row.get(metric))
            seen = [values[metric] for values in repeats if metric in values]
            variation = max((distance(first[metric], value) for value in seen), default=0.0)
            # The row was chosen as an extreme, so code that draws anew each time may not get near.
            is_drawn = gap <= self._spread(point, metric) <= _MARGIN**2 * variation
            if not (gap <= _MARGIN * variation or is_drawn):
                return self._told(tried._replace(metrics=[metric]))
        return None

    def _blamed(self, found: dict[int, str | None], accepted: Collection[Name]) -> Iterator[Change]:
        """A curve's change is its label's, and also its scenario's if all of that one's differ."""
        unchanged = {
            name for curve, text in found.items() if not text for name in self._names[curve]
        }
        told: dict[Name, str] = {}
        for curve, text in found.items():
            names = self._names[curve]
            blamed = [name for name in names if name in accepted]
            for name in blamed or [names[0], *({*names} - unchanged)]:
                if text:
                    told.setdefault(name, text)
        return (Change(name, Kind.RESULT, text) for name, text in told.items())

    def _spread(self, point: int, metric: str) -> float:
        """From the least to the greatest value that a point's rows have."""
        values = numbers_of(self._rows, metric)[self._places % self._grid.points == point]
        return float(np.ptp(values[np.isfinite(values)])) if np.isfinite(values).any() else 0.0

    def _fits(self, curve: int) -> bool:
        """Whether this machine can compute its tuples."""
        needs = self._grid.curves[curve].algorithm
        return (needs.cpus == 1 or needs.cpus <= usable_cpus()) and not (
            needs.gpus and not usable_gpus()
        )

    def _timeout_s(self, row: Values) -> float:
        return self._grid.timeout_s or max(600.0, 20 * (row["seconds"] or 0))

    def _tuple(self, point: int, seed: int) -> str:
        scenario, snr_db, algorithm = self._grid.point(point)
        level = f" at {snr_db:g} {self._grid.snr_unit}" if self._grid.has_snr else ""
        return f"seed {seed} of {quoted(algorithm.label)} in {quoted(scenario.name)}{level}"

    def _told(self, tried: _Tried) -> str:
        again, outcome = (
            f"computed again, {self._tuple(tried.point, tried.row['seed'])}",
            tried.outcome,
        )
        if outcome.status != "ok":
            return f"{again} is {outcome.status}: {outcome.error}"
        if tried.row["status"] != "ok":
            return f"{again} has an answer, and its row is infeasible"
        metric = tried.metrics[0]
        now, before = _shown(outcome.metrics.get(metric)), _shown(tried.row.get(metric))
        return f"{again} gives {metric} = {now}, and its row has {before}"


def _hidden(metric: str) -> str:
    return (
        f"gives another {metric} with each call, and the same ones in each process. So it keeps a "
        "generator that sweep cannot seed, and every worker would draw the same numbers. Seed it "
        "in each call, from problem.seed or problem.rng"
    )


def _shown(value: Any) -> str:
    if value is None:
        return "none"
    first = ", ".join(f"{number:.7g}" for number in np.ravel(value)[:4])
    return f"[{first}{', ...' * (np.size(value) > 4)}]" if np.ndim(value) else first
