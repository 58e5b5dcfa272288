"""One writer: on one host, and on two that share a disk whose locks hold on each host apart."""

import os
import signal
import socket
import subprocess
import sys
import time

import pytest

from sweep.errors import SweepError
from sweep.store.lock import Lock, holder
from tests.requirements import POSIX
from tests.sweep.study import keys, wait_until

ON_ANOTHER_HOST = """
import socket
import sweep.store.lock
socket.gethostname = lambda: "node2"
sweep.store.lock.LOCK_NAME = ".lock-of-node2"
sweep.store.lock._BEAT_S = 0.05
from sweep.cli.main import main
main()
"""


@pytest.fixture
def other(study):
    """A writer on node2, whose tuples wait for the file `go`."""
    study.plugin("""
        open("started", "w").close()
        while not os.path.exists("go"):
            time.sleep(0.01)
    """)
    study.grid(["mine:solve"])
    command = [sys.executable, "-P", "-c", ON_ANOTHER_HOST, "submit", "grid.toml", "--serial"]
    study.processes.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
    wait_until((study.path / "started").exists)
    return study.processes[-1]


@POSIX
def test_a_live_writer_keeps_a_second_out_and_one_that_slept_can_write_no_more(
    study, other, monkeypatch
):
    assert f"process {other.pid} on node2" in study.status()["writer"]
    assert f"is held by process {other.pid} on node2" in study.submit(expect=1).err

    other.send_signal(signal.SIGSTOP)
    os.waitpid(other.pid, os.WUNTRACED)
    monkeypatch.setattr("sweep.store.lock._SILENCE_S", 0.2)
    study.write("go", "")
    study.submit()
    rows = study.rows()
    other.send_signal(signal.SIGCONT)
    assert "taken over by another writer" in other.communicate()[1]
    assert other.returncode == 1
    assert study.rows() == rows
    assert len(set(keys(rows))) == 6
    assert study.status()["writer"] is None


@pytest.mark.parametrize(("host", "age"), [(None, 0), ("node2", 3600)])
def test_the_desk_of_a_dead_writer_costs_no_wait(study, monkeypatch, host, age):
    study.grid()
    study.submit()
    study.write("runs/grid/.sweep-desk-0/note", f"{host or socket.gethostname()}\nprocess 1")
    os.utime(study.run / ".sweep-desk-0/note", (time.time() - age,) * 2)
    monkeypatch.setattr("sweep.store.lock._SILENCE_S", None)
    assert study.status()["writer"] is None
    study.submit()
    assert not list(study.run.glob(".sweep-desk*"))


HOLD = """
import os, pathlib, sys, time
from sweep.store.lock import Lock
lock = Lock(pathlib.Path(sys.argv[1]))
if hasattr(os, "fork") and not os.fork():  # as an algorithm's pool may, under --serial
    sys.stdin.read()
    os._exit(0)
print(flush=True)
time.sleep(600)
"""


def test_a_lock_ends_with_its_process_though_a_fork_lives_on(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD, tmp_path], **pipes) as other:
        try:
            other.stdout.readline()
            assert holder(tmp_path).startswith("process ")
            with pytest.raises(SweepError, match="is held by process"):
                Lock(tmp_path)
        finally:
            other.kill()
        wait_until(lambda: holder(tmp_path) is None, seconds=10)
        Lock(tmp_path).release()


def test_looking_at_our_own_lock_does_not_drop_it(tmp_path):
    assert holder(tmp_path) is None and not list(tmp_path.iterdir())
    lock = Lock(tmp_path)
    assert f"process {os.getpid()} " in holder(tmp_path)
    with pytest.raises(SweepError, match=f"held by process {os.getpid()} "):
        Lock(tmp_path)
    command = [sys.executable, "-c", HOLD, tmp_path]
    assert b"is held by" in subprocess.run(command, capture_output=True, timeout=90).stderr
    lock.release()
    assert holder(tmp_path) is None
