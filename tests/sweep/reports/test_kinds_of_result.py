"""Ratios, vectors and infeasible draws, from the user's code to the files."""

import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import io as matlab
from scipy import stats

import sweep
from tests.requirements import require_programs
from tests.sweep.study import wait_until

CODE = """
import numpy as np, os, sweep, time
from scipy import special

def link(p, gain_db=0):
    rate = special.erfc(10 ** ((p.snr_db + gain_db) / 20)) / 2
    return {"errors": p.rng.binomial(p.bits, rate), "bits": p.bits}

def beam(p, gain=1):
    if p.seed == 2:
        raise sweep.Infeasible("no beam")
    pattern = gain * np.random.default_rng(p.seed).random(3) + p.snr_db
    return {"pattern": pattern, "some": np.ones(1 + p.seed), "twice": 2 * pattern}

def seeded(p):
    return {"rate": np.random.default_rng(0).random(), "count": 7}

def named(p, **options):
    return {"rate": p.seed + p.snr_db * sum(options.values(), 1), "Feasible": 0.25}

def slow(p, gain_db):
    time.sleep(0.02 * os.path.exists("slow"))
    return link(p, gain_db)
"""
LINK = """
snr_db = "2:1:12"
metric = "ber"
seeds = { max = 200, errors = 1000, floor = 1e-4 }
algorithms = [{ name = "mine:link", label = "a", vary.gain_db = [0, 2] }]
metrics.ber = { ratio = ["errors", "bits"], better = "lower", scale = "log" }
scenarios = [{ name = "s", model = "none", vary.bits = [200_000] }]
"""
BEAM = """
snr_db = [0, 1]
seeds = 6
algorithms = [{ name = "mine:beam", label = "b", vary.gain = [1, 2] }]
metrics.pattern = { over = "Angle (deg)", at = "-10:10:10", better = "higher" }
metrics.half = { ratio = ["pattern", "twice"] }
scenarios = [{ name = "s", model = "none" }]
"""
PATTERNS = np.array([np.random.default_rng(seed).random(3) for seed in (0, 1, 3, 4, 5)])


def run(study, text, **flags):
    study.write("mine.py", CODE)
    study.write("grid.toml", text)
    return sweep.submit("grid.toml", serial=True, **flags)


def test_the_crossing_and_the_gain_are_those_of_bpsk(study):
    run(study, LINK)
    flags = "aggregate", "grid.toml", "--target", "1e-3", "--baseline", "a, gain_db=0"
    plain, better = json.loads(study.sweep(*flags, "--format", "json").out)
    exact = 10 * np.log10(stats.norm.isf(1e-3) ** 2 / 2)
    assert plain["crossing"] == pytest.approx(exact, abs=0.06) and plain["sweep_gain_db"] is None
    assert plain["crossing_low"] < plain["crossing"] < plain["crossing_high"] < exact + 0.1
    assert better["sweep_gain_db"] == pytest.approx(2, abs=0.06)
    assert [plain["gain_db"], better["gain_db"]] == [0, 2]
    for name in ("table", "latex", "pgfplots"):
        assert f"{plain['crossing']:.2f}"[:3] in study.sweep(*flags, "--format", name).out
    error = study.sweep("aggregate", "grid.toml", "--target", "1e-9", expect=2).err
    assert "no curve crosses it" in error


def test_skipped_points_are_neither_missing_nor_drawn_and_shards_merge_to_the_same(study):
    folder = run(study, LINK)
    table = sweep.load_aggregate(folder).drop_columns(["seconds", "cpu_seconds"])
    # BPSK passes 1e-4 at 8.4 dB.
    assert table["skipped"].to_pylist() == [False] * 8 + [True] * 3 + [False] * 6 + [True] * 5
    assert set(table["gain_db"].to_pylist()) == {0, 2}
    assert set(table["missing"].to_pylist()) == {0}
    assert (study.status()["pending"], study.status()["skipped_points"]) == (0, 8)
    assert [line.get_xdata()[-1] for line in sweep.plot(folder).axes[0].lines] == [9, 7]
    shards = [run(study, LINK, shard=f"{part}/2") for part in range(2)]
    study.sweep("merge", *shards, "--out", "all")
    assert sweep.load_aggregate("all").drop_columns(["seconds", "cpu_seconds"]) == table


def test_the_error_stop_and_the_floor_give_the_same_rows_on_ray(study):
    serial = sweep.load_results(run(study, LINK)).drop_columns(["seconds", "cpu_seconds"])
    sweep.submit("grid.toml", out="ray", workers=2, batch="auto")
    assert len(study.rows("ray")) == len(serial)
    assert sweep.load_results("ray").drop_columns(["seconds", "cpu_seconds"]) == serial


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"bits"]', '"bitz"]', 'metrics: ber: ratio: the rows of "a, gain_db=0"'),
        ("scenarios", 'metrics.x.ratio = ["bits", "n"]\nscenarios', 'x: ratio: no row has "n"'),
        ('["errors", "bits"]', '["errors"]', "ratio: needs the names of two metrics"),
        ('"bits"]', '"ber"]', "ber is a ratio itself"),
        ('metric = "ber"', "", "errors: counts the numerator of a ratio"),
        ("errors = 1000", "errors = 9, precision = 1", "needs either precision"),
        ('snr_db = "2:1:12"', "", "floor: skips higher SNRs"),
        ("better", 'at = "1:0:2", better', "at: "),
    ],
)
def test_a_bad_ratio_or_stop_is_refused_and_changes_nothing(study, old, new, cause):
    run(study, LINK.replace("2:1:12", "2"))
    study.write("grid.toml", LINK.replace(old, new))
    files = study.files()
    assert cause in study.submit(expect=2).err
    assert study.files() == files


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_run_gains_a_ratio_without_computing_anything(study, version):
    fixture = Path(__file__).parents[2] / f"fixtures/version-{version}"
    shutil.copytree(fixture, study.path, dirs_exist_ok=True)
    text = (study.path / "study.toml").read_text("utf-8")
    study.write("study.toml", text + '\n[metrics.share]\nratio = ["user_rates[1]", "sum_rate"]\n')
    stored = sweep.load_results("run").select(["seed", "seconds"])
    sweep.submit("study.toml", out="run", serial=True)
    rows = sweep.load_results("run")
    assert rows.select(["seed", "seconds"]) == stored
    point = sweep.load_aggregate("run", metric="share").to_pylist()[0]
    own = rows.slice(0, point["draws"]).to_pylist()
    expected = sum(r["user_rates"][0] for r in own) / sum(r["sum_rate"] for r in own)
    assert point["mean"] == pytest.approx(expected)


def test_a_vector_has_a_mean_for_each_entry_and_an_entry_is_a_metric(study, monkeypatch):
    monkeypatch.setattr("sweep.statistics.summary._VALUES_AT_ONCE", 50)
    folder = run(study, BEAM)
    lines = sweep.load_aggregate(folder, baseline="b, gain=1").to_pydict()
    assert lines["entry"] == [-10, 0, 10] * 4 and lines["snr_db"] == ([0] * 3 + [1] * 3) * 2
    interval = stats.ttest_1samp(PATTERNS, 0).confidence_interval()
    np.testing.assert_allclose(lines["mean"][9:], 2 * PATTERNS.mean(axis=0) + 1)
    np.testing.assert_allclose([lines["ci_low"][:3], lines["ci_high"][:3]], interval)
    np.testing.assert_allclose(lines["difference_high"][9:], interval.high)
    second = sweep.load_aggregate(folder, metric="pattern[2]")
    assert second["mean"].to_pylist() == lines["mean"][1::3] and "entry" not in second.column_names
    assert sweep.load_aggregate(folder, metric="half")["mean"].to_pylist() == [0.5] * 12

    axes = sweep.plot(folder, snr=0).axes[0]
    np.testing.assert_allclose(axes.lines[0].get_data(), [[-10, 0, 10], PATTERNS.mean(axis=0)])
    assert axes.get_xlabel().startswith("Angle (deg)")
    assert axes.lines[0].get_label() == "b, gain=1 (1 infeasible)"
    columns = study.sweep("aggregate", folder, "--format", "pgfplots").out
    plotted = [float(row["b_gain_2_1_dB"]) for row in csv.DictReader(io.StringIO(columns))]
    np.testing.assert_allclose(plotted, lines["mean"][9:])


def test_percentiles_outage_and_the_cdf_pool_the_entries_of_all_draws(study):
    folder = run(study, BEAM)
    point = sweep.load_aggregate(folder, percentiles=5, outage=0.5).to_pylist()[0]
    assert point["p5"] == pytest.approx(np.percentile(PATTERNS, 5))
    assert point["outage"] == ((PATTERNS < 0.5).sum() + 3) / 18
    x, y = sweep.plot(folder, cdf=True, snr=0).axes[0].lines[0].get_data()
    np.testing.assert_allclose([x[1:], y[1:]], [np.sort(PATTERNS, None), np.arange(1, 16) / 15])
    # All entries are in outage, and they may be so together: six draws, not 18 entries.
    low = sweep.load_aggregate(folder, outage=9)["outage_low"][0].as_py()
    assert low == pytest.approx(stats.binomtest(6, 6).proportion_ci(method="exact").low)


def test_a_changing_length_and_a_wrong_at_are_named_and_lose_no_row(study):
    study.write("mine.py", CODE)
    study.write("grid.toml", BEAM.replace("-10:10:10", "-10:10:20"))
    assert "metrics: pattern: at: has 4 values" in study.submit().err
    error = study.sweep("aggregate", "grid.toml", "--metric", "some", expect=2).err
    assert "some has the length 1 at seed 0 and 2 at seed 1" in error
    assert sweep.load_aggregate(study.run, metric="some", percentiles=50)["p50"][0].as_py() == 1
    error = study.sweep("aggregate", "grid.toml", "--metric", "twice[4]", expect=2).err
    assert "has the length 3" in error
    assert (study.status()["done"], study.status()["infeasible"]) == (24, 4)

    study.write("grid.toml", BEAM)
    assert "Computed" not in study.submit().err
    study.sweep("report", "grid.toml", "--snr", 0)
    page = (study.run / "report.html").read_text("utf-8")
    assert "Share of feasible draws</h2>" in page and "Not shown: some has the length" in page
    assert "Angle (deg)</th>" in page and "<p>None.</p>" in page


def test_per_draw_writes_the_rows_in_every_format(study):
    folder = run(study, BEAM)
    rows = sweep.load_results(folder)
    assert rows["gain"].to_pylist() == [1] * 12 + [2] * 12
    assert rows["half"].to_pylist()[:3] == [[0.5] * 3] * 2 + [None]
    assert rows["some"].to_pylist()[:4] == [[1], [1, 1], None, [1] * 4]
    for extension in ("parquet", "json", "csv", "mat", "txt", "tex"):
        study.sweep("aggregate", folder, "--per-draw", "-o", f"rows.{extension}")
    assert pq.read_table("rows.parquet").to_pylist() == rows.to_pylist()
    assert json.loads(Path("rows.json").read_text("utf-8")) == rows.to_pylist()
    lines = list(csv.DictReader(io.StringIO(Path("rows.csv").read_text("utf-8"))))
    assert float(lines[1]["pattern[3]"]) == PATTERNS[1, 2]
    assert (lines[2]["status"], lines[2]["pattern[3]"]) == ("infeasible", "")
    np.testing.assert_equal(matlab.loadmat("rows.mat")["pattern"][1:3], [PATTERNS[1], [np.nan] * 3])
    for name in ("rows.txt", "rows.tex"):
        assert f"{PATTERNS[1, 2]:.6g}" in Path(name).read_text("utf-8")
    flags = "--per-draw", "--metric", "pattern[2]", "--format", "pgfplots"
    plotted = next(csv.DictReader(io.StringIO(study.sweep("aggregate", folder, *flags).out)))
    assert float(plotted["pattern_2"]) == pytest.approx(PATTERNS[0, 1]) and "some_1" not in plotted
    study.sweep("aggregate", folder, "--per-draw", "--outage", 1, expect=2)


def test_a_function_that_seeds_its_own_generator_is_warned_of(study, capsys):
    text = 'seeds = 5\nalgorithms = ["mine:seeded"]\nscenarios = [{ name = "s", model = "none" }]'
    run(study, text)
    assert "probably seeds its own generator" in capsys.readouterr().err
    assert "probably seeds its own generator" in study.sweep("aggregate", "grid.toml").err
    run(study, LINK, out="link")
    assert study.sweep("aggregate", "link").err == ""
    assert study.sweep("aggregate", "link", "--metric", "bits").err == ""


def test_a_stop_on_identical_draws_is_marked_in_every_table_and_warned_of_in_every_report(study):
    text = """
        snr_db = [0, 1]
        seeds = { min = 3, max = 50, precision = 0.1 }
        algorithms = ["mine:seeded"]
        scenarios = [{ name = "s", model = "none" }]
        figures.main = {}
    """
    folder = run(study, text)
    assert "(identical draws)" in folder._repr_html_() and "own generator" in folder._repr_html_()
    for flags in (["--format", "latex"], ["--metric", "count"]):
        assert study.sweep("aggregate", folder, *flags).out.count("(identical draws)") == 2
    assert "identical" not in study.sweep("aggregate", folder, "--metric", "seconds").out
    for command, *flags in (
        ["aggregate", "--format", "csv", "--metric", "count"],
        ["plot"],
        ["plot", "--figure", "all"],
        ["report"],
        ["resume", "--serial"],
    ):
        assert study.sweep(command, folder, *flags).err.count("seeds its own generator") == 1
    study.write("grid.toml", 'metric = "count"' + text)
    assert "gave the same count" in study.submit().err


@pytest.mark.parametrize("key", ["entry", "skipped", "infeasible", "contests", "crossing"])
def test_a_varied_key_keeps_its_name_and_the_statistic_of_that_name_yields(study, key):
    text = f"""
        snr_db = [0, 1]
        seeds = 3
        algorithms = [{{ name = "mine:named", label = "a", vary.{key} = [2, 3] }}]
        scenarios = [{{ name = "s", model = "none" }}]
    """
    folder, baseline = run(study, text), f"a, {key}=2"
    table = sweep.load_aggregate(folder, baseline=baseline)
    assert table.column_names[:20] == [
        *("scenario", "snr_db", "algorithm", key, "mean", "ci_low", "ci_high", "draws", "failed"),
        *("missing", "seconds", "iterations", "bound", "capped", "baseline", "difference"),
        *("difference_low", "difference_high", "pairs", "won"),
    ]
    assert table[key].to_pylist() == [2, 2, 3, 3] and table["mean"].to_pylist() == [1, 4, 1, 5]
    crossings = sweep.load_aggregate(folder, target=3)
    own = table.to_pydict() | crossings.to_pydict()
    expected = {"skipped": [False] * 4, "infeasible": [0, 0], "contests": [None, None, 3, 3]}
    assert own.get(f"sweep_{key}") == (expected | {"crossing": [2 / 3, 0.5]}).get(key)
    assert crossings[key].to_pylist() == [2, 3]
    shown = study.sweep("aggregate", folder, "--baseline", baseline).out
    assert "3 of 3" in shown and "infeasible in all" not in shown and "seeds.floor" not in shown
    header, *lines = study.sweep("aggregate", folder, "--format=pgfplots", "--snr=1").out.split()
    assert header.startswith(f"snr_db,{key},a,a_error,")
    assert [line.split(",")[:3] for line in lines] == [["1", "2", "4"], ["1", "3", "5"]]
    assert sweep.load_aggregate(folder, metric="feasible")["mean"].to_pylist() == [0.25] * 4


def test_no_curve_is_marked_best_beside_one_that_is_below_the_floor(study):
    run(study, LINK)
    rows = (
        study.sweep("aggregate", "grid.toml").out.split("draws per mean")[0].rstrip().splitlines()
    )
    assert [row.count("*") for row in rows[3:-1]] == [1] * 6 + [0] * 5
    fewest = study.sweep("aggregate", "grid.toml", "--metric", "errors").out
    assert "* lowest mean" in fewest


def test_a_crossing_has_the_marks_of_the_points_beside_it(study):
    run(study, LINK.replace("max = 200", "max = 20").replace("200_000", "1000"))
    near, far = (study.sweep("aggregate", "grid.toml", "--target", x).out for x in (0.01, 3e-4))
    assert "?" not in near and far.count("]!?") == 2


def test_kills_under_an_error_stop_and_a_floor_end_in_the_rows_of_an_uninterrupted_run(study):
    text = LINK.replace("mine:link", "mine:slow").replace("200_000", "50_000")
    whole = sweep.load_results(run(study, text, out="whole")).drop_columns(
        ["seconds", "cpu_seconds"]
    )
    study.write("slow", "")
    done = 0
    for _ in range(2):
        driver = study.start("submit", "grid.toml", "--serial")
        wait_until(lambda: study.run.exists() and study.status()["done"] > done)  # noqa: B023
        driver.kill()
        driver.wait()
        done = study.status()["done"]
        assert done < len(whole)
    (study.path / "slow").unlink()
    study.sweep("resume", "grid.toml", "--serial")
    assert len(study.rows()) == len(whole)
    assert sweep.load_results("grid.toml").drop_columns(["seconds", "cpu_seconds"]) == whole


def test_rows_that_are_written_in_parts_are_the_same(study, monkeypatch):
    folder = run(study, BEAM)

    def written(name):
        study.sweep("aggregate", folder, "--per-draw", "--output", name)
        return pq.read_table(name) if name.endswith("parquet") else Path(name).read_bytes()

    names = "rows.csv", "rows.json", "rows.parquet"
    whole = list(map(written, names))
    monkeypatch.setattr("sweep.reports.exports._BYTES_AT_ONCE", 1000)
    assert list(map(written, names)) == whole
    assert pq.read_metadata("rows.parquet").num_row_groups > 2


def test_a_matlab_function_gives_counts_vectors_and_infeasible_draws(study):
    require_programs("octave-cli")
    study.write(
        "link.m",
        "function m = link(p)\nif p.seed == 1, error('sweep:infeasible', 'no'); end\n"
        "m.errors = [p.seed; 1]; m.bits = 10;\nend\n",
    )
    folder = run(
        study,
        'seeds = 4\nalgorithms = ["link.m"]\nmetric = "ber"\n'
        'metrics.ber.ratio = ["errors", "bits"]\nscenarios = [{ name = "s", model = "none" }]',
    )
    lines = sweep.load_aggregate(folder).select(["entry", "mean", "infeasible"]).to_pydict()
    assert lines == {"entry": [1, 2], "mean": [5 / 30, 0.1], "infeasible": [1, 1]}
