"""Each piece of the user's code has a process of its own."""

import subprocess
import sys

import psutil
import pytest

import sweep
from sweep.tasks.hosts import Hosts
from tests.sweep.simulation import column, grid
from tests.sweep.study import wait_until

NOISE = "float(jax.numpy.asarray(1e8) + 1.0 - 1e8)"  # 0 in single precision


def test_one_functions_precision_does_not_reach_another_of_the_same_file(study):
    study.write(
        "mine.py",
        f"import jax\ndef plain(p): return {{'x': {NOISE}}}\n"
        "def wide(p):\n    jax.config.update('jax_enable_x64', True)\n    return plain(p)",
    )
    grid(study, ["mine:wide", "mine:plain"])
    study.submit()
    assert column(study) == [0, 1, 0, 1]


def test_a_notebooks_precision_reaches_its_function(study):
    study.write(
        "cell.py",
        "import jax, sweep\njax.config.update('jax_enable_x64', True)\n"
        f"def f(p): return {{'x': {NOISE}}}\n"
        "grid = {'seeds': 1, 'algorithms': [f], 'scenarios': [{'name': 's', 'model': 'none'}]}\n"
        "sweep.submit(grid, out='runs/grid', serial=True)",
    )
    subprocess.run([sys.executable, "cell.py"], check=True)
    assert column(study) == [1]
    assert "def f(p)" in (study.run / "code/notebook/f.py").read_text("utf-8")


def test_a_serial_run_stops_at_a_breakpoint(study):
    study.write("mine.py", "def f(p):\n    x = [20]\n    breakpoint()\n    return {'x': x[0]}")
    grid(study, seeds=1)
    driver = study.start("submit", "grid.toml", "--serial", stdin=subprocess.PIPE)
    driver.communicate(b"p x[0] + 3300\n!x[0] = 7\ncontinue\n", timeout=120)
    assert (driver.returncode, column(study)) == (0, [7])
    assert "3320" in study.log


def test_no_host_outlives_its_run_and_the_caller_imports_nothing(study):
    study.write("mine.py", "import os\ndef f(p): return {'x': os.getpid()}")
    grid(study)
    sweep.submit("grid.toml", serial=True)
    [pid] = set(column(study))
    wait_until(lambda: not psutil.pid_exists(int(pid)))
    assert "mine" not in sys.modules


def test_a_crash_on_import_is_an_error_before_the_run(study):
    study.write("mine.py", "import os\nos._exit(3)")
    grid(study)
    assert "loads mine exited with code 3" in study.submit(expect=2).err


@pytest.mark.parametrize(("least_free", "left"), [(0, 3), (1, 1)])
def test_idle_hosts_make_room_when_memory_is_short(monkeypatch, least_free, left):
    monkeypatch.setattr("sweep.tasks.hosts._LEAST_FREE", least_free)
    hosts, started = Hosts(), []
    for name in "abc":
        started.append(hosts.of(name))
        assert started[-1].call(len, name) == 1
    assert sum(host.is_started for host in started) == left
    hosts.close()
