"""The user's code behaves as in plain Python, and leaves the runner's process as it was."""

import pickle
import signal
import subprocess
import sys
import types

import numpy as np
import pytest

from tests.requirements import POSIX
from tests.sweep.simulation import column, grid


def test_an_object_of_the_users_class_is_pickled_under_its_own_name(study, monkeypatch):
    study.write("nets/small.py", "class Net:\n    gain = 2")
    study.write(
        "mine.py",
        "import pickle\nfrom nets.small import Net\ndef f(p):\n    data = pickle.dumps(Net())\n"
        "    open('net.pkl', 'wb').write(data)\n"
        "    return {'x': pickle.loads(data).gain * isinstance(pickle.loads(data), Net)}",
    )
    monkeypatch.setitem(sys.modules, "nets", notebooks := types.ModuleType("nets"))
    grid(study)
    study.submit()
    assert column(study) == [2, 2]
    assert sys.modules["nets"] is notebooks
    with pytest.raises(ModuleNotFoundError, match=r"'nets\.small'"):
        pickle.loads((study.path / "net.pkl").read_bytes())


def test_algorithms_share_the_models_classes_but_not_each_others_settings(study):
    study.write("kinds.py", "import enum\nclass Kind(enum.Enum):\n    A = 1")
    study.write("settings.py", "N = 0")
    study.write(
        "model.py",
        "import settings\nfrom kinds import Kind\ndef pose(rng): return Kind.A\n"
        "def score(p, x): return {'x': x}",
    )
    for name, n in (("a", 4), ("b", 8)):
        body = "def f(p): return settings.N * (p is kinds.Kind.A)"
        study.write(f"{name}.py", f"import kinds, settings\nsettings.N = {n}\n{body}")
    grid(study, ["a:f", "b:f"], scenario='model = "model"')
    study.submit()
    assert column(study) == [4, 8, 4, 8]


@pytest.mark.parametrize("method", ["spawn", pytest.param("fork", marks=POSIX)])
def test_a_process_pool_works(study, method):
    study.write(
        "mine.py",
        "import multiprocessing\ndef square(i): return i * i\ndef f(p):\n"
        f"    with multiprocessing.get_context({method!r}).Pool(1) as pool:\n"
        "        return {'x': sum(pool.map(square, range(4)))}",
    )
    grid(study, seeds=1 if method == "spawn" else 20)
    assert study.start("submit", "grid.toml", "--serial").wait(120) == 0, study.log
    assert set(column(study)) == {14}


@POSIX
def test_a_serial_run_has_a_workers_arguments_hash_seed_and_signals(study, monkeypatch):
    monkeypatch.delenv("PYTHONHASHSEED", raising=False)
    source = """
import signal, sys, time
def f(p):
    return {"x": hash("user") % 10**9 + len(sys.argv) - 1}
def g(p):
    signal.signal(signal.SIGALRM, lambda *_: 1 / 0)
    signal.setitimer(signal.ITIMER_REAL, 0.01)
    try:
        time.sleep(60)
    except ZeroDivisionError:
        return f(p)
"""
    study.write("mine.py", source)
    grid(study, ["mine:f", "mine:g"], seeds=1)
    assert study.start("submit", "grid.toml", "--serial").wait(120) == 0, study.log
    plain = [sys.executable, "-S", "-c", "print(hash('user') % 10**9)"]
    assert column(study) == [int(subprocess.check_output(plain, env={"PYTHONHASHSEED": "0"}))] * 2


def test_a_handler_that_is_set_on_import_stays_with_the_users_code(study):
    study.write(
        "mine.py",
        "import signal\nsignal.signal(signal.SIGTERM, print)\n"
        "def f(p): return {'x': signal.getsignal(signal.SIGTERM) is print}",
    )
    grid(study, seeds=1)
    before = signal.getsignal(signal.SIGTERM)
    study.submit()
    assert column(study) == [1]
    assert signal.getsignal(signal.SIGTERM) is before


def test_numbas_draws_are_paired_and_are_not_numpys_even_if_a_call_imports_it(study):
    source = """
import functools, numpy as np
@functools.cache
def draw():
    import numba
    return numba.njit(lambda: np.random.random())
def f(p): return {"x": draw()(), "y": np.random.random()}
"""
    study.write("mine.py", source)
    grid(study, '["mine:f", { name = "mine:f", label = "again" }]', seeds=3)
    assert study.start("submit", "grid.toml", "--serial").wait(120) == 0, study.log
    x = column(study)
    assert x[::2] == x[1::2]
    assert len({*x, *column(study, "y")}) == 6


def test_draws_on_import_are_alike_in_every_process(study):
    study.write(
        "mine.py",
        "import numpy as np\nW = np.random.random() + np.random.default_rng().random()\n"
        "def f(p): return {'x': W}",
    )
    grid(study, seeds=1)
    for out in ("one", "two"):
        study.submit("--out", out)
    assert column(study, run="one") == column(study, run="two")


def test_setup_runs_once_for_the_same_modules_and_off_the_clock(study):
    study.write("mine.py", "CODES = []\ndef f(p): return {'x': len(CODES)}")
    study.write(
        "build.py", "import time, mine\ndef code():\n    time.sleep(2)\n    mine.CODES.append(1)"
    )
    grid(study, '[{ name = "mine:f", setup = "build:code" }]', top="timeout_s = 1.5")
    study.submit()
    assert column(study) == [1, 1]
    assert max(column(study, "seconds")) < 1.5
    study.write("build.py", "def code(): 1 / 0")
    assert "build.py has changed" in study.submit(expect=2).err
    grid(study, '[{ name = "mine:f", setup = "build:code" }]')
    assert "its setup raised ZeroDivisionError" in study.submit("--redo-edited", expect=1).err


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('name = "mine:f", setup = "mine:f"', "setup: it is called without arguments"),
        ('name = "mine:f", setup = "mine:g"', 'setup: mine has no function "g"'),
        ('name = "f.m", setup = "mine:f"', "under [matlab]"),
    ],
)
def test_a_setup_that_cannot_be_called_is_refused(study, entry, message):
    study.write("mine.py", "def f(p): pass")
    grid(study, f"[{{ {entry} }}]")
    assert message in study.submit(expect=2).err


def test_a_failure_shows_the_users_frames_alone(study):
    study.write("deep.py", "import json\ndef inner():\n    return json.loads('')")
    study.write("mine.py", "import deep\ndef f(p):\n    return deep.inner()")
    grid(study, seeds=1)
    for shown in (
        study.submit(expect=1),
        study.sweep("inspect", "grid.toml", "--seed", 0, expect=1),
    ):
        frames = [line.strip() for line in shown.err.splitlines() if "File " in line]
        assert [frame.rpartition(", in ")[2] for frame in frames] == ["f", "inner"]
        assert "return deep.inner()" in shown.err
    assert column(study, "error")[0].endswith("(deep.py, line 3)")


def test_each_setup_builds_globals_of_its_own(study):
    setups = "".join(f"def {name}():\n    global N\n    N = {n}\n" for name, n in ("a1", "b2"))
    study.write("mine.py", f"N = 0\n{setups}def f(p): return {{'x': N}}")
    entries = [f'{{ name = "mine:f", label = "{name}", setup = "mine:{name}" }}' for name in "ab"]
    grid(study, f'[{", ".join(entries)}, "mine:f"]')
    study.submit()
    found = {(row["algorithm"], row["x"]) for row in study.rows()}
    assert found == {("a", 1), ("b", 2), ("mine:f", 0)}


@pytest.mark.parametrize(
    ("entry", "expected"),
    [("insert(0, 'rival')", 2), ("append('rival')", 1), ("insert(0, '.')", 1)],
)
@pytest.mark.parametrize("file", ["tools.py", "tools/__init__.py"])
def test_a_folder_put_first_in_the_path_wins_over_the_grids(study, entry, expected, file):
    study.write(file, "N = 1")
    study.write(f"rival/{file}", "N = 2")
    source = f"import sys\nsys.path.{entry}\nimport tools\ndef f(p): return {{'x': tools.N}}"
    study.write("rival/main.py", source)
    grid(study, ["rival.main:f"])
    study.submit()
    assert column(study) == [expected] * 2
    study.write(f"rival/{file}", "N = 33")
    study.submit(expect=2 if expected == 2 else 0)


@pytest.mark.parametrize("marker", ["__init__.py", "notes.txt"])
def test_a_package_reads_its_own_data_files_which_are_watched(study, marker):
    study.write(f"nets/{marker}", "")
    study.write("nets/w.txt", "4")
    read = "float((resources.files('nets') / 'w.txt').read_text())"
    if marker == "__init__.py":
        read += " / 2 + float(pkgutil.get_data('nets', 'w.txt')) / 2"
    imports = "import pkgutil\nfrom importlib import resources"
    study.write("nets/mine.py", f"{imports}\ndef f(p): return {{'x': {read}}}")
    grid(study, ["nets.mine:f"])
    study.submit()
    assert column(study) == [4, 4]
    study.write("nets/w.txt", "5")
    assert "nets/w.txt has changed" in study.submit(expect=2).err


def test_what_an_import_sets_with_seterr_holds_for_its_own_calls_alone(study):
    source = "import numpy as np\n%s\ndef f(p): return {'x': int(np.geterr()['over'] == 'raise')}"
    study.write("mine.py", source % "np.seterr(all='raise')")
    study.write("other.py", source % "")
    grid(study, ["mine:f", "other:f"])
    study.submit()
    assert column(study) == [1, 0, 1, 0]
    assert np.geterr()["over"] != "raise"


def test_a_neighbour_imported_by_its_bare_name_gets_its_full_name(study):
    study.write("methods/tools.py", "")
    study.write("methods/mine.py", "import tools")
    grid(study, ["methods.mine:f"])
    assert "import it as methods.tools" in study.submit(expect=2).err


def test_a_constant_that_only_the_session_has_changed_gets_a_warning(study, monkeypatch):
    study.write("settings.py", "N = 8")
    study.write("mine.py", "import settings\ndef f(p): return {'x': settings.N}")
    monkeypatch.setitem(sys.modules, "settings", module := types.ModuleType("settings"))
    module.__file__, module.N = str(study.path / "settings.py"), 64
    grid(study)
    assert "settings.N has another value in this session" in study.submit().err
    assert column(study) == [8, 8]
