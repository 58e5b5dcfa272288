"""Compute stored tuples of the user's code again, to catch the changes that no record holds.

The rule: a gap that neither rounding nor the code's own variation can explain is a change.
"""

import contextlib
import itertools
import math
import time
from collections import defaultdict
from collections.abc import Iterator, Set
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sweep.driver.inputs import Inputs
from sweep.driver.recomputing import (
    TRACE,
    Recomputer,
    Values,
    entries_of,
    fits_here,
    tuple_in_words,
    values_of,
)
from sweep.driver.spot_sample import SpotSample
from sweep.plan.ledger import PENDING, Ledger, Places
from sweep.rows import Outcome
from sweep.statistics.columns import numbers_of
from sweep.store.manifest import Manifest
from sweep.store.records import UNKNOWN, Change, Kind, Name, names_of
from sweep.tasks.agreement import agree, distance, is_time
from sweep.terminal import say
from sweep.usercode.perturbing import arithmetic
from sweep.wording import joined, quoted

_MOST_TUPLES = 40  # of each name
_LEAST_ACCEPTED = 3  # tuples of an accepted name, whatever they cost
# What the first tuple of each name and all further ones may take: so many seconds, or else this
# share of the time that the run is expected to take. An accepted edit has the first for both.
_FIRST, _FURTHER = (5.0, 0.1), (0.3, 0.02)
_MOST_PROBED = 5  # differing tuples of one curve; a probe takes several processes
_MARGIN = 10  # times the variation that was seen
_SLOW_S = 5.0  # such a tuple is repeated only once in a row


class _Tried(NamedTuple):
    """A stored tuple, computed again."""

    point: int
    row: dict[str, Any]
    stored: Values
    outcome: Outcome
    gaps: dict[str, float]  # of the metrics in which they differ


class SpotCheck:
    """`offer` it the rows that stay, and `run` it once the ledger is settled."""

    def __init__(self, inputs: Inputs, ledger: Ledger, manifest: Manifest) -> None:
        self._inputs, self._ledger, self._grid = inputs, ledger, inputs.grid
        self._manifest, self._computer = manifest, Recomputer(inputs)
        # By curve: those of its label and scenario that stand for the user's code.
        self._names = [[*filter(inputs.recorder.runs_code, names_of(c))] for c in self._grid.curves]
        self._sample = SpotSample(self._grid.points, len(self._grid.snr_db), [*manifest.metrics])
        self._traces: dict[int, np.ndarray] = {}  # by place

    def offer(self, rows: pa.Table, places: Places) -> None:
        """Take the rows of one segment, with their places in the ledger."""
        if any(self._names):
            self._sample.offer(rows, places)

    def offer_traces(self, entries: pa.Table) -> None:
        """Take kept traces, after all the rows. They must come out the same too."""
        places = self._ledger.places(entries)
        wanted = np.isin(places, self._sample.places())
        for place, entry in zip(
            places[wanted].tolist(), entries.filter(wanted).to_pylist(), strict=True
        ):
            self._traces[place] = np.array(entry["value"])[np.array(entry["iteration"]) > 0]
            self._computer.traced.add(place % self._grid.points)

    def run(self, names: Set[Name], accepted: Set[Name], workers: int) -> list[Change]:
        """Check these names, and the accepted ones, whatever that costs."""
        by_curve: dict[int, list[_Tried]] = defaultdict(list)
        with contextlib.closing(self._computer):
            if (names or accepted) and self._sample:
                self._rows, self._places = self._sample.ranked()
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
        """Compute tuples of each name in turn, while time allows. There is at least one."""
        curves = self._ledger.curve(self._places)
        # One tuple of a batched function takes a whole call.
        costs = self._seconds() * np.array([a.batch or 1 for _, a in self._grid.curves])[curves]
        queues: dict[Name, list[int]] = defaultdict(list)
        for index, curve in enumerate(curves.tolist()):
            for name in names.intersection(self._names[curve]):
                if name in accepted or fits_here(self._grid.curves[curve].algorithm):
                    queues[name].append(index)

        taken: set[int] = set()
        turns = max(
            _MOST_TUPLES, *(len({*curves[queues[name]]}) for name in accepted & queues.keys()), 0
        )
        first_s, further_s = (max(least, share * expected_s) for least, share in (_FIRST, _FURTHER))
        left_s = {"first": first_s, "accepted": first_s, "further": further_s}
        for turn, name in itertools.product(range(turns), queues):
            budget = "first" if turn == 0 else "accepted" if name in accepted else "further"
            is_due = not taken or (name in accepted and turn < _LEAST_ACCEPTED)
            untried = [index for index in queues[name] if index not in taken]
            fitting = [index for index in untried if costs[index] < left_s[budget]]
            if not (fitting or (is_due and untried)):
                continue
            index = fitting[0] if fitting else min(untried, key=costs.__getitem__)
            taken.add(index)
            # Importing the code is no part of a tuple's cost.
            is_loaded = self._computer.is_loaded(int(self._places[index] % self._grid.points))
            begun = time.monotonic()
            yield self._tried(index, is_strict=name in accepted)
            left_s[budget] -= time.monotonic() - begun if is_loaded else costs[index]
        if skipped := [quoted(name.text) for name, own in queues.items() if taken.isdisjoint(own)]:
            say(
                f"No stored tuple of {joined(skipped[:5])} was computed again as a check, which "
                "would have been too large a part of this run."
            )

    def _tried(self, index: int, is_strict: bool) -> _Tried:
        """Compute one stored tuple again, and measure its gaps.

        A metric that the row lacks counts only if strict: a later release may have added it.
        """
        row, place = self._rows.slice(index, 1).to_pylist()[0], int(self._places[index])
        metrics = {name: row.get(name) for name in self._manifest.metrics}
        stored = entries_of(metrics | {TRACE: self._traces.get(place)})
        stored["feasible"] = float(row["status"] == "ok")
        point = place % self._grid.points
        outcome = self._computer.compute(point, row["seed"], self._timeout_s(row))
        values = values_of(outcome)
        is_traced = place in self._traces
        names = [n for n in values if n in stored or (is_strict and (is_traced or TRACE not in n))]
        if outcome.is_result and values["feasible"] != stored["feasible"]:
            names = ["feasible"]
        differing = [name for name in names if not agree(values[name], stored.get(name), 0)]
        gaps = {name: distance(values[name], stored.get(name)) for name in differing}
        return _Tried(point, row, stored, outcome, gaps)

    def _change_in(self, curve: int, tuples: list[_Tried], accepted: Set[Name]) -> str | None:
        """Say how the curve has changed, if it has."""
        failed = [tried for tried in tuples if not tried.outcome.is_result]
        if failed and not accepted.isdisjoint(self._names[curve]):
            return self._gap_in_words(failed[0], "")
        if failed:
            say(f"warning: {self._gap_in_words(failed[0], '')}, so its row could not be checked.")
        others = self._other_machines(curve)
        variation = self._run_times(tuples)
        probed: list[_Tried] = []
        while gaps := self._unexplained(tuples, variation):
            unprobed = [tried for tried, _ in gaps if not any(tried is one for one in probed)]
            # On another machine a tuple may have taken another branch, which few probes will take.
            is_confirmed = len(unprobed) < len(gaps) and not others
            if is_confirmed or not unprobed or len(probed) == _MOST_PROBED:
                return self._gap_in_words(*gaps[0])
            probed.append(unprobed[0])
            if fault := self._probe(unprobed[0], variation, unseeded=UNKNOWN in others):
                return fault
        return None

    def _other_machines(self, curve: int) -> set[str]:
        """The kinds of arithmetic that computed rows of its names, and that this machine lacks."""
        recorder, records = self._inputs.recorder, self._manifest.records
        kinds = [(name, kind) for name in self._names[curve] for kind in records[name].arithmetic]
        return {kind for name, kind in kinds if kind != recorder.arithmetic(name, arithmetic())}

    def _run_times(self, tuples: list[_Tried]) -> dict[str, float]:
        """An infinite variation for each metric that is named as a time and varies as one."""
        tried = next((tried for tried in tuples if any(map(is_time, tried.gaps))), None)
        if tried is None:
            return {}
        first = values_of(tried.outcome)
        one = (tried.point, tried.row["seed"], self._timeout_s(tried.row))
        again = values_of(self._computer.compute(*one))
        return {m: math.inf for m in first if is_time(m) and distance(first[m], again.get(m))}

    def _unexplained(
        self, tuples: list[_Tried], variation: dict[str, float]
    ) -> list[tuple[_Tried, str]]:
        """The tuples and metrics whose gaps the variation does not explain, the widest first."""

        def is_explained(tried: _Tried, metric: str) -> bool:
            gap, allowed = tried.gaps[metric], _MARGIN * variation.get(metric, 0.0)
            if gap <= allowed or not allowed:
                return gap <= allowed
            # The row may be an extreme of its point, which a few new draws do not come near.
            return gap <= self._spread(tried.point, metric) <= _MARGIN * allowed

        gaps = [(tried, m) for tried in tuples for m in tried.gaps if not is_explained(tried, m)]
        return sorted(gaps, key=lambda pair: -pair[0].gaps[pair[1]])

    def _probe(self, tried: _Tried, variation: dict[str, float], unseeded: bool) -> str | None:
        """Add to `variation` what repeating and rounding do to a tuple. Returns a fault, if any."""
        one = (tried.point, tried.row["seed"], self._timeout_s(tried.row))
        is_slow = (tried.row["seconds"] or 0) > _SLOW_S
        repeats = self._computer.in_a_row(*one, calls=1 if is_slow else None)
        if fault := self._computer.hidden_generator(*one, repeats):
            return fault
        first = values_of(tried.outcome)
        for values in repeats + self._computer.perturbed(*one, unseeded):
            for metric in first.keys() & values.keys():
                moved = distance(first[metric], values[metric])
                variation[metric] = max(variation.get(metric, 0.0), moved)
        return None

    def _blamed(self, found: dict[int, str | None], accepted: Set[Name]) -> Iterator[Change]:
        """Attribute a changed curve to its label, and to its scenario if all its curves changed."""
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

    def _timeout_s(self, row: dict[str, Any]) -> float:
        return self._grid.timeout_s or max(600.0, 20 * (row["seconds"] or 0))

    def _gap_in_words(self, tried: _Tried, metric: str) -> str:
        again, outcome = (
            f"computed again, {tuple_in_words(self._grid, tried.point, tried.row['seed'])}",
            tried.outcome,
        )
        if outcome.status != "ok":
            return f"{again} is {outcome.status}: {outcome.error}"
        if tried.row["status"] != "ok":
            return f"{again} has an answer, and its row is infeasible"
        now, before = _shown(values_of(outcome).get(metric)), _shown(tried.stored.get(metric))
        return f"{again} gives {metric} = {now}, and its row has {before}"


def _shown(value: float | None) -> str:
    return "none" if value is None else f"{value:.7g}"
