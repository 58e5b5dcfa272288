"""The state of every tuple of a grid, at one byte each.

A tuple is numbered by its place: seed × points + point. Ascending places go seed by seed.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.grid.values import Grid
from sweep.metrics import Formula, Value, split_entry, term_of
from sweep.models.interface import Column
from sweep.plan.shard import Shard, owners, point_ranks
from sweep.statistics.columns import numbers_of
from sweep.statistics.precision import NO_VALUE, decide, is_below_floor

Places = NDArray[np.int64]
Place = TypeVar("Place", int, Places)

PENDING, DONE, FAILED, NOT_DUE = range(4)
_BLOCK = 1 << 16
_SAME = 1e-6  # relative; CPUs differ in their rounding


class Counts(NamedTuple):
    """Tuples by state. `failed` includes timeouts."""

    pending: int
    done: int
    failed: int

    @property
    def total(self) -> int:
        """All that are due. Under a precision stop this grows as the run goes on."""
        return self.pending + self.done + self.failed


class Ledger:
    """Enter the stored rows, `settle`, then `mark` tuples as they finish.

    `watched` has the metric that each curve's precision stop follows, or None for the first that
    the curve will give; `ratios` has the terms of those that are ratios. An ok row that lacks one
    of the kinds in `keep` counts as pending.

    Under a floor, a curve's points run one after another. A point waits until the one before it
    has stopped, and is skipped if that one's mean is below the floor.
    """

    def __init__(
        self,
        grid: Grid,
        shard: Shard | None = None,
        watched: Sequence[str | None] = (),
        keep: Sequence[str] = (),
        ratios: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.grid, self.keep = grid, tuple(keep)
        self.watched = list(watched) or [None] * len(grid.curves)
        self.horizon = np.full(grid.points, grid.seeds.minimum)  # seeds below it are due
        self.capped = np.zeros(grid.points, bool)
        self.skipped = np.zeros(grid.points, bool)
        self._waiting = np.arange(grid.points) % len(grid.snr_db) > 0
        self._waiting &= grid.seeds.floor is not None
        self._ratios = ratios or {}
        self._watched_by_curve = np.array(self.watched, object)
        self._shard = shard
        self._ranks = point_ranks(grid) if shard else np.empty(0, np.int64)
        # Zeroed pages take no memory until they are written.
        self._state = np.zeros(grid.seeds.maximum * grid.points, np.uint8)
        self._adaptive = grid.seeds.is_adaptive
        # Per tuple, the watched metric, or the numerator and the denominator of a ratio.
        shape = len(self._state) if self._adaptive or keep else 0, 2 if self._ratios else 1
        self._values = np.zeros(shape)
        self._lacking = np.zeros(len(self._state) if keep else 0, np.uint8)  # a bit for each kind

        scenarios = {scenario.name: index for index, scenario in enumerate(grid.scenarios)}
        labels = {label: index for index, label in enumerate(grid.algorithms)}
        self._scenarios, self._labels = pa.array(list(scenarios)), pa.array(list(labels))
        pairs = [scenarios[s.name] * len(labels) + labels[m.label] for s, m in grid.curves]
        self._pairs = pa.array(pairs, pa.int64())
        self._snrs = pa.array(grid.snr_db if grid.has_snr else [None], pa.float64())

    def curve(self, place: Place) -> Place:
        """The index of a tuple's curve."""
        return place % self.grid.points // len(self.grid.snr_db)

    def formula(self, name: str) -> Formula:
        """How a watched metric follows from a row."""
        return Formula(name, self._ratios.get(name))

    def places(self, rows: pa.Table) -> Places:
        """Each row's place, or -1 if the grid has no such tuple."""
        scenario, label = (
            _find(rows["scenario"], self._scenarios),
            _find(rows["algorithm"], self._labels),
        )
        curve = _find(pa.array(scenario * len(self._labels) + label), self._pairs)
        snr, seed = _find(rows["snr_db"], self._snrs), rows["seed"].to_numpy()
        known = (label >= 0) & (curve >= 0) & (snr >= 0) & (seed >= 0)
        known &= seed < self.grid.seeds.maximum
        return np.where(known, seed * self.grid.points + curve * len(self._snrs) + snr, -1)

    def enter(self, rows: pa.Table) -> Places:
        """Record stored rows, and return their places; -1 also for a key seen before."""
        found = self.places(rows)
        places, first = np.unique(found, return_index=True)
        new = (places >= 0) & (self._state[places] == PENDING)
        places, first = places[new], first[new]
        ok = pc.equal(rows["status"], "ok").to_numpy()[first]
        infeasible = pc.equal(rows["status"], "infeasible").to_numpy()[first]
        self._state[places] = np.where(ok | infeasible, DONE, FAILED)
        if self.keep:
            self._lacking[places[ok]] = 2 ** len(self.keep) - 1
        if len(self._values):
            self._values[places] = np.where(ok, NO_VALUE, np.nan)[:, None]
            names = self._watched_by_curve[self.curve(places)]
            for name in filter(None, set(names)):
                chosen = ok & (names == name)
                for index, term in enumerate(self.formula(name).terms):
                    values = numbers_of(rows, term)[first[chosen]]
                    self._values[places[chosen], index] = np.nan_to_num(values, nan=NO_VALUE)
        entered = np.full(len(found), -1)
        entered[first] = places
        return entered

    def enter_kept(self, kind: str, places: Places) -> NDArray[np.bool_]:
        """Record stored entries, after the rows. True for each that an ok row still lacked."""
        bit, taken = 1 << self.keep.index(kind), np.zeros(len(places), bool)
        places, first = np.unique(places, return_index=True)
        fits = (places >= 0) & (self._lacking[places] & bit != 0)
        self._lacking[places[fits]] -= bit
        taken[first[fits]] = True
        return taken

    def has_row(self, place: int) -> bool:
        """If so, a pending tuple only `lacks` something."""
        return bool(self._state[place] != PENDING)

    def lacks(self, place: int) -> Sequence[str]:
        """The kinds that are yet to be kept of a pending tuple."""
        if not self.has_row(place):
            return self.keep
        return [kind for bit, kind in enumerate(self.keep) if self._lacking[place] >> bit & 1]

    def check_repeat(self, place: int, metrics: Mapping[str, Value]) -> None:
        """Raise ValueError if a tuple that has a row has now given something else."""
        if self.has_row(place):
            terms = self._terms(place, {name: [value] for name, value in metrics.items()})
            for (term, (now,)), before in zip(terms.items(), self._values[place], strict=False):
                if not math.isclose(before, now, rel_tol=_SAME):
                    raise ValueError(
                        f"computed again for `keep`, it gave {term} = {now:.7g}, and its row has "
                        f"{before:.7g}. The row stays, and nothing is kept; --redo with its label "
                        "replaces both"
                    )

    def mark(self, places: Places, metrics: Mapping[str, Column] | None) -> None:
        """Record finished tuples of one point, with a column for each metric.

        None stands for failures, and no metrics for infeasible draws. An earlier row stays.
        """
        new = self._state[places] == PENDING if self.keep else slice(None)
        if self.keep and metrics is not None:
            self._lacking[places] = 0
        self._state[places[new]] = FAILED if metrics is None else DONE
        if len(self._values):
            self._values[places[new]] = NO_VALUE if metrics else np.nan
            terms = self._terms(int(places[0]), metrics).values() if metrics else ()
            for index, values in enumerate(terms):
                self._values[places[new], index] = values[new]

    def _terms(self, place: int, metrics: Mapping[str, Column]) -> dict[str, NDArray[np.float64]]:
        """The terms of the metric that a tuple's curve watches."""
        curve = self.curve(place)
        name = self.watched[curve] = self.watched[curve] or next(iter(metrics))
        terms, absent = {}, [()] * len(next(iter(metrics.values())))
        for term in self.formula(name).terms:
            values = metrics.get(column := split_entry(term)[0], absent)
            if column != term or getattr(values, "ndim", None) != 1:
                values = np.array([term_of({column: value}, term) for value in values])
            terms[term] = np.where(np.isnan(values), NO_VALUE, values)
        return terms

    def settle(self) -> None:
        """Set every point's horizon from the rows entered."""
        if self._adaptive:
            for point in np.flatnonzero(self._state[: self.grid.points]).tolist():
                if not self.skipped[point]:
                    self._advance(point)
                    self._open_next(point)

    def extend(self, point: int) -> Places:
        """Go on from a point whose tuples are all in. Returns the tuples that become pending.

        They are all of one point: this one's next stage, or a later point that has been waiting.
        """
        if not self._adaptive:
            return np.empty(0, np.int64)
        first = int(self.horizon[point])
        while True:
            self._advance(point)
            places = np.arange(first, self.horizon[point]) * self.grid.points + point
            is_open = self._state[places] == PENDING
            places = places[is_open | (self._lacking[places] != 0) if self.keep else is_open]
            if len(places) or not self._open_next(point):
                return places
            point, first = point + 1, 0

    def _advance(self, point: int) -> None:
        """Move a point's horizon as far as its draws without a gap ask."""
        state, values = self._state[point :: self.grid.points], self._values_of(point)
        length = int(self.horizon[point])
        while True:
            gaps = np.flatnonzero(state[:length] == PENDING)
            decision = decide(self.grid.seeds, values[: gaps[0] if len(gaps) else length], length)
            if decision.draws <= length:
                break
            length = decision.draws
        self.horizon[point], self.capped[point] = decision

    def _open_next(self, point: int) -> bool:
        """If a point has stopped, open the next of its curve and return True, or skip the rest."""
        levels, draws = len(self.grid.snr_db), self.horizon[point]
        later = slice(point + 1, (point // levels + 1) * levels)
        if self._waiting[point] or not self._waiting[later][:1].any():
            return False
        if (self._state[point :: self.grid.points][:draws] == PENDING).any():
            return False
        if is_below_floor(self.grid.seeds, self._values_of(point)[:draws]):
            self.skipped[later], self.horizon[later] = True, 0
            self._waiting[later] = self.capped[later] = False
            return False
        self._waiting[point + 1] = False
        return True

    def _values_of(self, point: int) -> NDArray[np.float64]:
        """By seed, as `decide` takes them."""
        values = self._values[point :: self.grid.points]
        return values if self.watched[self.curve(point)] in self._ratios else values[:, 0]

    def is_due(self, places: Places) -> NDArray[np.bool_]:
        """Whether each is a tuple of the grid that lies below its point's horizon."""
        seed, point = np.divmod(places, self.grid.points)
        return (places >= 0) & (seed < self.horizon[point])

    def is_ours(self, places: Places) -> NDArray[np.bool_]:
        """Whether each is a tuple of the grid that falls to this shard."""
        if self._shard is None:
            return places >= 0
        seed, point = np.divmod(places, self.grid.points)
        owner = owners(self.grid, self._ranks[point], seed, self._shard.parts)
        return (places >= 0) & (owner == self._shard.part)

    def last_seeds(self) -> NDArray[np.int64]:
        """Per point, the highest seed that is due and has a row, or -1."""
        last = np.full(self.grid.points, -1)
        for start, block in self._blocks(self.horizon):
            seeds = start // self.grid.points + np.arange(len(block))[:, None]
            stored = (block == DONE) | (block == FAILED)
            last = np.maximum(last, np.where(stored, seeds, -1).max(axis=0))
        return last

    def pending(self) -> Iterator[Places]:
        """The tuples that are due now and have no row, ascending, in blocks."""
        for start, block in self._blocks(np.where(self._waiting, 0, self.horizon)):
            yield start + np.flatnonzero(block == PENDING)

    def per_point(self) -> NDArray[np.int64]:
        """The tuples that are due now, by state (PENDING, DONE, FAILED) and point."""
        counts = self._tally()
        counts[PENDING, self._waiting] = 0
        return counts

    def wanted(self) -> NDArray[np.int64]:
        """Per point, the draws that a report expects: also of a point that still waits."""
        return np.asarray(self._tally().sum(axis=0))

    def _tally(self) -> NDArray[np.int64]:
        counts = np.zeros((NOT_DUE, self.grid.points), np.int64)
        for _, block in self._blocks(self.horizon):
            for state in range(NOT_DUE):
                counts[state] += (block == state).sum(axis=0)
        return counts

    def counts(self) -> Counts:
        """The tuples that are due, by state."""
        return Counts(*self.per_point().sum(axis=1).tolist())

    def _blocks(self, horizon: NDArray[np.int64]) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        points, end = self.grid.points, int(horizon.max())
        step = max(1, _BLOCK // points)
        for first in range(0, end, step):
            seeds = np.arange(first, min(first + step, end))[:, None]
            block = self._state.reshape(-1, points)[first : first + len(seeds)].copy()
            ours = np.ones(1, bool)
            if self._shard:
                ours = owners(self.grid, self._ranks, seeds, self._shard.parts) == self._shard.part
                block[~ours & (block == PENDING)] = NOT_DUE
            if self.keep:
                lacking = self._lacking.reshape(-1, points)[first : first + len(seeds)]
                block[ours & (lacking != 0)] = PENDING
            block[seeds >= horizon] = NOT_DUE
            yield first * points, block


def _find(values: pa.Array, known: pa.Array) -> NDArray[np.int64]:
    return pc.index_in(values, known).fill_null(-1).to_numpy().astype(np.int64)
