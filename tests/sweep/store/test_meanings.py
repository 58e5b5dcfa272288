"""A channel file may grow. Only a changed draw that rows rest on forces --redo."""

import shutil
from pathlib import Path

import numpy as np

from tests.sweep.study import untimed

LINKS = np.random.default_rng(0).normal(size=(2, 40, 2, 2, 2, 2))


def submit(study, draws, seeds, *flags, changed=None, expect=0):
    G, H = LINKS[:, :draws].copy()
    if changed is not None:
        H[changed] *= 2
    np.savez("x.npz", G=G, H=H)
    study.grid(snr_db=0, seeds=seeds, scenario='channels = "x.npz"')
    return study.submit(*flags, expect=expect).err


def test_added_draws_and_unused_ones_are_no_change(study):
    submit(study, 7, 3)
    assert "Computed 4 " in submit(study, 9, 7, changed=8)
    assert "Computed 6 " in submit(study, 13, 13)
    submit(study, 40, 13, "--out", "clean")
    assert untimed(study.rows()) == untimed(study.rows("clean"))
    assert "differ in their first 13 draws" in submit(study, 40, 40, changed=12, expect=2)


def test_a_changed_draw_is_noticed_when_its_hidden_row_returns(study):
    submit(study, 7, 7)
    assert "Computed" not in submit(study, 7, 2, changed=5)
    assert "--redo net" in submit(study, 7, 7, changed=5, expect=2)


def test_runs_on_a_file_before_and_after_it_grew_merge_unless_a_draw_changed(study):
    submit(study, 7, 3, "--out", "pilot")
    submit(study, 40, 33, "--out", "full")
    submit(study, 40, 33, "--out", "other", changed=1)
    assert "differ" in study.sweep("merge", "pilot", "other", "--out", "no", expect=2).err
    study.sweep("merge", "full", "pilot", "--out", "both")
    assert study.counts("both") == (33, 0, 0)
    assert "--redo" in submit(study, 40, 33, "--out", "both", changed=30, expect=2)


def test_the_file_of_a_version_1_run_may_grow_too(study):
    shutil.copytree(Path(__file__).parents[2] / "fixtures/version-1", ".", dirs_exist_ok=True)
    stored = dict(np.load("channels.npz"))
    longer = {name: np.concatenate([links, links[:5] * 2]) for name, links in stored.items()}
    np.savez("channels.npz", G=longer["G"][::-1], H=longer["H"])
    assert "--redo stored" in study.sweep("resume", "run", "--serial", expect=2).err
    np.savez("channels.npz", **longer)
    for _ in range(2):
        assert "Computed" not in study.sweep("resume", "run", "--serial", expect=1).err
