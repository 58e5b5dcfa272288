from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep.grid.reading import parse_grid

OPTIONS = '[{{ name = "mine:solve", label = "mine", options = {{ a = 0 }}, vary.share = {} }}]'


def test_keys_that_move_together_are_named_as_separate_ones_are(study):
    study.grid(seeds=1, scenario='vary."TX_antennas, users" = [[2, 1], [4, 3]]')
    study.submit()
    table = sweep.load_aggregate("grid.toml").to_pylist()[::2]
    assert [(point["scenario"], point["users"], point["tx_antennas"]) for point in table] == [
        ("net, users=1, tx_antennas=2", 1, 2),
        ("net, users=3, tx_antennas=4", 3, 4),
    ]
    study.grid(seeds=1, scenario='vary.users = [1, 3]\nvary.tx_antennas = "[2 4]"')
    assert "Computed 4 tuples" in study.submit().err


def test_an_option_is_an_axis_that_grows_and_is_redone_as_a_family(study):
    study.plugin("return problem.U0, problem.W0 * options['share']")
    study.grid(OPTIONS.format("[0, 1]"), seeds=1)
    study.submit()
    before = study.rows()
    assert [(row["algorithm"], row["sum_rate"] > 0) for row in before[:2]] == [
        ("mine, share=0", False),
        ("mine, share=1", True),
    ]
    study.grid(OPTIONS.format('"0:0.5:1"'), seeds=1)
    assert "Computed 2 tuples" in study.submit().err
    assert all(row in study.rows() for row in before)
    assert sweep.load_aggregate("grid.toml")["share"].to_pylist() == [0, 0, 0.5, 0.5, 1, 1]
    assert "Computed 6 tuples" in study.submit("--redo", "mine").err


def varied(axis):
    text = f'seeds = 1\nalgorithms = "a:b"\n[[scenarios]]\nname = "s"\nmodel = "none"\n{axis}'
    return [s.varied["q"] for s in parse_grid(text, Path("grid.toml")).grid.scenarios]


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ("{ log = [1e-4, 1e-2], count = 5 }", [1e-4, 3.16e-4, 1e-3, 3.16e-3, 1e-2]),
        ("{ log = [4096, 16], count = 5 }", [4096, 1024, 256, 64, 16]),
        ("[0, { log = [1, 10], count = 3 }, inf]", [0, 1.0, 3.16, 10.0, np.inf]),
    ],
)
def test_values_can_be_spaced_geometrically(axis, values):
    assert repr(varied(f"vary.q = {axis}")) == repr(values)


@pytest.mark.parametrize(
    ("axis", "message"),
    [
        ("{ log = [0, 1], count = 3 }", "q: log: needs the first and the last value"),
        ("{ log = [1, 10] }", "q: count: needs the number of values"),
        ("{ log = [1, 1.01], count = 9 }", "too close"),
        ("{ log = [1, 10], count = 1000000000000 }", "past the limit"),
    ],
)
def test_a_bad_geometric_axis_is_refused(axis, message):
    with pytest.raises(sweep.InputError, match=message):
        varied(f"vary.q = {axis}")


@pytest.mark.parametrize(
    ("algorithms", "scenario", "message"),
    [
        ('[{ name = "tlin", vary.max_iter = [1] }]', "", 'did you mean "max_iterations"'),
        ('[{ name = "tlin", vary.max_iterations = [0] }]', "", "outside the limits"),
        ('[{ name = "tlin", vary.tolerance = [0, 0.0] }]', "", "listed twice"),
        ('[{ name = "m:f", vary.a = "1:200", vary.b = "1:200" }]', "", "limit of 10,000"),
        ('[{ name = "m:f", vary."a%" = [1] }]', "", "cannot name a varied option"),
        ('[{ name = "m:f", vary.a = ["\\u001b"] }]', "", "control character"),
        ('[{ name = "tlin", gpus = 1.5 }]', "", "gpus: needs a share"),
        ('[{ name = "tlin", cpus = 0 }]', "", "cpus: 0 is outside"),
        ('["tlin"]', 'vary."users, relays" = [1, 2]', "needs lists of 2 values each"),
        (
            '["tlin"]',
            'vary."users, relays" = [[1, 2]]\nvary.users = [1]',
            '"users" is listed twice',
        ),
        ('["tlin"]', "vary.users.x = [1]", "x would lie inside 2"),
        ('["tlin"]', 'vary.model = ["none"]', "model cannot be varied"),
    ],
)
def test_a_bad_axis_is_refused(study, algorithms, scenario, message):
    study.grid(algorithms, scenario=scenario)
    assert message in study.submit(expect=2).err


def channels(draws, shift=0):
    return np.random.default_rng(shift).normal(size=(draws, 2, 2, 2, 2))


def test_channels_may_be_varied_over_the_variables_of_one_file(study):
    np.savez("x.npz", G=channels(3), H=channels(3, 1), weak=channels(3) * 0)
    tables = 'vary.channels = ["x.npz", { file = "x.npz", G = "weak" }]'
    path = 'channels = { file = "x.npz" }\nvary.channels.G = ["G", "weak"]'
    for out, scenario in (("tables", tables), ("path", path)):
        study.grid(scenario=scenario)
        study.submit("--out", out)
    rows = study.rows("tables")
    assert [(row["scenario"], row["sum_rate"] > 0) for row in rows[::6]] == [
        ("net, channels=x.npz", True),
        ("net, channels=x.npz (G=weak)", False),
    ]
    assert [row["sum_rate"] for row in study.rows("path")] == [row["sum_rate"] for row in rows]
