import json
import os
import random
import shutil
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sweep.store.schema import SCHEMA
from sweep.store.segments import read_segments
from sweep.store.writer import Writer
from tests.requirements import require_namespaces
from tests.sweep.study import keys, untimed


@pytest.fixture
def finished(study):
    study.grid()
    study.submit()
    return study


def test_results_are_a_plain_dataset_with_the_promised_columns(finished):
    table = pq.read_table(finished.run / "results")
    assert " ".join(table.column_names) == (
        "scenario snr_db seed algorithm status sum_rate user_rates iterations stop_reason "
        "seconds violation error"
    )
    assert table.num_rows == 6
    assert (finished.run / "grid.toml").read_text() == (finished.path / "grid.toml").read_text()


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
    [(file, rows)] = read_segments(finished.run)
    sound, rng = file.read_bytes(), random.Random(0)
    noticed = 0
    for _ in range(400):
        flipped = bytearray(sound)
        flipped[rng.randrange(len(sound))] ^= 1 << rng.randrange(8)
        file.write_bytes(flipped)
        segments = list(read_segments(finished.run))
        noticed += not segments
        assert all(segment.rows.equals(rows) for segment in segments)
    assert noticed > 100


def test_a_copied_file_counts_once(finished):
    table = finished.sweep("aggregate", "grid.toml", "--format", "csv").out
    [file] = finished.run.glob("results/*")
    shutil.copy(file, file.with_stem("copy"))
    assert finished.counts() == (6, 0, 0)
    assert finished.sweep("aggregate", "grid.toml", "--format", "csv").out == table


def test_checkpoints_and_resumes_do_not_pile_up_files(study):
    for seeds in range(1, 6):
        study.grid(seeds=seeds)
        study.submit()
    assert len(os.listdir(study.run / "results")) == 1

    (study.path / "results").mkdir()
    writer = Writer(study.path)
    row = study.rows()[0]
    for first in range(0, 20_000, 50):
        writer.append(pa.Table.from_pylist([row | {"seed": first + n} for n in range(50)], SCHEMA))
    assert len(os.listdir(study.path / "results")) < 30
    assert [row["seed"] for row in study.rows(".")] == list(range(20_000))


KILLED_AT_A_WRITE = """
import os, signal, sys
from sweep.cli.main import main
left = int(sys.argv.pop(1))
def guarded(call):
    def before(*arguments, **keywords):
        global left
        left -= 1
        if left < 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return call(*arguments, **keywords)
    return before
os.replace, os.rename, os.unlink = map(guarded, (os.replace, os.rename, os.unlink))
import sweep.cli.launching
sweep.cli.launching.report_run = lambda *arguments: None
main()
"""


@pytest.mark.parametrize("redo", [False, True])
def test_a_kill_before_each_rename_leaves_a_folder_that_opens_and_mixes_nothing(study, redo):
    changed = '["cut-set", { name = "cut-set", label = "naive-af" }]'
    study.grid(["cut-set", "naive-af"])
    study.submit("--out", "old")
    study.grid(changed, seeds=4)
    study.submit("--out", "whole")
    flags = ["--redo", "naive-af"] if redo else []
    for renames in range(20):
        shutil.rmtree(study.run, ignore_errors=True)
        if redo:
            shutil.copytree(study.path / "old", study.run)
        command = [sys.executable, "-P", "-c", KILLED_AT_A_WRITE, str(renames)]
        if subprocess.run([*command, "submit", "grid.toml", "--serial", *flags]).returncode == 0:
            break
        if study.run.exists():
            rows = study.rows()
            assert len(set(keys(rows))) == len(rows) == study.status()["done"]
        # Either the old rows are still there and it is refused, or they are all gone.
        stale = any(row["stop_reason"] != "bound" for row in study.rows())
        study.submit(expect=2 if stale else 0)
        study.submit(*(flags if stale else []))
        assert untimed(study.rows()) == untimed(study.rows("whole"))
        assert not list(study.run.rglob("*.sweep-tmp"))
    assert 4 <= renames < 19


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
    (study.path / "empty").mkdir()
    study.submit("--out", "empty")
    assert study.counts("empty") == (6, 0, 0)


def test_a_newer_format_is_refused(finished):
    manifest = finished.run / "manifest.json"
    manifest.write_text(json.dumps({"format_version": 2}))
    files = finished.files()
    for command in ("submit", "resume", "status", "aggregate"):
        assert "Upgrade sweep" in finished.sweep(command, "grid.toml", expect=2).err
    assert finished.files() == files


def on_own_mounts(script):
    require_namespaces()
    script = f'sweep() {{ "{sys.executable}" -P -m sweep "$@"; }}; {script}'
    return subprocess.run(
        ["unshare", "--mount", "sh", "-ec", script], capture_output=True, text=True
    )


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
