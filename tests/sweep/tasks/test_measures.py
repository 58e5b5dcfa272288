"""The metrics of a built-in network, and those that a user adds."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import sweep
from tests.sweep.study import untimed

MEASURE = """
import numpy as np
def power(problem, result):
    power = np.sum(np.abs(result.U) ** 2)
    result.U[:] = problem.G[:] = 0
    return {"power": power, "again": result.sum_rate}
def takes_over(problem, result): return {"min_rate": 99}
def fails(problem, result): return 1 / 0
"""


def test_min_rate_may_be_the_headline_and_a_bound_lacks_it(study):
    study.grid(["naive-af", "cut-set"], snr_db=0, top='metric = "min_rate"')
    study.submit()
    least = [min(row["user_rates"]) for row in study.rows() if row["user_rates"]]
    assert sweep.load_aggregate("grid.toml")["mean"].to_pylist() == [
        pytest.approx(np.mean(least)),
        None,
    ]
    study.grid(top='metric = "min_rat"')
    assert 'did you mean "min_rate"' in study.submit(expect=2).err


def test_a_measure_adds_metrics_and_changes_nothing_else(study):
    study.write("more.py", MEASURE)
    study.grid(
        ["naive-af", "cut-set"], scenario='measure = ["more:power"]', top='keep = "solution"'
    )
    study.submit()
    for row in study.rows():
        if row["algorithm"] == "naive-af":
            assert row["power"] == pytest.approx(2 * 10 ** (row["snr_db"] / 10))
            assert row["again"] == row["sum_rate"]
    key = {"scenario": "net", "snr_db": 0, "seed": 0, "algorithm": "naive-af"}
    assert sweep.load_solution("grid.toml", **key)["U"].any()
    study.write("more.py", MEASURE + "x = 1")
    assert "more.py has changed" in study.submit(expect=2).err


@pytest.mark.parametrize(
    ("name", "message"),
    [("takes_over", "min_rate, which the row has already"), ("fails", "(more.py, line 8)")],
)
def test_a_bad_measure_fails_the_row(study, name, message):
    study.write("more.py", MEASURE)
    study.grid(snr_db=0, seeds=1, scenario=f'measure = "more:{name}"')
    study.submit(expect=1)
    assert message in study.rows()[0]["error"]


def test_an_algorithms_counters_never_replace_a_scored_metric(study):
    study.plugin("""
        metrics = {"sum_rate": 99} if seed == 2 else {"flops": 10 + seed}
        return __import__("sweep").Solution(U=problem.U0, W=problem.W0, metrics=metrics)
    """)
    study.grid(["mine:solve", "naive-af"], snr_db=0)
    study.submit(expect=1)
    rows = study.rows()
    assert [row["flops"] for row in rows] == [10, None, 11, None, None, None]
    assert "has sum_rate, which sweep scores" in rows[4]["error"]


def test_a_long_trace_is_thinned_and_still_ends_on_its_row(study):
    study.patch_hosts("sweep.tasks.tracing", "LONGEST_TRACE", 8)
    study.write(
        "mine.py",
        "def solve(p):\n    yield None\n    for i in range(2, 31): yield p.U0, p.W0 * i / 30",
    )
    study.grid(["mine:solve"], snr_db=0, seeds=1, top='keep = ["trace"]')
    study.submit()
    [row], trace = study.rows(), sweep.load_traces("grid.toml")
    assert trace["iteration"].to_pylist() == [5, 9, 13, 17, 21, 25, 29, 30]
    assert (trace["value"][-1].as_py(), row["iterations"]) == (row["sum_rate"], 30)
    assert (np.diff(trace["value"]) > 0).all()
    assert (np.diff(trace["time"]) > 0).all()


def test_stopping_a_compiled_method_for_its_trace_is_no_part_of_its_time(study, monkeypatch):
    from algorithms.relay.alternating import solver

    now, iterate = [0.0], solver.iterate

    def costly_to_enter(*arguments):
        count, converged = iterate(*arguments)
        now[0] += 10 + count
        return count, converged

    monkeypatch.setattr(solver, "iterate", costly_to_enter)
    monkeypatch.setattr("sweep.usercode.clock.time", SimpleNamespace(perf_counter=lambda: now[0]))
    options = '[{ name = "tstinr", options = { max_iterations = 5, tolerance = 0 } }]'
    study.grid(options, snr_db=0, seeds=1, top='keep = ["trace"]')
    study.submit()
    assert [row["seconds"] for row in study.rows()] == [15]
    assert sweep.load_traces("grid.toml")["time"].to_pylist() == pytest.approx([0, 3, 6, 9, 12, 15])


def python(study, code):
    done = subprocess.run([sys.executable, *code], capture_output=True, text=True, cwd=study.path)
    return done.returncode, done.stderr


def test_a_users_own_algorithms_py_works_in_a_grid_and_is_named_where_it_cannot(study):
    study.write("algorithms.py", "def mine(problem): return problem.U0, problem.W0")
    study.grid(["algorithms:mine"])
    study.submit("--out", "here")
    assert python(study, ["-m", "sweep", "submit", "grid.toml", "--serial"])[0] == 0
    assert untimed(study.rows()) == untimed(study.rows("here"))
    sizes = "users=1, relays=1, tx_antennas=1, rx_antennas=1, relay_antennas=1"
    pose = f"import sweep; sweep.solve(sweep.pose({sizes}, snr_db=0), 'naive-af')"
    assert python(study, ["-c", pose]) == (0, "")
    for code in (f"{pose}; from algorithms import mine", f"import algorithms; {pose}"):
        last_line = python(study, ["-c", code])[1].splitlines()[-1]
        assert "algorithms.py has the name of sweep's own package" in last_line
        assert "rename it" in last_line
