"""`sweep inspect --worst`."""

import pytest

METHODS = """
import sweep

def solve(p, values):
    value = values[p.seed - 100]
    if isinstance(value, str):
        raise {"bug": KeyError, "none": sweep.Infeasible}[value]()
    return {"loss": value + p.snr_db, "gain": value}
"""
GRID = """
snr_db = [-5, 10]
seeds = 4
first_seed = 100
metrics.loss.better = "lower"
scenarios = [{ name = "s", model = "none" }]
algorithms = [
  { name = "mine:solve", label = "a", options.values = [1, 5, 3, "bug"] },
  { name = "mine:solve", label = "b", options.values = [2, 6, 0, 9] },
  { name = "mine:solve", label = "c", options.values = [0, "none", 7], seeds = 3 },
  { name = "mine:solve", label = "genie", options.values = [99, 99, 99, 99], bound = true },
]
"""


@pytest.fixture
def worst(study):
    study.write("mine.py", METHODS)
    study.write("grid.toml", GRID)
    study.submit(expect=1)
    return lambda flags, **k: study.sweep("inspect", "grid.toml", "--worst", *flags.split(), **k)


def test_the_worst_draw_follows_direction_baseline_and_status(worst):
    for flags, title in {
        "--algorithm a": "a in s, 10 dB, seed 101",
        "--algorithm b --snr -5": "b in s, -5 dB, seed 103",
        "--algorithm a --snr 10 --baseline b": "a in s, 10 dB, seed 102",
        "--algorithm b --snr 10 --baseline c": "b in s, 10 dB, seed 100",
        "--snr 10 --baseline c": "b in s, 10 dB, seed 100",
        "--snr 10": "c in s, 10 dB, seed 101",
    }.items():
        assert title in worst(flags).out.splitlines(), flags
    assert "first of 2 failed draws" in worst("--algorithm a").out
    assert "loss minus that of b is +3" in worst("--algorithm a --baseline b").out


def test_what_cannot_be_ranked_is_refused(worst, study):
    assert "metrics.gain.better" in worst("--metric gain", expect=2).err
    assert "leave out --seed" in worst("--seed 100", expect=2).err
    assert "only algorithm" in worst("--algorithm a --baseline a", expect=2).err
    assert "add --worst" in study.sweep("inspect", "grid.toml", "--baseline", "a", expect=2).err
    study.write("grid.toml", 'metrics.gain.better = "higher"' + GRID)
    study.submit(expect=1)
    assert "b in s, 10 dB, seed 102" in worst("--metric gain --algorithm b --snr 10").out
