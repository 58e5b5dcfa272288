"""Run folders that earlier releases wrote. The fixtures are never edited or written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import sweep
from tests.sweep.study import keys

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture
def old(study):
    shutil.copytree(FIXTURES / "version-1", study.path, dirs_exist_ok=True)
    return study


def test_version_1_opens_whole(old):
    assert old.counts("run") == (89, 6, 0)
    rows = sweep.load_results("run").to_pylist()
    assert sorted(rows, key=lambda row: keys([row])) == old.rows("run")
    first = sweep.load_aggregate("run").to_pylist()[0]
    assert (first["scenario"], first["draws"]) == ("drawn, rician_factor=0", 3)
    assert first["mean"] == pytest.approx(0.22531363314899064)


def test_version_1_keeps_its_meanings_and_grows(old):
    before = old.rows("run")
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
