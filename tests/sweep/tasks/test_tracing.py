"""A trace begins at iteration 0 where there is a start."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import sweep
from sweep.statistics.headlines import headlines_of
from sweep.statistics.traces import mean_traces, span_of
from tests.sweep.reports.made_up import results_of, scenario, trace

KEEP = 'keep = ["trace"]'


def traces(study, label):
    return [row for row in study.rows(part="traces") if row["algorithm"] == label]


def values(study, label, metric="sum_rate"):
    return [row[metric] for row in study.rows() if row["algorithm"] == label]


def starts(study, label):
    assert {tuple(row["iteration"][:2]) for row in traces(study, label)} == {(0, 1)}
    return [row["value"][0] for row in traces(study, label)]


def test_a_relay_method_and_a_generator_begin_at_the_problems_start(study):
    study.plugin()
    study.write(
        "steps.py",
        "import sweep\ndef solve(p):\n    yield sweep.Start(p.U0, p.W0)\n"
        "    yield p.U0, p.W0 / 2\n    yield p.U0, p.W0 / 3\n",
    )
    study.grid(["tstinr", "steps:solve", "mine:solve"], snr_db="[10]", top=KEEP)
    study.submit()
    for label in ("tstinr", "steps:solve"):
        assert starts(study, label) == pytest.approx(values(study, "mine:solve"))
    assert values(study, "steps:solve", "iterations") == [2, 2, 2]
    line = sweep.plot(study.run, x="iteration", algorithm=["steps:solve"]).axes[0].lines[0]
    assert line.get_xydata()[0] == pytest.approx([0, np.mean(values(study, "mine:solve"))])
    assert sweep.plot(study.run, x="iteration", xscale="log").axes[0].lines[0].get_xdata()[0] == 1
    shown = study.sweep("inspect", "grid.toml", "--algorithm", "steps:solve").out
    assert "iterations 0 to 2" in shown


@pytest.mark.parametrize("model", ["one-hop", "wrapped"])
def test_wmmse_begins_at_the_closed_form_that_its_option_names(study, model):
    study.write(
        "wrapped.py",
        'import sweep\nNETWORK = "one-hop"\ndef pose(network):\n    return network\n'
        "def adopt(p, result):\n    return result.U\n"
        'def score(p, U):\n    return {"sum_rate": sweep.user_rates(p, U).sum()}\n',
    )
    study.write(
        "grid.toml",
        f'snr_db = [10]\nseeds = 3\n{KEEP}\nalgorithms = ["mrt", '
        '{ name = "wmmse", label = "w", options.start = "mrt" }]\n'
        f'scenarios = [{{ name = "s", model = "{model}", users = 2, tx_antennas = 2, '
        "rx_antennas = 1 }]",
    )
    study.submit()
    assert starts(study, "w") == pytest.approx(values(study, "mrt"))


def test_optimize_begins_at_the_best_of_its_feasible_starts(study):
    study.write(
        "model.py",
        'import sweep\ndef pose(seed):\n    return {"a": 2.0 + seed}\n'
        'def variables(p):\n    return {"x": sweep.Real(1, low=0, high=1)}\n'
        'def score(p, x):\n    return {"cost": (x["x"][0] - p["a"]) ** 2}\n',
    )
    points = {"a": 0, "b": 0.5, "c": 2}
    code = (f'def {name}(p):\n    return {{"x": [{x}]}}\n' for name, x in points.items())
    study.write("guess.py", "".join(code))
    study.write(
        "grid.toml",
        f'seeds = 2\n{KEEP}\nmetrics.cost.better = "lower"\nalgorithms = [{{ name = "optimize", '
        'label = "o", options.start = ["guess:a", "guess:b", "guess:c"] }]\n'
        'scenarios = [{ name = "s", model = "model" }]',
    )
    study.submit()
    assert starts(study, "o") == [1.5**2, 2.5**2]


def simulate(study, name):
    scenarios = 'scenarios = [{ name = "s", model = "none" }]'
    study.write("grid.toml", f'seeds = 1\n{KEEP}\nalgorithms = ["{name}"]\n{scenarios}')


def test_a_late_start_is_refused(study):
    study.write(
        "late.py", 'import sweep\ndef f(p):\n    yield {"x": 1}\n    yield sweep.Start(0)\n'
    )
    simulate(study, "late:f")
    study.submit(expect=1)
    assert "sweep.Start late" in study.rows()[0]["error"]


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_a_m_function_gives_its_start(study):
    body = "m.x = 5; sweep_start(m);\nfor n = 1:2, m.x = n; sweep_iterate(m); end"
    study.write("steps.m", f"function m = steps(problem)\n{body}\nend\n")
    simulate(study, "steps.m")
    study.submit()
    (kept,) = study.rows(part="traces")
    assert (kept["iteration"], kept["value"]) == ([0, 1, 2], [5, 1, 2])
    assert study.rows()[0]["iterations"] == 2


def test_over_time_a_line_begins_at_its_median_draw():
    firsts = [0.001, 0.002, 0.004, 0.008, 5.0]
    tables = [trace(0, n, [1, 2], [t, 10.0], [float(n), 9.0]) for n, t in enumerate(firsts)]
    results = replace(results_of(scenario(labels="a")), traces=lambda: tables)
    means = mean_traces(headlines_of(results), "time")
    span = span_of(means.values(), "time", None, None)
    assert span.x[0] == pytest.approx(0.004, rel=0.05)
    assert means[0].estimate().value[span.moments][[0, -1]] == pytest.approx([2, 9])
