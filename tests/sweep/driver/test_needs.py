"""Algorithms that ask for cores and GPUs, and one that leaks. The GPUs are only names."""

import json
import os
import sys

import pytest

from sweep.system.cpus import usable_cpus

SEES = """
import os, psutil, threadpoolctl

def seen(p):
    gpus = os.environ["CUDA_VISIBLE_DEVICES"].removeprefix("-1")
    (threads,) = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    return {"gpus": int(gpus.replace(",", "") or 0), "threads": threads}

HOARD = []

def leak(p):
    HOARD.append(b"x" * (16 << 20))
    return {"megabytes": psutil.Process().memory_info().rss >> 20}
"""


def write(study, algorithms, seeds=6, top=""):
    study.write("mine.py", SEES)
    scenario = '[[scenarios]]\nname = "any"\nmodel = "none"'
    study.write("grid.toml", f"seeds = {seeds}\n{top}\nalgorithms = [{algorithms}]\n{scenario}")


def entry(label, needs=""):
    return f'{{ name = "mine:seen", label = {json.dumps(label)}{needs and ", "}{needs} }}'


@pytest.fixture(autouse=True)
def two_gpus(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
    monkeypatch.setattr("sweep.cli.launching.report_run", lambda *run: None)


@pytest.mark.skipif(usable_cpus() < 2, reason="BLAS takes no more threads than there are CPUs")
@pytest.mark.parametrize("way", ["ray", "pool", "serial"])
def test_each_tuple_of_a_batch_sees_its_own_threads_and_gpus(study, monkeypatch, way):
    if way == "pool":
        monkeypatch.setitem(sys.modules, "ray", None)
    needs = {"plain": "", "half": "gpus = 0.5", "all": "cpus = 2, gpus = 2"}
    write(study, ", ".join(entry(*item) for item in needs.items()))
    flags = ["--serial"] if way == "serial" else ["--workers", "2"]
    ended = study.sweep("submit", "grid.toml", "--batch", "4", *flags)
    assert ("instead of Ray" in ended.err) == (way == "pool")
    allowed = {"plain": {(0, 1)}, "half": {(3, 1), (5, 1)}, "all": {(35, 2)}}
    rows = study.rows()
    assert len(rows) == 18
    for row in rows:
        assert (row["gpus"], row["threads"]) in allowed[row["algorithm"]]


@pytest.mark.parametrize(
    ("needs", "flags", "reason"),
    [
        ("cpus = 1024", [], "needs cpus = 1024, and this machine has"),
        ("cpus = 3", ["--workers", "2"], "--workers 2 allows 2 CPUs"),
        ("gpus = 3", ["--serial"], "needs gpus = 3, and this machine has 2 GPUs"),
    ],
)
def test_a_need_beyond_this_machine_is_refused_and_lowering_it_is_no_edit(
    study, needs, flags, reason
):
    write(study, entry("big"), seeds=1)
    study.submit()
    write(study, entry("big", needs), seeds=2)
    assert reason in study.sweep("submit", "grid.toml", *flags, expect=2).err
    write(study, entry("big", "gpus = 1"), seeds=2)
    study.submit()
    assert study.counts() == (2, 0, 0)


@pytest.mark.parametrize("top", ["", "timeout_s = 600"])
def test_a_leak_never_takes_a_process_far_and_fails_no_row(study, top):
    write(study, '"mine:leak"', seeds=60, top=top)
    study.sweep("submit", "grid.toml", "--workers", "1")
    sizes = [row["megabytes"] for row in study.rows()]
    assert len(sizes) == 60
    assert max(sizes) - min(sizes) < 450  # of 960 leaked


def test_neither_the_driver_nor_a_tuple_reserves_a_gpus_memory(study, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    monkeypatch.setenv("TF_FORCE_GPU_ALLOW_GROWTH", "the user's")
    study.write(
        "mine.py",
        "import os\nassert os.environ['XLA_PYTHON_CLIENT_PREALLOCATE'] == 'false'\n"
        "def f(p): return {'kept': 'user' in os.environ['TF_FORCE_GPU_ALLOW_GROWTH']}\n",
    )
    study.write(
        "grid.toml",
        'seeds = 1\nalgorithms = [{ name = "mine:f", gpus = 0.5 }]\n'
        '[[scenarios]]\nname = "s"\nmodel = "none"\n',
    )
    study.submit()
    assert study.rows()[0]["kept"] == 1
    assert "XLA_PYTHON_CLIENT_PREALLOCATE" not in os.environ
