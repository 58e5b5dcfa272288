from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sweep
from sweep.store import merging
from sweep.store.reader import open_run
from tests.sweep.store.kills import kill_states, restore
from tests.sweep.study import SIZES, grid_text, keys, untimed


@pytest.mark.parametrize("seeds", [5, "{ min = 3, max = 30, precision = 0.3 }"])
def test_three_shards_merged_equal_one_run(study, seeds):
    study.grid(["cut-set", "naive-af"], "[0, 10, 20, 30]", seeds)
    study.submit()
    shards = [f"runs/grid-shard-{part}-of-3" for part in range(3)]
    for part, folder in enumerate(shards):
        study.submit("--shard", f"{part}/3")
        assert study.status(folder)["pending"] == 0
        assert "Computed" not in study.sweep("resume", folder).err
    assert "dropped 0 duplicates" in study.sweep("merge", *shards, "--out", "all").err
    assert untimed(study.rows("all")) == untimed(study.rows())
    assert study.counts("all") == study.counts()


def test_duplicates_are_dropped_and_merging_again_changes_nothing(study):
    study.grid()
    study.submit("--out", "a")
    study.grid(seeds=5)
    study.submit("--out", "b")
    assert "dropped 6 duplicates" in study.sweep("merge", "a", "b", "--out", "all").err
    merged = study.rows("all")
    assert untimed(merged) == untimed(study.rows("b"))
    assert study.counts("all") == (10, 0, 0)
    study.sweep("merge", "b", "all", "a", "--out", "all")
    assert study.rows("all") == merged


def test_a_merged_run_with_a_missing_shard_can_be_resumed(study):
    study.plugin()
    study.grid(["mine:solve"])
    study.submit("--shard", "0/2", "--out", "a")
    study.sweep("merge", "a", "--out", "deep/er/all")
    assert study.counts("deep/er/all") == (3, 0, 3)
    study.sweep("resume", "deep/er/all", "--serial")
    assert study.counts("deep/er/all") == (6, 0, 0)


def test_names_that_mean_different_things_are_refused(study):
    study.grid()
    study.submit("--out", "a")
    study.grid(scenario="streams = 2")
    study.submit("--out", "b")
    message = study.sweep("merge", "a", "b", "--out", "all", expect=2).err
    assert "streams: [1, 1] -> [2, 2]" in message
    assert not (study.path / "all").exists()


def test_an_ok_row_replaces_a_failed_one_and_disagreement_is_reported(study):
    study.plugin("""
        if os.path.exists("second"):
            return problem.U0, problem.W0 / (1 + (seed == 2))
        assert seed != 1
    """)
    study.grid(["mine:solve"], snr_db=0)
    study.submit("--out", "a", expect=1)
    first = study.rows("a")
    study.write("second", "")
    study.submit("--out", "b")
    assert "1 duplicate had other metrics" in study.sweep("merge", "b", "--out", "a").err
    assert study.rows("a") == [first[0], study.rows("b")[1], first[2]]


@pytest.mark.parametrize("shard", ["3/3", "1", "0/0", "-1/2", "a/b"])
def test_a_wrong_shard_is_refused(study, shard):
    study.grid()
    assert "from 0 to N-1" in study.submit(f"--shard={shard}", expect=2).err


def shown(run):
    return sweep.load_results(run).to_pylist()


def merged_in_any_order(study, *runs):
    """The rows of the merge, which hides none that an input showed."""
    before = {key for run in runs for key in keys(shown(run))}
    study.sweep("merge", *runs, "--out", "all")
    study.sweep("merge", *reversed(runs), "--out", "backward")
    assert shown("all") == shown("backward")
    assert study.status("all")["algorithms"] == study.status("backward")["algorithms"]
    study.sweep("merge", *runs[1:], "--out", runs[0])
    assert before == set(keys(shown("all"))) == set(keys(shown(runs[0])))
    return shown("all")


def test_a_pilot_with_a_high_maximum_does_not_replace_the_grid_of_a_finished_run(study):
    study.grid(seeds=50)
    study.submit("--out", "full")
    table = study.sweep("aggregate", "full", "--format", "csv").out
    study.grid(seeds="{ min = 5, max = 2000, precision = 9 }")
    study.submit("--out", "a-pilot")
    assert len(merged_in_any_order(study, "full", "a-pilot")) == 100
    assert study.sweep("aggregate", "full", "--format", "csv").out == table
    assert study.counts("all") == (100, 0, 0)


SECOND = f'[[scenarios]]\nname = "other"\n{SIZES}'


@pytest.mark.parametrize(
    ("first", "second", "counts"),
    [
        ({}, {"algorithms": ["cut-set"]}, (12, 0)),
        ({"snr_db": '"0:10:10"'}, {"snr_db": 20, "seeds": 4}, (10, 2)),
        ({"scenario": SECOND}, {"algorithms": ["cut-set"]}, (18, 0)),
        (
            {"scenario": 'vary.rician_factor = "0:1"'},
            {"scenario": "vary.rician_factor = [1, 2]"},
            (18, 0),
        ),
        ({"scenario": "vary.rician_factor = [0]"}, {"scenario": "vary.streams = [2]"}, (12, 0)),
        ({"scenario": "streams = 1"}, {"algorithms": ["cut-set"]}, (12, 0)),
        (
            {"scenario": "streams = 2\nvary.rician_factor = [0]"},
            {"scenario": "vary.rician_factor = [1]"},
            (12, 0),
        ),
        (
            {"snr_db": "[-30, 30]", "seeds": "{ min = 2, max = 9, precision = 0.01 }"},
            {"snr_db": "[-30, 30]", "seeds": 4},
            (13, 5),
        ),
    ],
)
def test_grids_of_which_neither_covers_the_other_are_joined(study, first, second, counts):
    for out, grid in (("a", first), ("b", second)):
        study.grid(**grid)
        study.submit("--out", out)
    merged_in_any_order(study, "a", "b")
    assert study.counts("all")[::2] == counts
    study.sweep("resume", "all", "--serial")
    assert study.counts("all") == (sum(counts), 0, 0)


def test_runs_that_no_grid_can_show_together_are_refused(study, monkeypatch):
    for out, snr_db in (("a", 0), ("b", 10)):
        study.grid(snr_db=snr_db)
        study.submit("--out", out)
    monkeypatch.setattr("sweep.keys.limits.TUPLES", 5)
    files = study.files()
    for out in ("a", "all"):
        message = study.sweep("merge", "a", "b", "--out", out, expect=2).err
        assert "no grid can show all the rows of a, b: " in message
        assert "past the limit" in message
    assert study.files() == files


def test_a_kill_anywhere_in_a_merge_leaves_the_old_table_or_the_new(study):
    study.plugin('assert seed != 1 or os.path.exists("fixed")')
    study.grid(["mine:solve"])
    study.submit("--out", "a", expect=1)
    study.write("fixed", "")
    study.grid(["mine:solve"], seeds=5)
    study.submit("--out", "b")
    old = (shown("a"), study.counts("a"))
    with kill_states(study.path / "a") as states:
        study.sweep("merge", "b", "--out", "a")
    new, seen = (shown("a"), (10, 0, 0)), []
    for state in states:
        restore(study.path / "a", state)
        seen.append([old, new].index((shown("a"), study.counts("a"))))
        study.sweep("merge", "b", "--out", "a")
        assert shown("a") == new[0]
        assert len(study.rows("a")) == 10
    assert seen[0] == 0
    assert seen.count(1) > 3


@pytest.mark.parametrize("redo", [False, True])
def test_a_source_may_grow_during_a_merge_but_not_be_redone(study, monkeypatch, redo):
    study.grid()
    study.submit("--out", "a")
    write = merging._Merge.write

    def late(merge, change):
        if redo:
            sweep.submit("grid.toml", out="a", serial=True, redo="net")
        else:
            [file] = Path("a/results").iterdir()
            pq.write_table(pa.concat_tables([pq.read_table(file)] * 2), file)
        return write(merge, change)

    monkeypatch.setattr(merging._Merge, "write", late)
    message = study.sweep("merge", "a", "--out", "all", expect=int(redo)).err
    assert ("a changed during the merge" in message) == redo
    assert len(study.rows("all")) == (0 if redo else 6)


def test_a_redo_of_one_shard_of_a_whole_run_shows_the_rest_as_missing(study):
    study.grid(seeds=20)
    study.submit()
    ended = study.submit("--redo", "naive-af", "--shard", "0/4", "--out", "runs/grid")
    assert "counts as missing" in ended.err
    assert study.counts() == (10, 0, 30)
    assert sum(sweep.load_aggregate(study.run)["missing"].to_pylist()) == 30
    study.sweep("resume", "grid.toml", "--serial")
    assert study.counts() == (40, 0, 0)


def test_a_retry_of_one_shard_of_a_whole_run_leaves_the_failures_of_the_others(study):
    study.plugin('assert seed == 0 or os.path.exists("fixed")')
    study.grid(["mine:solve"])
    study.submit(expect=1)
    study.write("fixed", "")
    study.sweep("resume", "runs/grid", "--serial", "--retry-failed", "--shard", "0/2", expect=1)
    assert study.counts() == (4, 2, 0)


def test_of_two_ok_rows_the_same_one_stays_in_any_order(study):
    study.grid()
    for out in "ab":
        study.submit("--out", out)
    assert study.rows("a") != study.rows("b")  # in their timings
    study.sweep("merge", "b", "a", "--out", "all")
    assert study.rows("all") == study.rows("a")


def test_a_grid_that_shows_every_row_stays_beside_a_larger_one(study):
    study.grid(seeds=1)
    study.submit("--out", "large", "--shard", "0/2")
    study.write("large/grid.toml", grid_text(seeds=50))
    study.grid()
    study.submit("--out", "small")
    study.sweep("merge", "large", "small", "--out", "all")
    study.sweep("merge", "large", "--out", "small")
    assert (study.counts("small"), study.counts("all")) == ((6, 0, 0), (6, 0, 94))


def test_a_retry_in_a_shards_own_folder_clears_failures_that_growth_gave_to_others(study):
    study.plugin('assert os.path.exists("fixed")')
    study.grid(["mine:solve"], snr_db=10, seeds=2)
    study.submit("--shard", "0/2", expect=1)
    study.write("fixed", "")
    study.grid(["mine:solve"], seeds=2)
    study.submit("--shard", "0/2", "--retry-failed")
    assert study.counts("runs/grid-shard-0-of-2") == (2, 0, 0)


def test_axes_of_options_of_nested_keys_and_of_paired_keys_are_joined(study):
    study.write("sim.py", "def f(p, gain):\n    return {'x': gain * p.link['m'] + p.a + p.b}")
    for out, n in (("a", 1), ("b", 2)):
        study.write(
            "grid.toml",
            f"""seeds = {n}
            algorithms = [{{ name = "sim:f", vary.gain = [0, {n}] }}]
            [[scenarios]]
            name = "s"
            model = "none"
            vary.link.m = [0, {n}]
            vary."a, b" = [[0, 0], [{n}, {n}]]""",
        )
        study.submit("--out", out)
    assert len(merged_in_any_order(study, "a", "b")) == 23
    assert study.counts("all") == (23, 0, 3**3 * 2 - 23)


def test_a_merged_run_knows_what_the_names_of_every_input_meant(study):
    for out, algorithm in (("a", "naive-af"), ("b", "cut-set")):
        study.grid([algorithm])
        study.submit("--out", out)
    study.sweep("merge", "a", "b", "--out", "runs/grid")
    for label, name in (("naive-af", "cut-set"), ("cut-set", "naive-af")):
        study.grid(f'[{{ name = "{name}", label = "{label}" }}]')
        assert f"--redo {label}" in study.submit(expect=2).err


@pytest.mark.parametrize(
    ("first", "second", "seen"),
    [
        ('["16", "64"]', '["256"]', ["'16'", "'64'", "'256'"]),
        ("[1.0, 2.0]", "[0.5]", ["0.5", "1.0", "2.0"]),
        ('"1:3"', "[3, 8]", ["1", "2", "3", "8"]),
        ("[1, inf]", "[2]", ["1", "2", "inf"]),
        ("[true]", "[false]", ["True", "False"]),
        ('{ file = "a" }', '{ file = "b" }', ["{'file': 'a'}", "{'file': 'b'}"]),
    ],
)
def test_a_merged_axis_keeps_the_type_of_each_value(study, first, second, seen):
    study.write("m.py", "def f(p):\n    raise ValueError(repr(p.k))\n")
    head = 'seeds = 1\nalgorithms = ["m:f"]\n[[scenarios]]\nname = "s"\nmodel = "none"\n'
    for folder, values in (("a", first), ("b", second)):
        study.write("grid.toml", f"{head}vary.k = {values}\n")
        study.submit("--out", folder, expect=1)
    study.sweep("merge", "a", "b", "--out", "all")
    study.sweep("resume", "all", "--serial", "--retry-failed", expect=1)
    errors = [row["error"] for row in study.rows("all")]
    assert len(errors) == len(seen)
    assert all(any(f"ValueError: {value} " in error for error in errors) for value in seen)


def _errors_run(study, name, seeds, metrics):
    study.write("mine.py", "def f(p, k): return {'mse': k + p.rng.random(), 'power': 2}")
    study.write(
        f"{name}.toml",
        f"""seeds = {seeds}
        algorithms = [{{ name = "mine:f", label = "f", vary.k = [0, 1] }}]
        scenarios = [{{ name = "s", model = "none" }}]
        {metrics}""",
    )
    return sweep.submit(study.path / f"{name}.toml", out=study.path / name, serial=True)


@pytest.mark.parametrize("out", ["small", "large", "new"])
def test_a_stated_direction_and_ratio_survive_a_merge_with_a_larger_grid(study, out):
    stated = 'metrics.mse.better = "lower"\nmetrics.nmse.ratio = ["mse", "power"]'
    small = _errors_run(study, "small", 2, stated)
    _errors_run(study, "large", 4, 'metrics.mse.better = "higher"')  # which its folder records
    large = _errors_run(study, "large", 4, 'metrics.mse.label = "MSE"')
    study.sweep("merge", small, large, "--out", study.path / out)
    best, _ = sweep.load_aggregate(study.path / out, baseline="f, k=1").to_pylist()
    assert (best["draws"], best["won"]) == (4, 1)
    ratio, _ = sweep.load_aggregate(study.path / out, metric="nmse")["mean"].to_pylist()
    assert ratio == pytest.approx(best["mean"] / 2)
    assert open_run(study.path / out).manifest.metrics["mse"].better == "lower"


@pytest.mark.parametrize(
    ("key", "values"),
    [("mse.better", ('"lower"', '"higher"')), ("r.ratio", (["mse", "power"], ["power", "mse"]))],
)
def test_grids_that_disagree_on_a_direction_or_a_ratio_do_not_merge(study, key, values):
    runs = [_errors_run(study, f"r{i}", 2, f"metrics.{key} = {v}") for i, v in enumerate(values)]
    assert f"metrics.{key} is" in study.sweep("merge", *runs, "--out", "new", expect=2).err
    assert not (study.path / "new").exists()


@pytest.mark.parametrize(("metric", "code"), [("latency", 2), ("run_time", 0)])
def test_duplicates_that_differ_in_one_direction_in_any_metric_but_a_time_are_refused(
    study, monkeypatch, metric, code
):
    value = "p.rng.random() + float(os.environ['SHIFT'])"
    study.write("mine.py", f"import os\ndef f(p): return {{'bits': 1, '{metric}': {value}}}")
    study.write(
        "grid.toml", 'seeds = 9\nalgorithms = ["mine:f"]\n[[scenarios]]\nname = "s"\nmodel = "none"'
    )
    for out, shift in (("a", "0"), ("b", "3")):
        monkeypatch.setenv("SHIFT", shift)
        study.submit("--out", out)
    ended = study.sweep("merge", "a", "b", "--out", "both", expect=code)
    assert (f"{metric} is higher in one folder" in ended.err) == bool(code)
