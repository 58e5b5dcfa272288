"""`model = "none"` and a user's model."""

import math
import textwrap

import numpy as np
import pytest

import sweep
from tests.sweep.study import SIZES, untimed


def grid(model="none", algorithms='["sim:run"]', top="snr_db = [0, 10]\nseeds = 3", keys=""):
    return (
        f'algorithms = {algorithms}\n{top}\n[[scenarios]]\nname = "s"\nmodel = "{model}"\n{keys}\n'
    )


def simulation(study, body, **keywords):
    study.write("sim.py", "import numpy as np\ndef run(p):\n" + textwrap.indent(body, "    "))
    study.write("grid.toml", grid(**keywords))


def rayleigh_ber(snr_db, branches):
    """BPSK with maximum-ratio combining of independent branches."""
    snr = 10 ** (snr_db / 10)
    wrong = (1 - math.sqrt(snr / (1 + snr))) / 2
    terms = (math.comb(branches - 1 + k, k) * (1 - wrong) ** k for k in range(branches))
    return wrong**branches * sum(terms)


def test_the_intervals_of_the_ber_example_hold_the_closed_form(study):
    study.sweep("init", "--example", "ber")
    assert len((study.path / "link.py").read_text("utf-8").splitlines()) < 40
    text = (study.path / "ber.toml").read_text("utf-8")
    study.write("ber.toml", text.replace("= 1e-6", "= 1e-3").replace("100_000", "1000"))
    study.sweep("submit", "ber.toml", "--serial")
    points = [p for p in sweep.load_aggregate("ber.toml").to_pylist() if not p["skipped"]]
    assert 20 <= len(points) <= 26  # the closed forms pass 1e-3 at 24, 11 and 4 dB
    missed = 0
    for point in points:
        exact = rayleigh_ber(point["snr_db"], point["branches"])
        missed += not point["ci_low"] <= exact <= point["ci_high"]
        assert abs(point["mean"] - exact) <= point["ci_high"] - point["ci_low"]
        assert point["numerator"] >= 100 and not point["capped"]
    assert missed <= 5  # of independent 95% intervals, more would miss once in 600 times


def test_zero_forcing_in_the_detection_example_has_one_branch_of_diversity(study):
    study.sweep("init", "--example", "detection")
    study.sweep("submit", "detection.toml", "--serial")
    rates = list(np.reshape([row["ber"] for row in study.rows("runs/detection")], (5, 500, 2)))
    for point in sweep.load_aggregate("detection.toml", baseline="zero forcing").to_pylist():
        if point["algorithm"] == "MMSE":
            assert point["difference_high"] < 0
            mmse, forcing = rates.pop(0).T
            assert point["won"] == np.mean(mmse < forcing)  # the lower error rate wins
        else:
            exact = rayleigh_ber(point["snr_db"] - 10 * math.log10(2), 1)
            assert abs(point["mean"] - exact) <= 2 * (point["ci_high"] - point["mean"])


def test_a_simulation_gets_its_keys_as_written_and_its_own_copy(study):
    body = """
assert (p.scheme, p.coded, p.taps, p.code) == ("16", True, [1, 2], {"rate": 0.5, "size": 8})
assert type(p.order) is int
p.taps.append(3)
return {"y": p.order + p.snr_db + 100 * p.seed, "u": p.rng.random(), "flag": np.bool_(p.seed)}
"""
    keys = (
        'taps = [1, 2]\ncode = { size = 8 }\nvary.scheme = ["16"]\nvary.order = "2:2:4"\n'
        "vary.coded = [true]\nvary.code.rate = [0.5]"
    )
    simulation(study, body, keys=keys)
    study.submit()
    rows = study.rows()
    assert rows[0]["scenario"] == "s, code.rate=0.5, coded=true, order=2, scheme=16"
    assert [row["y"] for row in rows[:7]] == [2, 102, 202, 12, 112, 212, 4]
    assert [row["flag"] for row in rows[:2]] == [0, 1]
    assert len({(row["seed"], row["u"]) for row in rows}) == len({row["u"] for row in rows}) == 3


def test_a_grid_may_leave_its_snrs_out(study):
    simulation(study, 'assert p.snr_db is None\nreturn {"y": p.seed}', top="seeds = 3")
    assert "dB" not in study.submit().out
    assert [(row["snr_db"], row["y"]) for row in study.rows()] == [(None, y) for y in range(3)]
    assert "Computed" not in study.submit().err
    assert "has the same metrics" in study.sweep("inspect", "grid.toml", "--seed", 2).out
    assert "leave it out" in study.sweep("inspect", "grid.toml", "--snr", 0, expect=2).err


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ("0.5", "it returned float; return a dict of numbers"),
        ("{}", "an empty dict"),
        ("{'y': 'high'}", "the metric y is str"),
        ("{'y': [None]}", "the metric y is list"),
        ("{'y': np.ones((3, 2))}", "an array of shape (3, 2)"),
        ("{'y': np.complex128(1j)}", "is complex"),
        ("{'y': np.nan}", "the metric y is NaN"),
        ("{'y': -np.inf}", "the metric y is infinite"),
        ("{'Seconds': 1}", "named like a column"),
        ("{'=cmd, $x': 1}", "cannot name a metric"),
        ("{3: 1}", "cannot name a metric"),
        ("{'ber': 1, 'BER': 1}", "differ only in case"),
        ("{f'm{i}': i for i in range(101)}", "past the limit of 100"),
        ("{'z': 1}", "z"),
        ("p.bitz", 'the scenario has no key bitz; did you mean "bits"? (sim.py, line 3)'),
    ],
)
def test_a_bad_return_fails_its_own_row_alone(study, returned, message):
    simulation(study, f"return {returned} if p.seed == 2 else {{'y': 1}}", keys="bits = 1")
    study.submit(expect=1)
    assert study.counts() == (4, 2, 0)
    assert message in study.rows()[2]["error"]


MODEL = """
import numpy as np, sweep
METRICS = {"loss": sweep.Metric(better="lower")}
def pose(rng, snr_db, size, scale=1.0):
    assert size > 0
    return {"x": scale * rng.random(size) + np.random.random(), "snr": snr_db}
def score(problem, answer):
    return {"snr": problem["snr"], "loss": np.sum((problem["x"] - answer) ** 2)}
"""
METHODS = """
import numpy as np
def zero(p): return np.zeros_like(p["x"])
def cheat(p):
    p["x"][:] = 0
    return p["x"]
def halve(p, steps=4):
    guess = np.zeros_like(p["x"])
    for _ in range(steps):
        guess += (p["x"] - guess) / 2
        yield guess
def noisy(p):
    for _ in range(3):
        yield np.random.random(len(p["x"]))
def crash(p): __import__("os").abort()
def hang(p): __import__("time").sleep(600)
"""


@pytest.fixture
def own(study):
    study.write("toy.py", MODEL)
    study.write("ways.py", METHODS)

    def write(*names, keys="size = 3", **keywords):
        entries = ", ".join(f'{{ name = "ways:{name}", label = "{name}" }}' for name in names)
        study.write("grid.toml", grid("toy", f"[{entries}]", keys=keys, **keywords))

    return write


def losses(study, label):
    return [row["loss"] for row in study.rows() if row["algorithm"] == label]


def test_draws_are_paired_and_an_algorithm_cannot_change_its_score(study, own):
    own("zero", "cheat", "halve")
    study.submit()
    zero = losses(study, "zero")
    assert zero[:3] == zero[3:]
    assert len(set(zero)) == 3
    assert losses(study, "cheat") == zero
    assert losses(study, "halve") == pytest.approx(np.array(zero) / 4**4)
    assert sweep.load_aggregate("grid.toml")["mean"][0].as_py() == pytest.approx(np.mean(zero))


def test_an_edit_of_the_model_or_its_keys_is_noticed(study, own):
    own("zero")
    study.submit()
    before = losses(study, "zero")
    own("zero", keys="size = 4")
    assert "keys.size: 3 -> 4" in study.submit(expect=2).err
    own("zero")
    study.write("toy.py", MODEL.replace("np.sum(", "2 * np.sum("))
    assert "toy.py has changed" in study.submit(expect=2).err
    study.submit("--redo", "s")
    assert losses(study, "zero") == [2 * loss for loss in before]
    study.write("toy.py", "open('imported', 'w')")
    study.sweep("aggregate", "grid.toml")
    assert not (study.path / "imported").exists()


def test_ray_batches_and_merged_shards_give_the_serial_rows(study, own):
    own("zero", "noisy")
    study.submit()
    study.sweep("submit", "grid.toml", "--batch", 2, "--shard", "0/2", "--out", "a")
    study.submit("--shard", "1/2", "--out", "b")
    study.sweep("merge", "a", "b", "--out", "both")
    assert untimed(study.rows("both")) == untimed(study.rows())


def test_a_crash_and_a_timeout_fail_alone(study, own):
    own("zero", "crash", "hang", top="snr_db = 0\nseeds = 1\ntimeout_s = 2")
    study.submit(expect=1)
    assert [row["status"] for row in study.rows()] == ["failed", "timeout", "ok"]


def test_a_generators_trace_is_its_headline_and_changes_no_row(study, own):
    study.write(
        "toy.py", MODEL.replace('    return {"snr"', '    np.random.random()\n    return {"snr"')
    )
    own("halve", "noisy", "zero", top="snr_db = 0\nseeds = 1")
    study.submit("--out", "plain")
    own("halve", "noisy", "zero", top='snr_db = 0\nseeds = 1\nkeep = ["trace", "solution"]')
    study.submit()
    assert untimed(study.rows()) == untimed(study.rows("plain"))
    trace = [p for p in sweep.load_traces("grid.toml").to_pylist() if p["algorithm"] == "halve"]
    [start] = losses(study, "zero")
    assert [point["iteration"] for point in trace] == [1, 2, 3, 4]
    assert [point["value"] for point in trace] == pytest.approx(start / 4 ** np.arange(1, 5))
    key = {"scenario": "s", "snr_db": 0, "seed": 0, "algorithm": "halve"}
    answer = sweep.load_solution("grid.toml", **key)["answer"]
    assert np.sum((answer * 16 / 15) ** 2) == pytest.approx(start)


@pytest.mark.parametrize(
    ("edit", "keys", "message"),
    [
        (("", ""), "size = 1\nscael = 2", 'unknown key "scael"; did you mean "scale"?'),
        (("", ""), "", "missing a required argument: 'size'"),
        (("", ""), 'size = 1\n"a&b" = 2', '"a&b" cannot name a key'),
        (("", ""), "size = 1\nrng = 2", "rng: is given by sweep"),
        (("def score", "def scoer"), "size = 1", 'no function "score"; did you mean "scoer"?'),
        (('"lower"', '"less"'), "size = 1", 'better: is "higher" or "lower"'),
        (('sweep.Metric(better="lower")', "1"), "size = 1", "METRICS: needs a dict"),
        (('{"loss": sweep', '{"error": sweep'), "size = 1", "named like a column"),
    ],
)
def test_a_model_that_cannot_run_is_refused_before_the_run(study, own, edit, keys, message):
    study.write("toy.py", MODEL.replace(*edit))
    own("zero", keys=keys)
    assert message in study.submit(expect=2).err
    assert not study.run.exists()


def test_a_misspelt_model_is_refused_with_the_built_in_ones(study):
    for algorithms in ('["tstinr"]', '["math:exp"]'):
        study.write("grid.toml", grid("rellay", algorithms))
        assert "built-in models are relay" in study.submit(expect=2).err


def test_a_pose_or_a_score_that_raises_is_named_with_its_line(study, own):
    own("zero", keys="vary.size = [0, 1]", top="snr_db = 0\nseeds = 1")
    study.write("toy.py", MODEL.replace('problem["snr"]', 'problem["sinr"]'))
    study.submit(expect=1)
    assert [row["error"] for row in study.rows()] == [
        "the model's pose raised AssertionError (toy.py, line 5)",
        "the model's score raised KeyError: 'sinr' (toy.py, line 8)",
    ]


def test_one_grid_may_mix_models_and_each_has_its_own_headline(study):
    relay = f'[[scenarios]]\nname = "net"\n{SIZES}algorithms = ["naive-af"]'
    simulation(study, 'return {"y": 7}', keys=relay)
    study.submit()
    means = sweep.load_aggregate("grid.toml")["mean"].to_pylist()
    rates = [row["sum_rate"] for row in study.rows()[:3]]
    assert means[:3] == [7, 7, pytest.approx(np.mean(rates))]
