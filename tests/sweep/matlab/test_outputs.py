"""What a .m function may return and report, as an algorithm or as a measure."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import sweep
from tests.sweep.study import untimed

DOWNLINK = (
    '[[scenarios]]\nname = "s"\nmodel = "one-hop"\ntransmitters = 1\nusers = {users}\n'
    "tx_antennas = 3\nrx_antennas = 1\n"
)
ZF = """H = vertcat(problem.D{:}); U = pinv(H);
    U = U ./ vecnorm(U) * sqrt(problem.tx_power / size(U, 2));"""


def grid(study, algorithms='["f.m"]', top="", scenario="", users=2):
    head = f"snr_db = 10\nseeds = 2\nalgorithms = {algorithms}\n{top}\n"
    study.write("grid.toml", head + DOWNLINK.format(users=users) + scenario)


def function(study, body, outputs="U"):
    study.write("f.m", f"function {outputs} = f(problem)\n{body}\nend\n")


def zero_forcing_rate(seed, users=2, share=1.0):
    sizes = {"transmitters": 1, "users": users, "tx_antennas": 3, "rx_antennas": 1}
    H = sweep.pose(model="one-hop", **sizes, snr_db=10, seed=seed).D[:, 0, 0]
    return np.log2(1 + share * 10 / users / np.diag(np.linalg.inv(H @ H.conj().T)).real).sum()


@pytest.mark.parametrize("users", [2, 3])
def test_a_matrix_with_a_column_for_each_user_is_an_answer(study, users):
    function(study, ZF)
    grid(study, users=users)
    study.submit()
    expected = [zero_forcing_rate(seed, users) for seed in range(2)]
    np.testing.assert_allclose([row["sum_rate"] for row in study.rows()], expected)


def test_from_python_too_and_a_square_one_says_which_axis_is_the_users(study):
    study.write(
        "mine.py",
        "import numpy as np\ndef zf(p):\n    U = np.linalg.pinv(p.D[:, 0, 0])\n"
        "    U *= (p.tx_power / U.shape[1]) ** 0.5 / np.linalg.norm(U, axis=0)\n"
        "    return U if U.shape[1] == 2 else U.mT[..., None]\n",
    )
    for users in (2, 3):
        grid(study, '["mine:zf"]', users=users)
        study.submit("--out", users)
        assert study.rows(str(users))[1]["sum_rate"] == pytest.approx(zero_forcing_rate(1, users))


def test_iterates_make_a_trace_and_keeping_it_changes_no_row(study):
    function(study, f"{ZF}\nfor n = 1:4, sweep_iterate(U * sqrt(n / 4)); end")
    grid(study)
    study.submit("--out", "plain")
    grid(study, top='keep = ["trace"]')
    study.submit()
    assert untimed(study.rows()) == untimed(study.rows("plain"))
    assert [row["iterations"] for row in study.rows()] == [4, 4]
    traces = sweep.load_traces("runs/grid").slice(0, 4).to_pydict()
    expected = [zero_forcing_rate(0, share=n / 4) for n in (1, 2, 3, 4)]
    np.testing.assert_allclose(traces["value"], expected)
    assert traces["iteration"] == [1, 2, 3, 4] and traces["time"] == sorted(traces["time"])


@pytest.mark.parametrize("given", ["U", "3.2, W"])
def test_an_iterate_that_is_no_answer_is_left_out_with_a_warning(study, given):
    body = f"U = problem.U0; W = ones(4, 1); sweep_iterate({given}); sweep_iterate(U, W);"
    function(study, body, "[U, W]")
    grid(study, top='keep = ["trace"]', scenario="surface_elements = 4")
    assert study.submit().err.count("call sweep_iterate(U, W)") == 1
    assert sweep.load_traces("runs/grid")["iteration"].to_pylist() == [2, 2]


def test_a_long_trace_is_thinned_as_a_python_functions_is(study):
    study.patch_hosts("sweep.tasks.calls", "LONGEST_TRACE", 4)
    function(study, f"{ZF}\nfor n = 1:10, sweep_iterate(U); end")
    grid(study, top='keep = ["trace"]')
    study.submit()
    assert sweep.load_traces("runs/grid")["iteration"].to_pylist()[:4] == [1, 5, 9, 10]


@pytest.mark.parametrize("outputs", ["[U, info]", "[U, W, info]"])
def test_the_numbers_of_info_become_metrics_and_the_rest_is_named(study, outputs):
    body = """W = []; info.iterations = 7; info.stop_reason = 'converged'; info.step = @sin;
        info.where = problem.seed + problem.snr_db; info.sum_rate = 99; info.history = 1:3;"""
    function(study, f"{ZF}\n{body}", outputs)
    grid(study)
    printed = study.submit().err
    row = study.rows()[1]
    assert (row["iterations"], row["stop_reason"], row["where"]) == (7, "converged", 11)
    assert row["sum_rate"] == pytest.approx(zero_forcing_rate(1))
    for name in ("step", "sum_rate", "history"):
        assert printed.count(f"info.{name} is not stored") == 1


@pytest.mark.parametrize("top", ["", 'keep = ["trace"]'])
def test_an_info_that_varies_between_draws_fails_no_row(study, top):
    body = """info.gap = 2 * problem.seed / problem.seed;
        if problem.seed, info.late = 1; else, info.early = 3; end"""
    function(study, f"{ZF}\n{body}", "[U, info]")
    grid(study, top=top)
    printed = study.submit().err
    assert [(row["gap"], row["early"]) for row in study.rows()] == [(None, 3), (2, None)]
    for warning in ("gap is missing", "early is missing", "late is not stored"):
        assert printed.count(f"info.{warning}") == 1


@pytest.mark.parametrize("bad", ["Inf", "NaN"])
def test_an_infinite_info_is_an_outage_and_an_unknown_one_widens_the_interval(study, bad):
    body = f"m.x = rand; values = [1 2 {bad} {bad} {bad}];"
    function(study, f"{body} info.crb = values(mod(problem.seed, 5) + 1);", "[m, info]")
    head = 'snr_db = 0\nseeds = 20\nmetrics.crb.better = "lower"\nalgorithms = ["f.m"]\n'
    study.write("grid.toml", head + '[[scenarios]]\nname = "s"\nmodel = "none"')
    study.submit()
    point = sweep.load_aggregate("runs/grid", metric="crb", outage=3).to_pylist()[0]
    assert point["outage"] == (0.6 if bad == "Inf" else 0)
    assert point["outage_low"] < 0.6 < point["outage_high"]
    assert point["mean"] == (np.inf if bad == "Inf" else 1.5)
    table = study.sweep("aggregate", "grid.toml", "--metric", "crb", "--percentile", "90").out
    assert ("inf" in table.partition("percentile 90")[2].split()) == (bad == "Inf")
    printed = study.sweep("plot", "grid.toml", "--metric", "crb").err
    assert ("infinite means" in printed) == (bad == "Inf")
    study.sweep("plot", "grid.toml", "--metric", "crb", "--cdf")
    study.sweep("report", "grid.toml")
    assert "warning" not in study.submit("--redo-edited").err  # its spot check agrees


def test_a_string_in_info_is_text(study):
    """Octave has no strings, so a class of that name stands in."""
    methods = "methods\nfunction text = char(s), text = 'converged'; end\nend"
    study.write("string.m", f"classdef string\n{methods}\nend\n")
    function(study, f"{ZF}\ninfo.stop_reason = string();", "[U, info]")
    grid(study)
    study.submit()
    assert study.rows()[0]["stop_reason"] == "converged"


def test_the_headline_and_a_functions_own_metrics_may_not_vary_beside_an_info(study):
    body = "m.x = 1; if problem.seed < 2, m.y = 1; end; info.gap = 1 / (problem.seed - 1);"
    function(study, body, "[m, info]")
    head = 'seeds = 3\nmetric = "gap"\nalgorithms = ["f.m"]\n'
    study.write("grid.toml", head + '[[scenarios]]\nname = "s"\nmodel = "none"')
    study.submit(expect=1)
    first, second, third = (row["error"] for row in study.rows())
    assert not first and "no finite info.gap" in second and "the same names" in third


@pytest.mark.parametrize(("line", "warnings"), [("history = 1:3;", 1), ("", 0)])
def test_a_second_output_that_is_no_struct_or_never_set_fails_nothing(study, line, warnings):
    function(study, f"{ZF}\n{line}", "[U, history]")
    grid(study)
    assert study.submit().err.count("the output history is not stored") == warnings


def test_an_infeasible_draw_is_a_result(study):
    function(study, f"{ZF}\nif problem.seed, error('sweep:infeasible', 'no %s', 'room'); end")
    grid(study)
    study.submit()
    assert [(r["status"], r["error"]) for r in study.rows()] == [
        ("ok", None),
        ("infeasible", "no room"),
    ]


def test_a_measure_may_be_a_m_file(study):
    study.write(
        "heard.m",
        "function m = heard(problem, result)\nm.heard = abs(problem.D{2} * result.U{2})^2;\n"
        "m.twice = 2 * result.user_rates; m.second = result.user_rates(2);\nend\n",
    )
    grid(study, '["zf"]', scenario='measure = "heard.m"')
    study.submit()
    for row in study.rows():
        assert np.log2(1 + row["heard"]) == pytest.approx(row["second"])
        assert row["twice"] == [2 * rate for rate in row["user_rates"]]


MODEL = """
import dataclasses
import numpy as np

@dataclasses.dataclass
class Link:
    H: np.ndarray
    y: np.ndarray
    extra: object

def pose(rng, snr_db, odd=False):
    H = rng.normal(size=(4, 3))
    return Link(H, H @ [200.0, 100, 3], {"name": "link", "odd": print if odd else [1, 2]})

def score(problem, answer):
    error = np.sum((answer["x"] - [200, 100, 3]) ** 2)
    return {"error_": error, "wide": answer["small"] ** 2, "where": answer["at"][1]["where"]}
"""


def test_a_m_algorithm_works_under_a_users_model_of_numbers(study):
    study.write("link.py", MODEL)
    body = """a.x = problem.H \\ problem.y; a.small = uint8(200);
        a.at(2).where = problem.seed + problem.snr_db;"""
    function(study, body, "a")
    head = 'snr_db = 10\nseeds = 2\nalgorithms = ["f.m"]\n[[scenarios]]\nname = "s"\nmodel = "link"'
    study.write("grid.toml", head)
    study.submit()
    row = study.rows()[1]
    assert row["error_"] < 1e-20 and (row["wide"], row["where"]) == (40_000, 11)
    study.write("grid.toml", head + "\nodd = true")
    assert "cannot be given problem.extra.odd" in study.submit("--out", "odd", expect=1).err


def test_the_manuals_way_back_runs_in_octave(study):
    function(study, ZF)
    grid(study, '["mrt", { name = "f.m", label = "mine" }]', top='keep = ["solution"]')
    study.submit()
    study.sweep("aggregate", "grid.toml", "--output", "means.mat")
    study.sweep("aggregate", "grid.toml", "--per-draw", "--output", "draws.mat")
    page = (Path(__file__).parents[3] / "docs/matlab.md").read_text(encoding="utf-8")
    recipe = re.search(r"```matlab\n(t = load.*?)```", page, re.S)[1]
    shown = "printf('%.17g ', mean([1 2 3]), t.mean(mine), d.sum_rate(row), imag(U(3, 1, 2)))"
    study.write("back.m", f"1; function errorbar(varargin), end\n{recipe}\n{shown}")
    printed = subprocess.check_output(["octave-cli", "-q", "back.m"])
    U = sweep.load_solution("runs/grid", seed=1, algorithm="mine")["U"]
    rates = [zero_forcing_rate(seed) for seed in range(2)]
    expected = [2, np.mean(rates), rates[1], U[1, 2, 0].imag]
    np.testing.assert_allclose([float(word) for word in printed.split()], expected)
