"""A run whose rows came from an earlier revision of a method."""

from dataclasses import replace

import pytest

from algorithms.onehop.methods import sumrate
from algorithms.onehop.registry import METHODS

GRID = """snr_db = 100
seeds = 2
algorithms = ["zf", { name = "sumrate", vary.effort = [0] }]
[[scenarios]]
name = "cell"
model = "one-hop"
transmitters = 1
users = 4
tx_antennas = 4
rx_antennas = 1
"""


@pytest.fixture
def old(study, monkeypatch):
    """A run of one seed at revision 1, with a grid that now asks for two."""
    study.write("grid.toml", GRID.replace("seeds = 2", "seeds = 1"))
    with monkeypatch.context() as earlier:
        earlier.setitem(METHODS, "sumrate", replace(METHODS["sumrate"], revision=1))
        earlier.setitem(sumrate.solve.__kwdefaults__, "revision", 1)
        study.submit()
    study.write("grid.toml", GRID)
    return study


def losses(study):
    """For each seed, whether `sumrate` is below `zf`, as at this SNR only revision 1 is."""
    rates = [row["sum_rate"] for row in study.rows()]
    return [ours < zf - 1e-6 for ours, zf in zip(rates[::2], rates[1::2], strict=True)]


def test_it_grows_with_that_revision_and_says_so(old):
    assert '"sumrate" stays at revision 1' in old.submit().err
    assert losses(old) == [True, True]
    assert "--redo sumrate" in old.sweep("resume", old.run, "--serial").err
    shown = old.sweep("inspect", old.run, "--algorithm", "sumrate, effort=0", "--seed", 1)
    assert "warning" not in shown.err


def test_redo_moves_all_its_rows_to_the_new_revision(old):
    old.submit("--redo", "sumrate")
    assert losses(old) == [False, False]
    assert "revision" not in old.submit().err


def test_it_does_not_merge_with_a_run_of_the_new_revision(old):
    old.submit("--out", "new")
    assert "revision: " in old.sweep("merge", old.run, "new", "--out", "both", expect=2).err
