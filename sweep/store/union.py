"""The grid of a merged run: one that shows every row that the table of any input showed."""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa
import tomli_w

from sweep.errors import InputError
from sweep.grid.axes import joined_axes
from sweep.grid.decoding import parse
from sweep.grid.extent import Extent
from sweep.grid.presentation import TABLES
from sweep.grid.reading import GridFile, parse_grid
from sweep.grid.values import Grid
from sweep.plan.ledger import Ledger
from sweep.store.reader import StoredRun
from sweep.store.schema import KEY, schema_of
from sweep.wording import quoted

Keys = dict[str, Any]

_HEADING = "# Written by `sweep merge`, to show the rows of all the runs that it joined.\n"
_EXTENT = tuple(Extent.model_fields)
_STRUCTURE = ("name", "label", "algorithms", "vary", "scenarios", "metrics", *_EXTENT, *TABLES)
_JOINING = (*_EXTENT, "algorithms")


class _Table(NamedTuple):
    """The table of a scenario or an algorithm in one input's grid."""

    keys: Keys
    end: int  # the seed after the last that it may get
    names: Sequence[str] = ()  # of a scenario's combinations


class MergedRun(NamedTuple):
    """A run, and for each point that its table shows, the keys of the first and the last row."""

    run: StoredRun
    last_rows: pa.Table


def last_rows(ledger: Ledger) -> pa.Table:
    """List the keys of the first and the last row of each point that the table shows."""
    grid, keys = ledger.grid, []
    for place in ledger.outermost().tolist():
        seed, point = divmod(place, grid.points)
        scenario, snr_db, algorithm = grid.point(point)
        values = (scenario.name, snr_db if grid.has_snr else None, seed, algorithm.label)
        keys.append(dict(zip(KEY, values, strict=True)))
    return pa.Table.from_pylist(keys, schema_of(())).select(KEY)


def covering_grid(inputs: Sequence[MergedRun], settled: Callable[[Grid], Ledger]) -> GridFile:
    """The first input's grid that will do, or else a union of them all.

    `settled` gives a grid's ledger over the merged rows, which decide where its points stop.
    """
    shown = pa.concat_tables([one.last_rows for one in inputs])
    by_text: dict[str, GridFile] = {}
    for one in inputs:
        by_text.setdefault(one.run.source.text, one.run.source)
    sources = list(by_text.values())

    stated = _definitions(inputs)

    def hidden(grid: Grid) -> pa.Table:
        """Those of the shown rows that this grid would not show."""
        ledger = Ledger(grid)
        places = ledger.places(shown)
        has_floor = any(seeds.floor is not None for seeds in grid.curve_seeds)
        if (places < 0).any():
            return shown.filter(places < 0)
        if has_floor or not ledger.is_due(places).all():
            ledger = settled(grid)
        return shown.filter(~ledger.is_due(places))

    try:
        for source in sources:
            states_all = all(key in source.grid.metrics.get(name, {}) for name, key in stated)
            if states_all and not hidden(source.grid):
                return source
        return _union(sources, shown, hidden)
    except ValueError as error:
        reason = str(error).removeprefix(f"{sources[0].path}: ")
    folders = ", ".join(str(one.run.folder) for one in inputs[:10])
    raise InputError(
        f"no grid can show all the rows of {folders}: {reason}\nNothing was merged. Keep the runs "
        "apart, or submit one grid to each of them first."
    )


def _definitions(inputs: Sequence[MergedRun]) -> set[tuple[str, str]]:
    """The (metric, key) pairs that set `better` or `ratio`. Grids that differ are refused."""
    first: dict[tuple[str, str], tuple[Any, StoredRun]] = {}
    for run, _ in inputs:
        for name, fields in run.source.grid.metrics.items():
            for key in sorted(fields.keys() & {"better", "ratio"}):
                value, other = first.setdefault((name, key), (fields[key], run))
                if value != fields[key]:
                    raise InputError(
                        f"metrics.{name}.{key} is {quoted(value)} in {other.folder}, and "
                        f"{quoted(fields[key])} in {run.folder}\nNothing was merged. Submit a "
                        "grid with the right one to the other folder, and merge again."
                    )
    return set(first)


def _union(
    sources: Sequence[GridFile], shown: pa.Table, hidden: Callable[[Grid], pa.Table]
) -> GridFile:
    """Each scenario gets the first input's `seeds` that shows its rows, or else enough draws."""
    grids = [source.grid for source in sources]
    if len({grid.has_snr and grid.snr_key for grid in grids}) > 1:
        raise ValueError("their SNR axes are of different kinds, or one has none")
    documents = [_folded(parse(s.text, s.path)) for s in sources]
    pairs = zip(documents, grids, strict=True)
    tables = [table for pair in pairs for table in _tables(*pair, grids[0].metric)]
    metrics: dict[str, Keys] = {}
    for document in reversed(documents):
        for name, fields in document.get("metrics", {}).items():
            metrics.setdefault(name, {}).update({k.casefold(): v for k, v in fields.items()})
    top = {k: v for k, v in documents[0].items() if k not in (*_EXTENT, "algorithms", "scenarios")}
    top |= {"metrics": metrics} if metrics else {}
    for key in TABLES:  # of those with one name, the first input's
        tables_of_key = (d[key] for d in documents if isinstance(d.get(key), dict))
        named = [item for table in tables_of_key for item in table.items()]
        first = {name.casefold(): (name, value) for name, value in reversed(named)}
        top |= {key: dict(item for item in named if item in first.values())} if named else {}

    def grid_of(groups: Sequence[list[_Table]], seeds: Iterable[Any]) -> GridFile:
        scenarios = [_scenario(*pair, exact) for pair in zip(groups, seeds, strict=True)]
        return parse_grid(_HEADING + tomli_w.dumps(_hoisted(scenarios) | top), sources[0].path)

    exact = True
    groups = _groups(tables, exact)
    try:
        grid_of(groups, [1] * len(groups))
    except InputError:  # two tables share a name, and spell its meaning differently
        exact = False
        groups = _groups(tables, exact)

    ends = shown.group_by("scenario").aggregate([("seed", "max")]).to_pydict()
    last_seeds = dict(zip(ends["scenario"], ends["seed_max"], strict=True))
    choices = [_choices_of_seeds(group, last_seeds) for group in groups]
    while True:
        try:
            source = grid_of(groups, [own[0] for own in choices])
            names = set(hidden(source.grid)["scenario"].to_pylist())
        except InputError:  # too many tuples
            if all(len(own) == 1 for own in choices):
                raise
            choices = [own[1:] or own for own in choices]
            continue
        if not names:
            return source
        short = [c for c, g in zip(choices, groups, strict=True) if names & _names(g) and c[1:]]
        if not short:
            raise ValueError("they spell the same scenarios or algorithms in ways that do not join")
        for own in short:
            del own[0]


def _tables(document: Keys, grid: Grid, metric: str | None) -> Iterator[_Table]:
    """The `[[scenarios]]` tables, each with all that it takes from the top of its grid.

    A stop holds only for its own headline, so under another `metric` a table has no `seeds`.
    """
    families = itertools.groupby(grid.scenarios, lambda scenario: scenario.table)
    for written, (_, family) in zip(_listed(document["scenarios"]), families, strict=True):
        own = list(family)
        table = {key: document.get(key) for key in ("algorithms", "seeds")} | _folded(written)
        seeds = own[0].seeds or grid.seeds
        written_entries = (
            {"name": e} if isinstance(e, str) else _folded(e) for e in _listed(table["algorithms"])
        )
        table |= {
            "algorithms": [
                _Table(e, seeds.at_most(int(e.get("seeds", seeds.maximum))).span.stop)
                for e in written_entries
            ],
            "seeds": None if seeds.is_adaptive and grid.metric != metric else table["seeds"],
            "first_seed": seeds.first,
            "keep": grid.keep_of(own[0]),
            **({grid.snr_key: grid.snrs_of(own[0])} if grid.has_snr else {}),
        }
        yield _Table(table, seeds.span.stop, [scenario.name for scenario in own])


def _names(group: list[_Table]) -> set[str]:
    return {name for table in group for name in table.names}


def _choices_of_seeds(group: list[_Table], last_seeds: dict[str, int]) -> list[Any]:
    """The values of `seeds` to try for the tables of one scenario."""
    spans = sorted({(table.keys["first_seed"], table.end) for table in group})
    first, end = spans[0][0], max(end for _, end in spans)
    if end - first > 2 * sum(end - start for start, end in spans):
        raise ValueError(
            f"the scenario {quoted(group[0].keys['name'])} has first_seed = {first} in one and "
            f"{spans[-1][0]} in another, so most draws between them would be missing"
        )
    last = max([first, *(last_seeds.get(name, 0) for name in _names(group))])
    choices = _distinct(table.keys["seeds"] for table in group if table.keys["seeds"])
    return [*choices, last + 1 - first]


def _scenario(group: list[_Table], seeds: Any, exact: bool) -> Keys:
    """One table, with the SNRs, the algorithms and the axes of all in its group."""
    scenario, first = _joined(group), min(table.keys["first_seed"] for table in group)
    for key in ("snr_db", "power_dbm", "keep"):
        scenario[key] = sorted({value for table in group for value in table.keys.get(key, ())})
    scenario |= {"seeds": seeds, "first_seed": first, "algorithms": []}
    for entries in _groups((entry for table in group for entry in table.keys["algorithms"]), exact):
        entry = _joined(entries)
        if any("seeds" in one.keys for one in entries):
            entry["seeds"] = max(one.end for one in entries) - first
        scenario["algorithms"].append(entry["name"] if len(entry) == 1 else entry)
    return {key: value for key, value in scenario.items() if value or key not in _EXTENT}


def _hoisted(scenarios: list[Keys]) -> Keys:
    """The keys of a grid, with what all of its scenarios share at the top."""
    top = {
        key: scenarios[0][key]
        for key in (*_EXTENT, "algorithms")
        if key in scenarios[0] and len(_distinct(s.get(key) for s in scenarios)) == 1
    }
    return top | {"scenarios": [{k: v for k, v in s.items() if k not in top} for s in scenarios]}


def _groups(tables: Iterable[_Table], exact: bool) -> list[list[_Table]]:
    """Tables of scenarios or algorithms. Those that differ only in how much they ask for join."""
    groups: dict[str, list[_Table]] = {}
    for table in tables:
        keys = table.keys
        rest = {k: v for k, v in keys.items() if k not in (*_JOINING, "vary")}
        name = keys.get("label", keys["name"])
        identity = _spelled([rest if exact else name, sorted(keys.get("vary", {}))])
        groups.setdefault(identity, []).append(table)
    return list(groups.values())


def _joined(group: list[_Table]) -> Keys:
    """The keys that a group shares, and its axes with the values of all."""
    one = {key: value for key, value in group[0].keys.items() if key not in _JOINING}
    for vary in (table.keys.get("vary") for table in group):
        if vary and vary != one["vary"]:
            one["vary"] = joined_axes(one["vary"], vary)
    return one


def _folded(table: Keys) -> Keys:
    """A grid may write its keys in any case."""
    return {k.casefold() if k.casefold() in _STRUCTURE else k: value for k, value in table.items()}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list({_spelled(value): value for value in values}.values())


def _spelled(value: Any) -> str:
    return json.dumps(value, sort_keys=True, default=str)
