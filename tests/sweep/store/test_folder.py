import json
import ntpath
import os
import random
import re
from pathlib import PureWindowsPath
from unittest import mock

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sweep.store.folder import claimed
from sweep.store.manifest import paths_to
from sweep.store.schema import schema_of
from sweep.store.segments import read_segments
from sweep.store.transaction import View
from sweep.store.writer import Tail, Writer
from tests.sweep.store.kills import kill_states, restore
from tests.sweep.store.mounts import on_own_mounts
from tests.sweep.study import untimed


@pytest.fixture
def finished(study):
    study.grid()
    study.submit()
    return study


def test_results_are_a_plain_dataset_with_the_promised_columns(finished):
    table = pq.read_table(finished.run / "results")
    assert " ".join(table.column_names) == (
        "scenario snr_db seed algorithm status sum_rate min_rate user_rates iterations "
        "stop_reason seconds cpu_seconds violation error"
    )
    assert table.num_rows == 6
    assert (finished.run / "grid.toml").read_text("utf-8") == (
        finished.path / "grid.toml"
    ).read_text("utf-8")


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-100], lambda b: b[::-1]])
def test_a_damaged_file_is_named_set_aside_and_recomputed(finished, damage):
    before = finished.rows()
    [file] = finished.run.glob("results/*")
    broken = damage(file.read_bytes())
    file.write_bytes(broken)
    assert file.name in finished.sweep("status", "grid.toml").err
    assert finished.counts() == (0, 0, 6)
    assert file.name in finished.sweep("resume", "grid.toml", "--serial").err
    assert (finished.run / "damaged" / file.name).read_bytes() == broken
    assert untimed(finished.rows()) == untimed(before)


def test_a_flipped_bit_is_noticed_or_harmless(finished):
    [(name, rows, _)] = read_segments(view := View(finished.run))
    file = finished.run / name
    sound, rng = file.read_bytes(), random.Random(0)
    noticed = 0
    for _ in range(400):
        flipped = bytearray(sound)
        flipped[rng.randrange(len(sound))] ^= 1 << rng.randrange(8)
        file.write_bytes(flipped)
        segments = list(read_segments(view))
        noticed += not segments
        assert all(segment.rows.equals(rows) for segment in segments)
    assert noticed > 100


def test_a_copied_file_counts_once_and_after_the_original(finished):
    table = finished.sweep("aggregate", "grid.toml", "--format", "csv").out
    [file] = finished.run.glob("results/*")
    rows = pq.read_table(file)
    other = rows.set_column(5, "sum_rate", pa.array([9.0] * 6))
    pq.write_table(other, file.with_stem("a-copy"))
    assert finished.counts() == (6, 0, 0)
    assert finished.sweep("aggregate", "grid.toml", "--format", "csv").out == table
    finished.grid(seeds=4)
    finished.submit()
    assert pq.read_table(file.with_stem("a-copy")).equals(other)


@pytest.mark.parametrize(
    "mark",
    [" (Ann's conflicted copy 2026-01-02)", ".sync-conflict-20260102-1-ABC", " 2", "-LAPTOP"],
)
def test_stray_files_and_a_conflicted_copy_of_replaced_rows_change_no_table(finished, mark):
    [file] = finished.run.glob("results/*")
    old = file.read_bytes()
    finished.grid(scenario="streams = 2", seeds=4)
    finished.submit("--redo", "net", "--shard", "0/2", "--out", "runs/grid")
    table = finished.sweep("aggregate", "grid.toml", "--format", "csv")
    file.with_stem(file.stem + mark).write_bytes(old)
    for name in (".DS_Store", f"._{file.name}", "Thumbs.db"):
        finished.write(f"runs/grid/results/{name}", "\0")
        finished.write(f"runs/grid/{name}", "\0")
    assert finished.sweep("aggregate", "grid.toml", "--format", "csv") == table
    assert "is a stray copy" in finished.submit().err
    assert finished.counts() == (8, 0, 0)
    assert len(list(finished.run.glob("results/part*"))) == 1


def test_a_folder_from_windows_resumes_with_its_plugin(study):
    study.plugin()
    study.grid(["mine:solve"])
    study.submit("--shard", "0/2", "--out", "runs/grid")
    manifest = json.loads((study.run / "manifest.json").read_text("utf-8"))
    assert manifest["grid_paths"][0] == "../../grid.toml"
    with mock.patch("os.path.relpath", ntpath.relpath):
        grid, folder = _OnWindows("C:/study/grid.toml"), _OnWindows("C:/study/runs/grid")
        manifest["grid_paths"] = paths_to(grid, folder)
        assert paths_to(grid, _OnWindows("D:/runs")) == ["C:/study/grid.toml"]
    study.write("runs/grid/manifest.json", json.dumps(manifest))
    study.sweep("resume", "runs/grid", "--serial", "--shard", "1/2")
    assert study.counts() == (6, 0, 0)


class _OnWindows(PureWindowsPath):
    def resolve(self):
        return self


def test_every_name_in_a_folder_is_legal_on_windows_and_distinct_in_any_case(finished):
    finished.grid('[{ name = "naive-af", label = "a:b?" }, { name = "cut-set", label = "A:B?" }]')
    with kill_states(finished.run) as states:
        finished.submit("--redo", "net")
    names = {name.as_posix() for state in states for name in state}
    assert len(names) > 10
    assert all(re.fullmatch(r"[a-z0-9./-]{0,60}[a-z0-9]", name) for name in names)


def test_checkpoints_and_resumes_do_not_pile_up_files(study):
    for seeds in range(1, 6):
        study.grid(seeds=seeds)
        study.submit()
    assert len(os.listdir(study.run / "results")) == 1

    row, manifest = study.rows()[0], View(study.run).manifest
    with claimed(study.path / "long", manifest, "") as lock:
        writer, schema = Writer(lock, manifest, {"results": Tail()}), schema_of(manifest.metrics)
        for first in range(0, 10_000, 50):
            rows = [row | {"seed": first + n} for n in range(50)]
            writer.append({"results": pa.Table.from_pylist(rows, schema)}, manifest)
    assert 10 < len(os.listdir(study.path / "long/results")) < 25
    assert [row["seed"] for row in study.rows("long")] == list(range(10_000))


@pytest.mark.parametrize("exists", [False, True])
def test_a_kill_while_a_folder_is_made_leaves_one_that_the_same_command_finishes(study, exists):
    study.grid()
    if exists:
        study.run.mkdir(parents=True)
    with kill_states(study.run) as states:
        study.submit()
    whole = untimed(study.rows())
    assert len(states) > 3
    for state in states:
        restore(study.run, state)
        if state:
            (study.run / ".sweep-lock").touch()
        study.submit()
        assert untimed(study.rows()) == whole
        assert not list(study.run.rglob("*.sweep-tmp"))


@pytest.mark.parametrize("name", ["thesis.tex", "grid.toml", "manifest.json", "results/a.parquet"])
def test_a_folder_that_is_not_a_run_is_never_written_into(finished, name):
    finished.write(f"mine/{name}", '{"name": "something else"}')
    files = finished.files()
    assert "is not a run folder" in finished.submit("--out", "mine", expect=2).err
    for command in (["resume"], ["status"], ["merge", "runs/grid", "--out"]):
        assert "is not a run folder" in finished.sweep(*command, "mine", expect=2).err
    assert finished.files() == files
    assert not (finished.path / "mine/.sweep-lock").exists()


def test_an_empty_folder_becomes_a_run(study):
    study.grid()
    for name in (".DS_Store", "._.DS_Store", "Thumbs.db", "desktop.ini"):
        study.write(f"empty/{name}", "")
    study.submit("--out", "empty")
    assert study.counts("empty") == (6, 0, 0)


def test_a_newer_format_is_refused(finished):
    manifest = finished.run / "manifest.json"
    manifest.write_text(json.dumps({"format_version": 5}))
    files = finished.files()
    for command in ("submit", "resume", "status", "aggregate"):
        message = finished.sweep(command, "grid.toml", expect=2).err
        assert "manifest.json: format_version is 5" in message
        assert "Upgrade sweep" in message
    assert "Upgrade sweep" in finished.sweep("merge", "runs/grid", "--out", "all", expect=2).err
    assert finished.files() == files


def test_a_read_only_folder_is_a_clear_error_and_can_still_be_read(finished):
    ended = on_own_mounts(
        "mount --bind -o ro runs runs; sweep status grid.toml; sweep resume grid.toml"
    )
    assert ended.returncode == 1
    assert "finished" in ended.stdout
    assert ended.stderr.startswith("error: cannot write to runs/grid: Read-only file system")


def test_a_full_disk_is_a_clear_error_with_earlier_rows_intact(finished):
    finished.grid(seeds=1000)
    ended = on_own_mounts(
        "mkdir small; mount -t tmpfs -o size=48k none small; cp -r runs/grid small/; "
        "sweep submit grid.toml --serial --out small/grid || echo $?; cp -r small/grid kept"
    )
    assert ended.stdout == "1\n"
    assert "No space left on device" in ended.stderr
    assert "Traceback" not in ended.stderr
    assert all(row in finished.rows("kept") for row in finished.rows())
