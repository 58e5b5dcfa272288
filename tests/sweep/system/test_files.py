import errno
import os
import subprocess
import sys

import pytest

from sweep.system import files
from sweep.system.files import THIS_PROCESS, FileLock, Held, lock_holder
from tests.requirements import POSIX
from tests.sweep.study import wait_until

HOLD = """
import pathlib, sys, time
from sweep.system.files import FileLock
FileLock(pathlib.Path(sys.argv[1])).write_note("the other")
print(flush=True)
time.sleep(600)
"""
HOLD_A_RECORD_LOCK = """
import fcntl, sys, time
file = open(sys.argv[1], "w")
fcntl.lockf(file, fcntl.LOCK_EX)
print("the other", end="", file=file, flush=True)
print(flush=True)
time.sleep(600)
"""


@pytest.mark.parametrize(
    "script", [HOLD, pytest.param(HOLD_A_RECORD_LOCK, marks=POSIX)], ids=["ours", "release-1"]
)
def test_a_lock_excludes_others_until_its_process_is_killed(tmp_path, script):
    path = tmp_path / "lock"
    with subprocess.Popen([sys.executable, "-c", script, path], stdout=subprocess.PIPE) as other:
        try:
            other.stdout.readline()
            assert lock_holder(path) == "the other"
            with pytest.raises(Held, match="the other"):
                FileLock(path)
        finally:
            other.kill()
    wait_until(lambda: lock_holder(path) is None)
    FileLock(path).release()


def test_looking_at_our_own_lock_does_not_drop_it(tmp_path):
    path = tmp_path / "lock"
    assert lock_holder(path) is None
    assert not path.exists()
    lock = FileLock(path)
    assert lock_holder(path) == THIS_PROCESS
    with pytest.raises(Held, match=THIS_PROCESS):
        FileLock(path)
    other = subprocess.run([sys.executable, "-c", HOLD, path], capture_output=True, timeout=90)
    assert b"Held" in other.stderr
    lock.release()
    assert lock_holder(path) is None


@pytest.mark.parametrize(("winerror", "tries"), [(32, 3), (None, 1)])
def test_replacing_waits_only_for_a_file_that_windows_has_open(
    tmp_path, monkeypatch, winerror, tries
):
    calls = []

    def refuse_twice(source, target):
        calls.append(source)
        if len(calls) < 3:
            error = PermissionError(13, "in use")
            error.winerror = winerror
            raise error
        os.rename(source, target)

    monkeypatch.setattr(os, "replace", refuse_twice)
    (tmp_path / "new").touch()
    if winerror:
        files.replace(tmp_path / "new", tmp_path / "old")
    else:
        with pytest.raises(PermissionError):
            files.replace(tmp_path / "new", tmp_path / "old")
    assert (len(calls), (tmp_path / "old").exists()) == (tries, bool(winerror))


@POSIX
@pytest.mark.parametrize("supported", [True, False])
def test_a_flush_reaches_the_drive_where_the_system_has_a_call_for_it(monkeypatch, supported):
    """macOS is played by a stand-in for its call."""
    calls = []

    def control(descriptor, command):
        calls.append(command)
        if not supported:
            raise OSError(errno.ENOTSUP, "not on this file system")

    monkeypatch.setattr("fcntl.F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr("fcntl.fcntl", control)
    monkeypatch.setattr("os.fsync", lambda descriptor: calls.append("fsync"))
    files.sync_file(3)
    assert calls == ([51] if supported else [51, "fsync"])
