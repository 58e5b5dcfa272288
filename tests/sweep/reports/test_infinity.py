"""Infinity as a value of an axis, in every command and format."""

import csv
import json
import math

import pyarrow.parquet as pq
import pytest
from scipy.io import loadmat

import sweep

CODE = "def f(p, bits=None):\n    return {'mse': 0.5 + 4.0 ** -(bits or p.bits)}"
GRIDS = {
    "key": 'algorithms = ["adc:f"]\n[[scenarios]]\nvary.bits = {}\n',
    "option": 'algorithms = [{{ name = "adc:f", vary.bits = {} }}]\n[[scenarios]]\n',
}


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture(params=GRIDS)
def grid(study, request):
    study.write("adc.py", CODE)
    return lambda values: (
        f'seeds = 2\n{GRIDS[request.param].format(values)}name = "s"\nmodel = "none"'
    )


def test_every_format_holds_it(study, grid):
    study.write("grid.toml", grid("[1, 2, inf]"))
    study.submit()
    for name in ("a.csv", "a.json", "a.parquet", "a.mat", "a.tex", "a.txt"):
        study.sweep("aggregate", "grid.toml", "-o", name)
    points = strict((study.path / "a.json").read_text("utf-8"))
    assert [(p["bits"], p["mean"]) for p in points] == [(1, 0.75), (2, 0.5625), ("inf", 0.5)]
    with open("a.csv") as file:
        assert [float(row["bits"]) for row in csv.DictReader(file)] == [1, 2, math.inf]
    assert pq.read_table("a.parquet")["bits"].to_pylist() == [1, 2, math.inf]
    assert loadmat("a.mat")["bits"].ravel().tolist() == [1, 2, math.inf]
    assert "bits=inf" in (study.path / "a.txt").read_text("utf-8")
    latex = (study.path / "a.tex").read_text("utf-8")
    assert "bits=inf" in latex or r"$\infty$" in latex  # in a label, or as a key's value
    assert ",0.5," in study.sweep("aggregate", "grid.toml", "--format", "pgfplots").out
    draws = study.sweep("aggregate", "grid.toml", "--per-draw", "--format", "json").out
    assert strict(draws)[-1]["bits"] == "inf" and study.counts() == (6, 0, 0)
    last = ["--scenario", points[-1]["scenario"], "--algorithm", points[-1]["algorithm"]]
    assert "0.5" in study.sweep("inspect", "grid.toml", "--seed", 0, *last).out
    strict((study.run / "manifest.json").read_text("utf-8"))


def test_a_run_with_it_grows_merges_and_is_drawn(study, grid):
    study.write("grid.toml", grid("[1, inf]"))
    study.submit()
    study.write("grid.toml", grid("[1, 2, inf]"))
    assert "Computed 2 tuples" in study.submit().err
    study.write("more.toml", grid("[3, inf]"))
    study.sweep("submit", "more.toml", "--serial")
    study.sweep("merge", "runs/grid", "runs/more", "--out", "runs/all")
    assert "0 to do" in study.sweep("resume", "runs/all", "--serial").err
    (axes,) = sweep.plot("runs/all", legend="none").axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["1", "2", "3", "∞"]
    assert axes.lines[0].get_ydata()[-1] == 0.5
