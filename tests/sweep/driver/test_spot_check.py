"""Stored tuples are computed again before a run adds to them. An environment variable stands for
any change that nothing else can see."""

import json

import pytest

from tests.sweep.simulation import column, grid

HIDDEN = "import os\ndef f(p): return {'x': (1 + p.rng.random()) * float(os.environ['GAIN'])}"


@pytest.fixture
def grown(study, monkeypatch):
    """Run some code with GAIN = 1, and ask for one more draw with another."""

    def prepare(source, gain, arithmetic=None):
        monkeypatch.setenv("GAIN", "1")
        study.write("mine.py", source)
        grid(study)
        study.submit()
        if arithmetic:
            path = study.run / "manifest.json"
            manifest = json.loads(path.read_text("utf-8"))
            manifest["algorithms"]["mine:f"]["observed"]["arithmetic"] = [arithmetic]
            path.write_text(json.dumps(manifest))
        monkeypatch.setenv("GAIN", gain)
        grid(study, seeds=3)

    return prepare


def test_another_value_is_refused_as_an_edit_and_changes_no_file(study, grown):
    grown(HIDDEN, "2")
    before = study.files()
    refusal = study.submit(expect=2).err
    assert "computed again, seed 0" in refusal
    assert "--redo mine:f" in refusal
    assert "--accept" not in refusal
    assert study.files() == before
    study.submit("--redo-edited")
    assert [x > 2 for x in column(study)] == [True] * 3


def test_a_draw_that_is_now_infeasible_is_another_value(study, grown):
    source = "def f(p):\n    if os.environ['GAIN'] == '2':\n        raise sweep.Infeasible('no')"
    grown(f"import os, sweep\n{source}\n    return {{'x': 1}}", "2")
    assert "is infeasible: no" in study.submit(expect=2).err


def test_rounding_is_no_edit(study, grown):
    grown(HIDDEN, "1.00001")
    assert "warning" not in study.submit().err


def test_rows_of_another_cpu_are_never_refused(study, grown):
    grown(HIDDEN, "2", arithmetic="another")
    assert "another CPU" in study.submit().err


def test_older_rows_that_rounding_can_explain_are_not_refused(study, grown):
    chaos = """
import os
def f(p):
    x = 0.3 * float(os.environ["GAIN"])
    for _ in range(500):
        x = 3.9 * x * (1 - x)
    return {"x": x}
"""
    grown(chaos, "1.000000000000001", arithmetic="unknown")
    assert "not repeatable" in study.submit().err


def test_a_value_that_varies_warns_once_and_the_other_metrics_are_still_checked(
    study, grown, monkeypatch
):
    grown(HIDDEN.replace("{'x'", "{'t': int.from_bytes(os.urandom(4)), 'x'"), "1")
    assert study.submit().err.count("gives another t from") == 1
    grid(study, seeds=4)
    assert "warning" not in study.submit().err
    monkeypatch.setenv("GAIN", "2")
    grid(study, seeds=5)
    assert "gives x =" in study.submit(expect=2).err


def test_it_computes_few_tuples_and_none_for_a_finished_run_or_a_dry_one(study):
    study.write("mine.py", "def f(p):\n    open('calls', 'a').write('.')\n    return {'x': 1}")
    for seeds, flags, calls in ((50, (), 50), (50, (), 50), (60, ["--dry-run"], 50), (60, (), 63)):
        grid(study, seeds=seeds)
        study.submit(*flags)
        assert len((study.path / "calls").read_text("utf-8")) == calls


def test_a_tuple_that_would_be_a_large_part_of_the_run_is_left_out(study, grown, monkeypatch):
    grown(HIDDEN, "2")
    for budget in ("_FIRST", "_FURTHER"):
        monkeypatch.setattr(f"sweep.driver.spot_check.{budget}", (0, 0.1))
    assert "No stored tuple of" in study.submit().err


def test_accept_keeps_the_rows_of_a_harmless_edit_only(study):
    study.write("mine.py", "def f(p): return {'x': p.seed + 1}")
    grid(study)
    study.submit()
    before = study.rows()
    study.write("mine.py", "def f(p): return {'x': p.seed + 1, 'y': 0}")
    assert "gives y = 0, and its row has none" in study.submit("--accept", "mine:f", expect=2).err
    study.write("mine.py", "def f(p): return {'x': 1 + p.seed}")
    assert "--accept mine:f" in study.submit(expect=2).err
    assert "no code of yours" in study.submit("--accept", "s", expect=2).err
    assert "Kept the rows" in study.submit("--accept", "mine:f").err
    study.submit()
    assert study.rows() == before


def test_accept_tells_a_small_metric_from_a_residual(study):
    source = """
import numpy as np
def f(p):
    A = p.rng.normal(size=(9, 9))
    return {"crb": %s * A.var(), "residual": np.linalg.norm(%s - np.eye(9))}
"""
    study.write("mine.py", source % ("1e-18", "A @ np.linalg.inv(A)"))
    grid(study, seeds=1)
    study.submit()
    study.write("mine.py", source % ("1e-18", "np.linalg.inv(A) @ A"))
    assert "warning" not in study.submit("--accept", "mine:f").err
    study.write("mine.py", source % ("2e-18", "A @ np.linalg.inv(A)"))
    assert "gives crb =" in study.submit("--accept", "mine:f", expect=2).err
