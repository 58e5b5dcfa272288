"""`channels = "mine:draw"` and `"draw.m"`: the user's own channel generator."""

import re

import numpy as np
import pytest

import sweep
from sweep.errors import InputError
from sweep.matlab.interpreter import close_interpreters
from tests.requirements import require_programs
from tests.sweep.study import untimed

DOWNLINK = {"model": "one-hop", "transmitters": 1, "users": 2, "tx_antennas": 3, "rx_antennas": 1}
MODULE = """
import numpy as np

def draw(rng, scenario):
    print("drawn", scenario.seed, scenario.power)
    shape = (scenario.users, scenario.tx_antennas)
    return {"D": scenario.power**0.5 * (rng.normal(size=shape) + 1j * np.random.randn(*shape))}
"""
WRONG = """
def lone(scenario): pass
def swapped(scenario, rng): pass
def wide(rng, scenario, n): return np.ones((2, n))
def void(rng, scenario): return np.full((2, 3), np.nan if scenario.seed == 0 else 1)
"""


def write_grid(study, lines, algorithms='["mrt", "zf"]', seeds=2):
    sizes = "".join(f"{key} = {value!r}\n" for key, value in DOWNLINK.items())
    head = f"snr_db = [0, 10]\nseeds = {seeds}\nalgorithms = {algorithms}\n"
    study.write("grid.toml", f'{head}[[scenarios]]\nname = "s"\n{sizes}{lines}\n')


def posed(returned, **keys):
    return sweep.pose(**DOWNLINK | keys, snr_db=0, channels=lambda rng, scenario: returned)


def test_one_call_serves_every_algorithm_snr_and_gain_and_options_can_be_varied(study):
    study.write("mine.py", MODULE)
    varied = "vary.channel_options.power = [1, 10]\nvary.direct_gain_db = [0, 10]"
    write_grid(study, f'channels = "mine:draw"\n{varied}')
    ended = study.submit()
    calls = re.findall(r"drawn \d+ \d+", ended.err.partition("to do")[2])  # after the trials
    assert sorted(calls) == ["drawn 0 1", "drawn 0 10", "drawn 1 1", "drawn 1 10"]

    def rates(gain, power):
        name = f"s, direct_gain_db={gain}, channel_options.power={power}"
        return [row["sum_rate"] for row in study.rows() if row["scenario"] == name]

    assert len(set(rates(0, 1))) == 8
    np.testing.assert_allclose(rates(10, 1), rates(0, 10))
    keys = {"channels": "mine:draw", "channel_options": {"power": 1}}
    problem = sweep.pose(**DOWNLINK, **keys, snr_db=10, seed=1)
    assert sweep.solve(problem, "zf").sum_rate == rates(0, 1)[-1]


def test_a_run_grows_until_its_generator_or_an_option_is_edited(study):
    study.write("mine.py", MODULE)
    write_grid(study, 'channels = "mine:draw"\nchannel_options.power = 1')
    study.submit()
    write_grid(study, 'channels = "mine:draw"\nchannel_options.power = 1', seeds=3)
    study.submit()
    study.submit("--out", "whole", "--batch", 5)
    before = untimed(study.rows())
    assert before == untimed(study.rows("whole"))

    write_grid(study, 'channels = "mine:draw"\nchannel_options.power = 2', seeds=3)
    assert "channel_options.power: 1 -> 2" in study.submit(expect=2).err
    write_grid(study, 'channels = "mine:draw"\nchannel_options.power = 1', seeds=3)
    study.write("mine.py", MODULE.replace("1j", "2j"))
    assert "mine.py" in study.submit(expect=2).err
    study.submit("--redo", "s")
    assert all(a["sum_rate"] != b["sum_rate"] for a, b in zip(before, study.rows(), strict=True))


def test_a_function_of_a_notebook_draws_both_hops_of_a_relay_network(study):
    def ones(rng, s):
        G = [[np.ones((L, s.tx_antennas))] for L in s.relay_antennas]
        return {"G": G, "H": [[2j * np.ones((1, L)) for L in s.relay_antennas]]}

    keys = {"users": 1, "relays": 2, "tx_antennas": 2, "rx_antennas": 1, "relay_antennas": [1, 3]}
    G, H = np.ones((2, 1, 3, 2)), np.full((1, 2, 1, 3), 2j)
    G[0, :, 1:] = H[:, 0, :, 1:] = 0
    scenario = {"name": "s", "vary": {"channels": [ones]}, **keys}
    grid = {"snr_db": 0, "seeds": 1, "algorithms": ["naive-af"], "scenarios": [scenario]}
    sweep.submit(grid, out="run", serial=True)
    expected = sweep.solve(sweep.pose(**keys, snr_db=0, G=G, H=H), "naive-af").sum_rate
    assert study.rows("run")[0]["sum_rate"] == expected


def test_a_generators_numbers_are_no_algorithms_and_leave_the_callers_alone():
    def draw(rng, scenario):
        return np.array([rng.random(3), np.random.random(3)])

    np.random.seed(0)
    problem = sweep.pose(**DOWNLINK, snr_db=0, seed=0, channels=draw)
    after = np.random.random(3)
    assert np.array_equal(after, np.random.RandomState(0).random(3))
    assert not {*problem.D.real.flat} & {*after, *problem.rng.random(3)}


def test_stated_gains_set_the_estimation_error_and_positions_are_passed_on():
    told = {"gains": {"D": [1, 100]}, "positions": {"users": [[1, 2], [3, 4]]}}
    keys = {"tx_antennas": 1000, "csi_error": 1, "direct_gain_db": 10}
    problem = posed({"D": np.zeros((2, 1000))} | told, **keys)
    np.testing.assert_allclose(problem.gains["D"], [[10], [1000]])
    np.testing.assert_allclose(np.mean(abs(problem.D) ** 2, axis=(1, 2, 3)), [10, 1000], rtol=0.1)
    assert problem.positions["users"].tolist() == [[1, 2, 0], [3, 4, 0]]


def test_measured_gains_do_not_give_the_truth_away():
    problem = posed(np.full((2, 3), 2.0), csi_error=0.5)
    np.testing.assert_allclose(problem.truth.gains["D"], 4)
    np.testing.assert_allclose(problem.gains["D"], np.mean(abs(problem.D) ** 2, axis=(2, 3)))


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ({"D": np.ones((3, 2))}, "D is 3×2, not 2×1×1×3 (users, transmitters, N, M)"),
        ({"H": np.ones((2, 3))}, "it returned H; return a dict or a struct with D as 2×1×1×3"),
        (None, "it returned NoneType"),
        ({"D": None}, "D is no array of numbers"),
        ({"D": [[1, 1, 1], [1, np.nan, 1]]}, "NaN or Inf, first at user 2"),
        ({"D": np.full((2, 3), np.inf)}, "finite numbers, as 2×1×1×3"),
        ({"D": np.ones((2, 3)), "gains": {"D": [-80, -90]}}, "2×1 finite mean powers"),
        ({"D": np.ones((2, 3)), "gains": [1, 1]}, "gains needs arrays by name"),
        ({"D": np.ones((2, 3)), "positions": {"users": [1j, 2j]}}, "a row x, y or x, y, z"),
    ],
)
def test_a_wrong_draw_is_refused_with_what_is_wanted(returned, message):
    with pytest.raises(InputError, match=re.escape(message)):
        posed(returned)


def test_a_fault_fails_the_rows_of_its_draw_and_names_the_line(study):
    study.write("mine.py", "def draw(rng, s):\n    return {'D': [[1 / s.seed, 1, 0], [0, 1, 2]]}")
    write_grid(study, 'channels = "mine:draw"')
    study.submit(expect=1)
    assert {(row["seed"], row["status"]) for row in study.rows()} == {(0, "failed"), (1, "ok")}
    assert re.search("mine:draw raised ZeroDivisionError.*line 2", study.rows()[0]["error"])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('channels = "mine:drow"', "draw"),
        ('channels = "mine.py:draw"', '"module:function"'),
        ('channels = "mine:lone"', "it takes rng and scenario first"),
        ('channels = "mine:swapped"', "swap its parameters"),
        (
            'channels = "mine:wide"\nvary.channel_options.n = [3, 4]',
            'n=4": channels: mine:wide: D is 2×4',
        ),
        ('channels = "mine:wide"', "missing a required argument: 'n'"),
        ('channels = "mine:void"', "NaN or Inf"),
        ('channels = "mine:draw"', "the scenario has no key power"),
        ('channels = "script.m"', "function channels = script(scenario)"),
        ("channel_options.paths = 3", "channel_options: is for a generator"),
        ('channels = "mine:draw"\nchannel_options.users = 3', "users: is given to the generator"),
        ('channels = "mine:draw"\nrician_factor = 3', "rician_factor: shapes sweep's own"),
    ],
)
def test_a_wrong_generator_is_refused_before_the_run(study, lines, message):
    if ".m" in lines:
        require_programs("octave-cli")
    study.write("mine.py", MODULE + WRONG)
    study.write("script.m", "D = 1;\n")
    write_grid(study, lines)
    assert message in study.submit(expect=2).err
    assert not study.run.exists()


def test_further_parameters_get_the_grids_values_and_not_their_defaults():
    def named(rng, scenario, gain=1, tx_antennas=64, other=2):
        return np.full((2, tx_antennas), gain * other)

    def open_ended(rng, scenario, **options):
        return np.full((2, 3), 2 * options.get("gain", 1))

    for draw in (named, open_ended):
        problem = sweep.pose(**DOWNLINK, snr_db=0, channels=draw, channel_options={"gain": 5})
        assert np.array_equal(problem.D, np.full((2, 1, 1, 3), 10))


def test_a_m_file_draws_cells_with_numbers_that_no_algorithm_repeats(study):
    require_programs("octave-cli")
    study.write(
        "draw.m",
        """function channels = draw(scenario)
        first = randn();
        for k = 1:scenario.users
          channels.D{k, 1} = scenario.gain * [first, k * 1i, scenario.seed];
        end
        channels.gains.D = [5; 6];""",
    )
    study.write(
        "check.m",
        """function U = check(p)
        assert(p.D{2}(2:3), [6i, 3 * p.seed]); assert(p.gains.D, [5; 6], 1e-12);
        assert(abs(p.D{1}(1) / 3 - randn()) > 1e-9); assert(isempty(p.positions));
        U = p.U0;""",
    )
    write_grid(study, 'channels = "draw.m"\nchannel_options.gain = 3', '["check.m"]')
    study.submit()
    assert [row["status"] for row in study.rows()] == ["ok"] * 4
    study.write("draw.m", "function channels = draw(scenario)\nchannels.D = ones(2, 3);")
    assert "--redo" in study.submit(expect=2).err
    study.write("draw.m", "function channels = draw(scenario)\nchannels.D = ones(3, 2);")
    assert "D is 3×2, not 2×1×1×3" in study.submit("--redo", "s", expect=2).err
    assert [row["status"] for row in study.rows()] == ["ok"] * 4


def test_a_m_file_starts_outside_the_timeout_and_poses_the_draws_of_its_grid(study):
    require_programs("octave-cli")
    study.write("draw.m", "function channels = draw(s)\nchannels.D = randn(s.users, 3);")
    study.write("slow.m", "pause(1.2);")
    write_grid(study, 'channels = "draw.m"\n[matlab]\nsetup = "slow.m"', '["mrt"]\ntimeout_s = 1')
    study.submit()
    assert [row["status"] for row in study.rows()] == ["ok"] * 4
    try:
        problem = sweep.pose(**DOWNLINK, channels="draw.m", snr_db=10, seed=1)
        sample = sweep.sample(**DOWNLINK, channels="draw.m", snr_db=10, seeds=range(2))
    finally:
        close_interpreters()
    assert sweep.solve(problem, "mrt").sum_rate == study.rows()[-1]["sum_rate"]
    assert np.array_equal(sample.D[1], problem.D)


def test_a_draw_that_the_generator_calls_infeasible_is_so_for_every_algorithm(study):
    study.write("mine.py", "import sweep\ndef draw(rng, s): raise sweep.Infeasible('blocked')")
    write_grid(study, 'channels = "mine:draw"', seeds=1)
    study.submit()
    assert [(row["status"], row["error"]) for row in study.rows()] == [
        ("infeasible", "blocked")
    ] * 4


def test_a_data_file_that_the_generator_reads_is_watched(study):
    study.write(
        "mine.py", "import numpy as np\ndef draw(rng, s): return np.load('set.npy')[s.seed]"
    )
    np.save("set.npy", np.random.default_rng(0).normal(size=(3, 2, 3)))
    write_grid(study, 'channels = "mine:draw"')
    study.submit()
    np.save("set.npy", np.random.default_rng(1).normal(size=(3, 2, 3)))
    write_grid(study, 'channels = "mine:draw"', seeds=3)
    assert "set.npy" in study.submit(expect=2).err
