"""The keys of arrays, kinds of fading and the near field; and `sweep.steering`."""

import re

import numpy as np
import pytest

import sweep
from sweep.errors import InputError

LAW = {"loss_db": 30, "exponent": 2}
GEOMETRY = {
    "transmitters": {"x": 0, "y": 0},
    "surfaces": {"x": 0, "y": 10},
    "users": {"x": 40, "y": 30, "z": -20},
    **dict.fromkeys(("direct", "first_hop", "second_hop"), LAW),
}
LOCAL = {"fading": "local-scattering", "angle_spread_deg": 10}


def posed(**keys):
    sizes = {"users": 1, "transmitters": 1, "tx_array": [2, 3], "rx_array": [2, 2]}
    return sweep.pose(**{"model": "one-hop", "snr_db": 0, **sizes, **keys})


def with_direct(**keys):
    return GEOMETRY | {"direct": LAW | keys}


def test_a_line_of_sight_is_the_product_of_the_steering_vectors():
    D = posed(geometry=GEOMETRY, rician_factor=1e20, spacing=0.4).D[0, 0]
    azimuth, elevation = np.degrees([np.arctan2(30, 40), np.arctan2(-20, 50)])
    sending = sweep.steering([2, 3], azimuth, elevation, spacing=0.4)
    receiving = sweep.steering((2, 2), azimuth + 180, -elevation, spacing=0.4)
    np.testing.assert_allclose(D / D[0, 0], np.outer(receiving, sending), atol=1e-8)


def test_steering_broadcasts_its_angles_and_jax_differentiates_it():
    import jax

    np.testing.assert_allclose(sweep.steering(3, [0, 30]), [[1, 1, 1], [1, 1j, -1]], atol=1e-12)
    assert sweep.steering([2, 2], np.zeros((5, 1)), np.zeros(3)).shape == (5, 3, 4)
    slopes = jax.jit(jax.grad(lambda x: sweep.steering(2, [x[0]], 0, x[1])[0, 1].imag))
    expected = np.cos(np.pi / 4) * np.pi * np.array([np.radians(np.cos(np.pi / 6)) / 2, 1])
    np.testing.assert_allclose(slopes(np.array([30, 0.25])), expected, rtol=1e-5)
    with pytest.raises(InputError, match=r"array: needs a whole number .* not \[2.5, 2\]"):
        sweep.steering([2.5, 2], 0)


def test_arrays_give_the_numbers_of_antennas_and_one_row_is_a_line():
    keys = {"users": 2, "relays": 1, "snr_db": 0, "rician_factor": 1, "tx_correlation": 0.5}
    rows = sweep.pose(**keys, tx_array=[1, 2], relay_array=[1, 4], rx_array=[1, 3], rx_antennas=3)
    lines = sweep.pose(**keys, tx_antennas=2, relay_antennas=4, rx_antennas=3)
    assert np.array_equal(rows.G, lines.G) and np.array_equal(rows.H, lines.H)
    assert posed(surface_array=[4, 5]).G.shape == (1, 1, 20, 6)
    assert not posed(surface_array=[4, 5], surface_elements=0).G.size


def test_a_hops_keys_come_before_the_scenarios():
    own = {"first_hop": LAW | {"clusters": 3}, "second_hop": LAW | {"fading": "rayleigh"}}
    problem = posed(surface_array=[3, 3], fading="clustered", clusters=1, geometry=GEOMETRY | own)
    ranks = [np.linalg.matrix_rank(X[0, 0], 1e-12) for X in (problem.D, problem.G, problem.H)]
    assert ranks == [1, 3, 4]


def test_angles_are_in_degrees_and_the_carrier_in_gigahertz():
    keys = {"users": 128, "tx_array": [1, 2], "rx_array": [1, 1]}
    ahead = GEOMETRY | {"users": {"x": 10, "y": 0}}
    h = np.vstack([posed(**keys, **LOCAL, geometry=ahead, seed=n).D[:, 0, 0] for n in range(10)])
    ratio = np.mean(abs(h[:, 0] - h[:, 1]) ** 2) / 1e-5
    assert ratio == pytest.approx(2 - 2 * np.exp(-((np.pi * np.radians(10)) ** 2) / 2), rel=0.1)
    D = posed(**keys, geometry=ahead, rician_factor=1e20, carrier_ghz=3, near_field=True).D
    length = np.hypot(10 / (0.299792458 / 3), 0.25)
    np.testing.assert_allclose(D, 1e-5**0.5 * np.exp(-2j * np.pi * length), rtol=1e-8)


@pytest.mark.parametrize(
    ("keys", "last"),
    [
        (LOCAL, (-0.2916140559871352 + 0.7009909327190509j)),
        (
            LOCAL | {"fading": "clustered", "clusters": 2, "rays": 3},
            (-0.9648205308030886 - 0.3054678556657001j),
        ),
        ({"rician_factor": 2}, (0.48203829564144873 + 1.0255929435224607j)),
    ],
)
def test_draws_stay_those_that_stored_runs_rest_on(keys, last):
    assert posed(**keys).D.flat[-1] == pytest.approx(last, rel=1e-10)


def test_a_problem_tells_its_seed_snr_positions_and_gains():
    plain = posed(seed=3, snr_db=7, direct_gain_db=10)
    assert (plain.seed, plain.snr_db, plain.positions) == (3, 7, None)
    assert plain.gains == {"D": pytest.approx(10)}
    places = [{"x": n, "y": 0} for n in range(4)]
    square = {"x": 50, "y": 0, "width": 20, "height": 20}
    keys = {"transmitters": 2, "power_groups": 2, "direct_gain_db": [[0, 20]]}
    keys["geometry"] = GEOMETRY | {"transmitters": places, "users": square}
    problem = posed(**keys)
    assert list(problem.positions) == ["transmitters", "users"]
    apart = np.linalg.norm(problem.positions["users"] - problem.positions["transmitters"], axis=1)
    np.testing.assert_allclose(problem.gains["D"], [1e-3 / apart**2 * [1, 1, 100, 100]])
    problem.gains["D"][:] = problem.positions["users"][:] = 0
    assert posed(**keys).gains["D"].all() and posed(**keys).positions["users"].any()


def test_kinds_and_arrays_can_be_varied_and_the_run_resumes(study):
    lines = """streams = 2\nclusters = 2\nrays = 3
        angle_spread_deg = 5\nvary.tx_array = [[1, 2], [2, 1]]
        vary.fading = ["rayleigh", "clustered", "local-scattering"]"""
    study.grid(snr_db=10, seeds=1, scenario=lines)
    study.submit()
    study.grid(snr_db=10, seeds=2, scenario=lines)
    study.submit()
    assert study.rows()[0]["scenario"] == "net, tx_array=(1,2), fading=clustered"
    assert len({row["sum_rate"] for row in study.rows()}) == 10  # shape does not matter to iid
    study.grid(snr_db=10, seeds=2, scenario=lines.replace("= 5", "= 6"))
    assert "angle_spread_deg: 5.0 -> 6.0" in study.submit(expect=2).err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tx_antennas": 8}, "tx_array: 2×3 makes 6, but tx_antennas is 8; remove tx_antennas"),
        ({"tx_array": 16}, "tx_array: needs [rows, columns]"),
        ({"tx_array": [64, 64]}, "tx_array: tx_antennas: 4096 is outside the limits"),
        ({"relay_array": [2, 2]}, "is a key of the relay network"),
        ({"near_field": True}, "near_field: needs the nodes' positions; add a [scenarios.geom"),
        ({"near_field": True, "geometry": GEOMETRY}, "add a line such as carrier_ghz"),
        ({"near_field": True, "geometry": GEOMETRY, "carrier_ghz": 28}, "add a rician_factor"),
        ({"carrier_ghz": 28e9, "geometry": GEOMETRY}, "carrier_ghz: 28000000000.0 is outside"),
        ({"fading": "clusterd"}, "clustered"),
        ({"fading": "clustered"}, "clusters: is missing"),
        ({"fading": "clustered", "clusters": 2, "rays": 2}, "angle_spread_deg: is missing"),
        ({"fading": "local-scattering"}, "angle_spread_deg: is missing"),
        ({"clusters": 3}, 'clusters: does not shape Rayleigh fading; add fading = "clustered"'),
        ({"geometry": with_direct(rays=3)}, "geometry.direct.rays: does not shape Rayleigh"),
        (LOCAL | {"tx_correlation": 0.5}, "tx_correlation: shapes Rayleigh fading only"),
        (LOCAL | {"fading": "clustered", "clusters": 1000, "rays": 1000, "users": 3}, "the limit"),
        (
            LOCAL | {"tx_array": [32, 32], "users": 128, "angle_spread_deg": 30},
            "a smaller angle_spread_deg",
        ),
        (
            {"geometry": with_direct(exponent=[0, 2, 3], breakpoints=[50, 10])},
            "geometry.direct.breakpoints: [50, 10] does not increase; list each distance once",
        ),
        ({"geometry": with_direct(exponent=[2, 3])}, "breakpoints: has 0 distances for 2 expon"),
        ({"geometry": GEOMETRY | {"wrap_around": 100}}, "wrap_around: needs [width, height]"),
        ({"geometry": GEOMETRY | {"users": {"x": 9, "y": 0, "radius": 1, "width": 1}}}, "keep one"),
        (
            {"power_groups": 3, "geometry": GEOMETRY | {"transmitters": [{"x": 1, "y": 1}] * 3}},
            "tx_array: its 2 rows cannot be dealt to a transmitter's 3 places",
        ),
    ],
)
def test_a_wrong_key_is_refused_with_the_fix(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        posed(**keys)
