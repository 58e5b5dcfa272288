"""Metrics as columns: their names, the headline, and what other programs see."""

import json
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest

import sweep
from sweep.driver.admission import admitted
from sweep.driver.checkpoints import Checkpoints
from sweep.driver.requests import from_grid
from sweep.metrics import Metric
from sweep.rows import Outcome, Rows
from sweep.store import reader
from sweep.store.reader import open_results
from tests.sweep.store.kills import kill_states, restore
from tests.sweep.store.simulations import write_functions, write_grid

READERS = {
    "pyarrow": lambda folder: pq.read_table(folder).to_pandas(),
    "pandas": pd.read_parquet,
    "polars": lambda folder: pl.read_parquet(folder).to_pandas(),
    "duckdb": lambda folder: duckdb.read_parquet(f"{folder}/*.parquet").df(),
}


@pytest.fixture
def toy(study, monkeypatch):
    monkeypatch.setattr("sweep.store.writer._LARGEST", 2)
    write_functions(
        study,
        a='return {"ber": p.seed / 8, "errors": p.seed}',
        b='return {"delay": 10 + p.seed, "ber": 0.5}',
        shouting='return {"BER": 1}',
        fickle='return {"ber": 1} if p.seed != 1 else {"ber": 1, "more": 2}',
        many='return {f"m{n}": n for n in range(99)}',
    )
    return study


def test_four_readers_see_every_column_after_growth_has_added_one(toy):
    write_grid(toy, "a")
    toy.submit()
    write_grid(toy, "a", "b")
    toy.submit()
    assert len(list(toy.run.glob("results/*"))) == 3
    for name, read in READERS.items():
        rows = read(str(toy.run / "results")).sort_values(["algorithm", "seed"])
        assert list(rows.columns[4:9]) == ["status", "ber", "errors", "delay", "user_rates"], name
        assert rows["delay"].fillna(-1).tolist() == [-1, -1, -1, 10, 11, 12]
        assert rows["errors"].fillna(-1).tolist() == [0, 1, 2, -1, -1, -1]
        assert rows["snr_db"].isna().all()
    assert sweep.load_results(toy.run)["snr_db"].null_count == 6
    assert "Computed" not in toy.submit().err


def test_a_kill_while_a_column_is_added_loses_no_row_and_no_column(toy):
    write_grid(toy, "a")
    toy.submit()
    before = toy.rows()
    write_grid(toy, "a", "b")
    with kill_states(toy.run) as states:
        toy.submit()
    for state in states:
        restore(toy.run, state)
        toy.submit()
        assert toy.rows()[::2] == [row | {"delay": None} for row in before]
        assert [row["delay"] for row in toy.rows()[1::2]] == [10, 11, 12]


@pytest.mark.parametrize(
    ("names", "top", "headline"),
    [("ab", "", "ber"), ("ba", "", "delay"), ("ba", 'metric = "ber"', "ber")],
)
def test_the_headline_follows_the_grid_and_not_the_order_of_arrival(toy, names, top, headline):
    write_grid(toy, names[1])
    toy.submit()
    write_grid(toy, *names, top=top)
    toy.submit()
    results = open_results(toy.run)
    assert results.headlines == {"toy": headline}
    assert list(results.metrics) == (
        ["ber", "errors", "delay"] if names == "ab" else ["delay", "ber", "errors"]
    )


def test_readers_learn_how_to_show_a_metric_without_the_users_code(study):
    study.write(
        "mine.py",
        """import sweep
METRICS = {"ber": sweep.Metric(label="Bit error rate", better="lower", scale="log")}
def pose(rng): return 0
def score(problem, answer): return {"extra": 1, "ber": answer}
def guess(problem): return 0.25
""",
    )
    text = 'seeds = 2\nalgorithms = "mine:guess"\n{}\n[[scenarios]]\nname = "s"\nmodel = "mine"'
    tables = 'metrics.ber.scale = "linear"\nmetrics.extra.label = "More"'
    ber = {"label": "Bit error rate", "better": "lower"}
    for top, shown in (
        (tables, {"ber": Metric(**ber), "extra": Metric(label="More")}),
        ("", {"ber": Metric(**ber, scale="log"), "extra": Metric()}),
    ):
        study.write("grid.toml", text.format(top))
        study.submit()
        stored = json.loads((study.run / "manifest.json").read_text("utf-8"))["metrics"]
        assert {name: Metric(**fields) for name, fields in stored.items()} == shown
    (study.path / "mine.py").unlink()
    results = open_results(study.run)
    assert (results.metrics, results.headlines) == (shown, {"s": "ber"})


def errors(study):
    return [row["error"] for row in study.rows() if row["status"] != "ok"]


def test_a_row_with_other_names_fails_and_says_so_also_after_a_resume(toy):
    write_grid(toy, "fickle", seeds=1)
    toy.submit()
    write_grid(toy, "fickle")
    toy.submit(expect=1)
    [error] = errors(toy)
    assert "the metrics ber, more, but the first row of its curve has ber" in error
    assert "more" not in toy.rows()[0]
    assert '"toy", seed 1' in toy.sweep("status", "grid.toml").out


def test_redo_forgets_a_curves_names_and_drops_their_columns(toy):
    write_grid(toy, "a")
    toy.submit()
    write_functions(toy, a='return {"BER": 1}')
    toy.submit("--redo", "a")
    assert toy.counts() == (3, 0, 0)
    assert {"ber", "errors", "BER"} & set(toy.rows()[0]) == {"BER"}
    assert [row["errors"] for row in toy.rows(part="replaced")] == [0, 1, 2]


@pytest.mark.parametrize(
    ("name", "top", "cause"),
    [
        ("shouting", "", "ber and BER differ only in case"),
        ("many", "", "101 metrics, past the limit of 100"),
        ("b", 'metric = "errors"', 'no "errors", the headline metric'),
    ],
)
def test_metrics_that_do_not_fit_the_run_fail_their_rows_and_lose_nothing(toy, name, top, cause):
    write_grid(toy, "a", top=top)
    toy.submit()
    before = toy.rows()
    write_grid(toy, "a", name, top=top)
    toy.submit(expect=1)
    assert [cause in error for error in errors(toy)] == [True] * 3
    assert [row for row in toy.rows() if row["status"] == "ok"] == before


@pytest.mark.parametrize(
    ("body", "cause"), [('return {"BER": 1}', "differ only in case"), ("", "metrics: ")]
)
def test_runs_whose_metrics_clash_are_not_merged(study, body, cause):
    write_functions(study, a='return {open("name").read(): 1}', b=body or "pass")
    for out, name in (("one", "a"), ("two", "b" if body else "a")):
        study.write("name", {"one": "ber", "two": "fer"}[out])
        write_grid(study, name)
        study.submit("--out", out)
    assert cause in study.sweep("merge", "one", "two", "--out", "all", expect=2).err


def test_a_headline_that_stored_rows_lack_is_refused(toy):
    write_grid(toy, "a")
    toy.submit()
    write_grid(toy, "a", top='metric = "eror"')
    assert 'have no "eror"; did you mean "errors"?' in toy.submit(expect=2).err


def test_runs_with_and_without_snrs_are_not_merged(toy):
    for out, top in (("one", ""), ("two", "snr_db = 0")):
        write_grid(toy, "a", top=top)
        toy.submit("--out", out)
    assert "SNR axes" in toy.sweep("merge", "one", "two", "--out", "all", expect=2).err


@pytest.mark.parametrize(("top", "draws"), [("", [4, 40, 40]), ('metric = "noisy"', [40, 40, 40])])
def test_each_curve_stops_on_the_grids_metric_or_its_own_first(study, top, draws):
    write_functions(
        study,
        calm='return {"level": -1e-6 * (1 + p.seed % 2 / 100), "noisy": 1e-6 * (p.seed % 2)}',
        wild='return {"noisy": 1e-6 * (p.seed % 2), "level": 1}',
        zero='return {"level": 0, "noisy": 0}',
    )
    seeds = "{ min = 4, max = 40, relative_precision = 0.1 }"
    write_grid(study, "calm", "wild", "zero", seeds=seeds, top=top)
    study.submit()
    assert len(study.rows()) == sum(draws)
    results = open_results(study.run)
    assert results.wanted.tolist() == draws
    assert results.capped.tolist() == [count == 40 for count in draws]


def test_a_bound_needs_no_headline_and_takes_no_draws_for_it(study):
    seeds = "{ min = 3, max = 9, precision = 1e-9 }"
    study.grid(["naive-af", "cut-set"], 0, seeds, top='metric = "min_rate"')
    study.submit()
    assert open_results(study.run).wanted.tolist() == [9, 3]
    assert study.counts() == (12, 0, 0)


def test_a_reader_that_a_new_column_overtakes_reads_again_however_busy_the_run(toy, monkeypatch):
    write_grid(toy, "b")
    toy.submit()
    write_grid(toy, "a", "b")
    read = reader.read_segments

    def overtaken(view):
        monkeypatch.setattr(reader, "read_segments", read)
        checkpoints = Checkpoints(ledger, writer)
        list(checkpoints.add(0, Rows.alike([0], Outcome("ok", {"new": 1}))))
        checkpoints.save()
        return read(view)

    monkeypatch.setattr(reader, "_EXACT_TRIES", 0)
    request = from_grid(Path("grid.toml"), None, shard=None, redo=(), retry_failed=False)
    with admitted(request) as (ledger, writer):
        monkeypatch.setattr(reader, "read_segments", overtaken)
        assert sweep.load_results(toy.run)["new"].to_pylist() == [1, None, None, None]


def test_a_name_without_rows_may_change_its_meaning_and_its_metrics(toy):
    write_grid(toy, "a")
    toy.submit()
    shutil.rmtree(toy.run / "results")
    write_functions(toy, a='return {"other": 1}')
    toy.submit()
    assert [row["other"] for row in toy.rows()] == [1, 1, 1]


def test_what_a_measure_adds_to_a_built_in_method_is_stored(study):
    study.write("mine.py", 'def one(problem, result):\n    return {"one": 1}')
    study.grid(scenario='measure = ["mine:one"]')
    study.submit()
    assert sweep.load_results(study.run)["one"].to_pylist() == [1] * 6


def test_models_that_disagree_on_a_direction_are_refused_until_the_grid_states_it(study):
    code = "import sweep\nMETRICS = dict(x=sweep.Metric(better={!r}))\n"
    code += "def pose(rng): pass\ndef score(problem, answer): return dict(x=1)\n"
    scenarios = ""
    for name in ("higher", "lower"):
        study.write(f"{name}.py", code.format(name))
        scenarios += f'[[scenarios]]\nname = "{name}"\nmodel = "{name}"\n'
    write_functions(study, a="pass")
    top = 'seeds = 1\nalgorithms = "sim:a"\n'
    study.write("grid.toml", top + scenarios)
    assert "under [metrics.x]" in study.submit(expect=2).err
    study.write("grid.toml", top + 'metrics.x.better = "lower"\n' + scenarios)
    study.submit()
