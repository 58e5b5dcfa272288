"""The state of every tuple of a grid, at one byte each.

A tuple is numbered by its place: seed × points + point. Its byte is in a cell: the cells go point
by point, and a point has one for each draw that it may get, counted from its first seed.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.grid.values import Grid, Seeds
from sweep.metrics import Formula, Value, split_entry, term_of
from sweep.plan.shard import Shard, owners, point_ranks
from sweep.rows import Column
from sweep.statistics.columns import numbers_of
from sweep.statistics.precision import NO_VALUE, decide, expected_draws, is_below_floor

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
    of the kinds in `keep` counts as pending, if its scenario keeps that kind.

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
        seeds, present = grid.curve_seeds, grid.has_point
        # Per point, how many draws are due, and how many its stop will probably ask for, or 0.
        self.horizon = grid.by_point([own.minimum for own in seeds]) * present
        self._expected = np.zeros(grid.points, np.int64)
        self._part = grid.most_draws  # per point, how many draws this run is about
        self.capped = np.zeros(grid.points, bool)
        self.skipped = np.zeros(grid.points, bool)
        self._adaptive = grid.by_point([own.is_adaptive for own in seeds]) & present
        self._waiting = grid.by_point([own.floor is not None for own in seeds]) & present
        self._waiting &= present.reshape(len(seeds), -1).cumsum(axis=1).ravel() > 1
        self._ratios = ratios or {}
        self._watched_by_curve = np.array(self.watched, object)
        self._shard = shard
        self._ranks = point_ranks(grid) if shard else np.empty(0, np.int64)
        self._starts = np.append(0, grid.most_draws.cumsum())  # the first cell of each point
        self._shifts = self._starts[:-1] - grid.first_seeds  # from a seed to its cell
        # Zeroed pages take no memory until they are written.
        self._state = np.zeros(self._starts[-1], np.uint8)
        # Per tuple, the watched metric, or the numerator and the denominator of a ratio.
        shape = len(self._state) if grid.is_adaptive or keep else 0, 2 if self._ratios else 1
        self._values = np.zeros(shape)
        self._lacking = np.zeros(len(self._state) if keep else 0, np.uint8)  # a bit for each kind
        self._kept = np.zeros(len(seeds), np.uint8)  # per curve, those bits of the kinds it keeps
        for bit, kind in enumerate(self.keep):
            self._kept[[kind in grid.keep_of(scenario) for scenario, _ in grid.curves]] += 1 << bit

        scenarios = {scenario.name: index for index, scenario in enumerate(grid.scenarios)}
        labels = {label: index for index, label in enumerate(grid.algorithms)}
        self._scenarios, self._labels = pa.array(list(scenarios)), pa.array(list(labels))
        pairs = [scenarios[s.name] * len(labels) + labels[m.label] for s, m in grid.curves]
        self._pairs = pa.array(pairs, pa.int64())
        self._snrs = pa.array(grid.snr_db if grid.has_snr else [None], pa.float64())

    def curve(self, place: Place) -> Place:
        """The index of a tuple's curve."""
        return place % self.grid.points // len(self.grid.snr_db)

    def draw(self, places: Places) -> Places:
        """Which of its point's draws each tuple is, counted from 0."""
        seed, point = np.divmod(places, self.grid.points)
        return np.asarray(seed - self.grid.first_seeds[point])

    def cells(self, places: Places) -> Places:
        """A number for each of these tuples of the grid, which ascends by point and then seed."""
        seed, point = np.divmod(places, self.grid.points)
        return np.asarray(seed + self._shifts[point])

    def _cell(self, place: int) -> int:
        seed, point = divmod(place, self.grid.points)
        return seed + int(self._shifts[point])

    def _cells_of(self, point: int) -> slice:
        return slice(self._starts[point], self._starts[point + 1])

    def _seeds_of(self, point: int) -> Seeds:
        return self.grid.curve_seeds[self.curve(point)]

    def formula(self, name: str) -> Formula:
        """How a watched metric follows from a row."""
        return Formula(name, self._ratios.get(name))

    def points(self, rows: pa.Table) -> Places:
        """Each row's point, or -1 if the grid has no such point."""
        scenario, label = (
            _find(rows["scenario"], self._scenarios),
            _find(rows["algorithm"], self._labels),
        )
        curve = _find(pa.array(scenario * len(self._labels) + label), self._pairs)
        snr = _find(rows["snr_db"], self._snrs)
        known = (label >= 0) & (curve >= 0) & (snr >= 0)
        point = np.where(known, curve * len(self._snrs) + snr, 0)
        return np.where(known & self.grid.has_point[point], point, -1)

    def places(self, rows: pa.Table) -> Places:
        """Each row's place, or -1 if the grid has no such tuple."""
        point, seed = self.points(rows), rows["seed"].to_numpy()
        draw = seed - self.grid.first_seeds[point]
        known = (point >= 0) & (draw >= 0) & (draw < self.grid.most_draws[point])
        return np.where(known, seed * self.grid.points + point, -1)

    def enter(self, rows: pa.Table) -> Places:
        """Record stored rows, and return their places; -1 also for a key seen before."""
        found = self.places(rows)
        places, first = _distinct(found)
        cells = self.cells(places)
        new = self._state[cells] == PENDING
        places, cells, first = places[new], cells[new], first[new]
        ok = pc.equal(rows["status"], "ok").to_numpy()[first]
        infeasible = pc.equal(rows["status"], "infeasible").to_numpy()[first]
        self._state[cells] = np.where(ok | infeasible, DONE, FAILED)
        if self.keep:
            self._lacking[cells[ok]] = self._kept[self.curve(places[ok])]
        if len(self._values):
            self._values[cells] = np.where(ok, NO_VALUE, np.nan)[:, None]
            names = self._watched_by_curve[self.curve(places)]
            for name in filter(None, set(names)):
                chosen = ok & (names == name)
                for index, term in enumerate(self.formula(name).terms):
                    values = numbers_of(rows, term)[first[chosen]]
                    self._values[cells[chosen], index] = np.nan_to_num(values, nan=NO_VALUE)
        entered = np.full(len(found), -1)
        entered[first] = places
        return entered

    def enter_kept(self, kind: str, places: Places) -> NDArray[np.bool_]:
        """Record stored entries, after the rows. True for each that an ok row still lacked."""
        bit, taken = 1 << self.keep.index(kind), np.zeros(len(places), bool)
        places, first = _distinct(places)
        cells = self.cells(places)
        fits = self._lacking[cells] & bit != 0
        self._lacking[cells[fits]] -= bit
        taken[first[fits]] = True
        return taken

    def keeps(self, kind: str, places: Places) -> NDArray[np.bool_]:
        """Whether each is a tuple of the grid whose scenario keeps this kind."""
        return (places >= 0) & (self._kept[self.curve(places)] >> self.keep.index(kind) & 1 != 0)

    def has_row(self, place: int) -> bool:
        """If so, a pending tuple only `lacks` something."""
        return bool(self._state[self._cell(place)] != PENDING)

    def lacks(self, place: int) -> Sequence[str]:
        """The kinds that are yet to be kept of a pending tuple."""
        bits = self._kept[self.curve(place)]
        if self.has_row(place):
            bits = self._lacking[self._cell(place)]
        return [kind for bit, kind in enumerate(self.keep) if bits >> bit & 1]

    def check_repeat(self, place: int, metrics: Mapping[str, Value]) -> None:
        """Raise ValueError if a tuple that has a row has now given something else."""
        if self.has_row(place):
            terms = self._terms(place, {name: [value] for name, value in metrics.items()})
            stored = self._values[self._cell(place)]
            for (term, (now,)), before in zip(terms.items(), stored, strict=False):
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
        cells = places // self.grid.points + self._shifts[places[0] % self.grid.points]
        new = self._state[cells] == PENDING if self.keep else slice(None)
        if self.keep and metrics is not None:
            self._lacking[cells] = 0
        self._state[cells[new]] = FAILED if metrics is None else DONE
        if len(self._values):
            self._values[cells[new]] = NO_VALUE if metrics else np.nan
            terms = self._terms(int(places[0]), metrics).values() if metrics else ()
            for index, values in enumerate(terms):
                self._values[cells[new], index] = values[new]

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
        points = np.flatnonzero(self._adaptive)
        for point in points[self._state[self._starts[points]] != PENDING].tolist():
            if not self.skipped[point]:
                self._advance(point)
                self._open_next(point)

    def restrict(self, draws: NDArray[np.int64]) -> None:
        """After `settle`: count and hand out only the first so many draws of each point.

        In a curve that is cut short no point waits, as the one before it may never stop.
        """
        self._part = draws
        is_cut = (draws < self.grid.most_draws).reshape(len(self.grid.curves), -1).any(axis=1)
        self._waiting &= ~is_cut.repeat(len(self.grid.snr_db))

    def extend(self, point: int) -> Places:
        """Go on from a point whose tuples are all in. Returns the tuples that become pending.

        They are all of one point: this one's next stage, or a later point that has been waiting.
        """
        places, first = np.empty(0, np.int64), int(self.horizon[point])
        while self._adaptive[point]:
            self._advance(point)
            draws = np.arange(first, min(self.horizon[point], self._part[point]))
            cells = self._starts[point] + draws
            is_open = self._state[cells] == PENDING
            draws = draws[is_open | (self._lacking[cells] != 0) if self.keep else is_open]
            places = (self.grid.first_seeds[point] + draws) * self.grid.points + point
            following = None if len(places) else self._open_next(point)
            if following is None:
                break
            point, first = following, 0
        return places

    def _advance(self, point: int) -> None:
        """Move a point's horizon as far as its draws without a gap ask."""
        state, values = self._state[self._cells_of(point)], self._values_of(point)
        seeds, length = self._seeds_of(point), int(self.horizon[point])
        while True:
            gaps = np.flatnonzero(state[:length] == PENDING)
            known = values[: gaps[0] if len(gaps) else length]
            decision = decide(seeds, known, length)
            if decision.draws <= length:
                break
            length = decision.draws
        self.horizon[point], self.capped[point] = decision
        self._expected[point] = expected_draws(seeds, known) if len(known) < length else length

    def _open_next(self, point: int) -> int | None:
        """If a point has stopped, open the next of its curve and return that, or skip the rest."""
        levels, draws = len(self.grid.snr_db), self.horizon[point]
        later = np.arange(point + 1, (point // levels + 1) * levels)
        later = later[self.grid.has_point[later]]
        if self._waiting[point] or not self._waiting[later[:1]].any():
            return None
        if (self._state[self._cells_of(point)][:draws] == PENDING).any():
            return None
        if is_below_floor(self._seeds_of(point), self._values_of(point)[:draws]):
            self.skipped[later], self.horizon[later], self._expected[later] = True, 0, 0
            self._waiting[later] = self.capped[later] = False
            return None
        self._waiting[later[0]] = False
        return int(later[0])

    def _values_of(self, point: int) -> NDArray[np.float64]:
        """By draw, as `decide` takes them."""
        values = self._values[self._cells_of(point)]
        return values if self.watched[self.curve(point)] in self._ratios else values[:, 0]

    def is_due(self, places: Places) -> NDArray[np.bool_]:
        """Whether each is a tuple of the grid that lies below its point's horizon."""
        return self.is_among(places, self.horizon)

    def is_among(self, places: Places, draws: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Whether each is a tuple of the grid, and one of the first so many of its point."""
        return (places >= 0) & (self.draw(places) < draws[places % self.grid.points])

    def is_ours(self, places: Places) -> NDArray[np.bool_]:
        """Whether each is a tuple of the grid that falls to this shard."""
        if self._shard is None:
            return places >= 0
        seed, point = np.divmod(places, self.grid.points)
        owner = owners(self.grid, self._ranks[point], seed, self._shard.parts)
        return (places >= 0) & (owner == self._shard.part)

    def outermost(self) -> Places:
        """Of each point, the first and the last tuple that is due and has a row."""
        none = np.iinfo(np.int64).max
        first, last = np.full(self.grid.points, none), np.full(self.grid.points, -1)
        for points, seeds, states in self._blocks(self.horizon):
            stored = (states == DONE) | (states == FAILED)
            first[points] = np.minimum(first[points], np.where(stored, seeds, none).min(axis=0))
            last[points] = np.maximum(last[points], np.where(stored, seeds, -1).max(axis=0))
        points = np.flatnonzero(last >= 0)
        return np.concatenate([ends[points] * self.grid.points + points for ends in (first, last)])

    def pending(self) -> Iterator[Places]:
        """The tuples that are due now and have no row, by draw and then by point, in blocks."""
        draws = np.where(self._waiting, 0, np.minimum(self.horizon, self._part))
        for points, seeds, states in self._blocks(draws):
            yield (seeds * self.grid.points + points)[states == PENDING]

    def per_point(self) -> NDArray[np.int64]:
        """The tuples that are due now, by state (PENDING, DONE, FAILED) and point."""
        counts = self._tally(np.minimum(self.horizon, self._part))
        counts[PENDING, self._waiting] = 0
        return counts

    def wanted(self) -> NDArray[np.int64]:
        """Per point, the draws that a report expects: also of a point that still waits."""
        return np.asarray(self._tally(self.horizon).sum(axis=0))

    def counts(self) -> Counts:
        """The tuples that are due, by state."""
        return Counts(*self.per_point().sum(axis=1).tolist())

    def is_finished(self) -> bool:
        """Whether nothing is pending, also outside the part that it is restricted to."""
        return not any((states == PENDING).any() for *_, states in self._blocks(self.horizon))

    def outlook(self) -> tuple[NDArray[np.int64], bool]:
        """Per curve, the tuples that its stops will probably add; and whether more may follow."""
        points = np.flatnonzero(self._adaptive & (self.horizon > 0) & (self._part > 0))
        points = points[self.is_ours(points)]
        due, most = self.horizon[points], self._part[points]
        added = np.maximum(np.minimum(self._expected[points], most) - due, 0)
        is_open = self._waiting[points] | ((self._expected[points] == 0) & (due < most))
        by_curve = np.bincount(self.curve(points), added, len(self.grid.curves))
        return by_curve.astype(np.int64), bool(is_open.any())

    def _tally(self, draws: NDArray[np.int64]) -> NDArray[np.int64]:
        counts = np.zeros((NOT_DUE, self.grid.points), np.int64)
        for points, _, states in self._blocks(draws):
            for state in range(NOT_DUE):
                counts[state, points] += (states == state).sum(axis=0)
        return counts

    def _blocks(
        self, draws: NDArray[np.int64]
    ) -> Iterator[tuple[Places, Places, NDArray[np.uint8]]]:
        """The first so many draws of each point: points, and seeds and states by draw and point."""
        points, first = np.flatnonzero(draws), 0
        while len(points):
            limits = draws[points]
            end = min(first + max(1, _BLOCK // len(points)), int(limits.max()))
            draw = np.arange(first, end)[:, None]
            seeds, cells = self.grid.first_seeds[points] + draw, self._starts[points] + draw
            states, ours = self._state.take(cells, mode="clip"), np.ones(1, bool)
            if shard := self._shard:
                ours = owners(self.grid, self._ranks[points], seeds, shard.parts) == shard.part
                states[~ours & (states == PENDING)] = NOT_DUE
            if self.keep:
                states[ours & (self._lacking.take(cells, mode="clip") != 0)] = PENDING
            states[draw >= limits] = NOT_DUE
            yield points, seeds, states
            points, first = points[limits > end], end


def _distinct(places: Places) -> tuple[Places, Places]:
    """Each place of the grid among these, and the index at which it first occurs."""
    places, first = np.unique(places, return_index=True)
    return places[places >= 0], first[places >= 0]


def _find(values: pa.Array, known: pa.Array) -> NDArray[np.int64]:
    return pc.index_in(values, known).fill_null(-1).to_numpy().astype(np.int64)
