"""Run folders that earlier releases wrote. The fixtures are never edited or written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep.metrics import Metric
from sweep.store.reader import open_results
from tests.sweep.store.kills import before_each_change, kill_states, restore
from tests.sweep.store.mounts import on_own_mounts
from tests.sweep.study import keys

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture
def old(study):
    shutil.copytree(FIXTURES / "version-1", study.path, dirs_exist_ok=True)
    return study


def loaded(run):
    """Without the columns that loading adds for varied keys and options."""
    rows = sweep.load_results(run)
    rows = rows.select(rows.column_names[: rows.column_names.index("error") + 1])
    return sorted(rows.to_pylist(), key=lambda row: keys([row]))


def with_cpu_seconds(rows):
    return [{"cpu_seconds": None} | row for row in rows]


def with_min_rate(rows):
    return with_cpu_seconds(row | {"min_rate": min(row["user_rates"] or [None])} for row in rows)


def test_version_1_opens_whole(old):
    assert old.counts("run") == (89, 6, 0)
    assert loaded("run") == with_min_rate(old.rows("run"))
    first = sweep.load_aggregate("run").to_pylist()[0]
    assert (first["scenario"], first["draws"]) == ("drawn, rician_factor=0", 3)
    assert first["mean"] == pytest.approx(0.22531363314899064)


def test_version_1_keeps_its_meanings_and_grows(old):
    before = with_min_rate(old.rows("run"))
    assert "Computed" not in old.sweep("resume", "run", "--serial", expect=1).err
    old.write(
        "study.toml", (old.path / "study.toml").read_text("utf-8").replace("max = 6", "max = 8")
    )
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
        assert '"format_version": 4' in (old.path / "run/manifest.json").read_text("utf-8")


@pytest.mark.parametrize(("source", "out"), [("run", "new"), ("new", "run")])
def test_version_1_merges_with_version_2(old, source, out):
    before = keys(old.rows("run"))
    old.write(
        "study.toml", (old.path / "study.toml").read_text("utf-8").replace("[0, 12.5]", "[20]")
    )
    old.sweep("submit", "study.toml", "--out", "new", "--serial", expect=1)
    both = sorted(before + keys(old.rows("new")))
    old.sweep("merge", source, "--out", out)
    assert keys(loaded(out)) == both
    assert old.rows(out) == with_min_rate(old.rows(out))
    assert "Computed" not in old.sweep("resume", out, "--serial", expect=1).err


@pytest.fixture
def second(study):
    shutil.copytree(FIXTURES / "version-2", study.path, dirs_exist_ok=True)
    return study


def test_version_2_opens_whole_without_its_code(second):
    for code in second.path.glob("*.py"):
        code.unlink()
    assert second.counts("run") == (67, 2, 0)
    assert loaded("run") == with_cpu_seconds(second.rows("run"))
    results = open_results(Path("run"))
    assert results.metrics["spent"] == Metric(label="Relay gain", better="lower")
    assert results.metrics["miss"].scale == "log"
    assert list(results.headlines.values()) == [*["sum_rate"] * 2, *["miss"] * 2, "share"]

    key = {"scenario": "root, scale=1", "snr_db": 0, "seed": 2, "algorithm": "newton é, steps=3"}
    [row] = [row for row in second.rows("run") if key.items() <= row.items()]
    steps = [step for step in sweep.load_traces("run").to_pylist() if key.items() <= step.items()]
    assert [step["iteration"] for step in steps] == [1, 2, 3]
    assert steps[-1]["value"] == row["miss"]
    # Newton's first step from 1 misses the square s by ((s − 1) / 2)².
    square = 1 + 2 * steps[0]["value"] ** 0.5
    assert sweep.load_solution("run", **key)["root"] ** 2 - square == pytest.approx(row["miss"])


def test_version_2_keeps_its_meanings_and_grows(second):
    before = with_cpu_seconds(second.rows("run"))
    assert "Computed" not in second.sweep("resume", "run", "--serial", expect=1).err
    second.write(
        "study.toml", (second.path / "study.toml").read_text("utf-8").replace("12.5", "12.5, 20")
    )
    second.sweep("submit", "study.toml", "--out", "run", "--serial", expect=1)
    assert [row for row in second.rows("run") if row["snr_db"] != 20] == before
    assert len(second.rows("run", "solutions")) == second.counts("run")[0] > 67


def test_version_2_rows_are_what_this_release_computes(second):
    second.sweep("submit", "study.toml", "--out", "new", "--serial", expect=1)
    stored, fresh = second.rows("run"), second.rows("new")
    assert keys(fresh) == keys(stored)
    for name in set(open_results(Path("run")).metrics) - {"user_rates"}:
        values = [np.array([row[name] for row in rows], float) for rows in (stored, fresh)]
        np.testing.assert_allclose(*values, rtol=1e-9, err_msg=name)


@pytest.fixture
def third(study):
    shutil.copytree(FIXTURES / "version-3", study.path, dirs_exist_ok=True)
    return study


def test_version_3_opens_whole_without_its_code(third):
    for code in third.path.glob("*.py"):
        code.unlink()
    status = third.status("run")
    assert (status["done"], status["infeasible"], status["skipped_points"]) == (16, 3, 1)
    points = sweep.load_aggregate("run").to_pylist()
    assert [(p["numerator"], p["denominator"]) for p in points[:2]] == [(389, 1200), (117, 2000)]
    entries = sweep.load_aggregate("run", metric="each", snr=[0]).to_pylist()
    assert [p["entry"] for p in entries] == [10, 20]
    assert sum(3 * p["mean"] for p in entries) == pytest.approx(389)
    x = sweep.load_solution("stated", scenario="filling", seed=1)["x"]
    assert np.sum(abs(x) ** 2) == pytest.approx(10, rel=1e-4)


def test_version_3_grows_and_still_watches_its_data_file(third):
    for grid, run, old, new, flags in (
        ("study.toml", "run", "max = 6", "max = 8", ()),
        ("stated.toml", "stated", "seeds = 2", "seeds = 3", ("--redo", "optimize")),
    ):
        before = [
            row for row in with_cpu_seconds(third.rows(run)) if row["algorithm"] != "optimize"
        ]
        third.write(grid, (third.path / grid).read_text("utf-8").replace(old, new))
        assert "Computed" in third.sweep("submit", grid, "--out", run, "--serial", *flags).err
        assert all(row in third.rows(run) for row in before)
    third.write("gain.txt", "0.6")
    assert "gain.txt" in third.sweep("resume", "run", "--serial", expect=2).err


def test_optimize_rows_of_version_3_open_and_need_redo_to_grow(third):
    def submit(*flags, expect=0):
        return third.sweep("submit", "stated.toml", "--out", "stated", *flags, expect=expect)

    def rates():
        return [row["rate"] for row in loaded("stated") if row["algorithm"] == "optimize"]

    before, old = third.rows("stated"), rates()
    assert len(old) == 2
    grid = (third.path / "stated.toml").read_text("utf-8")
    third.write("stated.toml", grid.replace("seeds = 2", "seeds = 3"))
    refused = submit("--serial", expect=2).err
    assert "revision: 1 -> 3" in refused and "--redo" in refused
    assert third.rows("stated") == before
    submit("--serial", "--redo", "optimize")
    assert len(rates()) == 3 and rates()[:2] == pytest.approx(old, rel=1e-3)


def copied(study, fixture):
    shutil.copytree(FIXTURES / fixture, study.path, dirs_exist_ok=True)
    return (study.path / "study.toml").read_text("utf-8").replace("seeds = 3", "seeds = 4")


@pytest.mark.parametrize("fixture", ["version-2-wmmse", "version-3-wmmse"])
def test_stored_wmmse_rows_grow_only_from_their_random_start(study, fixture):
    """Version 2 did not record the start, and version 3 recorded its default."""
    grid = copied(study, fixture).replace(', "sumrate"', "")
    before = with_cpu_seconds(study.rows("run"))
    assert loaded("run") == before and len(before) == 9
    study.write("study.toml", grid)
    refused = study.sweep("submit", "study.toml", "--out", "run", "--serial", expect=2).err
    assert all(f'options.start: "random" -> "{start}"' in refused for start in ("best", "auto"))
    study.sweep("submit", "study.toml", "--out", "new", "--serial")
    assert "options.start" in study.sweep("merge", "run", "new", "--out", "both", expect=2).err

    for name in ('"wmmse"', '"max-sinr"'):
        grid = grid.replace(name, f'{{ name = {name}, options.start = "random" }}')
    study.write("study.toml", grid)
    for out in ("run", "again"):
        study.sweep("submit", "study.toml", "--out", out, "--serial")
    assert all(row in study.rows("run") for row in before)
    grown, again = ([row["sum_rate"] for row in loaded(run)] for run in ("run", "again"))
    assert grown == pytest.approx(again, rel=1e-4)


def test_one_wmmse_label_of_both_networks_grows_with_a_list_for_the_one_hop_scenario(study):
    grid = copied(study, "version-3-two-networks")
    before = with_cpu_seconds(study.rows("run"))
    submit = ("submit", "study.toml", "--serial", "--out")
    study.write("study.toml", grid)
    assert "options.start" in study.sweep(*submit, "run", expect=2).err
    own_list = 'algorithms = [{ name = "wmmse", options.start = "random" }]'
    study.write("study.toml", grid + own_list)
    assert "Computed 2 " in study.sweep(*submit, "run").err
    assert len(before) == 6 and all(row in study.rows("run") for row in before)
    study.sweep(*submit, "again")
    grown, again = ([row["sum_rate"] for row in loaded(run)] for run in ("run", "again"))
    assert grown == pytest.approx(again, rel=1e-4)


def test_rows_of_an_earlier_revision_open_and_need_redo_to_grow(study):
    study.write("study.toml", copied(study, "version-2-wmmse").replace('"wmmse", "max-sinr", ', ""))
    assert study.counts("run") == (9, 0, 0)
    submit = ("submit", "study.toml", "--out", "run", "--serial")
    assert "revision: 1 -> 2" in study.sweep(*submit, expect=2).err
    assert "Computed 4 " in study.sweep(*submit, "--redo", "sumrate").err
    assert "revision" not in study.sweep(*submit).err


@pytest.mark.parametrize(
    ("run", "changed"), [("estimated-run", '"relays, csi_error=0.1"'), ("seeded-run", '"seeded"')]
)
def test_rows_without_gain_control_or_of_another_pose_need_redo(study, run, changed):
    copied(study, "version-3-wmmse")
    assert [row["seed"] for row in loaded(run)] == [row["seed"] for row in study.rows(run)]
    refused = study.sweep("resume", run, "--dry-run", expect=2).err  # which has no spot check
    assert refused.count("  scenario ") == 1 and f"  scenario {changed}" in refused


def test_a_direction_that_version_2_recorded_stays(second):
    second.sweep("resume", "run", "--serial", expect=1)
    assert open_results(Path("run")).metrics["share"].better == "higher"


def test_errors_follow_their_ratio_although_version_3_recorded_a_default(third):
    assert open_results(Path("run")).metrics["bit_errors"].better == "lower"


@pytest.mark.parametrize(
    ("version", "file"), [(1, "mine.py"), (2, "roots.py"), (3, "mine.py"), (3, "gain.txt")]
)
def test_rows_of_every_version_are_stale_once_their_input_has_changed(study, version, file):
    fixture = Path(__file__).parents[2] / f"fixtures/version-{version}"
    shutil.copytree(fixture, study.path, dirs_exist_ok=True)
    assert not study.status("run")["stale"]
    study.write(file, (fixture / file).read_text("utf-8") + "\n0 + 1")
    assert {entry["reason"] for entry in study.status("run")["stale"]} == {f"{file} has changed"}
