"""Geometry, noise in dBm and estimation error, in both networks."""

import re
from dataclasses import replace

import numpy as np
import pytest

import sweep
from sweep.errors import InputError

LAW = {"loss_db": 30, "exponent": 2}
SIZES = {"users": 2, "tx_antennas": 2, "rx_antennas": 2}
NETWORKS = {
    "relay": SIZES | {"relays": 2, "relay_antennas": 2},
    "one-hop": SIZES | {"surfaces": 2, "surface_elements": 2, "surface": "active"},
}
MIDDLE = {"relay": "relays", "one-hop": "surfaces"}
SIMPLE = {"relay": "naive-af", "one-hop": "mrt"}

both = pytest.mark.parametrize("model", NETWORKS)


def posed(model, **keys):
    return sweep.pose(**{"model": model, "snr_db": 10, **NETWORKS[model], **keys})


def geometry(model, **changes):
    table = {
        "transmitters": {"x": 0, "y": 0},
        MIDDLE[model]: [{"x": 10, "y": 0}, {"x": 100, "y": 0}],
        "users": {"x": 110, "y": 0},
        "first_hop": LAW,
        "second_hop": LAW,
    }
    table |= {"direct": LAW} if model == "one-hop" else {}
    return {key: value for key, value in (table | changes).items() if value is not None}


@both
def test_a_geometry_is_the_gains_that_its_distances_give(model):
    placed = posed(model, geometry=geometry(model))
    gains = posed(
        model, first_hop_gain_db=[[-50, -50], [-70, -70]], second_hop_gain_db=[[-70, -50]] * 2
    )
    np.testing.assert_allclose(placed.G, gains.G)
    np.testing.assert_allclose(placed.H, gains.H)


@both
def test_noise_dbm_sets_every_noise(model):
    problem = posed(model, noise_dbm=-100)
    other = problem.relay_noise if model == "relay" else problem.surface_noise
    assert (problem.rx_noise, other) == pytest.approx((1e-10, 1e-10), abs=0, rel=1e-12)
    with pytest.raises(InputError, match="rx_noise_power: noise_dbm sets every noise power"):
        posed(model, noise_dbm=-100, rx_noise_power=2)


@both
def test_an_algorithm_works_on_the_estimate_and_is_scored_on_the_truth(model):
    exact, blurred = posed(model), posed(model, csi_error=0.3)
    assert np.array_equal(blurred.truth.G, exact.G)
    assert np.array_equal(blurred.truth.H, exact.H)
    result = sweep.solve(blurred, SIMPLE[model])
    assert result.violation < 1e-12
    assert np.array_equal(result.user_rates, sweep.user_rates(exact, result.U, result.W))
    on_estimate = sweep.solve(
        posed(model, **{name: X for name, X in vars(blurred).items() if name in "DGH"}),
        SIMPLE[model],
    )
    assert np.array_equal(result.W, on_estimate.W)
    assert result.sum_rate != on_estimate.sum_rate


@both
@pytest.mark.parametrize("given", [False, True])
def test_the_error_has_each_links_own_mean_power(model, given):
    keys = {"tx_antennas": 200, "first_hop_gain_db": [[0, 20], [0, 0]], "csi_error": 0.25}
    keys["relay_antennas" if model == "relay" else "surface_elements"] = 50
    if given:
        plain = posed(model, **keys | {"csi_error": 0, "first_hop_gain_db": 0})
        keys |= {name: X for name, X in vars(plain).items() if name in "DGH"}
        keys["G"] = plain.G * np.sqrt([1e-5, 1e-7])[:, None, None, None]
    else:
        keys["geometry"] = geometry(model)
    problem = posed(model, **keys)
    error = (problem.G - np.sqrt(0.75) * problem.truth.G) / 0.5
    powers = np.mean(abs(error) ** 2, axis=(2, 3))
    np.testing.assert_allclose(powers, [[1e-5, 1e-3], [1e-7, 1e-7]], rtol=0.05)


@pytest.mark.parametrize(
    ("model", "name", "keys"),
    [("relay", "cut-set", {}), ("one-hop", "dpc", {"transmitters": 1, "surfaces": 0})],
)
def test_a_bound_is_that_of_the_true_channels(model, name, keys):
    exact, blurred = (sweep.solve(posed(model, csi_error=e, **keys), name) for e in (0, 0.9))
    assert blurred.sum_rate == exact.sum_rate


def test_a_plugin_never_sees_the_truth(study):
    study.plugin("assert problem.truth is None\nnp.save(f'{options[\"to\"]}/{seed}', problem.G)")
    algorithms = f"[{{ name = 'mine:solve', options.to = '{study.path}' }}]"
    study.grid(algorithms, snr_db=10, seeds=1, scenario="csi_error = 0.5")
    study.submit()
    problem = posed("relay", csi_error=0.5)
    assert np.array_equal(np.load(study.path / "0.npy"), problem.G)
    rates = sweep.user_rates(problem, problem.U0, problem.W0)
    assert study.rows()[0]["user_rates"] == rates.tolist()


def test_a_position_can_be_varied_and_a_moved_node_is_an_edit(study):
    def write(y):
        study.grid(
            seeds=1,
            snr_db=30,
            scenario=f"""noise_dbm = -90
vary.geometry.relays.x = "20:30:80"
[scenarios.geometry]
transmitters = {{ x = 0, y = 0 }}
relays = {{ x = 1, y = {y}, radius = 2 }}
users = [{{ x = 100, y = 0 }}, {{ x = 100, y = 5, z = 1 }}]
first_hop = {{ loss_db = 30, exponent = 2, rician_factor = 3 }}
second_hop = {{ loss_db = 30, exponent = 3, shadowing_db = 4 }}""",
        )

    write(5)
    study.submit()
    study.submit()
    rows = study.rows()
    assert [row["scenario"] for row in rows] == [
        f"net, geometry.relays.x={x}" for x in (20, 50, 80)
    ]
    assert len({row["sum_rate"] for row in rows}) == 3
    write(6)
    assert "geometry" in study.submit(expect=2).err


@both
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"users": {"x": 10, "y": 0}}, "geometry.users: is at the place of geometry.*move one"),
        ({"users": {"x": 0, "y": 0}}, "geometry.users: is at the place of geometry.transmitters"),
        ({"users": None}, "geometry.users: is missing; add"),
        ({"first_hop": None}, "geometry.first_hop: is missing; add"),
        ({"first_hop": {"loss_db": 30}}, "geometry.first_hop.exponent: is missing"),
        ({"users": [{"x": 5, "y": 5}] * 3}, r"geometry.users: lists 3 places.*one per node \(2\)"),
        ({"users": [5, 5]}, "geometry.users: needs a table such as"),
        ({"users": {"x": 5}}, "geometry.users.y: is missing"),
        ({"users": [{"x": 5, "y": 5}, {"x": 5, "yy": 5}]}, "geometry.users: entry 2: .*yy"),
        ({"users": {"x": 5, "y": 5, "radius": -1}}, "geometry.users.radius: -1 is outside"),
        ({"relays": {"x": 5, "y": 5}, "surfaces": {"x": 5, "y": 5}}, "this network has none"),
    ],
)
def test_a_bad_geometry_is_refused_with_the_key_and_the_fix(model, changes, message):
    with pytest.raises(InputError) as refusal:
        posed(model, geometry=geometry(model, **changes))
    assert re.search(message, str(refusal.value))


SHADOWED = {"loss_db": 30, "exponent": 2.2, "shadowing_db": 4}
PINNED = {
    "transmitters": [{"x": 0, "y": 1, "z": 10, "radius": 3}, {"x": 5, "y": -8}],
    "surfaces": {"x": 20, "y": 5, "z": 2},
    "users": {"x": 50, "y": 9, "radius": 10},
    "direct": SHADOWED,
    "first_hop": SHADOWED | {"rician_factor": 3},
    "second_hop": SHADOWED,
}


@pytest.mark.parametrize(
    ("keys", "last_entries"),
    [
        (
            {"seed": 0, "geometry": PINNED},
            [
                1.9965335477766006e-05 + 0.0008512123533402396j,
                -0.0030639075831451795 - 0.001360271155632807j,
                0.00033665190800214704 + 0.0005213630876924165j,
            ],
        ),
        (
            {"seed": 99, "geometry": PINNED, "csi_error": 0.2},
            [
                0.00015388122520300612 + 3.800705755070132e-05j,
                -0.0001238023001074531 - 0.00013785583653025909j,
                -0.0008470817653706766 - 0.0008733563107155782j,
            ],
        ),
        (
            {"seed": 5},
            [
                -0.5506079411273869 + 0.8286890703727414j,
                -1.112048750282353 - 0.17285659407283901j,
                -0.09102634902358397 + 1.0052144795203501j,
            ],
        ),
    ],
)
def test_draws_are_pinned_to_those_of_release_1_1(keys, last_entries):
    sizes = {"transmitters": 1, "power_groups": 2, "tx_antennas": 4, "surface_elements": 3}
    fading = {"rician_factor": 1, "tx_correlation": 0.5, "rx_correlation": 0.3}
    problem = sweep.pose(model="one-hop", snr_db=0, **SIZES | sizes, **fading, **keys)
    drawn = [X.flat[-1] for X in (problem.D, problem.G, problem.H)]
    np.testing.assert_allclose(drawn, last_entries, rtol=1e-12)


def loads(problem, U, W):
    """What each relay or active surface sends, as a share of its limit, by the plain formula."""
    if W.ndim == 2:
        W, noise, limit = W[..., None] * np.eye(2), problem.surface_noise, problem.surface_power
    else:
        noise, limit = problem.relay_noise, problem.relay_power
    signal = (abs(np.einsum("rab,rkbm,kmd->rkad", W, problem.G, U)) ** 2).sum(axis=(1, 2, 3))
    return (signal + noise * (abs(W) ** 2).sum(axis=(1, 2))) / limit


@pytest.mark.parametrize(
    ("model", "keys"), [("relay", {}), ("relay", {"relay_power": "individual"}), ("one-hop", {})]
)
def test_under_an_estimation_error_no_node_sends_more_than_its_limit(model, keys):
    turned_down = []
    for seed in range(20):
        problem = posed(model, csi_error=0.3, seed=seed, **keys)
        meant = sweep.solve(replace(problem, truth=None), SIMPLE[model])
        found = sweep.solve(problem, SIMPLE[model])
        asked = loads(problem.truth, meant.U, meant.W)
        asked = np.full(2, asked.mean()) if (model, keys) == ("relay", {}) else asked
        W = (meant.W.T / np.sqrt(np.maximum(asked, 1))).T
        np.testing.assert_allclose(found.W, W)
        rates = sweep.user_rates(problem.truth, meant.U, W)
        np.testing.assert_allclose(found.user_rates, rates)
        np.testing.assert_allclose(sweep.user_rates(problem, meant.U, meant.W), rates)
        turned_down += list(asked > 1.01)
    assert 0.2 < np.mean(turned_down) < 0.8


@both
def test_a_geometry_needs_its_noise_and_a_loss_that_is_one(model):
    def placed(law=LAW, **keys):
        return posed(
            model, snr_db=None, power_dbm=30, geometry=geometry(model, first_hop=law), **keys
        )

    middle = f"{MIDDLE[model][:-1]}_noise_power"
    assert placed(noise_dbm=0).rx_noise == placed(rx_noise_power=1, **{middle: 1}).rx_noise == 1
    with pytest.raises(InputError, match="such as noise_dbm = -90"):
        placed()
    with pytest.raises(InputError, match=f"{middle}: is missing"):
        placed(rx_noise_power=1e-9)
    with pytest.raises(InputError, match="write loss_db = 30"):
        placed(LAW | {"loss_db": -30}, noise_dbm=-90)


def test_a_stored_run_whose_geometry_is_now_refused_still_opens(study):
    table = """geometry.transmitters = { x = 0, y = 0 }
geometry.relays = { x = 9, y = 0 }
geometry.users = { x = 20, y = 0 }
geometry.first_hop = { loss_db = 30, exponent = 2 }
geometry.second_hop = { loss_db = 30, exponent = 2 }"""
    study.grid(scenario=table)
    study.submit()
    stored = study.run / "grid.toml"
    stored.write_text(stored.read_text("utf-8").replace("= 30", "= -30"), "utf-8")
    assert sweep.load_results(study.run).num_rows == 6
    assert "write loss_db = 30" in study.sweep("resume", study.run, expect=2).err


def test_links_shorter_than_shadowing_from_have_no_shadowing():
    def gains(**law):
        table = geometry("relay", first_hop=LAW | law)
        return posed("relay", geometry=table).gains["G"]

    plain, shadowed = gains(), gains(shadowing_db=8)
    assert (plain != shadowed).all()
    np.testing.assert_array_equal(gains(shadowing_db=8, shadowing_from=50), [plain[0], shadowed[1]])
