import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sweep.errors import BadAnswerError
from sweep.metrics import read_metrics

GRID = 'seeds = 4\nalgorithms = {}\n[[scenarios]]\nname = "s"\nmodel = "none"\n'
CODE = """
import numpy as np, sweep
def number(p): return {"x": p.seed}
def vector(p): return {"x": p.seed + np.arange(p.seed + 1)}
def partly(p):
    if p.seed % 2:
        raise sweep.Infeasible("no power is enough")
    return {"x": 1}
"""


@pytest.mark.parametrize(
    ("returned", "stored"),
    [
        (3 + 1e-15j, 3.0),
        (np.complex64(3 + 1e-7j), 3.0),
        (np.array([[2]]), 2.0),
        (np.ma.masked_invalid([1, np.nan]).mean(), 1.0),
        ((1, True), [1.0, 1.0]),
        (np.array([[1], [2 + 1e-16j]]), [1.0, 2.0]),
    ],
)
def test_a_metric_is_a_real_number_or_a_vector(returned, stored):
    assert np.array_equal(read_metrics({"x": returned}, "it")["x"], stored)


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        (np.ma.masked_invalid([np.nan, np.nan]).mean(), "masked"),
        (np.ma.masked_invalid([1, np.nan]), "masked"),
        (3 + 1e-3j, "complex"),
        ([1, np.nan], r"x\[2\] is NaN"),
        (10**400, "infinite"),
        (np.ones((2, 2)), r"shape \(2, 2\)"),
        (np.ones(10_001), "1 to 10,000"),
        ([], "1 to 10,000"),
        ([[1], [1, 2]], "is list"),
        ("1", "is str"),
        (None, "is NoneType"),
    ],
)
def test_any_other_value_is_refused_with_its_cause(returned, cause):
    with pytest.raises(BadAnswerError, match=cause):
        read_metrics({"x": returned}, "it")


def test_a_column_holds_lists_just_while_some_row_has_a_vector(study):
    study.write("mine.py", CODE)
    study.write("grid.toml", GRID.format('["mine:number"]'))
    study.submit()
    study.write("grid.toml", GRID.format('["mine:number", { name = "mine:vector", label = "v" }]'))
    study.submit()
    assert [row["x"] for row in study.rows()][:4] == [[0], [0], [1], [1, 2]]

    study.write("grid.toml", GRID.format('["mine:number", { name = "mine:number", label = "v" }]'))
    study.submit("--redo", "v")
    assert pq.read_table(study.run / "results").schema.field("x").type == pa.float64()
    assert [row["x"] for row in study.rows()] == [0, 0, 1, 1, 2, 2, 3, 3]


def test_an_infeasible_draw_is_a_result_that_is_not_computed_again(study):
    study.write("mine.py", CODE)
    study.write("grid.toml", GRID.format('["mine:partly"]'))
    study.submit()
    rows = study.rows()
    assert [(r["status"], r["x"], r["error"]) for r in rows[:2]] == [
        ("ok", 1, None),
        ("infeasible", None, "no power is enough"),
    ]
    assert "Computed" not in study.submit("--retry-failed").err
    assert study.counts() == (4, 0, 0)
