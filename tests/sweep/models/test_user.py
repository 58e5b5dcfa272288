"""What a user's `pose` gets, and NETWORK with `adopt`."""

import numpy as np
import pytest

import sweep
from tests.sweep.statements import by_algorithm, write

SIZES = {"transmitters": 1, "users": 2, "tx_antennas": 3, "rx_antennas": 1}
KEYS = "".join(f"{key} = {value}\n" for key, value in SIZES.items())

ECHO = "\ndef score(problem, answer): return {'y': answer}\ndef echo(problem): return problem\n"

DOWNLINK = """
import numpy as np
import sweep

NETWORK = "one-hop"

def pose(network, rng, users):
    return {"H": network.D[:, 0, 0], "own": rng.random(), "users": users}

def score(p, U):
    received = abs(p["H"] @ U) ** 2
    rates = np.log2((1 + received.sum(1)) / (1 + received.sum(1) - np.diag(received)))
    return {"rate": rates.sum(), "own": p["own"], "leak": received[0, 1], "n": p["users"]}

def adopt(p, result):
    return result.U[:, :, 0].T
"""


def first_draw(seed):
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,))).random()


@pytest.mark.parametrize(
    ("code", "keys", "expected"),
    [
        ("def pose(seed): return [5, 7][seed]", "", [5, 7]),
        ("def pose(snr_db, seed): return snr_db + seed", "", [10, 11]),
        ("def pose(rng, seed, size): return seed * size", "size = 3", [0, 3]),
        ("def pose(size, rng): return size * rng.random()", "size = 1", "drawn"),
        ("def pose(size): return size", "size = 3", [3, 3]),
        ("def pose(snr=7): return snr", "snr = 3", [3, 3]),
        ("def pose(snr_db, snr=7): return snr_db + snr", "", [17, 17]),
        ("def pose(): return 4", "", [4, 4]),
        ("def pose(normalize=False): return 2 if normalize else 3", "", [3, 3]),
        ("def pose(seed): return type(seed) is int", "", [1, 1]),
        ("def pose(rng, seed=9): return seed", "", [0, 1]),
        ("def pose(size=1, rng=None): return rng.random()", "", "drawn"),
        ("def pose(rng, network): return len(network)", 'network = "ab"', [2, 2]),
        ("NETWORK = 'relay'\ndef pose(rng, users): return users", "users = 5", [5, 5]),
        ("NETWORK = 'relay'\ndef pose(network): return len(network)", 'network = "a"', [1, 1]),
        ("def pose(feasibility_tolerance): return 1", "feasibility_tolerance = 9", [1, 1]),
    ],
)
def test_pose_takes_what_it_names(study, code, keys, expected):
    write(study, ["mine:echo"], code + ECHO, keys=keys)
    study.submit()
    expected = [first_draw(0), first_draw(1)] if expected == "drawn" else expected
    assert by_algorithm(study, "y")["mine:echo"] == expected


@pytest.mark.parametrize("signature", ["generator, snr_db", "rng, /"])
def test_pose_gets_nothing_by_position(study, signature):
    write(study, ["mine:echo"], f"def pose({signature}): return 1" + ECHO)
    assert "parameters named rng, seed and snr_db" in study.submit(expect=2).err


@pytest.mark.parametrize(
    ("signature", "fix"),
    [
        ("rng=None, /", "remove the /"),
        ("snr_db=7, /, rng=None", "remove the /"),
        ("rng, SNR_dB=7", "name that parameter snr_db"),
        ("rng, power_dbm=7", "name that parameter snr_db"),
        ("rng, P_dBm=30", "set P_dBm in the scenario"),
        ("rng, EbNo=7", "set EbNo in the scenario"),
        ("rng, pilot_snr=7", "set pilot_snr in the scenario"),
        ("rng, rho_dB=7", "set rho_dB in the scenario"),
        ("EbN0=7", "set EbN0 in the scenario"),
    ],
)
def test_a_default_never_stands_in_for_the_draw_or_the_level(study, signature, fix):
    write(study, ["mine:echo"], f"def pose({signature}): return 1" + ECHO)
    assert fix in study.submit(expect=2).err


def test_pose_gets_the_level_under_the_name_of_the_grids_axis(study):
    write(study, ["mine:echo"], "def pose(rng, power_dbm=30): return power_dbm" + ECHO, seeds=1)
    grid = study.path / "grid.toml"
    grid.write_text(grid.read_text("utf-8").replace("snr_db = [10]", "power_dbm = [0, 10]"))
    study.submit()
    assert by_algorithm(study, "y")["mine:echo"] == [0, 10]


@pytest.mark.parametrize("error", [0, 0.2])
def test_a_rival_sees_the_estimate_and_is_scored_on_the_truth(study, error):
    write(study, ["zf"], DOWNLINK, keys=f"{KEYS}csi_error = {error}")
    study.submit()
    for row in study.rows():
        problem = sweep.pose(model="one-hop", **SIZES, csi_error=error, snr_db=10, seed=row["seed"])
        assert row["rate"] == pytest.approx(sweep.solve(problem, "zf").sum_rate)
        assert (row["leak"] > 1e-9, row["n"]) == (error > 0, 2)
        assert row["own"] != first_draw(row["seed"])  # which the network's channels have used


def test_both_poses_under_an_estimation_error_draw_the_same_numbers(study):
    model = DOWNLINK.replace("def score(p, U):", "def score(p, U):\n    return {'y': U - p['own']}")
    write(study, ["mine:own"], model + "own = lambda p: p['own']", keys=KEYS + "csi_error = 0.5")
    study.submit()
    assert by_algorithm(study, "y")["mine:own"] == [0, 0]


def test_a_rival_takes_its_options_and_its_iterates_are_adopted_for_the_trace(study):
    algorithms = '[{ name = "wmmse", options = { MAX_iterations = 3, tolerance = 0 } }]'
    write(study, algorithms, DOWNLINK, top='keep = ["trace", "solution"]', keys=KEYS, seeds=1)
    study.submit()
    problem = sweep.pose(model="one-hop", **SIZES, snr_db=10)
    steps = [sweep.solve(problem, "wmmse", max_iterations=n, tolerance=0) for n in (1, 2, 3)]
    assert sweep.load_traces(study.run)["value"].to_pylist()[1:] == pytest.approx(
        [step.sum_rate for step in steps]
    )
    assert sweep.load_solution(study.run, seed=0)["answer"].shape == (3, 2)
    assert study.rows()[0]["iterations"] == 3


@pytest.mark.parametrize("source", ['"h.npz"', '"drawn:draw"'])
def test_the_network_may_have_a_channel_file_or_a_generator_which_is_watched(study, source):
    def save(gain):
        np.savez("h.npz", D=np.tile(gain * np.eye(2, 3)[:, None, None], (2, 1, 1, 1, 1)))
        draw = f"{{'D': {gain} * np.eye(2, 3)[:, None, None]}}"
        study.write("drawn.py", f"import numpy as np\ndraw = lambda rng, scenario: {draw}")

    save(1)
    write(study, ["zf"], DOWNLINK, keys=f"{KEYS}channels = {source}")
    study.submit()
    assert by_algorithm(study, "rate")["zf"] == pytest.approx([2 * np.log2(6)] * 2)
    if "npz" in source:
        saving = study.sweep("inspect", "grid.toml", "--save", "h.npz", expect=2)
        assert "looks like an input" in saving.err
    save(2)
    assert 'scenario "s"' in study.submit(expect=2).err


def test_a_changed_key_of_the_network_is_an_edit_and_a_default_is_none(study):
    write(study, ["zf"], DOWNLINK, keys=KEYS)
    study.submit()
    write(study, ["zf"], DOWNLINK, keys=KEYS + "rician_factor = 0")
    study.submit()
    write(study, ["zf"], DOWNLINK, keys=KEYS + "rician_factor = 1")
    assert "rician_factor" in study.submit(expect=2).err


@pytest.mark.parametrize(
    ("algorithm", "old", "new", "keys", "words"),
    [
        ("zf", "def adopt", "def other", KEYS, "a function adopt(p, result)"),
        ("zf", "", "", KEYS.replace("users = 2", "users = 4"), "it does not apply"),
        ("zf", "", "", KEYS + "rician = 1", 'did you mean "rician_factor"'),
        ("zf", "", "", KEYS.replace("tx_antennas = 3", ""), "tx_antennas: is missing"),
        ("zf", '"one-hop"', '"onehop"', KEYS, 'write NETWORK = "one-hop" or "relay"'),
        ("dpc", "", "", KEYS, "need not bound"),
        ("tstinr", "", "", KEYS, "the one-hop network has no such method"),
        ("optimize", "", "", KEYS, "it needs a stated problem"),
    ],
)
def test_what_does_not_fit_the_model_is_refused(study, algorithm, old, new, keys, words):
    write(study, [algorithm], DOWNLINK.replace(old, new), keys=keys)
    assert words in study.submit(expect=2).err


def test_the_relay_network_serves_a_model_too(study):
    model = (
        "NETWORK = 'relay'\npose = lambda network: None\nadopt = lambda p, result: result.sum_rate"
    )
    sizes = dict.fromkeys(["users", "relays", "tx_antennas", "rx_antennas", "relay_antennas"], 2)
    write(study, ["naive-af"], model + ECHO, keys="".join(f"{key} = 2\n" for key in sizes), seeds=1)
    study.submit()
    exact = sweep.solve(sweep.pose(**sizes, snr_db=10), "naive-af").sum_rate
    assert by_algorithm(study, "y")["naive-af"] == [pytest.approx(exact)]


RELAYED = """
import dataclasses
import sweep

NETWORK = "relay"

def pose(network):
    return dataclasses.replace(network, H=network.H / 2)

def score(p, answer):
    return {"rate": sweep.user_rates(p, *answer).sum()}

def loud(p):
    return p.U0, 10 * p.W0
"""


@pytest.mark.parametrize("error", [0, 0.3])
def test_user_rates_in_a_score_turns_relays_down_on_the_true_channels(study, error):
    sizes = dict.fromkeys(("users", "relays", "tx_antennas", "rx_antennas", "relay_antennas"), 1)
    keys = "".join(f"{key} = 1\n" for key in sizes) + f"csi_error = {error}"
    write(study, ["mine:loud"], RELAYED, keys=keys)
    study.submit()
    for row in study.rows():
        seen = sweep.pose(**sizes, csi_error=error, snr_db=10, seed=row["seed"])
        true = seen.truth or seen
        first, second = 10 * abs(true.G.item()) ** 2, abs(true.H.item() / 2) ** 2
        gain = abs(10 * seen.W0.item()) ** 2
        assert gain * (first + 1) > 10
        gain = 10 / (first + 1) if error else gain
        assert row["rate"] == pytest.approx(
            np.log2(1 + first * gain * second / (gain * second + 1)) / 2
        )
