"""Compute stored tuples of the user's code again, to catch the changes that no record holds.

The rule: a gap that neither rounding nor the code's own variation can explain is a change.
"""

import contextlib
import itertools
import time
from collections import defaultdict
from collections.abc import Iterator, Set
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sweep.driver.inputs import Inputs
from sweep.driver.recomputing import Recomputer, Values, fits_here, tuple_in_words, values_of
from sweep.driver.telling_rows import TellingRows
from sweep.plan.ledger import PENDING, Ledger, Places
from sweep.statistics.columns import numbers_of
from sweep.store.manifest import Manifest
from sweep.store.records import UNKNOWN, Change, Kind, Name, names_of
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
_SLOW_S = 5.0  # such a tuple is repeated only once in a row


class _Tried(NamedTuple):
    """A stored tuple, computed again."""

    point: int
    row: Values
    outcome: Outcome
    metrics: list[str]  # in which they differ


class SpotCheck:
    """`offer` it the rows that stay, and `run` it once the ledger is settled."""

    def __init__(self, inputs: Inputs, ledger: Ledger, manifest: Manifest) -> None:
        self._inputs, self._ledger, self._grid = inputs, ledger, inputs.grid
        self._manifest, self._computer = manifest, Recomputer(inputs)
        # By curve: those of its label and scenario that stand for the user's code.
        self._names = [[*filter(inputs.recorder.runs_code, names_of(c))] for c in self._grid.curves]
        self._telling = TellingRows(self._grid.points, len(self._grid.snr_db), [*manifest.metrics])

    def offer(self, rows: pa.Table, places: Places) -> None:
        """Take the rows of one segment, with their places in the ledger."""
        if any(self._names):
            self._telling.offer(rows, places)

    def run(self, names: Set[Name], accepted: Set[Name], workers: int) -> list[Change]:
        """Check these names, and the accepted ones, whatever that costs."""
        by_curve: dict[int, list[_Tried]] = defaultdict(list)
        with contextlib.closing(self._computer):
            if (names or accepted) and self._telling:
                self._rows, self._places = self._telling.ranked()
                for tried in self._try({*names, *accepted}, accepted, self._expected_s() / workers):
                    by_curve[self._ledger.curve(tried.point)].append(tried)
            found = {c: self._change_in(c, tuples, accepted) for c, tuples in by_curve.items()}
        unchecked = accepted - {name for curve in by_curve for name in self._names[curve]}
        lacking = "the grid has no row of it to check the edit on"
        return [
            *self._blamed(found, accepted),
            *(Change(name, Kind.RESULT, lacking) for name in sorted(unchecked)),
        ]

    def _expected_s(self) -> float:
        """What the pending tuples will take on one worker."""
        pending = self._ledger.per_point()[PENDING].reshape(len(self._names), -1).sum(axis=1)
        curves, seconds = self._ledger.curve(self._places), self._seconds()
        counts = np.bincount(curves, minlength=len(pending))
        means = np.bincount(curves, seconds, len(pending)) / np.maximum(counts, 1)
        return float(pending @ np.where(counts, means, seconds.mean()))

    def _seconds(self) -> np.ndarray:
        return np.nan_to_num(numbers_of(self._rows, "seconds"))

    def _try(self, names: set[Name], accepted: Set[Name], expected_s: float) -> Iterator[_Tried]:
        """Tuples of each name in turn, while time allows. There is at least one."""
        curves = self._ledger.curve(self._places)
        # One tuple of a batched function takes a whole call.
        costs = self._seconds() * np.array([a.batch or 1 for _, a in self._grid.curves])[curves]
        queues: dict[Name, list[int]] = defaultdict(list)
        for index, curve in enumerate(curves.tolist()):
            for name in names.intersection(self._names[curve]):
                if name in accepted or fits_here(self._grid.curves[curve].algorithm):
                    queues[name].append(index)

        taken: set[int] = set()
        spent = [0.0, 0.0]  # on first tuples, and on further ones
        for turn, name in itertools.product(range(_MOST_TUPLES), queues):
            least_s, share = _FURTHER if turn and name not in accepted else _FIRST
            left_s = max(least_s, share * expected_s) - spent[turn > 0]
            is_due = not taken or (name in accepted and turn < _LEAST_ACCEPTED)
            if left_s <= 0 and not is_due:
                continue
            untried = [index for index in queues[name] if index not in taken]
            fitting = [index for index in untried if costs[index] <= left_s]
            for index in fitting[:1] or sorted(untried, key=costs.__getitem__)[:is_due]:
                taken.add(index)
                # Importing the code is no part of a tuple's cost.
                is_loaded = self._computer.is_loaded(int(self._places[index] % self._grid.points))
                begun = time.monotonic()
                yield self._tried(index, is_strict=name in accepted)
                spent[turn > 0] += time.monotonic() - begun if is_loaded else costs[index]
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

    def _change_in(self, curve: int, tuples: list[_Tried], accepted: Set[Name]) -> str | None:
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
            *one, calls=None if (row["seconds"] or 0) < _SLOW_S else 1
        )
        if fault := self._computer.hidden_generator(*one, repeats):
            return fault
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

    def _blamed(self, found: dict[int, str | None], accepted: Set[Name]) -> Iterator[Change]:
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

    def _timeout_s(self, row: Values) -> float:
        return self._grid.timeout_s or max(600.0, 20 * (row["seconds"] or 0))

    def _told(self, tried: _Tried) -> str:
        again, outcome = (
            f"computed again, {tuple_in_words(self._grid, tried.point, tried.row['seed'])}",
            tried.outcome,
        )
        if outcome.status != "ok":
            return f"{again} is {outcome.status}: {outcome.error}"
        if tried.row["status"] != "ok":
            return f"{again} has an answer, and its row is infeasible"
        metric = tried.metrics[0]
        now, before = _shown(outcome.metrics.get(metric)), _shown(tried.row.get(metric))
        return f"{again} gives {metric} = {now}, and its row has {before}"


def _shown(value: Any) -> str:
    if value is None:
        return "none"
    first = ", ".join(f"{number:.7g}" for number in np.ravel(value)[:4])
    return f"[{first}{', ...' * (np.size(value) > 4)}]" if np.ndim(value) else first
