"""Run folders that earlier releases wrote. The fixtures are never edited or written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import sweep
from tests.sweep.store.kills import before_each_change, kill_states, restore
from tests.sweep.store.mounts import on_own_mounts
from tests.sweep.study import keys

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture
def old(study):
    shutil.copytree(FIXTURES / "version-1", study.path, dirs_exist_ok=True)
    return study


def loaded(run):
    return sorted(sweep.load_results(run).to_pylist(), key=lambda row: keys([row]))


def with_min_rate(rows):
    return [row | {"min_rate": min(row["user_rates"] or [None])} for row in rows]


def test_version_1_opens_whole(old):
    assert old.counts("run") == (89, 6, 0)
    assert loaded("run") == with_min_rate(old.rows("run"))
    first = sweep.load_aggregate("run").to_pylist()[0]
    assert (first["scenario"], first["draws"]) == ("drawn, rician_factor=0", 3)
    assert first["mean"] == pytest.approx(0.22531363314899064)


def test_version_1_keeps_its_meanings_and_grows(old):
    before = with_min_rate(old.rows("run"))
    assert "Computed" not in old.sweep("resume", "run", "--serial", expect=1).err
    old.write("study.toml", (old.path / "study.toml").read_text().replace("max = 6", "max = 8"))
    assert "Computed" in old.sweep("submit", "study.toml", "--out", "run", "--serial", expect=1).err
    assert all(row in old.rows("run") for row in before)


def test_version_1_rows_are_what_this_release_computes(old):
    old.sweep("submit", "study.toml", "--out", "new", "--serial", expect=1)
    stored, fresh = old.rows("run"), old.rows("new")
    assert keys(fresh) == keys(stored)
    rates = [np.array([row["sum_rate"] for row in rows], float) for rows in (stored, fresh)]
    np.testing.assert_allclose(*rates, rtol=1e-9)


def test_version_1_is_read_without_a_write(old):
    files, writes = old.files(), []
    old.sweep("aggregate", "run")  # imports, which may write bytecode
    with before_each_change(lambda: writes.append(None)):
        old.sweep("aggregate", "run")
        loaded("run")
    assert not writes
    old.sweep("status", "run")
    old.sweep("resume", "run", "--dry-run")
    assert old.files() == files
    assert not (old.path / "run/.sweep-lock").exists()


def test_version_1_is_read_and_merged_from_a_read_only_disk(old):
    ended = on_own_mounts("mount --bind -o ro run run; sweep merge run --out copy")
    assert ended.returncode == 0, ended.stderr
    assert old.rows("copy") == with_min_rate(old.rows("run"))


def test_version_1_survives_a_kill_anywhere_in_its_migration(old):
    rows = with_min_rate(old.rows("run"))
    with kill_states(old.path / "run") as states:
        old.sweep("resume", "run", "--serial", expect=1)
    assert len(states) > 3
    for state in states:
        restore(old.path / "run", state)
        assert loaded("run") == rows
        assert "Computed" not in old.sweep("resume", "run", "--serial", expect=1).err
        assert old.rows("run") == rows
        assert '"format_version": 2' in (old.path / "run/manifest.json").read_text()


@pytest.mark.parametrize(("source", "out"), [("run", "new"), ("new", "run")])
def test_version_1_merges_with_version_2(old, source, out):
    before = keys(old.rows("run"))
    old.write("study.toml", (old.path / "study.toml").read_text().replace("[0, 12.5]", "[20]"))
    old.sweep("submit", "study.toml", "--out", "new", "--serial", expect=1)
    both = sorted(before + keys(old.rows("new")))
    old.sweep("merge", source, "--out", out)
    assert keys(loaded(out)) == both
    assert old.rows(out) == with_min_rate(old.rows(out))
    assert "Computed" not in old.sweep("resume", out, "--serial", expect=1).err
