import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import sweep


@pytest.fixture
def finished(study):
    study.plugin("if seed == 1: raise ValueError('no luck')")
    study.grid(["naive-af", "mine:solve", "cut-set"], seeds=5)
    study.submit(expect=1)
    return study


def test_aggregate_compares_the_stored_rows(finished):
    flags = "--format json --baseline naive-af --algorithm mine:solve --snr 10 --percentile 50"
    done = finished.sweep("aggregate", "grid.toml", *flags.split(), "--per-user", "--fairness")
    _, point = json.loads(done.out)
    rows = [row for row in finished.rows() if row["snr_db"] == 10 and row["seed"] != 1]
    base, own = (
        [row["sum_rate"] for row in rows if row["algorithm"] == label]
        for label in ("naive-af", "mine:solve")
    )
    interval = stats.ttest_rel(own, base).confidence_interval()
    assert (point["draws"], point["failed"], point["missing"], point["pairs"]) == (4, 1, 0, 4)
    assert (point["difference_low"], point["difference_high"]) == pytest.approx(interval)
    assert point["user_1"] + point["user_2"] == pytest.approx(np.mean(own))
    assert point["p50"] == pytest.approx(np.median(own))


def test_aggregate_writes_by_extension_but_never_over_the_run_or_its_grid(finished):
    assert finished.sweep("aggregate", "grid.toml", "-o", "paper/rates.tex").out == ""
    assert r"\toprule" in (finished.path / "paper/rates.tex").read_text("utf-8")
    before = finished.files()
    for name in ("grid.toml", "runs/grid/manifest.json", "runs/grid/results/a.parquet"):
        finished.sweep("aggregate", "grid.toml", "--format", "parquet", "-o", name, expect=2)
    assert finished.files() == before


def test_plot_names_its_figure_after_what_it_shows(finished):
    for flags in ("--metric Seconds", "--cdf --snr 10 --baseline naive-af"):
        finished.sweep("plot", "grid.toml", *flags.split())
    names = {path.name for path in finished.run.glob("*.png")}
    assert names == {"figure-seconds.png", "figure-difference-cdf.png"}
    assert "sum_rate" in finished.sweep("plot", "grid.toml", "--metric", "rate", expect=2).err


@pytest.mark.parametrize("command", ["aggregate", "plot", "report"])
def test_reports_import_neither_ray_nor_numba_nor_a_plugin(finished, command):
    arguments = [sys.executable, "-X", "importtime", "-m", "sweep", command, "grid.toml"]
    log = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "pyarrow" in imported
    assert not imported & {"ray", "numba", "mine", "h5py", "scipy.stats", "matplotlib.pyplot"}


LINK = """
snr_db = [0, 10]
seeds = 4
algorithms = [{ name = "link:simulate", label = "rx", vary.taps = [1, 2] }]

[metrics.ber]
label = "Bit error rate"
better = "lower"
scale = "log"

[[scenarios]]
name = "link"
model = "none"
vary."mean, width" = [[1, 10], [2, 20]]
"""


@pytest.fixture
def link(study):
    code = "return {'ber': (1 + p.seed) * 1e-6 * p.mean / taps, 'errors': p.width + taps}"
    study.write("link.py", f"def simulate(p, taps):\n    {code}\n")
    study.write("grid.toml", LINK)
    study.submit()
    return study


def test_any_simulation_is_reported_by_its_own_metrics_keys_and_options(link):
    table = link.sweep("aggregate", "grid.toml").out
    assert table.startswith("Bit error rate") and "* lowest mean" in table
    assert re.search(r" 0 +2.5e-06 ± 2.1e-06 +1.\de-06 ± 1.0e-06\* +5.0e-06", table)
    summary = sweep.load_aggregate("grid.toml", baseline="rx, taps=1", outage=2e-6, snr=10)
    columns = summary.select(["vary_mean", "width", "taps", "won", "outage"]).to_pydict()
    assert list(columns.values()) == [
        [1, 1, 2, 2],
        [10, 10, 20, 20],
        [1, 2, 1, 2],
        [None, 1, None, 1],
        [0.5, 0, 0.75, 0.5],
    ]
    errors = sweep.load_aggregate("grid.toml", metric="Errors", algorithm="rx, taps=2", snr=[0])
    assert errors["mean"].to_pylist() == [12, 22]
    refusal = link.sweep("aggregate", "grid.toml", "--metric", "bar", expect=2).err
    assert 'unknown metric "bar"; did you mean "ber"?' in refusal


def test_plot_in_python_returns_the_figure_and_writes_only_when_asked(link):
    before = link.files()
    figure = sweep.plot("grid.toml", x="width", y="taps", metric="errors", snr=np.int64(0))
    assert figure.axes[0].collections[0].get_array().tolist() == [[11, 21], [12, 22]]
    assert link.files() == before
    assert sweep.plot("grid.toml", output="a.pdf").axes[0].get_yscale() == "log"
    assert (link.path / "a.pdf").read_bytes().startswith(b"%PDF")
    for flags in ({"snr": "0"}, {"outage": "low"}, {"metric": 3}, {"x": 3}, {"scenario": [None]}):
        with pytest.raises(sweep.InputError, match="needs a"):
            sweep.plot("grid.toml", **flags)


def test_a_figure_shows_in_a_notebook_with_or_without_pyplot(link):
    script = """
from IPython.core.interactiveshell import InteractiveShell
from IPython.core.pylabtools import select_figure_formats
import sweep
shell, figure = InteractiveShell.instance(), sweep.plot("grid.toml")
print("image/png" in shell.display_formatter.format(figure)[0])
select_figure_formats(shell, {"png"})
print("image/png" in shell.display_formatter.format(figure)[0])
"""
    environment = {**os.environ, "IPYTHONDIR": str(link.path)}
    assert (
        subprocess.check_output([sys.executable, "-c", script], env=environment).split()
        == [b"True"] * 2
    )


def test_the_traces_of_a_generator_are_drawn_and_reported(study):
    body = "for i in range(1, p.seed + 2):\n        yield {'gap': p.snr_db + 1 / i, 'steps': i}"
    study.write("descent.py", f"def run(p):\n    {body}\n")
    grid = 'snr_db = [0, 10]\nseeds = 2\nalgorithms = ["descent:run"]\n'
    scenario = '[[scenarios]]\nname = "a"\nmodel = "none"\n'
    study.write("grid.toml", grid + scenario)
    study.submit()
    assert "add keep" in study.sweep("plot", "grid.toml", "--x", "time", expect=2).err
    study.write("grid.toml", f'{grid}keep = ["trace"]\n{scenario}')
    study.submit()
    (line,) = sweep.plot("grid.toml", x="iteration", snr=10, metric="gap").axes[0].lines
    np.testing.assert_array_equal(line.get_data(), [[1, 2], [11, 10.75]])
    study.sweep("plot", "grid.toml", "--x", "Time")
    assert (study.run / "figure-time.png").exists()
    flags = ("--x", "time", "--metric", "steps")
    assert "headline alone" in study.sweep("plot", "grid.toml", *flags, expect=2).err
    study.sweep("report", "grid.toml")
    assert '<img alt="Convergence"' in (study.run / "report.html").read_text(encoding="utf-8")
