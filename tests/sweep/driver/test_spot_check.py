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
            manifest["records"][0]["arithmetic"] = [arithmetic]
            path.write_text(json.dumps(manifest))
        monkeypatch.setenv("GAIN", gain)
        grid(study, seeds=3)

    return prepare


def test_another_value_is_refused_as_an_edit_and_changes_no_file(study, grown):
    grown(HIDDEN, "2")
    before = study.files()
    refusal = study.submit(expect=2).err
    assert "computed again, seed " in refusal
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


@pytest.mark.parametrize("noise", ["p.rng.random()", "int.from_bytes(os.urandom(4)) / 2**32"])
@pytest.mark.parametrize("arithmetic", [None, "another", "unknown"])
def test_neither_another_cpu_nor_its_own_noise_excuses_a_large_gap(study, grown, noise, arithmetic):
    source = f"import os\ndef f(p): return {{'x': float(os.environ['GAIN']) + {noise} / 10}}"
    grown(source, "9", arithmetic)
    assert "gives x = 9.0" in study.submit(expect=2).err


@pytest.mark.parametrize("draw", ["exponential()", "lognormal(0, 1)", "binomial(100, 0.3)"])
def test_code_that_draws_anew_each_time_grows(study, draw):
    rng = "numpy.random.default_rng(int.from_bytes(os.urandom(8)))"
    study.write("mine.py", f"import os, numpy\ndef f(p): return {{'x': {rng}.{draw}}}")
    for seeds in (50, 60):
        grid(study, seeds=seeds)
        study.submit()
    assert study.counts() == (60, 0, 0)


RARE = """
import os, sweep
def errors(p):
    wrong = p.rng.normal(size=100) > 4 * float(os.environ["GAIN"])
    return {"bits": 100, "errors": int(wrong.sum())}
def budget(p):
    if (x := p.rng.exponential()) < 0.01 / float(os.environ["GAIN"]) ** 9:
        raise sweep.Infeasible("over budget")
    return {"power": 1 / x}
"""


@pytest.mark.parametrize("function", ["errors", "budget"])
def test_a_change_that_only_a_few_rows_can_show_is_found(study, monkeypatch, function):
    study.write("mine.py", RARE)
    for seeds, gain, code in ((1000, "1", 0), (1001, "1", 0), (1002, "2", 2)):
        monkeypatch.setenv("GAIN", gain)
        grid(study, [f"mine:{function}"], seeds)
        study.submit(expect=code)
    assert sum(bool(row.get("errors") or row["error"]) for row in study.rows()) < 20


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
    study.submit()
    assert study.counts() == (3, 0, 0)


def test_a_value_that_varies_is_excused_and_the_other_metrics_are_still_checked(
    study, grown, monkeypatch
):
    grown(HIDDEN.replace("{'x'", "{'t': int.from_bytes(os.urandom(4)), 'x'"), "1")
    assert "warning" not in study.submit().err
    monkeypatch.setenv("GAIN", "2")
    grid(study, seeds=5)
    assert "gives x =" in study.submit(expect=2).err


def test_it_computes_few_tuples_and_none_for_a_finished_run_or_a_dry_one(study):
    study.write("mine.py", "def f(p):\n    open('calls', 'a').write('.')\n    return {'x': 1}")
    for seeds, flags in ((500, ()), (500, ()), (510, ["--dry-run"]), (510, ())):
        grid(study, seeds=seeds)
        study.submit(*flags)
        checked = len((study.path / "calls").read_text("utf-8")) - len(study.rows())
        assert 1 <= checked <= 40 if len(study.rows()) > 500 else checked == 0


def test_it_computes_one_tuple_however_short_of_time_it_is(study, grown, monkeypatch):
    grown(HIDDEN, "2")
    for budget in ("_FIRST", "_FURTHER"):
        monkeypatch.setattr(f"sweep.driver.spot_check.{budget}", (0, 0))
    assert "computed again" in study.submit(expect=2).err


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


def test_a_run_time_among_the_metrics_hides_no_change(study, monkeypatch):
    study.write("mine.py", "import time\n" + RARE.replace('{"bits"', '{"t": time.time(), "bits"'))
    for seeds, gain, code in ((1000, "1", 0), (1001, "1", 0), (1002, "2", 2)):
        monkeypatch.setenv("GAIN", gain)
        grid(study, ["mine:errors"], seeds)
        study.submit(expect=code)


@pytest.mark.parametrize(
    ("body", "told"),
    [
        ("return {'x': [1, %s]}", "x[2] = 2e-09"),
        ("yield {'x': %s}; yield {'x': 1}", "its trace[1]"),
    ],
)
def test_accept_compares_each_entry_of_a_vector_and_of_a_trace(study, body, told):
    study.write("mine.py", f"def f(p): {body % '1e-9'}")
    grid(study, top='keep = ["trace"]')
    study.submit()
    study.write("mine.py", f"def f(p): {body % '2e-9'}")
    assert told in study.submit("--accept", "mine:f", expect=2).err
    study.write("mine.py", f"def f(p): {body % '1e-9 + 0'}")
    study.submit("--accept", "mine:f")


def test_accept_keeps_no_row_of_a_point_that_it_could_not_check(study):
    for users, gain, flags in (([2, 8], 1, ()), ([2], 5, ("--accept", "mine:f")), ([2, 8], 5, ())):
        study.write("mine.py", f"def f(p): return {{'x': {gain} if p.users == 8 else 1}}")
        grid(study, seeds=1, scenario=f'model = "none"\nvary.users = {users}')
        study.submit(*flags)
    assert column(study) == [1, 5]
