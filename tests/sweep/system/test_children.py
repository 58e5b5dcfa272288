import contextlib
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from sweep.system.children import Child, Ended, Program, call
from tests.sweep.study import wait_until
from tests.sweep.system import sample_children

SAMPLES = sample_children.__name__
PARENT = f"""
import pathlib, sys, time
from sweep.system.children import Child
outer, inner = map(pathlib.Path, sys.argv[1:])
print(*Child("{SAMPLES}:start_family", inner, scratch=outer).receive(), flush=True)
time.sleep(600)
"""


@pytest.fixture(autouse=True)
def children_find_the_samples(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[3]), prepend=os.pathsep)


def gone(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def test_messages_of_any_size_go_both_ways_whatever_is_printed(monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('a banner', end='', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    messages = [None, b"\r\n\x1a" * 3_000_000, "text"] * 2
    with Child(f"{SAMPLES}:echo", 1, quiet=True) as child:
        for message in messages:
            child.send(message)
        assert [child.receive() for _ in messages] == [(1, message, "") for message in messages]
        with pytest.raises(TimeoutError):
            child.receive(0.01)


def test_the_end_comes_after_the_last_message_and_says_how():
    with Child(f"{SAMPLES}:last_words", quiet=True) as child:
        wait_until(lambda: gone(child.pid))
        assert child.receive(0) == "first"
        for _ in range(2):
            with pytest.raises(Ended, match="exited with code 7") as caught:
                child.receive()
    assert caught.value.last_words == "so long"


def test_any_program_talks_in_lines():
    with Program([sys.executable, "-c", "print(input().upper())"]) as program:
        program.send(b"hello\n")
        assert program.receive().strip() == b"HELLO"


def test_a_missing_program_leaves_nothing(tmp_path):
    before = psutil.Process().children()
    with pytest.raises(FileNotFoundError):
        Program([str(tmp_path / "missing")], scratch=tmp_path)
    assert psutil.Process().children() == before
    assert not tmp_path.exists()


def test_a_call_returns_raises_or_reports_its_crash():
    assert call(pow, 2, 10) == 1024
    with pytest.raises(ValueError, match="seven"):
        call(int, "seven")
    with pytest.raises(Ended, match=r"SIGABRT|abort|code 3"):
        call(os.abort, quiet=True)


def test_closing_ends_the_whole_family(tmp_path):
    with Child(f"{SAMPLES}:start_family", tmp_path) as child:
        family = child.receive()
    assert all(map(gone, family))
    wait_until(lambda: not tmp_path.exists())


def test_a_killed_parent_takes_along_a_busy_child_with_its_family(tmp_path):
    folders = [tmp_path / "outer", tmp_path / "inner"]
    for folder in folders:
        folder.mkdir()
    with subprocess.Popen([sys.executable, "-c", PARENT, *folders], stdout=subprocess.PIPE) as top:
        started = set(map(int, top.stdout.readline().split()))
        family = {process.pid for process in psutil.Process(top.pid).children(recursive=True)}
        top.kill()
    assert len(started) == 4
    assert started < family
    wait_until(lambda: all(map(gone, family)))
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_crash_is_noticed_though_an_orphan_holds_the_pipe():
    with Child(f"{SAMPLES}:crash_behind_a_fork") as child:
        orphan = child.receive()
        with pytest.raises(Ended, match="code 3"):
            child.receive()
        assert gone(orphan)
