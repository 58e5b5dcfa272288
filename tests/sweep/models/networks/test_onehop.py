"""The one-hop network as users meet it: grids, plugins, channel files and the Python functions."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import sweep
from sweep.errors import InputError
from tests.reference import onehop as reference
from tests.sweep.study import untimed

SIZES = {"users": 2, "transmitters": 1, "tx_antennas": 4, "rx_antennas": 1}


def posed(**keys):
    return sweep.pose(**{"model": "one-hop", "snr_db": 10, **SIZES, **keys})


def grid(study, scenario="", algorithms='["rzf"]', top="snr_db = 10\nseeds = 2"):
    own = "\n" + scenario.partition("[scenarios.")[0]
    sizes = "".join(f"{key} = {n}\n" for key, n in SIZES.items() if f"\n{key} " not in own)
    study.write(
        "grid.toml",
        f'{top}\nalgorithms = {algorithms}\n[[scenarios]]\nname = "net"\nmodel = "one-hop"\n'
        f"{sizes}{scenario}\n",
    )


def test_rows_hold_the_four_metrics_and_a_bound_those_that_it_bounds(study):
    keys = {"weights": [3, 1], "amplifier_inefficiency": 2, "circuit_power": 5}
    grid(study, "\n".join(f"{key} = {value}" for key, value in keys.items()), '["rzf", "dpc"]')
    assert "Weighted sum rate" in study.submit().out
    bound, row = study.rows()[:2]
    problem = posed(**keys)
    rates = reference.rates(problem, sweep.solve(problem, "rzf").U, problem.W0)
    assert row["user_rates"] == pytest.approx(rates)
    assert (row["sum_rate"], row["min_rate"]) == pytest.approx((rates.sum(), rates.min()))
    assert row["weighted_sum_rate"] == pytest.approx(rates @ [3, 1])
    assert row["energy_efficiency"] == pytest.approx(rates @ [3, 1] / (2 * 10 + 5))
    assert bound["weighted_sum_rate"] > row["weighted_sum_rate"]
    assert bound["min_rate"] is None


def test_gains_reach_their_links_and_cross_gain_spares_a_users_own_transmitter():
    sizes = {"transmitters": 2, "serving": [1, 1], "surface_elements": 3}
    plain = posed(**sizes)
    gains = {"first_hop_gain_db": [[20, 40]], "second_hop_gain_db": -20, "cross_gain_db": -40}
    scaled = posed(**sizes, **gains, direct_gain_db=[[0, 20], [40, 60]])
    for name, factors in (("D", [[0.01, 10], [1, 1000]]), ("G", [[10, 100]]), ("H", [[0.1]])):
        expected = getattr(plain, name) * np.array(factors)[:, :, None, None]
        np.testing.assert_allclose(getattr(scaled, name), expected)
    blocked = posed(**sizes, direct=False, csi_error=0.5)
    assert not blocked.D.any()
    assert np.array_equal(blocked.truth.G, plain.G)


@pytest.mark.parametrize("name", ["wmmse", "zf", "dpc"])
def test_real_path_losses_give_the_rates_of_unit_noise(name):
    real = posed(snr_db=None, power_dbm=30, direct_gain_db=-120, noise_dbm=-100)
    assert sweep.solve(real, name).sum_rate == pytest.approx(sweep.solve(posed(), name).sum_rate)


@pytest.mark.parametrize(
    ("scenario", "returned"),
    [
        ("", "p.U0"),
        ("", "list(p.U0)"),
        ("", "p.U0[0, :, 0], p.U0[1, :, 0]"),
        ("", "p.U0, p.W0"),
        ("", "sweep.Solution(U=p.U0)"),
        ("surface_elements = 3", "p.U0, p.W0"),
        ("surface_elements = 3", "p.U0, p.W0[0]"),
        ("surface_elements = 3", "p.U0, np.diag(p.W0[0])"),
        ("surface_elements = 1\nsurfaces = 2", "sweep.Solution(U=p.U0, W=p.W0)"),
        ("surface_elements = 3\nsurface = 'connected'", "p.U0, p.W0[0]"),
    ],
)
def test_a_plugin_returns_its_matrices_in_any_natural_form(study, scenario, returned):
    study.write("mine.py", f"import numpy as np, sweep\ndef solve(p):\n    return {returned}\n")
    grid(study, scenario, '["mine:solve"]')
    study.submit()
    problem = posed(**tomllib.loads(scenario))
    expected = reference.rates(problem, problem.U0, problem.W0)
    assert study.rows()[0]["user_rates"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("scenario", "returned", "message"),
    [
        ("", "None", "return the precoders U"),
        ("", "2 * p.U0", "exceeded by 300%"),
        ("", "p.U0[:, :3]", "U[0] has shape (3, 1)"),
        ("", "sweep.Solution(U=p.U0, W=np.ones(3))", "no surface"),
        ("power_groups = 4", "np.roll(p.U0, 1, 0) * [[1.2], [0], [0], [0]]", "/ 4 in each"),
        ("surface_elements = 3", "p.U0", "return U, W"),
        ("surface_elements = 3", "p.U0, p.W0 / 2", "modulus"),
        ("surface_elements = 3", "p.U0, p.W0 * np.nan", "NaN"),
        ("surface_elements = 3", "p.U0, np.ones((3, 3))", "not diagonal"),
        ("surface_elements = 3", "p.U0, np.ones(4)", "return shape (1, 3)"),
        ("surface_elements = 3\nsurface = 'active'", "p.U0, 2 * p.W0", "surface_power"),
        ("surface_elements = 3\nsurface = 'connected'", "p.U0, p.W0[:, ::-1]", "symmetric"),
    ],
)
def test_a_wrong_answer_fails_its_row_with_the_fix(study, scenario, returned, message):
    study.write("mine.py", f"import numpy as np, sweep\ndef solve(p):\n    return {returned}\n")
    grid(study, scenario, '["mine:solve"]')
    study.submit(expect=1)
    assert message in study.rows()[0]["error"]


@pytest.mark.parametrize(
    "keys", [{}, {"surface_elements": 3}, {"surface_elements": 3, "direct": 0}]
)
def test_a_file_with_the_seeds_draws_gives_the_same_rows(study, keys):
    keys = {key: bool(value) if key == "direct" else value for key, value in keys.items()}
    problems = [posed(seed=seed, **keys) for seed in range(2)]
    arrays = {role: np.stack([getattr(p, role) for p in problems]) for role in "DGH"}
    np.savez(study.path / "c.npz", **{role: X for role, X in arrays.items() if X.any()})
    lines = [f"{key} = {str(value).lower()}" for key, value in keys.items()]
    grid(study, "\n".join([*lines, "channels = 'c.npz'"]))
    study.submit()
    assert [row["sum_rate"] for row in study.rows()] == [
        sweep.solve(p, "rzf").sum_rate for p in problems
    ]


def test_a_downlink_from_matlab_needs_no_axes_of_length_one(study):
    problems = [posed(seed=seed) for seed in range(3)]
    savemat(study.path / "c.mat", {"Hd": np.stack([p.D[:, 0, 0] for p in problems], axis=2)})
    grid(study, "channels = { file = 'c.mat', D = 'Hd', D_axes = 'users, M, draws' }")
    study.submit()
    assert study.rows()[1]["sum_rate"] == sweep.solve(problems[1], "rzf").sum_rate


def test_inspect_saves_all_that_a_rate_depends_on(study):
    grid(study, "surface_elements = 3\ncsi_error = 0.1", '["wmmse"]')
    study.submit()
    assert "the same metrics" in study.sweep("inspect", "grid.toml", "--save", "x.mat").out
    saved = loadmat(study.path / "x.mat")
    true = posed(surface_elements=3, **{role: saved[f"{role}_true"] for role in "DGH"})
    rates = sweep.user_rates(true, saved["U"], saved["W"])
    assert rates == pytest.approx(study.rows()[0]["user_rates"])
    assert (saved["tx_power"], saved["rx_noise"]) == (10, 1)
    assert {"D", "G", "H", "U0", "W0", "serving", "weights"} < saved.keys()


def test_a_trace_ends_at_the_row_and_changes_none(study):
    algorithms = '["wmmse", { name = "wmmse", label = "fixed", options.fixed_surface = true }]'
    grid(study, "surface_elements = 3", algorithms, "snr_db = 0\nseeds = 1\nkeep = ['trace']")
    study.submit()
    traces = sweep.load_traces(study.run).to_pylist()
    for row in study.rows():
        problem = posed(surface_elements=3, snr_db=0)
        result = sweep.solve(problem, "wmmse", fixed_surface=row["algorithm"] == "fixed")
        values = [point["value"] for point in traces if point["algorithm"] == row["algorithm"]]
        assert row["sum_rate"] == result.sum_rate == values[-1]
        assert values[1:] == pytest.approx(result.objective)


def test_respelled_keys_resume_and_changed_ones_are_refused(study):
    grid(study)
    study.submit()
    respelled = "weights = [1, 1]\nserving = 0\nsurface = 'active'\nstreams = [1, 1]"
    grid(study, respelled)
    study.submit()
    grid(study, "weights = [1, 2]")
    assert "weights" in study.submit(expect=2).err


def test_solve_and_user_rates_need_no_surface():
    problem = posed(D=np.eye(4)[:2].reshape(2, 1, 1, 4))
    result = sweep.solve(problem, "zf")
    assert result.W is None
    assert sweep.user_rates(problem, result.U) == pytest.approx([np.log2(6)] * 2)
    with pytest.raises(InputError, match="D: needs shape"):
        sweep.solve(replace(problem, D=problem.D[:1]), "wmmse")
    with pytest.raises(InputError, match="G: this network has no such channel"):
        posed(D=problem.D, G=problem.D)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("relays = 2", 'relays: is a key of the relay network.*model = "relay"'),
        ("vary.relay_antennas = [1, 2]", "relay_antennas: is a key of the relay network"),
        ("serving = [0, 1]", "serving: there is no transmitter 1; .* use 0 to 0"),
        ("serving = [0, -1]", "serving: there is no transmitter -1"),
        ("serving = [0]", "serving: lists 1 number for 2 users"),
        ("power_groups = 3", "power_groups: 3 groups do not divide 4 antennas.*1, 2, 4"),
        ("weights = [0, 0]", "weights: are all 0"),
        ("weights = [1, -1]", "weights: -1 is outside"),
        ("direct = false", "direct: .*add surface_elements"),
        ("direct = 'no'", "direct: .*boolean"),
        ("direct_gain_db = [[0, 0]]", r"direct_gain_db: .*row per user \(2\)"),
        ("surface = 'pasive'", "surface: .*passive"),
        ("streams = 2", "lower streams to 1"),
        ("surface_elements = 20000", "surface_elements: .*16,384"),
        ("surface_elements = 4096\nsurface = 'connected'", "past the limit of 2,000,000"),
        ("tx_antennas = 1025", "tx_antennas: .*1,024"),
        ("tx_antennas = 1024\ntransmitters = 5", "tx_antennas: .*4,096"),
        ("users = 100\nrx_antennas = 11", "rx_antennas: .*1,024"),
        ("users = 5\nalgorithms = ['zf']", "zf.* does not apply: .*needs 5 antennas"),
    ],
)
def test_bad_keys_are_refused_before_the_run_with_the_fix(study, scenario, message):
    grid(study, scenario)
    assert re.search(f"grid.toml.*{message}", study.submit(expect=2).err)
    assert not study.run.exists()


def test_a_relay_scenario_is_told_of_a_one_hop_key(study):
    study.grid(scenario="surface_elements = 4")
    assert 'set model = "one-hop"' in study.submit(expect=2).err


@pytest.mark.parametrize(
    ("example", "metric", "best_first"),
    [
        ("downlink", "sum_rate", ["dpc", "sumrate", "rzf", "mrt"]),
        ("alignment", "sum_rate", ["sumrate", "min-leakage", "mrt"]),
        ("surface", "sum_rate", ["sumrate", "wmmse", "random phases"]),
        ("cell-free", "min_rate", ["maxmin", "zf", "mrt"]),
    ],
)
def test_an_example_ranks_its_curves_as_its_figure_does(study, example, metric, best_first):
    study.sweep("init", "--example", example)
    text = (study.path / f"{example}.toml").read_text("utf-8").partition("[figures.")[0]
    text = re.sub(r"^(snr_db|power_dbm) = .*", r"\1 = 30", text, flags=re.M)
    study.write("grid.toml", re.sub(r"^seeds = .*", "seeds = 8", text, flags=re.M))
    study.submit()
    rows = [row for row in study.rows() if row["scenario"] != "no surface"]
    totals = [sum(row[metric] for row in rows if row["algorithm"] == a) for a in best_first]
    assert np.diff([*totals, 0]).max() < 0


def test_shards_on_ray_merge_to_the_serial_rows_and_keep_their_solutions(study):
    scenario = """surface_elements = 3
csi_error = 0.1
noise_dbm = -80
[scenarios.geometry]
transmitters = { x = 0, y = 0 }
surfaces = [{ x = 9, y = 1 }]
users = { x = 20, y = 0, radius = 5 }
direct = { loss_db = 30, exponent = 3 }
first_hop = { loss_db = 30, exponent = 2 }
second_hop = { loss_db = 30, exponent = 2 }"""
    grid(study, scenario, top="power_dbm = 10\nseeds = 4\nkeep = ['solution']")
    study.submit()
    study.sweep("submit", "grid.toml", "--shard", "0/2", "--out", "a", "--workers", 1)
    study.submit("--shard", "1/2", "--out", "b")
    study.sweep("merge", "a", "b", "--out", "both")
    assert untimed(study.rows("both")) == untimed(study.rows())
    kept = sweep.load_solution("both", scenario="net", snr_db=10, seed=2, algorithm="rzf")
    problem = posed(seed=2, **tomllib.loads(scenario.replace("scenarios.", "")))
    assert sweep.user_rates(problem, **kept).tolist() == study.rows()[2]["user_rates"]
