"""The headline of every row, whether it is a number, a vector, an entry of one, or a ratio."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.metrics import split_entry
from sweep.results import Real, Results
from sweep.statistics.axes import point_in_words
from sweep.statistics.columns import Vectors, has_status, is_vector, numbers_of, vectors_of
from sweep.statistics.samples import Kinds, Sample, Whole
from sweep.statistics.selection import COSTS, FEASIBLE, shown_metrics
from sweep.wording import counted, quoted, suggest


class _Reading(NamedTuple):
    """One metric in every row. A number is a vector of one entry."""

    values: Vectors
    denominators: Real | None  # of a ratio, one for each entry
    is_vector: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Headlines:
    """Each row's entries of its scenario's headline. Read them with `headlines_of`."""

    results: Results
    values: Vectors
    denominators: Real | None  # one for each entry, if any headline is a ratio
    kinds: Kinds
    is_vector: NDArray[np.bool_]  # per point

    def sample(self) -> Sample:
        """A value for each draw. A vector's entries are pooled: their sum over their number."""
        values, kinds, rows = self.values, self.kinds, np.flatnonzero(self.values.lengths)
        if not self.is_vector.any():
            return self._sample(rows, 0, slice(None), kinds)
        weights = values.lengths if self.denominators is None else values.sums(self.denominators)
        return Sample(
            point=self.results.point[rows],
            seed=self._seeds[rows],
            value=values.sums()[rows],
            denominator=weights[rows].astype(np.float64),
            kinds=kinds._replace(is_ratio=kinds.is_ratio | self.is_vector),
        )

    def by_entry(self, entries: range) -> Sample:
        """A sample with a copy of the grid's points for each of these entries, counted from 0."""
        layer, rows = np.nonzero(self.values.lengths > np.array(entries)[:, None])
        chosen = self.values.starts[rows] + entries.start + layer
        kinds = Kinds._make(np.tile(kind, len(entries)) for kind in self.kinds)
        return self._sample(rows, layer * self.results.grid.points, chosen, kinds)

    def _sample(
        self, rows: Whole, offset: Whole | int, entries: Whole | slice, kinds: Kinds
    ) -> Sample:
        return Sample(
            point=self.results.point[rows] + offset,
            seed=self._seeds[rows],
            value=self.values.entries[entries],
            denominator=None if self.denominators is None else self.denominators[entries],
            kinds=kinds,
        )

    @cached_property
    def _seeds(self) -> Whole:
        return np.asarray(self.results.rows["seed"], np.int64)

    def per_draw(self) -> Vectors:
        """The values, with a ratio taken within each draw. A zero denominator leaves it out."""
        if self.denominators is None:
            return self.values
        defined = self.denominators != 0
        lengths = self.values.counts(defined).astype(np.int64)
        return Vectors(self.values.entries[defined] / self.denominators[defined], lengths)

    def lengths(self) -> Whole:
        """Per point, the entries of its vector. Raises InputError unless all its draws agree."""
        results, own = self.results, self.values.lengths
        rows = np.flatnonzero(own)
        points, lengths = results.point[rows], np.zeros(results.grid.points, np.int64)
        lengths[points] = own[rows]
        changes = (np.diff(points) == 0) & (np.diff(own[rows]) != 0)
        for index in np.flatnonzero(changes)[:1]:
            first, second = rows[index : index + 2]
            name = results.headlines[results.grid.point(points[index])[0].name]
            raise InputError(
                f"{name} has the length {own[first]:,} at seed {self._seeds[first]} and "
                f"{own[second]:,} at seed {self._seeds[second]} of "
                f"{point_in_words(results.grid, points[index])}, so its entries have no means. "
                "Return one length, or pool the entries with --percentile, --outage or --cdf"
            )
        return lengths

    def positions(self) -> list[Real]:
        """Per point, where its entries stand: the metric's `at`, or else 1, 2, ..."""
        grid, metrics, positions = self.results.grid, shown_metrics(self.results), []
        for point, length in enumerate(self.lengths().tolist()):
            scenario = grid.point(point)[0].name
            if (at := metrics[scenario].at) is not None and length not in (0, len(at)):
                raise InputError(
                    f"metrics: {self.results.headlines[scenario]}: at: has "
                    f"{counted(len(at), 'value')}, and the vector of {point_in_words(grid, point)} "
                    f"has {length:,}; give one for each entry, and submit the grid again"
                )
            positions.append(np.arange(1.0, length + 1) if at is None else np.array(at))
        return positions


def headlines_of(results: Results) -> Headlines:
    """Raises InputError for a ratio or an entry that the rows cannot give."""
    grid, metrics = results.grid, shown_metrics(results)
    names = [results.headlines.get(scenario.name) for scenario, _ in grid.curves]
    shown = [metrics[scenario.name] for scenario, _ in grid.curves]

    def per_point(per_curve: list[bool]) -> NDArray[np.bool_]:
        return np.repeat(per_curve, len(grid.snr_db))

    readings = {name: _read(results, name) for name in dict.fromkeys(names)}
    owners = [per_point([own == name for own in names])[results.point] for name in readings]
    values, denominators = _interleaved(list(readings.values()), owners)
    kinds = Kinds(
        is_ratio=per_point([metric.ratio is not None for metric in shown]),
        is_share=per_point([results.metrics.get(name or "") is FEASIBLE for name in names]),
        is_cost=per_point([name in COSTS for name in names]),
        in_db=per_point([metric.scale == "db" for metric in shown]),
    )
    return Headlines(
        results=results,
        values=values,
        denominators=denominators,
        kinds=kinds,
        is_vector=per_point([readings[name].is_vector for name in names]),
    )


def ratios_per_draw(results: Results, name: str) -> tuple[Vectors, bool]:
    """A ratio within each row, NaN where its denominator is zero; and whether it is a vector."""
    values, denominators, is_vector = _read(results, name)
    assert denominators is not None
    quotients = values.entries / np.where(denominators != 0, denominators, np.nan)
    return values._replace(entries=quotients), is_vector


def _read(results: Results, name: str | None) -> _Reading:
    column, index = split_entry(name or "")
    ratio = results.metrics[column].ratio if column in results.metrics else None
    if index is not None and _has_results(results):
        columns = [results.rows[c] for c in ratio or [column] if c in results.rows.column_names]
        longest = max((vectors_of(c).lengths.max() for c in columns), default=0)
        if index >= longest:
            raise InputError(
                f"{name}: the longest {column} has the length {longest:,}; choose an entry of it"
            )
    terms = [_read_term(results, term, index) for term in ratio or [column]]
    if not ratio:
        return terms[0]
    for term in ratio:
        if (absent := split_entry(term)[0]) not in results.metrics and _has_results(results):
            raise InputError(
                f"metrics: {column}: ratio: no row has {quoted(absent)}; "
                f"{suggest(absent, results.metrics.keys() - {column})}"
            )
    lengths = np.array([term.values.lengths for term in terms])
    length = np.where(lengths.all(axis=0), lengths.max(axis=0), 0)
    if ((lengths > 1) & (lengths < length)).any():
        raise InputError(
            f"metrics: {column}: ratio: {ratio[0]} and {ratio[1]} differ in length; return vectors "
            "of one length, or a number for either"
        )
    numerators, denominators = (_broadcast(term.values, length) for term in terms)
    return _Reading(Vectors(numerators, length), denominators, any(t.is_vector for t in terms))


def _has_results(results: Results) -> bool:
    return bool(has_status(results.rows, "ok").any())


def _read_term(results: Results, term: str, index: int | None) -> _Reading:
    """With an index, that entry of a vector. A number stands for every entry."""
    rows = results.rows
    if is_vector(rows, term):
        if index is None:
            return _Reading(vectors_of(rows[term]), None, is_vector=True)
        term = f"{term}[{index + 1}]"
    numbers = numbers_of(rows, term)
    present = ~np.isnan(numbers)
    return _Reading(Vectors(numbers[present], present.astype(np.int64)), None, is_vector=False)


def _broadcast(values: Vectors, lengths: Whole) -> Real:
    """Each entry is kept, repeated along its row, or dropped with a row that has no length."""
    repeats = np.where(values.lengths == 1, lengths, lengths > 0)
    return np.repeat(values.entries, np.repeat(repeats, values.lengths))


def _interleaved(
    readings: list[_Reading], owners: list[NDArray[np.bool_]]
) -> tuple[Vectors, Real | None]:
    """Each row from the reading that owns it."""
    if len(readings) == 1:
        return readings[0][:2]
    lengths = np.select(owners, [reading.values.lengths for reading in readings])
    entries, denominators = np.ones((2, lengths.sum()))
    for reading, own in zip(readings, owners, strict=True):
        source, target = np.repeat(own, reading.values.lengths), np.repeat(own, lengths)
        entries[target] = reading.values.entries[source]
        if reading.denominators is not None:
            denominators[target] = reading.denominators[source]
    return Vectors(entries, lengths), denominators
