import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from sweep.reports import figures
from sweep.reports.figures import save_figure


@pytest.fixture
def finished(study, monkeypatch):
    study.plugin("if seed == 1: raise ValueError('no luck')")
    study.grid(["naive-af", "mine:solve", "cut-set"], seeds=5)
    study.submit(expect=1)
    monkeypatch.setattr(figures, "save_figure", save_figure)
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
    assert r"\toprule" in (finished.path / "paper/rates.tex").read_text()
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


@pytest.mark.parametrize("command", ["aggregate", "plot"])
def test_reports_import_neither_ray_nor_numba_nor_a_plugin(finished, command):
    arguments = [sys.executable, "-X", "importtime", "-m", "sweep", command, "grid.toml"]
    log = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "pyarrow" in imported
    assert not imported & {"ray", "numba", "mine", "h5py", "scipy.stats", "matplotlib.pyplot"}
