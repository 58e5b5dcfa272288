"""The files that the user's code loads are a part of what its rows mean."""

import json
import os
import shutil
import sys
import time
import types

import h5py
import numpy as np
import pytest

import sweep
from tests.requirements import require_programs
from tests.sweep.simulation import column, grid, loaded
from tests.sweep.study import wait_until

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
    assert refusal.startswith("error: w.txt has changed")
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
    study.write("w.txt", "1")
    assert "while a run was reading it" in study.submit("--accept", "mine:f", expect=2).err
    assert "two versions" in study.sweep("merge", "runs/grid", "--out", "all", expect=2).err
    assert stale(study) == {"mine:f"}
    study.write("w.txt", "22")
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
    assert "data/w.h5 has changed" in study.submit(expect=2).err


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
    study.write("mine.py", "def f(p): return 0")
    study.write("more.py", "def m(p, x): return {'y': len(open('b.txt').read())}")
    grid(study, scenario='model = "model"\nmeasure = "more:m"')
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


def stale(study):
    table = sweep.load_aggregate(study.run).to_pylist()
    labels = {line["algorithm"] for line in table if line["stale"]}
    assert bool(study.status()["stale"]) == bool(labels)
    return labels


def save(name, value):
    os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
    with h5py.File(name, "w") as file:
        file["w"] = value


def reading(path, top=""):
    """Code that reads an HDF5 file, which Python does not see being opened."""
    return (
        f"import glob, os, h5py\nfrom pathlib import Path\n{top}\ndef f(p, **options):\n"
        f"    with h5py.File({path}) as file:\n        return {{'x': float(file['w'][()])}}"
    )


SPELLINGS = [
    "'sets/0.h5'",
    "f'sets/{p.seed // 9}.h5'",
    "'sets/%d.h5' % 0",
    "Path('sets/0').with_suffix('.h5')",
    "'sets/' + str(0) + '.h5'",
    "os.path.join(os.path.dirname(__file__), 'sets', '0.h5')",
    "Path(__file__).parent / 'sets' / '0.h5'",
    "f'{os.getcwd()}/sets/0.h5'",
    "min(glob.glob('sets/*.h5'))",
    "min(Path('sets').iterdir())",
    "options['file']",
    "'h5dump sets/0.h5 > out.txt'.split()[1]",
    "__import__('json').load(open('config.json'))['weights']",
]


@pytest.mark.parametrize("path", SPELLINGS)
def test_a_file_that_a_string_names_makes_its_rows_stale_and_no_others(study, path):
    study.write("mine.py", reading(path))
    study.write("other.py", "def f(p): return {'x': 0}")
    study.write("config.json", '{"weights": "sets/0.h5"}')
    options = ', options.file = "sets/0.h5"' * ("options" in path)
    grid(study, f'[{{ name = "mine:f"{options} }}, "other:f"]')
    save("sets/0.h5", 1.0)
    study.submit()
    study.write("notes.txt", "unrelated")
    assert not stale(study)
    save("sets/0.h5", 2.0)
    assert stale(study) == {"mine:f"}
    assert study.submit(expect=2).err.startswith("error: sets/0.h5 has changed")
    study.submit("--redo-edited")
    assert (column(study), stale(study)) == ([2, 0, 2, 0], set())


@pytest.mark.parametrize(
    ("path", "is_stale"), [("max(glob.glob('sets/*'))", True), ("f'sets/{p.seed // 9}.h5'", False)]
)
def test_a_new_file_is_a_change_only_where_the_code_lists_the_folder(study, path, is_stale):
    study.write("mine.py", reading(path))
    grid(study)
    save("sets/0.h5", 1.0)
    study.submit()
    save("sets/1.h5", 2.0)
    assert bool(stale(study)) == is_stale
    study.submit(expect=2 * is_stale)


OPTIONAL = "try: from mine2 import G\nexcept ImportError: G = 1\ndef f(p): return {'x': G}"
GAIN = "function y = gain()\ny = %d;\nend"


@pytest.mark.parametrize(
    ("name", "files", "new"),
    [
        ("mine:f", {"mine.py": OPTIONAL}, ("mine2.py", "G = 2")),
        (
            "f.m",
            {"f.m": "function m = f(p)\nm.x = gain();\nend", "lib/gain.m": GAIN % 1},
            ("gain.m", GAIN % 2),
        ),
    ],
)
def test_a_new_source_file_that_the_code_would_use_makes_its_rows_stale(study, name, files, new):
    if name.endswith(".m"):
        require_programs("octave-cli")
    for file in files.items():
        study.write(*file)
    grid(study, [name])
    study.submit()
    study.write("unused.py", "G = 3")
    study.write("unused.m", GAIN % 3)
    assert not stale(study)
    study.write(*new)
    assert stale(study) == {name}
    study.submit("--redo-edited")
    assert (column(study), stale(study)) == ([2, 2], set())


def test_a_cache_for_each_draw_that_the_run_built_is_an_input(study):
    source = """
import os
from pathlib import Path
def f(p):
    name = f"w_{p.seed}.txt"
    if not os.path.exists(name): Path(name).write_text("1")
    return {"x": float(Path(name).read_text())}
"""
    study.write("mine.py", source)
    grid(study)
    study.submit()
    assert not stale(study)
    study.write("w_1.txt", "2")
    assert stale(study) == {"mine:f"}
    study.submit("--redo-edited")
    grid(study, seeds=3)
    study.submit()
    assert (column(study), stale(study)) == ([1, 2, 1], set())


def test_a_file_that_the_code_did_without_is_a_change_once_it_is_there(study):
    source = """
import os
def f(p):
    name = f"w_{p.seed}.txt"
    return {"x": float(open(name).read()) if os.path.exists(name) else 0}
"""
    study.write("mine.py", source)
    study.write("w_0.txt", "1")
    grid(study)
    study.submit()
    assert not stale(study)
    study.write("w_1.txt", "2")
    assert stale(study) == {"mine:f"}
    study.submit("--redo-edited")
    assert column(study) == [1, 2]


@pytest.mark.parametrize(
    "top",
    [
        "KEYS = {'other': 1}; KEYS['other']",
        "'other'; HERE = ['.', '..', '/', '~', f'{1}/{2}', f'o{1}']",
        "h5py.File('other/1.h5', 'w').close()",
        "DATA = Path('other') / '1.h5'\ndef unused(p): h5py.File(DATA)",
        "if __name__ == '__main__': h5py.File('other/1.h5')",
    ],
)
def test_a_string_that_cannot_name_an_input_is_none(study, top):
    study.write("mine.py", reading("'w.h5'", top))
    grid(study)
    for name in ("w.h5", "other/1.h5"):
        save(name, 1.0)
    study.submit()
    assert loaded(study) == {"w.h5"}


def test_what_compiled_code_writes_is_no_input_even_after_a_redo(study):
    log = "def log(p, mode='w'): h5py.File(f'logs/{p.seed}.h5', mode)['t'] = os.getpid()"
    study.write("mine.py", reading("log(p) or 'w.h5'", log))
    save("w.h5", 1.0)
    os.mkdir("logs")
    for seeds, flags in ((2, ()), (3, ()), (3, ("--redo", "mine:f"))):
        grid(study, seeds=seeds)
        study.submit(*flags)
        assert (loaded(study), stale(study)) == ({"w.h5"}, set())


def test_a_file_that_compiled_code_reads_and_that_changes_during_the_run_is_mixed(study):
    swap = "import subprocess, sys\ndef swap(): subprocess.run([sys.executable, 'retrain.py'])"
    study.write("retrain.py", "import shutil\nshutil.copy('better.h5', 'w.h5')")
    study.write("mine.py", reading("(p.seed and swap()) or 'w.h5'", swap))
    save("w.h5", 1.0)
    save("better.h5", 2.0)
    grid(study)
    assert "w.h5 changed during the run" in study.submit(expect=2).err
    assert (column(study), stale(study)) == ([1, 2], {"mine:f"})


def test_a_large_file_is_compared_whole_and_read_again_only_after_a_change(study, monkeypatch):
    monkeypatch.setenv("SWEEP_CACHE_DIR", str(study.path / ".cache"))
    study.write("mine.py", "import numpy\ndef f(p): return {'x': numpy.load('w.npy')[0]}")
    weights = np.ones(1 << 18)
    np.save("w.npy", weights)
    os.utime("w.npy", (0, 0))
    grid(study)
    study.submit()
    with monkeypatch.context() as patch:
        patch.setattr("sweep.usercode.digests._hash_of", lambda path: "read again")
        assert not stale(study)
    weights[100_000] = 2
    np.save("w.npy", weights)
    os.utime("w.npy", (0, 0))
    assert stale(study) == {"mine:f"}


def test_every_one_of_many_files_counts(study):
    for seed in range(1100):
        study.write(f"d/{seed}", "1")
    study.write("mine.py", "def f(p): return {'x': float(open(f'{chr(100)}/{p.seed}').read())}")
    grid(study, seeds=1100)
    study.submit()
    study.write("d/1099", "2")
    assert stale(study) == {"mine:f"}


def test_rows_are_stale_after_an_edit_but_not_after_a_comment_or_where_the_code_is_absent(study):
    study.write("mine.py", "import tools\ndef f(p): return {'x': tools.N}")
    study.write("tools.py", "N = 1")
    grid(study)
    study.submit()
    study.write("tools.py", "N = 1  # one")
    assert not stale(study)
    study.write("tools.py", "N = 2")
    assert study.status()["stale"] == [{"algorithm": "mine:f", "reason": "tools.py has changed"}]
    assert "stale" in study.sweep("aggregate", "grid.toml").out
    os.remove("tools.py")
    assert not stale(study)


def test_rows_are_stale_after_their_channel_file_has_changed(study):
    G, H = np.random.default_rng(0).normal(size=(2, 4, 2, 2, 2, 2))
    np.savez("x.npz", G=G, H=H)
    study.grid(snr_db=0, scenario='channels = "x.npz"')
    study.submit()
    assert not stale(study)
    np.savez("x.npz", G=G, H=2 * H)
    assert stale(study) == {"naive-af"}


def test_the_folder_keeps_the_source_of_its_rows_and_the_versions_of_its_libraries(study):
    source = "import h5py, importlib\ndef f(p): return {'x': importlib.import_module('lib.n').N}"
    study.write("mine.py", source)
    study.write("lib/n.py", "N = 1")
    grid(study)
    study.submit("--shard", "0/2")
    study.submit("--shard", "1/2")
    study.sweep("merge", "runs/grid-shard-*", "--out", study.run)
    assert (study.run / "code/mine.py").read_text("utf-8") == source
    [versions] = json.loads((study.run / "manifest.json").read_text("utf-8"))["versions"]
    assert versions["h5py"] == h5py.__version__
    study.write("lib/n.py", "N = 2")
    study.submit("--redo-edited")
    assert (study.run / "code/lib/n.py").read_text("utf-8") == "N = 2"
    assert [p.read_text("utf-8") for p in study.run.glob("code/earlier*/*/lib/n.py")] == ["N = 1"]


def test_a_file_that_appears_during_a_run_leaves_its_neighbours_watched(study):
    make = "def make(): h5py.File(f'sets/{9}.h5', 'a').close()"
    study.write("mine.py", reading("make() or f'sets/{p.seed // 9}.h5'", make))
    save("sets/0.h5", 1.0)
    grid(study)
    study.submit()
    study.submit("--redo", "mine:f")
    assert not stale(study)
    save("sets/0.h5", 2.0)
    assert stale(study) == {"mine:f"}


def test_an_input_that_changes_just_before_a_host_first_opens_it_is_mixed(study):
    source = """
import os, time
def f(p):
    if p.seed:
        open("waiting", "w").close()
        while not os.path.exists("go"):
            time.sleep(0.01)
        return {"x": float(open("w.txt").read())}
    return {"x": 0}
"""
    study.write("mine.py", source)
    study.write("w.txt", "1")
    grid(study)
    driver = study.start("submit", "grid.toml", "--serial")
    wait_until((study.path / "waiting").exists)
    time.sleep(0.05)
    study.write("w.txt", "2")
    study.write("go", "")
    assert driver.wait(60) == 2
    assert "w.txt changed during the run" in study.log


def test_scratch_files_of_compiled_code_and_the_commands_own_log_are_no_inputs(study):
    source = """
import h5py, time
LOG = "log"
def f(p, mode="w"):
    time.sleep(0.02)
    with h5py.File("best.h5", mode) as file:
        file["seed"] = p.seed
    return {"x": len(open("best.h5", "rb").read()) + len(LOG)}
"""
    study.write("mine.py", source)
    save("best.h5", -1)
    grid(study, seeds=3)
    assert study.start("submit", "grid.toml", "--serial").wait(60) == 0, study.log
    assert loaded(study) == set()


def test_weights_that_a_setup_saves_and_loads_are_an_input_of_every_shard(study):
    source = """
import os, numpy as np
def load():
    global W
    if not os.path.exists("w.npy"):
        np.save("w.npy", 1.0)
    W = np.load("w.npy")
def f(p): return {"x": W}
"""
    study.write("mine.py", source)
    grid(study, '[{ name = "mine:f", setup = "mine:load" }]')
    study.submit("--shard", "0/2", "--out", study.run)
    assert not stale(study)
    np.save("w.npy", 2.0)
    assert stale(study) == {"mine:f"}
    study.submit("--shard", "1/2", "--out", "second")
    assert "w.npy" in study.sweep("merge", study.run, "second", "--out", "all", expect=2).err


def test_a_file_that_the_code_looked_for_in_vain_makes_its_rows_stale_once_it_appears(study):
    study.write("mine.py", "import os\ndef f(p): return {'x': os.path.exists('weights.npy')}")
    grid(study)
    study.submit()
    np.save("weights.npy", 1.0)
    assert stale(study) == {"mine:f"}
    study.submit("--redo-edited")
    assert (column(study), stale(study)) == ([1, 1], set())


def test_a_file_under_a_root_above_the_study_is_an_input(study):
    study.write(
        "code/mine.py", reading("ROOT / 'data' / 'w.h5'", "ROOT = Path(__file__).parents[1]")
    )
    save("data/w.h5", 1.0)
    grid(study)
    shutil.move("grid.toml", "code")
    os.chdir("code")
    study.submit()
    save("../data/w.h5", 2.0)
    assert study.submit(expect=2).err.startswith("error: ../data/w.h5 has changed")
