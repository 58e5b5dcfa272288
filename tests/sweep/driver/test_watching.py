"""The files that the user's code loads are a part of what its rows mean."""

import shutil
import sys
import types

import pytest

from tests.sweep.simulation import column, grid, loaded

READERS = {
    "in a call": "def f(p): return {'x': float(open('w.txt').read())}",
    "on import": "import numpy\nW = numpy.loadtxt('w.txt')\ndef f(p): return {'x': W}",
    "in a thread": "from concurrent.futures import ThreadPoolExecutor as Pool\nimport numpy\n"
    "def f(p): return {'x': Pool().submit(numpy.loadtxt, 'w.txt').result()}",
}


@pytest.mark.parametrize("source", READERS.values(), ids=READERS)
def test_retrained_weights_are_refused_and_redone_in_the_same_process(study, source):
    study.write("mine.py", source)
    study.write("other.py", "def f(p): return {'x': 0}")
    study.write("w.txt", "1")
    grid(study, ["mine:f", "other:f"])
    study.submit()
    study.write("w.txt", "9")
    refusal = study.submit(expect=2).err
    assert "it loaded w.txt, which has changed" in refusal
    assert "other" not in refusal
    assert "Computed 2 " in study.submit("--redo-edited").err
    assert column(study) == [9, 0, 9, 0]
    study.write("w.txt", "1")
    study.submit(expect=2)


def test_a_file_that_a_timed_out_childs_tuple_loads_is_watched(study):
    study.write("mine.py", READERS["in a call"])
    study.write("w.txt", "1")
    grid(study, top="timeout_s = 60")
    study.submit()
    assert loaded(study) == {"w.txt"}


def test_modules_that_no_import_statement_leads_to_are_watched_without_their_comments(study):
    study.write("lib/by_path.py", "A = 1")
    study.write("by_name.py", "B = 10")
    study.write(
        "mine.py",
        "import importlib, sys\nsys.path.append('lib')\nsys.dont_write_bytecode = True\n"
        "def f(p):\n    import by_path\n"
        "    return {'x': by_path.A + importlib.import_module('by_name').B}",
    )
    grid(study)
    path, writes = sys.path.copy(), sys.dont_write_bytecode
    study.submit()
    assert loaded(study) == {"lib/by_path.py", "by_name.py"}
    study.write("lib/by_path.py", "A = 1  # one")
    study.submit()
    study.write("lib/by_path.py", "A = 2")
    assert "lib/by_path.py" in study.submit(expect=2).err
    study.submit("--redo", "mine:f")
    sys.dont_write_bytecode = writes
    assert column(study) == [12, 12]
    assert sys.path == path
    assert not {"mine", "by_path", "by_name"} & sys.modules.keys()


def test_a_notebooks_own_copy_of_such_a_module_is_neither_used_nor_replaced(study, monkeypatch):
    study.write("lib/near.py", "A = 2")
    study.write(
        "mine.py", "import sys\nsys.path.append('lib')\nimport near\nf = lambda p: {'x': near.A}"
    )
    monkeypatch.setitem(sys.modules, "near", older := types.ModuleType("near"))
    older.__file__, older.A = str(study.path / "lib/near.py"), 1
    grid(study)
    study.submit()
    assert (column(study), loaded(study)) == ([2, 2], {"lib/near.py"})
    assert sys.modules["near"] is older


def test_what_the_run_writes_and_the_grid_itself_are_not_watched(study):
    source = """
import os, subprocess, sys, time, traceback
def f(p):
    count = int(open("count.txt").read())
    with open("count.txt", "w") as file:
        file.write(str(count + 1))
    time.sleep(0.02)
    subprocess.run([sys.executable, "-S", "-c", f"open('out.txt', 'w').write('{p.seed}')"])
    open("grid.toml").read(), open("runs/grid/manifest.json").read(), open(os.devnull).read()
    return {"x": float(open("out.txt").read())}
"""
    study.write("mine.py", source)
    study.write("count.txt", "0")
    for seeds in (2, 3):
        grid(study, seeds=seeds)
        study.submit()
        assert loaded(study) == set()
    assert column(study) == [0, 1, 2]


def test_each_label_watches_the_file_that_its_option_names(study):
    study.write("mine.py", "def f(p, w): return {'x': float(open(w).read())}")
    for name in "ab":
        study.write(f"{name}.txt", "1")
    grid(study, '[{ name = "mine:f", vary.w = ["a.txt", "b.txt"] }]')
    study.submit()
    study.write("b.txt", "2")
    assert "Computed 2 " in study.submit("--redo-edited").err
    assert column(study) == [1, 2, 1, 2]


def test_a_function_that_shares_a_cached_file_is_redone_with_the_one_that_loaded_it(study):
    study.write(
        "mine.py",
        "import functools\n@functools.cache\ndef w(): return float(open('w.txt').read())\n"
        "def f(p): return {'x': w()}\ndef g(p): return {'x': w()}",
    )
    study.write("w.txt", "1")
    grid(study, ["mine:f", "mine:g"])
    study.submit()
    study.write("w.txt", "2")
    study.submit("--redo-edited")
    assert column(study) == [2] * 4


def test_a_file_that_changes_during_a_run_is_an_error_until_its_rows_are_redone(study):
    # A child's write to a file that was an input before is someone else's.
    source = """
import subprocess, sys
def f(p):
    x = float(open("w.txt").read())
    if x == 1:
        subprocess.run([sys.executable, "-S", "-c", "open('w.txt', 'w').write('22')"])
    return {"x": x}
"""
    study.write("mine.py", source)
    study.write("w.txt", "1")
    grid(study)
    assert "w.txt changed during the run" in study.submit(expect=2).err
    assert "while a run was reading it" in study.submit(expect=2).err
    study.submit("--redo-edited")
    assert column(study) == [22, 22]


@pytest.mark.parametrize("files", ['"data/w.h5"', '["data"]', '["*/*.h5"]'])
def test_files_names_what_cannot_be_seen_and_adding_it_is_no_edit(study, files):
    study.write("mine.py", "def f(p): return {'x': 1}")
    grid(study)
    study.submit()
    grid(study, f'[{{ name = "mine:f", files = {files} }}]')
    assert "files: nothing in" in study.submit(expect=2).err
    study.write("data/w.h5", "1")
    study.submit()
    study.write("data/w.h5", "2")
    assert "which has changed" in study.submit(expect=2).err


def test_a_moved_study_watches_its_own_copy_and_shards_of_other_data_do_not_merge(study):
    study.write("old/mine.py", READERS["in a call"].replace("'w.txt'", "__file__[:-7] + 'w.txt'"))
    study.write("old/w.txt", "1")
    grid(study)
    shutil.move("grid.toml", "old")
    study.sweep("submit", "old/grid.toml", "--serial", "--out", "old/run", "--shard", "0/2")
    shutil.copytree("old", "new")
    study.write("new/w.txt", "2")
    assert "w.txt" in study.sweep("resume", "new/run", "--serial", expect=2).err
    study.sweep("submit", "new/grid.toml", "--serial", "--out", "second", "--shard", "1/2")
    assert "w.txt" in study.sweep("merge", "old/run", "second", "--out", "all", expect=2).err


def test_a_models_and_a_measures_files_belong_to_the_scenario(study):
    study.write(
        "model.py",
        "def pose(rng): return float(open('a.txt').read())\ndef score(p, x): return {'x': p}",
    )
    study.write(
        "mine.py", "def f(p): return 0\ndef m(p, x): return {'y': len(open('b.txt').read())}"
    )
    grid(study, scenario='model = "model"\nmeasure = "mine:m"')
    for name in "ab":
        study.write(f"{name}.txt", "1")
    study.submit()
    for name in "ab":
        study.write(f"{name}.txt", "22")
    refusal = study.submit(expect=2).err
    assert all(text in refusal for text in ('scenario "s"', "a.txt", "b.txt"))
    assert 'algorithm "' not in refusal


def test_a_study_among_work_packages_is_no_installed_library(study):
    study.write("mine.py", READERS["in a call"].replace("w.txt", "work-packages/w.txt"))
    study.write("work-packages/w.txt", "1")
    grid(study)
    study.submit()
    assert loaded(study) == {"work-packages/w.txt"}


UNSEEN = {
    "the latest checkpoint": "import glob\n"
    "def f(p): return {'x': float(open(max(glob.glob('nets/*'))).read())}",
    "a cache that it once wrote": "import os\ndef f(p):\n"
    "    if not os.path.exists('nets/2.txt'):\n        open('nets/2.txt', 'w').write('1')\n"
    "    return {'x': float(open('nets/2.txt').read())}",
}


@pytest.mark.parametrize("source", UNSEEN.values(), ids=UNSEEN)
def test_a_newer_file_in_the_study_has_a_finished_run_checked(study, source):
    study.write("mine.py", source)
    study.write("nets/1.txt", "1")
    grid(study)
    study.submit()
    study.write("notes.txt", "")
    study.submit()
    study.write("nets/2.txt", "2")
    study.submit(expect=2)
    study.submit("--redo-edited")
    assert column(study) == [2, 2]
