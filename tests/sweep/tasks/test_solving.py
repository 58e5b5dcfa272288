"""Batches change no row, and a bad tuple in one fails alone."""

import numpy as np
import pytest

import sweep
from sweep.driver.dispatch import Dispatch
from sweep.driver.inputs import Inputs
from sweep.execution.serial import SerialExecutor
from sweep.grid.reading import read_grid
from sweep.tasks.solving import run_batch, run_tuple
from sweep.tasks.values import Stop
from sweep.usercode.finding import in_this_process

DOWNLINK = 'model = "one-hop"\ntransmitters = 1\nusers = 3\ntx_antennas = 4\nrx_antennas = 1\n'
RELAYS = "users = 2\nrelays = 2\ntx_antennas = [2, 3]\nrx_antennas = 2\nrelay_antennas = [3, 2]\n"
SURFACE = DOWNLINK + "surfaces = 2\nsurface_elements = 3\n"
SCENARIOS = {
    "downlink": DOWNLINK,
    "square": DOWNLINK.replace("users = 3", "users = 4") + "weights = [1, 0, 2, 3]",
    "scalar": 'model = "one-hop"\nusers = 1\ntx_antennas = 1\nrx_antennas = 1\n',
    "cells": 'model = "one-hop"\ntransmitters = 2\nusers = 4\ntx_antennas = [4, 10]\n'
    "rx_antennas = [1, 2, 2, 2]\nstreams = [1, 2, 1, 2]\npower_groups = 2\ncross_gain_db = -3",
    "estimated": DOWNLINK + "csi_error = 0.1\ndirect_gain_db = [[0], [-30], [10]]",
    "rician": DOWNLINK + "csi_error = 0.1\nrician_factor = 2\ntx_correlation = 0.5",
    "passive": SURFACE,
    "one element": DOWNLINK + "surface_elements = 1",
    "active": SURFACE + 'surface = "active"',
    "connected": SURFACE + 'surface = "connected"',
    "relays": RELAYS + "csi_error = 0.2",
}


def write_grid(study, algorithms, scenario=DOWNLINK, seeds=12, top="snr_db = [0, 10]"):
    text = f'{top}\nseeds = {seeds}\nalgorithms = {algorithms}\n[[scenarios]]\nname = "s"\n'
    study.write("grid.toml", text + scenario)


def column(study, name):
    return [row[name] for row in study.rows()]


@pytest.fixture
def here(study):
    with in_this_process(study.path):
        yield


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_row_has_the_same_bits_in_a_batch_of_any_size(study, here, name):
    study.write("mine.py", "def f(p):\n    return p.U0 * p.rng.random(), p.W0\n")
    methods = ["naive-af"] if name == "relays" else ["mrt", "zf", "rzf"]
    write_grid(study, [*methods, "mine:f"], SCENARIOS[name], top="snr_db = [-10, 130]")
    inputs = Inputs(read_grid(study.path / "grid.toml"))
    seeds = list(range(600 if name == "downlink" else 40))  # NumPy reuses large temporaries
    for point in range(inputs.grid.points):
        (rows,) = run_batch(inputs.work(point, 0), seeds, {})
        (few,) = run_batch(inputs.work(point, 0), seeds[5:8], {})
        assert (rows.status, rows.seeds) == ("ok", seeds)
        assert [few.outcome(n).metrics for n in range(3)] == [
            rows.outcome(n).metrics for n in range(5, 8)
        ]
        for seed in seeds[:: len(seeds) // 5]:
            alone = run_tuple(inputs.work(point, seed))
            assert alone._replace(seconds=0, cpu_seconds=0) == rows.outcome(seed)._replace(
                seconds=0, cpu_seconds=0
            )


def test_each_seed_is_drawn_once_for_all_snrs_and_algorithms(study, monkeypatch):
    from sweep.models.networks.onehop import Keys

    drawn, draw = [], Keys.draw
    monkeypatch.setattr(Keys, "draw", lambda *a: drawn.extend(a[1]) or draw(*a))
    write_grid(study, ["mrt", "zf"], DOWNLINK + "circuit_power = 3", seeds=200)
    study.submit("--batch", "800")
    assert sorted(drawn) == list(range(200))


def test_bad_tuples_of_every_kind_fail_alone(study):
    study.write(
        "mine.py",
        """import numpy as np, sweep
def draw(rng, scenario):
    D = rng.normal(size=(3, 1, 1, 4))
    assert D[0, 0, 0, 0] < 1.5, "no channel"
    return {"D": D}
def f(p):
    if p.seed == 21:
        raise sweep.Infeasible("none")
    return {22: 2 * p.U0, 23: np.nan * p.U0, 24: p.U0[:2], 25: "U"}.get(p.seed, p.U0)
""",
    )
    write_grid(study, ["mine:f", "zf"], DOWNLINK + 'channels = "mine:draw"', 60, "snr_db = 0")
    study.submit("--batch", "120", expect=1)
    rows = study.rows()
    undrawn = {row["seed"] for row in rows if row["algorithm"] == "zf" and row["error"]}
    assert 0 < len(undrawn) < 15 and not undrawn & {21, 22, 23, 24, 25}
    errors = {row["seed"]: row["error"] for row in rows if row["error"]}
    expected = {21: "none", 22: "exceeded by 300%", 23: "NaN", 24: "length 2", 25: "numbers"}
    expected |= dict.fromkeys(undrawn, "no channel")
    assert errors.keys() == expected.keys() and len(rows) == 120
    assert all(words in errors[seed] for seed, words in expected.items())


@pytest.mark.parametrize(
    ("flags", "top", "largest"),
    [((), "batch = 6", 6), (("--batch", "4"), "batch = 6", 4), ((), 'batch = "auto"', None)],
)
def test_the_grids_batch_is_the_default_for_the_flag(study, monkeypatch, flags, top, largest):
    sizes, send = [], Dispatch._send
    monkeypatch.setattr(
        Dispatch, "_send", lambda d, places: sizes.append(len(places)) or send(d, places)
    )
    monkeypatch.setattr("sweep.driver.running._start", lambda *_, **__: SerialExecutor())
    write_grid(study, ["mrt"], seeds=100, top=f"snr_db = 0\n{top}")
    study.sweep("submit", "grid.toml", *flags)
    assert max(sizes) == largest if largest else max(sizes) > 6
    sizes.clear()
    sweep.submit("grid.toml", out="again", batch=4 if flags else None)
    assert max(sizes) == largest if largest else max(sizes) > 6


@pytest.mark.parametrize(
    ("algorithms", "top", "words"),
    [
        ('["mrt"]', "batch = 0", 'batch: give "auto", or 1 to 10,000'),
        ('[{ name = "mrt", batch = 8 }]', "", "at the top of the grid"),
        ('[{ name = "mine:f", batch = "auto" }]', "", "batch: "),
    ],
)
def test_a_bad_batch_is_refused(study, algorithms, top, words):
    write_grid(study, algorithms, top=f"snr_db = 0\n{top}")
    assert words in study.submit(expect=2).err


BATCHED = '[{ name = "mine:f", batch = 4 }]'


def test_which_seeds_share_a_call_depends_on_the_seeds_alone(study):
    study.write(
        "mine.py",
        """import numpy as np
def f(p):
    assert p.taps == [1, 2] and p.snr_db in (0, 10)
    noise = [rng.normal() for rng in p.rng]
    return {"call": 0 * p.seed + p.seed.sum(), "noise": noise, "pair": np.c_[p.seed, p.seed]}
def one(p):
    return {"call": 0, "noise": p.rng.normal()}
""",
    )
    scenario = 'model = "none"\ntaps = [1, 2]'
    write_grid(study, BATCHED, scenario, seeds=5)
    study.submit("--batch", "3")
    write_grid(study, BATCHED, scenario, seeds=10)
    study.submit()
    study.submit("--shard", "1/3", "--out", "part")
    write_grid(study, ["mine:one"], scenario, seeds=10)
    study.submit("--out", "plain")
    for row in study.rows() + study.rows("part"):
        assert row["call"] == [6, 22, 38][row["seed"] // 4] and row["pair"] == [row["seed"]] * 2
    assert column(study, "noise") == [row["noise"] for row in study.rows("plain")]


def test_a_batched_function_is_called_once_for_its_draws_and_shares_the_time(study, monkeypatch):
    monkeypatch.setattr("sweep.driver.running._start", lambda *_, **__: SerialExecutor())
    study.write(
        "mine.py",
        """import time, numpy as np, sweep
def f(p):
    print(p.snr_db, *p.seed, file=open("calls", "a"))
    assert p.truth is None and p.weights.shape == (4, 3) and p.gains["D"].shape == (4, 3, 1)
    time.sleep(0.04)
    rows = p.D[:, :, 0, 0].conj()
    return rows / np.linalg.norm(rows, axis=2, keepdims=True) * (p.tx_power / 3) ** 0.5
""",
    )
    algorithms = '["mrt", { name = "mine:f", batch = 4 }]'
    write_grid(study, algorithms, SCENARIOS["estimated"], 8, 'snr_db = [0, 10]\nkeep = "solution"')
    study.sweep("submit", "grid.toml")
    assert np.loadtxt("calls").tolist() == [
        [snr, n, n + 1, n + 2, n + 3] for n in (0, 4) for snr in (0, 10)
    ]
    mine, theirs = np.reshape(column(study, "sum_rate"), (-1, 2)).T
    np.testing.assert_allclose(mine, theirs, rtol=1e-12)
    seconds = column(study, "seconds")[:8:2]
    assert len(set(seconds)) == 1 and seconds[0] >= 0.01
    assert (
        "sum_rate"
        in study.sweep("inspect", "grid.toml", "--snr", 0, "--seed", 5, "--algorithm", "mine:f").out
    )


def test_one_draw_that_makes_a_batched_function_raise_fails_alone(study):
    body = "    assert 5 not in p.seed\n    return p.U0 * (1 + (p.seed == 2))[:, None, None, None]"
    study.write("mine.py", f"def f(p):\n{body}\n")
    write_grid(study, BATCHED, top="snr_db = 0")
    study.submit(expect=1)
    assert [row["seed"] for row in study.rows() if row["status"] != "ok"] == [2, 5]


@pytest.mark.parametrize("answer", ["p.seed.mean()", "p.seed[:2]", "[1.0]"])
def test_an_answer_without_the_draws_in_front_is_no_result(study, answer):
    study.write("mine.py", f"def f(p):\n    return {{'ber': {answer}}}\n")
    write_grid(study, BATCHED, 'model = "none"', seeds=4, top="")
    study.submit(expect=1)
    assert all("the call had 4 draws" in error for error in column(study, "error"))


def test_a_batched_function_ends_with_its_channel_file(study):
    D = np.random.default_rng(0).normal(size=(6, 3, 1, 1, 4)) + 0j
    np.savez(study.path / "h.npz", D=D)
    metrics = "{'first': p.D[:, 0, 0, 0, 0].real, 'n': 0 * p.seed + len(p.D)}"
    body = f"sweep.Solution(U=p.U0, metrics={metrics})"
    study.write("mine.py", f"import sweep\ndef f(p):\n    return {body}\n")
    write_grid(study, BATCHED, DOWNLINK + 'channels = "h.npz"', seeds=5, top="snr_db = 0")
    study.submit()
    assert column(study, "first") == D[:5, 0, 0, 0, 0].real.tolist()
    assert column(study, "n") == [4, 4, 4, 4, 2]


def test_a_users_model_is_stacked_for_a_batched_function_and_for_sample(study):
    study.write(
        "scalar.py",
        """def pose(rng, snr_db, pilots):
    x = rng.normal()
    return {"x": x, "y": x + rng.normal(size=pilots), "snr_db": snr_db, "kind": "real"}
def score(p, answer):
    return {"miss": answer[0] - p["x"], "x": p["x"]}
""",
    )
    study.write(
        "mine.py",
        """def f(p):
    assert p["kind"] == "real" and p["snr_db"] == 3 and p["x"].shape == (4,)
    return p["y"].mean(axis=1), None
""",
    )
    write_grid(study, BATCHED, 'model = "scalar"\npilots = 5', seeds=6, top="snr_db = 3")
    study.submit()
    p = sweep.sample(model="scalar", pilots=5, snr_db=3, seeds=range(6))
    assert column(study, "x") == p["x"].tolist()
    np.testing.assert_allclose(column(study, "miss"), p["y"].mean(axis=1) - p["x"])


def test_under_a_timeout_a_call_hangs_alone_and_closed_forms_keep_their_rows(study):
    study.write(
        "mine.py", "import time\ndef f(p):\n    time.sleep(99 * (5 in p.seed))\n    return p.U0"
    )
    write_grid(study, ["zf"], top="snr_db = 0")
    study.submit("--out", "plain")
    write_grid(study, '["zf", { name = "mine:f", batch = 4 }]', top="snr_db = 0\ntimeout_s = 2")
    study.submit("--batch", "24", expect=1)
    assert column(study, "status")[::2] == ["ok"] * 4 + ["timeout"] * 4 + ["ok"] * 4
    assert column(study, "sum_rate")[1::2] == [row["sum_rate"] for row in study.rows("plain")]


def test_a_notebooks_function_may_be_batched(study):
    def doubled(p):
        return {"twice": 2 * p.seed}

    scenarios = [{"name": "s", "model": "none"}]
    grid = {"seeds": 5, "algorithms": [{"name": doubled, "batch": 3}], "scenarios": scenarios}
    run = sweep.submit(grid, out="run", serial=True)
    assert sorted(sweep.load_results(run)["twice"].to_pylist()) == [0, 2, 4, 6, 8]


@pytest.mark.parametrize("bits", [1, 4])
def test_halving_a_call_does_not_make_a_mistake_in_broadcasting_fit(study, bits):
    body = f"(np.ones((len(p.seed), 1, {bits})) * np.ones({max(bits, 3)}) * p.seed).sum((1, 2))"
    study.write("mine.py", f"import numpy as np\ndef f(p):\n    return {{'x': {body}}}\n")
    write_grid(study, '[{ name = "mine:f", batch = 16 }]', 'model = "none"', seeds=6, top="")
    study.submit(expect=1)
    assert column(study, "status") == ["failed"] * 6
    for error in column(study, "error"):
        assert "(16,)" in error and "line 3" in error and "No single draw causes this" in error


def test_the_halves_of_a_call_get_arrays_and_may_share_a_buffer(study):
    study.write(
        "scalar.py",
        """def pose(rng, seed):
    return {"seed": seed, "x": rng.normal()}
def score(p, answer):
    return {"miss": answer[0] - p["x"]}
""",
    )
    study.write(
        "mine.py",
        """import numpy as np
OUT = np.zeros((4, 1))
def f(p):
    assert 1 not in p["seed"]
    OUT[: len(p["x"])] = p["x"][:, None]
    return OUT[: len(p["x"])]
""",
    )
    write_grid(study, BATCHED, 'model = "scalar"', seeds=4, top="snr_db = 0")
    study.submit(expect=1)
    assert column(study, "miss") == [0, None, 0, 0]


@pytest.mark.parametrize("where", ["f", "gauge", "unmeasured f"])
@pytest.mark.parametrize("handler", ["ValueError", "BaseException"])
def test_a_stop_keeps_the_finished_tuples_of_a_batch_even_if_it_is_caught(study, where, handler):
    study.write(
        "mine.py",
        f"""from sweep.tasks.values import Stop
def work(p, name):
    try:
        if p.seed == 5 and name == "{where.split()[-1]}":
            raise Stop
    except {handler}:
        pass
def f(p):
    return work(p, "f") or p.U0
def gauge(p, result):
    return work(p, "gauge") or {{"x": 1}}
""",
    )
    measure = "" if "unmeasured" in where else 'measure = ["mine:gauge"]'
    write_grid(study, ["mine:f"], DOWNLINK + measure)
    with pytest.raises(Stop) as stopped, in_this_process(study.path):
        run_batch(Inputs(read_grid(study.path / "grid.toml")).work(0, 0), list(range(9)), {})
    finished = [(rows.status, seed) for rows in stopped.value.finished for seed in rows.seeds]
    assert finished == [("ok", seed) for seed in range(5)]


def test_a_crash_fails_its_call_alone_and_shards_merge_to_the_rows_of_one_run(study):
    study.write(
        "mine.py",
        """import os, numpy as np
def f(p):
    if 9 in p.seed:
        os._exit(3)
    assert 2 not in p.seed
    return {"mixed": p.seed.sum() + np.random.rand(len(p.seed))}
""",
    )
    write_grid(study, BATCHED, 'model = "none"', seeds=9, top="timeout_s = 600")
    study.submit(expect=1)
    assert [row["seed"] for row in study.rows() if row["error"]] == [2, 8]
    assert "crashed" in study.rows()[8]["error"]
    whole = column(study, "mixed")
    write_grid(study, BATCHED, 'model = "none"', seeds=8, top="")
    for shard in (0, 1):
        sweep.submit("grid.toml", out=f"part{shard}", shard=f"{shard}/2", serial=True)
    study.sweep("merge", "part0", "part1", "--out", "merged")
    assert [row["mixed"] for row in study.rows("merged")] == whole[:8]


def test_a_call_that_would_not_fit_in_memory_is_refused_before_anything_is_written(study):
    study.write("mine.py", "def f(p):\n    return p.U0")
    sizes = "transmitters = 1, users = 128, tx_antennas = 1024, rx_antennas = 8"
    study.write(
        "grid.toml",
        'snr_db = 0\nseeds = 2\nalgorithms = [{ name = "mine:f", batch = 10000 }]\n'
        f'scenarios = [{{ name = "s", model = "one-hop", {sizes} }}]',
    )
    printed = study.submit("--dry-run", expect=2).err
    most = int(printed.partition("past the limit of 4 GB; give at most ")[2])
    assert 2e9 < most * 128 * 1024 * 8 * 16 <= 4e9  # the bytes of its channels
    assert not study.run.exists()
