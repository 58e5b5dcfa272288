import numpy as np
import pytest

from sweep.reports.convergence import convergence_text, save_convergence

TRACES = ([], [1.0], [2.0, 2.0], [1, np.nan, 0, -np.inf], 0.99 ** np.arange(5000))
TEN = np.arange(1, 11)


def test_the_drawing_runs_from_the_first_value_to_the_last():
    title, *rows, _, span = convergence_text(TEN, np.arange(10.0), ylabel="TSTINR").splitlines()
    assert (title, span.strip()) == ("TSTINR", "iterations 1 to 10")
    assert (rows[0], rows[5], rows[-1]) == ("9 |         *", "  |    *", "0 |*")


def test_a_geometric_decay_is_straight_on_a_log_scale():
    title, *rows, _, _ = convergence_text(TEN, 0.1 ** np.arange(10), ylabel="leakage").splitlines()
    assert title == "leakage (log scale)"
    assert set(np.diff([row.index("*") for row in rows])) == {1}


@pytest.mark.parametrize("trace", TRACES, ids=len)
def test_any_trace_is_drawn_without_a_warning(tmp_path, capsys, trace):
    steps = np.arange(len(trace)), np.array(trace, float)
    assert max(map(len, convergence_text(*steps, ylabel="x").splitlines())) <= 80
    save_convergence(*steps, ylabel="$x^$", title="a_b & c", path=tmp_path / "a.svg")
    assert "$x^$" in (tmp_path / "a.svg").read_text("utf-8")
    assert capsys.readouterr().err == ""
