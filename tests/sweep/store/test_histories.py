"""Any history of commands and kills ends in the rows of one clean run, and never misleads.

Each command is watched, and the folder is checked as a kill would have left it before every write,
rename and delete. The history then goes on from one of those states, or from the command's end.
SWEEP_HISTORIES sets how many histories are tried.
"""

import functools
import json
import math
import os
import shutil
import statistics
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from hypothesis.stateful import run_state_machine_as_test as run_machine
from scipy import stats

import sweep
from sweep.grid.reading import parse_grid
from sweep.metrics import FIXED_COLUMNS
from sweep.plan.shard import owners, parse_shard, point_ranks
from sweep.store.merging import merge_runs
from sweep.store.reader import open_results, open_run, run_status
from sweep.store.segments import read_segments
from tests.sweep.store.kills import kill_states, restore, state_of
from tests.sweep.study import keys

VERSION_1 = Path(__file__).parents[2] / "fixtures/version-1"
MOST_SEEDS = 6

# "x" reads a data file.
# Each of its editions has a metric of its own.
# The column of `entries` holds numbers or lists, as its rows come and go.
SIMULATION = """
import sweep

def metrics(label, gain, snr_db, seed, edition):
    value = gain * (1 + snr_db * (seed * 7 % 5) / 10)
    if label == "x":
        more = {f"edition{edition}": 1.0, "entries": [value] * (1 + edition % 2 * seed)}
        return {"value": value + edition, "errors": seed % 3 * gain, "bits": 9, **more}
    given = {"value": -value, "errors": seed // 4, "bits": 8 + seed, "entries": [gain] * gain}
    return {1: None, 2: {}}.get(seed, given)

def x(p):
    yield {"value": 0}
    yield metrics("x", p.gain, p.snr_db, p.seed, int(open("edition").read()))

def y(p):
    if (given := metrics("y", p.gain, p.snr_db, p.seed, 0)) == {}:
        raise sweep.Infeasible
    return given
"""
exec(SIMULATION, simulation := {})

RATIO = 'metric = "rate"\nmetrics.rate.ratio = ["errors", "bits"]\nmetrics.rate.better = "lower"'
STOPS = ("precision = 2", "precision = 5", "errors = 2, floor = 0.1", "errors = 3, floor = 0.01")
GRIDS = st.builds(
    lambda snr_db, seeds, labels, gains, keep: (
        f"""
snr_db = {sorted(snr_db)}
seeds = {seeds}
{RATIO * ("errors" in str(seeds))}
keep = {["trace", "solution"] if keep else []}
algorithms = [{", ".join(f'{{ name = "sim:{name}", label = "{name}" }}' for name in labels)}]
[[scenarios]]
name = "toy"
model = "none"
vary.gain = {sorted(gains)}
"""
    ),
    st.sets(st.sampled_from([0, 12.5]), min_size=1),
    st.sampled_from([3, 5, 2, *(f"{{ min = 2, max = 6, {stop} }}" for stop in STOPS)]),
    st.sampled_from(["xy", "x", "y", "yx"]),
    st.sets(st.sampled_from([1, 2]), min_size=1),
    st.booleans(),
)
NAMES = st.sampled_from("aab")
SHARDS = st.sampled_from([None, None, "0/2", "1/2", "1/3"])
KILLS = st.none() | st.integers(0, 40)


def metrics_of(row):
    """What the oracle holds for a row: None if it failed, and nothing if it is infeasible."""
    given = {
        k: v
        for k, v in row.items()
        if k not in (*FIXED_COLUMNS, "cpu_seconds", "rate") and v is not None
    }
    # Another CPU may round otherwise than the one that wrote the fixture.
    given |= {name: round(given[name], 8) for name in ("sum_rate", "min_rate") if name in given}
    return as_lists(given) if row["status"] in ("ok", "infeasible") else None


def as_lists(given):
    if given and "entries" in given:
        return given | {"entries": np.ravel(given["entries"]).tolist()}
    return given


def headline_of(given, name):
    return given["errors"] / given["bits"] if name == "rate" else given[name or "value"]


def by_key(rows):
    assert len(set(keys(rows))) == len(rows)
    return dict(zip(keys(rows), map(metrics_of, rows), strict=True))


@dataclass
class Folder:
    """The oracle."""

    text: str
    shard: str | None
    edition: int = field(default=0, compare=False)
    rows: dict = field(default_factory=dict)


@functools.cache
def grid_of(text):
    return parse_grid(text, Path("grid.toml")).grid


def draws_due(seeds, row_of, headline):
    """A point's stop and whether it ends its curve, from their descriptions.

    `row_of` raises KeyError past the known draws. Whether the curve ends is then None.
    """
    draws = seeds.minimum
    while True:
        try:
            rows = list(filter(None, map(row_of, range(draws))))
        except KeyError:
            return draws, None
        if seeds.errors:
            errors, bits = (sum(row[name] for row in rows) for name in ("errors", "bits"))
            if errors >= seeds.errors or draws == seeds.maximum:
                return draws, errors / bits < seeds.floor
        elif draws == seeds.maximum:
            return draws, False
        elif len(values := [headline_of(row, headline) for row in rows]) > 1:
            error = statistics.stdev(values) / math.sqrt(len(values))
            is_narrow = quantile(len(values)) * error < seeds.precision and len(set(values)) > 1
            if is_narrow and stats.skew(values) ** 2 <= max(2, len(values) / 10):
                return draws, False
        draws = min(math.ceil(1.25 * draws), seeds.maximum)


@functools.cache
def quantile(draws):
    return stats.t.ppf(0.975, draws - 1)


def tuples_due(text, shard, row_of):
    """Each key that the grid asks for, and whether it falls to the shard."""
    grid, due = grid_of(text), {}
    part, parts = parse_shard(shard or "0/1")
    owner = owners(grid, point_ranks(grid), np.arange(MOST_SEEDS)[:, None], parts)
    owner = np.broadcast_to(owner, (MOST_SEEDS, grid.points))
    for point in range(grid.points):
        scenario, snr_db, algorithm = grid.point(point)
        key = lambda seed: (scenario.name, snr_db, seed, algorithm.label)  # noqa: B023, E731
        levels, seeds = scenario.snr_db or grid.snr_db, scenario.seeds or grid.seeds
        if snr_db == levels[0]:
            has_ended = False
        if snr_db in levels and not has_ended:
            draws, has_ended = draws_due(seeds, lambda s: row_of(key(s)), scenario.headline)  # noqa: B023
            due |= {key(seed): owner[seed, point] == part for seed in range(draws)}
    return due


def shown(folder):
    due = tuples_due(folder.text, folder.shard, folder.rows.__getitem__)
    return {key: folder.rows[key] for key in due if key in folder.rows}, due


def stale_labels(name):
    results = open_results(Path(name))
    return {results.grid.curves[curve].algorithm.label for curve in results.stale}


class Histories(RuleBasedStateMachine):
    relay_rows = None  # those of one clean run of the version 1 study

    def __init__(self):
        super().__init__()
        self.folders = {}
        for name in "ab":
            shutil.rmtree(name, ignore_errors=True)

    def clean_row(self, key, edition):
        scenario, snr_db, seed, label = key
        if key in self.relay_rows:
            return self.relay_rows[key]
        return simulation["metrics"](label, int(scenario[-1]), snr_db, seed, edition)

    def check(self, name):
        """What readers say of a folder is true of its rows. Returns its state."""
        run = open_run(Path(name))
        rows = by_key([row for s in read_segments(run.view) for row in s.rows.to_pylist()])
        folder = Folder(run.source.text, run.manifest.shard, rows=rows)
        table, due = shown(folder)
        results = open_results(Path(name), None)
        assert by_key(results.rows.to_pylist()) == table
        missing = sum(ours and key not in rows for key, ours in due.items())
        assert results.wanted.sum() - len(table) == missing

        last = {}
        for steps in results.traces():
            for step in steps.to_pylist():
                scenario, snr_db, algorithm = results.grid.point(step["point"])
                last[scenario.name, snr_db, step["seed"], algorithm.label] = step["value"]
        for key, value in last.items():
            assert value == pytest.approx(
                headline_of(table[key], results.headlines[key[0]]), abs=1e-8
            )
        lacking = [key for key, row in table.items() if row and due[key] and key not in last]
        keeping = {s.name for s in results.grid.scenarios if results.grid.keep_of(s)}
        pending, left = (
            run_status(Path(name))["pending"],
            missing + sum(key[0] in keeping for key in lacking),
        )
        # Under a floor, a point that waits for the one before it is not yet pending.
        has_floor = any(seeds.floor for seeds in results.grid.curve_seeds)
        assert (pending > 0) == (left > 0) if has_floor else pending == left
        if toys := [key for key in last if key[0].startswith("toy")]:
            asked = dict(zip(("scenario", "snr_db", "seed", "algorithm"), toys[-1], strict=True))
            assert as_lists(sweep.load_solution(name, **asked)) == table[toys[-1]]
        return folder

    def watch(self, name, command, judge, kill):
        """`judge` gives the oracle for a state that the command may leave, and fails on others."""
        with kill_states(Path(name)) as states:
            command()
        states.append(state_of(Path(name)))
        oracles = []
        for state in states:
            restore(Path(name), state)
            oracles.append(judge(state and self.check(name), is_last=state is states[-1]))
        files = sorted(Path(name).glob("results/*"))
        assert len({pq.read_schema(file) for file in files}) <= 1
        assert not files or by_key(pq.read_table(files).to_pylist()) == oracles[-1].rows

        chosen = -1 if kill is None else kill % len(states)
        restore(Path(name), states[chosen])
        self.folders[name] = oracles[chosen]
        self.folders = {name: folder for name, folder in self.folders.items() if folder}

    def compute(self, name, text, shard, kill, *, redo=False, retry=False, resume=False):
        before = self.folders.get(name)
        begun = replace(before) if before else Folder(text, shard)
        begun.text, begun.shard = text, shard if shard == begun.shard else None
        begun.edition += redo
        begun.rows = {k: v for k, v in begun.rows.items() if not (redo and k[3] == "x")}
        clean = functools.partial(self.clean_row, edition=begun.edition)
        due = tuples_due(text, shard, clean)
        ended = begun.rows | {key: clean(key) for key, ours in due.items() if ours}

        def judge(found, is_last):
            # A redo that found no row to take out shows in the manifest alone.
            if not is_last and found == before and (not found or manifest() == old_manifest):
                return before
            assert (found.text, found.shard) == (begun.text, begun.shard)
            assert found.rows.items() <= ended.items()
            gone = (ended if is_last else begun.rows).keys() - found.rows.keys()
            assert all(
                retry and ended[key] is None and not (is_last and due.get(key)) for key in gone
            )
            return replace(found, edition=begun.edition)

        def manifest():
            return open_run(Path(name)).manifest

        old_manifest = before and manifest()
        Path("edition").write_text(str(begun.edition))
        Path("grid.toml").write_text(text)
        grid, out = (f"{name}/grid.toml", None) if resume else ("grid.toml", name)
        flags = {"shard": shard, "redo": "x" * redo or (), "retry_failed": retry}
        self.watch(name, lambda: sweep.submit(grid, out=out, serial=True, **flags), judge, kill)

    @initialize(version=st.sampled_from([2, 2, 1]), text=GRIDS, shard=SHARDS)
    def start(self, version, text, shard):
        if version == 1:
            shutil.copytree(VERSION_1 / "run", "a")
            self.folders["a"] = self.check("a")
        else:
            self.compute("a", text, shard, None)

    @rule(name=NAMES, text=GRIDS, shard=SHARDS, kill=KILLS)
    def submit(self, name, text, shard, kill):
        self.compute(name, text, shard, kill)

    @rule(name=NAMES, shard=SHARDS, kill=KILLS, redo=st.booleans(), retry=st.booleans())
    def resume(self, name, shard, kill, redo, retry):
        folder = self.folders[name := name if name in self.folders else "a"]
        redo &= "x" in grid_of(folder.text).algorithms
        shard = shard or folder.shard
        self.compute(name, folder.text, shard, kill, redo=redo, retry=retry, resume=True)

    @precondition(lambda self: len({folder.edition for folder in self.folders.values()}) == 1)
    @rule(name=st.sampled_from("ab"), text=GRIDS, kill=KILLS)
    def merge(self, name, text, kill):
        other = "b" if name == "a" else "a"
        if other not in self.folders:
            self.compute(other, text, None, None)
        if len({folder.edition for folder in self.folders.values()}) > 1:
            return
        before, source = self.folders.get(name), self.folders[other]
        inputs = [folder for folder in (before, source) if folder]

        def judge(found, is_last):
            found = found and replace(found, edition=source.edition)
            if not is_last and (found == before or not (before or found.rows)):
                return found
            assert found.rows == {key: row for one in inputs for key, row in one.rows.items()}
            assert found.shard is None
            assert all(shown(one)[0].keys() <= shown(found)[0].keys() for one in inputs)
            return found

        self.watch(name, lambda: merge_runs([Path(other)], Path(name)), judge, kill)

    @rule(name=NAMES, edits_code=st.booleans(), redo=st.booleans(), kill=KILLS)
    def edit(self, name, edits_code, redo, kill):
        """The rows that an edit outdates are stale, and only a redo lets the folder change."""
        folder = self.folders[name := name if name in self.folders else "a"]
        labels = {key[3] for key in shown(folder)[0]} & ({"x", "y"} if edits_code else {"x"})
        Path("edition").write_text(str(folder.edition + (not edits_code)))
        Path("sim.py").write_text(SIMULATION + "EDITED = 1" * edits_code)
        assert stale_labels(name) == labels
        if labels:
            before = state_of(Path(name))
            with pytest.raises(sweep.InputError, match="has changed"):
                sweep.submit(f"{name}/grid.toml", serial=True)
            assert state_of(Path(name)) == before
        Path("sim.py").write_text(SIMULATION)
        if redo and "x" in labels:
            self.compute(name, folder.text, folder.shard, kill, redo=True, resume=True)
        Path("edition").write_text(str(self.folders[name].edition))
        assert not stale_labels(name)

    def teardown(self):
        for name, folder in self.folders.items():
            Path("edition").write_text(str(folder.edition))
            sweep.submit(f"{name}/grid.toml", serial=True, shard="0/1")
            clean = functools.partial(self.clean_row, edition=folder.edition)
            table, due = shown(self.check(name))
            assert table == {key: clean(key) for key in tuples_due(folder.text, None, clean)}
            assert len(due) == len(table)
            assert run_status(Path(name))["pending"] == 0
            assert json.loads(Path(name, "manifest.json").read_text("utf-8"))["format_version"] == 4


def test_any_history_ends_in_the_rows_of_one_clean_run(study, monkeypatch):
    monkeypatch.setattr("sweep.store.writer._LARGEST", 12)
    monkeypatch.setattr("sweep.driver.checkpoints._INTERVAL_S", math.inf)
    monkeypatch.setattr("sweep.driver.checkpoints._MOST_HELD_BYTES", 1000)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    shutil.copytree(VERSION_1, study.path, dirs_exist_ok=True)
    study.write("sim.py", SIMULATION)
    text = (study.path / "study.toml").read_text("utf-8")
    study.write("all.toml", text.replace("{ min = 3, max = 6, precision = 0.3 }", str(MOST_SEEDS)))
    fresh = open_results(sweep.submit("all.toml", serial=True), None).rows.to_pylist()
    monkeypatch.setattr(Histories, "relay_rows", by_key(fresh))
    run_machine(
        Histories,
        settings=settings(
            max_examples=int(os.environ.get("SWEEP_HISTORIES", 10)),
            stateful_step_count=6,
            derandomize=True,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        ),
    )
