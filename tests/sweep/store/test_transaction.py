"""Changes of several files: under a kill, a power cut, and a reader's eyes."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import sweep
from sweep.store import reader, transaction
from sweep.store.folder import claimed
from sweep.store.manifest import Manifest
from tests.requirements import POSIX
from tests.sweep.store.kills import before_each_change, kill_states, restore, state_of
from tests.sweep.study import untimed

SCALED = 'return problem.U0, problem.W0 * float(open("scale").read())'


@pytest.fixture
def scaled(study, monkeypatch):
    """A finished run in three files, whose plugin's data file has changed since."""
    monkeypatch.setattr("sweep.store.writer._LARGEST", 4)
    monkeypatch.setattr("sweep.store.writer._SMALLEST", 4)
    study.plugin(SCALED)
    study.grid(["mine:solve", "cut-set"])
    study.write("scale", "1")
    study.submit()
    assert len(os.listdir(study.run / "results")) == 3
    study.write("scale", "0.5")
    return study


def table(run):
    return untimed(sweep.load_results(run).to_pylist())


def test_a_kill_anywhere_in_a_redo_leaves_all_old_rows_or_none(scaled):
    old = table(scaled.run)
    with kill_states(scaled.run) as states:
        scaled.submit("--redo", "mine:solve")
    new = table(scaled.run)
    bounds = [row for row in old if row in new]
    assert len(bounds) == 6

    seen = []
    for state in states:
        restore(scaled.run, state)
        seen.append([old, bounds, new].index(table(scaled.run)))
        assert state_of(scaled.run) == state
        # While the old rows are there, the changed data file keeps the run from going on.
        scaled.sweep("resume", "grid.toml", "--serial", expect=0 if seen[-1] else 2)
        assert table(scaled.run) == (new if seen[-1] else old)
        assert len(scaled.rows()) == 12
        assert len(scaled.rows(part="replaced")) == (6 if seen[-1] else 0)
        assert not [*scaled.run.glob(".sweep-desk*"), *scaled.run.glob("unfinished*")]
    assert seen == sorted(seen)
    assert seen.count(1) > 6


KILLED_AFTER_A_SEGMENT = """
import os, signal
from sweep.cli.main import main
def killing(change):
    def killed(*paths, **how):
        change(*paths, **how)
        if os.path.basename(os.path.dirname(paths[-1])) == "results":
            os.kill(os.getpid(), signal.SIGKILL)
    return killed
os.replace, os.unlink = killing(os.replace), killing(os.unlink)
main()
"""


@POSIX
def test_a_real_kill_between_two_files_mixes_nothing(scaled):
    command = [sys.executable, "-P", "-c", KILLED_AFTER_A_SEGMENT, "submit", "grid.toml"]
    ended = subprocess.run([*command, "--serial", "--redo", "mine:solve"])
    assert ended.returncode == -signal.SIGKILL
    assert 6 < len(scaled.rows()) < 12
    assert scaled.counts() == (6, 0, 6)
    scaled.sweep("resume", "grid.toml", "--serial")
    scaled.submit("--out", "clean")
    assert untimed(scaled.rows()) == untimed(scaled.rows("clean"))


def test_a_reader_that_a_redo_overtakes_reads_again(scaled, monkeypatch):
    read, redone = reader.read_segments, []

    def overtaken(view):
        for segment in read(view):
            yield segment
            if not redone:
                redone.append(True)
                sweep.submit("grid.toml", serial=True, redo="mine:solve")

    monkeypatch.setattr(reader, "read_segments", overtaken)
    during = table(scaled.run)
    assert redone
    assert during == table(scaled.run)


def test_a_reader_that_missed_the_intent_is_not_fooled_by_the_new_manifest(scaled):
    """It would not read again, so by then no old row may be left."""
    old, manifest = scaled.rows(), scaled.run / "manifest.json"
    before, stale = manifest.read_bytes(), []

    def look():
        if manifest.read_bytes() != before:
            stale.append(sum(row in old for row in scaled.rows() if row["user_rates"]))

    with before_each_change(look):
        scaled.submit("--redo", "mine:solve")
    assert set(stale) == {0}


@POSIX
def test_every_file_is_on_disk_before_it_is_renamed_and_its_folder_after(scaled, monkeypatch):
    synced, unsynced_folders, moves = set(), set(), []
    fsync, replace = os.fsync, os.replace

    def note_sync(descriptor):
        status = os.fstat(descriptor)
        synced.add((status.st_ino, status.st_mtime_ns, status.st_size))
        unsynced_folders.discard(status.st_ino)
        fsync(descriptor)

    def note_move(source, target):
        if ".sweep-desk" not in str(target):
            for path in [source, *Path(source).glob("*")]:
                status = os.stat(path)
                assert (status.st_ino, status.st_mtime_ns, status.st_size) in synced, target
            if "unfinished" in str(source) and moves[-1].endswith("unfinished-change"):
                assert not unsynced_folders  # the intent is safe before the first step
            unsynced_folders.add(os.stat(Path(target).parent).st_ino)
            moves.append(str(target))
        else:
            assert not unsynced_folders  # and every step is before the intent goes
        replace(source, target)

    monkeypatch.setattr(os, "fsync", note_sync)
    monkeypatch.setattr(os, "replace", note_move)
    scaled.submit("--redo", "mine:solve")
    scaled.grid(["mine:solve", "cut-set"], seeds=4)
    scaled.submit()
    assert len(moves) > 10
    assert not unsynced_folders


def test_a_stale_handle_of_nfs_is_read_again(scaled, monkeypatch):
    whole, stale = table(scaled.run), set()

    def flaky(path, mode):
        if path not in stale:
            stale.add(path)
            raise OSError(errno.ESTALE, "Stale file handle")
        return open(path, mode)

    monkeypatch.setattr(transaction, "open", flaky, raising=False)
    assert table(scaled.run) == whole
    assert sum(path.suffix == ".parquet" for path in stale) == 3
    stale.clear()
    assert scaled.counts() == (12, 0, 0)


@pytest.mark.parametrize("intent", [{"write": {}, "delete": ["../../scale"]}, ["write"], {}])
def test_a_damaged_intent_is_refused_and_deletes_nothing(scaled, intent):
    scaled.write("runs/grid/unfinished-change/intent.json", json.dumps(intent))
    files = scaled.files()
    assert "intent.json is damaged" in scaled.submit(expect=1).err
    assert scaled.files() == files


@POSIX  # Windows deletes no folder whose lock is held
def test_a_folder_deleted_during_a_run_is_said_to_be(study):
    study.plugin('import shutil; shutil.rmtree("runs", ignore_errors=True)')
    study.grid(["mine:solve"])
    message = study.submit(expect=1).err
    assert "runs/grid was deleted or moved during the run" in message
    assert "intact" not in message
    assert "sweep resume" not in message
    assert not study.run.exists()


@POSIX
def test_a_folder_replaced_during_a_run_is_left_alone(scaled):
    shutil.copytree(scaled.run, "backup")
    scaled.plugin("""
        import shutil
        shutil.rmtree("runs/grid")
        shutil.copytree("backup", "runs/grid")
    """)
    assert "was replaced" in scaled.submit("--redo", "mine:solve", expect=1).err
    assert state_of(scaled.run) == state_of(Path("backup"))


def test_a_file_that_a_change_deletes_is_gone_from_the_moment_it_is_decided(scaled):
    scaled.write("runs/grid/figure.png", "of the old rows")
    with kill_states(scaled.run) as states:
        scaled.submit("--redo", "net")
    assert not (scaled.run / "figure.png").exists()
    restore(scaled.run, next(s for s in states if Path("unfinished-change") in s))
    assert len(scaled.rows()) == 12
    assert table(scaled.run) == []


def test_one_write_with_a_delete_does_both(scaled):
    with claimed(scaled.run, Manifest(), "") as lock, transaction.transaction(lock) as change:
        change.write("new", b"")
        change.delete("grid.toml")
    assert (scaled.run / "new").exists()
    assert not (scaled.run / "grid.toml").exists()


def test_a_reader_whose_grid_is_moved_into_place_meanwhile_reads_again(scaled, monkeypatch):
    scaled.write("scale", "1")  # as it was, or the run would refuse to grow
    scaled.grid(["mine:solve", "cut-set"], seeds=4)
    with kill_states(scaled.run) as states:
        scaled.submit()
    restore(scaled.run, next(s for s in states if Path("unfinished-change") in s))
    read = reader.read_grid

    def late(path):
        with claimed(scaled.run, Manifest(), ""):
            return read(path)

    monkeypatch.setattr(reader, "read_grid", late)
    assert reader.run_status(scaled.run)["pending"] == 4
