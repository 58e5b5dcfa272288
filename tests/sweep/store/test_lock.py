"""Two hosts on a disk whose locks hold on each host apart, as under Lustre's `localflock`."""

import os
import signal
import socket
import subprocess
import sys
import time

import pytest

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
        import socket
        open("started", "w").close()
        while socket.gethostname() == "node2" and not os.path.exists("go"):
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
