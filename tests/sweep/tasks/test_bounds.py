"""Bounds of the user's own, under each kind of model."""

import shutil

import numpy as np
import pytest

import sweep

needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")

NETWORK = """
snr_db = [0, 10]
seeds = 4
algorithms = ["mrt", {{ name = "{name}", label = "ideal", bound = true {entry} }}]
{top}
[[scenarios]]
name = "net"
model = "one-hop"
users = 2
tx_antennas = 3
rx_antennas = 1
{scenario}
"""
ENERGY = """
import numpy as np
def energy(p, scale=1):
    return {"sum_rate": scale * (abs(p.D) ** 2).sum(axis=(-4, -3, -2, -1))}
def spent(p, result):
    return {"spent": (abs(result.U) ** 2).sum()}
"""
OWN = """
seeds = 5
algorithms = [{{ name = "{name}", label = "least", bound = true {entry} }}, "{rival}"]
metrics.cost.better = "lower"
{top}
[[scenarios]]
name = "s"
model = "model"
{scenario}
"""
MODEL = """
import sweep
def pose(rng):
    return {"a": 1 + rng.random(2)}
def score(p, x):
    return {"cost": ((x["x"] - p["a"]) ** 2).sum() + p["a"][0], "size": x["x"].sum()}
"""
STATED = MODEL + 'def variables(p):\n    return {"x": sweep.Real(2, low=0, high=1)}\n'
MINE = """
import numpy as np
def zero(p):
    return {"x": np.zeros(2)}
def least(p):
    return {"cost": p["a"][..., 0]}
def twice(p, x):
    return {"twice": 2 * x["x"].sum()}
"""


def network(study, name="mine:energy", entry="", top="", scenario="", code=ENERGY):
    study.write("mine.py", code)
    study.write("grid.toml", NETWORK.format(name=name, entry=entry, top=top, scenario=scenario))


def own(study, model=MODEL, name="mine:least", rival="mine:zero", code=MINE, **parts):
    study.write("model.py", model)
    study.write("mine.py", code)
    parts = {"entry": "", "top": "", "scenario": ""} | parts
    study.write("grid.toml", OWN.format(name=name, rival=rival, **parts))


def rows_of(study, label):
    return [row for row in study.rows() if row["algorithm"] == label]


def energy(seed, snr_db):
    problem = sweep.pose(
        model="one-hop", users=2, tx_antennas=3, rx_antennas=1, snr_db=snr_db, seed=seed
    )
    return (abs(problem.D) ** 2).sum()


@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"entry": ", batch = 3"},
        {"top": 'keep = ["trace", "solution"]', "scenario": 'measure = "mine:spent"'},
        {"scenario": "csi_error = 0.3"},
        {"scenario": "csi_error = 0.3", "entry": ", batch = 3"},
    ],
    ids=str,
)
def test_a_bound_is_stored_as_it_is_and_sees_the_true_channels(study, parts):
    network(study, **parts)
    table = study.submit().out
    rows = rows_of(study, "ideal")
    expected = [energy(row["seed"], row["snr_db"]) for row in rows]
    assert len(rows) == 8 and [row["sum_rate"] for row in rows] == pytest.approx(expected)
    assert {(r["stop_reason"], r["violation"], r["min_rate"]) for r in rows} == {
        ("bound", None, None)
    }
    assert "ideal (bound)" in table
    shown = study.sweep("inspect", "grid.toml", "--snr", 0, "--algorithm", "ideal").out
    assert "has the same metrics" in shown


def test_under_a_users_model_on_a_network_it_sees_the_true_channels_too(study):
    study.write(
        "wrapped.py",
        'NETWORK = "one-hop"\ndef pose(network):\n    return network\n'
        'def adopt(p, result):\n    return 0\ndef score(p, x):\n    return {"sum_rate": 0}\n',
    )
    network(study, scenario="csi_error = 0.3")
    study.write("grid.toml", (study.path / "grid.toml").read_text().replace("one-hop", "wrapped"))
    study.submit()
    for row in rows_of(study, "ideal"):
        assert row["sum_rate"] == pytest.approx(energy(row["seed"], row["snr_db"]))
        assert row["sum_rate"] > 0


def test_a_bound_varies_and_stops_at_a_precision(study):
    network(study, entry=", vary.scale = [1, 2]")
    text = (study.path / "grid.toml").read_text()
    stop = "seeds = { min = 10, max = 5000, precision = 0.3 }"
    study.write("grid.toml", text.replace("seeds = 4", stop))
    study.submit()
    lines = [line for line in sweep.load_aggregate("grid.toml").to_pylist() if line["bound"]]
    assert len(lines) == 4 and all(10 < line["draws"] < 5000 for line in lines)
    assert all(line["ci_high"] - line["mean"] <= 0.3 for line in lines)
    assert lines[2]["draws"] > 2 * lines[0]["draws"]


@pytest.mark.parametrize(
    ("body", "error"),
    [
        (
            "p.U0",
            "ndarray; with bound = true, return a dict of the model's metrics, such as {\"sum",
        ),
        ('{"sumrate": 1}', 'it bounds "sumrate", which the model does not score; did you mean'),
        ('{"min_rate": 1}', 'it bounds min_rate, but not "sum_rate", the headline metric'),
        ('{"sum_rate": float("nan")}', "the metric sum_rate is NaN"),
    ],
)
def test_a_bad_bound_fails_with_the_fix(study, body, error):
    network(study, code=f"def energy(p):\n    return {body}\n")
    study.submit(expect=1)
    assert error in rows_of(study, "ideal")[0]["error"]


@pytest.mark.parametrize(
    ("model", "rival", "entry"),
    [(MODEL, "mine:zero", ""), (MODEL, "mine:zero", ", batch = 2"), (STATED, "optimize", "")],
    ids=["own", "batched", "stated"],
)
def test_a_lower_bound_lies_below_and_is_never_the_best(study, model, rival, entry):
    own(study, model, rival=rival, entry=entry, top='keep = ["trace", "solution"]')
    table = study.submit().out
    bounds, costs = ([r["cost"] for r in rows_of(study, label)] for label in ("least", rival))
    assert len(bounds) == 5 and np.all(np.less(1, bounds) & np.less(bounds, costs))
    assert "least (bound)" in table and "*" not in table
    with pytest.raises(sweep.InputError, match="gives no arrays"):
        sweep.load_solution("grid.toml", seed=0, algorithm="least")
    assert "bound" in study.sweep("inspect", "grid.toml", "--algorithm", "least").out


def test_a_measure_added_later_passes_over_a_bound(study):
    own(study, top='keep = ["solution"]')
    study.submit()
    own(study, top='keep = ["solution"]', scenario='measure = "mine:twice"')
    assert "Measured 5 kept solutions" in study.submit().err
    assert {row["twice"] for row in rows_of(study, "least")} == {None}


@pytest.mark.parametrize(
    ("returned", "error"),
    [
        ('{"cost": 1, "sise": 2}', 'bounds "sise", which nothing scores; did you mean'),
        ('{"size": 2}', 'has to return "cost", the headline metric'),
    ],
)
def test_names_that_only_other_rows_can_check_are_checked_at_the_end(study, returned, error):
    own(study, code=MINE + f"def least(p):\n    return {returned}\n")
    for _ in range(2):
        assert error in study.submit(expect=2).err
    own(study)
    study.submit("--redo-edited")


def test_a_label_cannot_turn_into_a_bound_unnoticed(study):
    study.write("mine.py", 'def f(p):\n    return {"x": p.seed}\n')
    text = 'seeds = 2\nalgorithms = [{ name = "mine:f"%s }]\nscenarios = [{ name = "s", model = "none" }]'  # noqa: E501
    study.write("grid.toml", text % "")
    study.submit()
    study.write("grid.toml", text % ", bound = true")
    assert "bound" in study.submit(expect=2).err
    study.submit("--redo", "mine:f")
    assert [(row["x"], row["stop_reason"]) for row in study.rows()] == [(0, "bound"), (1, "bound")]


def test_a_notebooks_function_can_be_a_bound(study):
    def ten(p):
        return {"sum_rate": 10}

    scenario = {"name": "s", "model": "one-hop", "users": 2, "tx_antennas": 2, "rx_antennas": 1}
    algorithms = ["mrt", {"name": ten, "bound": True}]
    grid = {"snr_db": [0], "seeds": 2, "algorithms": algorithms, "scenarios": [scenario]}
    sweep.submit(grid, out="run", serial=True)
    line = sweep.load_aggregate("run").to_pylist()[1]
    assert (line["mean"], line["bound"]) == (10, True)


@needs_octave
def test_a_bound_in_a_m_file_returns_a_struct(study):
    body = "metrics.sum_rate = sum(cellfun(@(h) norm(h, 'fro')^2, problem.D(:)));"
    study.write("ideal.m", f"function metrics = ideal(problem)\n{body}\nend\n")
    network(study, "ideal.m", top='keep = ["trace"]')
    study.submit()
    rows = rows_of(study, "ideal")
    expected = [energy(row["seed"], row["snr_db"]) for row in rows]
    assert len(rows) == 8 and [row["sum_rate"] for row in rows] == pytest.approx(expected)

    study.write("ideal.m", "function rate = ideal(problem)\nrate = 3;\nend\n")
    study.submit("--redo", "ideal", expect=1)
    assert "set fields such as metrics.sum_rate" in rows_of(study, "ideal")[0]["error"]
