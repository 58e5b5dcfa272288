import contextlib
import os
import shutil

import numpy as np
import pytest
import scipy.io

from tests.requirements import POSIX
from tests.sweep.study import grid_text, untimed

IMPORTING = """
import algorithms
from parts.scale import half

def solve(problem, factor=1.0):
    import parts.late
    return problem.U0, problem.W0 * half() * algorithms.ONE * parts.late.ONE * factor
"""


@pytest.fixture
def package(study):
    study.write("mine.py", IMPORTING)
    study.write("algorithms.py", "ONE = 1")
    study.write("parts/scale.py", "from .numbers import TWO\ndef half(): return 1 / TWO")
    study.write("parts/numbers.py", "TWO = 2\n")
    study.write("parts/late.py", "ONE = 1")
    study.write("unrelated.py", "")
    study.grid('["naive-af", { name = "mine:solve", label = "mine" }]')
    return study


def test_workers_run_the_source_that_was_sent_not_the_files(package):
    package.submit("--out", "serial")
    # Importing it, as the driver does before any worker starts, deletes every file of it.
    vanish = "import os, shutil\nshutil.rmtree('parts', True)\nos.path.exists('mine.py') and "
    package.write("algorithms.py", vanish + "os.remove('mine.py')\nONE = 1")
    package.sweep("submit", "grid.toml", "--workers", "1")
    assert not (package.path / "parts").exists()
    assert untimed(package.rows()) == untimed(package.rows("serial"))


def test_editing_an_imported_module_is_detected_and_redo_recomputes_that_algorithm_alone(package):
    package.submit()
    before = package.rows()
    package.write("unrelated.py", "x = 1")
    (package.path / "parts/numbers.py").write_bytes(b"\xef\xbb\xbfTWO = 2\r\n")
    package.submit()
    package.write("parts/numbers.py", "TWO = 4")
    for command in ("submit", "resume"):
        message = package.sweep(command, "grid.toml", expect=2).err
        assert message.startswith("error: parts/numbers.py has changed")
        assert "--redo mine" in message
    package.submit("--redo", "mine")
    for old, new in zip(before, package.rows(), strict=True):
        assert new["sum_rate"] < old["sum_rate"] if new["algorithm"] == "mine" else new == old


JITTED = """
from numba import njit
from factor import factor

@njit(cache=True)
def scale():
    return factor()

def solve(problem):
    return problem.U0, problem.W0 * scale()
"""


def test_numbas_cache_keeps_no_old_code_and_needs_no_file(study):
    study.write("mine.py", JITTED)
    study.grid(["mine:solve"], snr_db=0, seeds=1)
    factor = "import numba\nfactor = numba.njit(lambda: {})\n"
    study.write("factor.py", factor.format(1.0))
    study.submit()
    assert study.rows()[0]["sum_rate"] > 0
    study.write(
        "factor.py",
        factor.format(0.0) + "import os\nos.path.exists('mine.py') and os.remove('mine.py')",
    )
    study.submit("--redo", "mine:solve")
    assert study.rows()[0]["sum_rate"] == 0
    assert not list(study.path.rglob("*.nbi"))


def test_compiling_counts_toward_neither_seconds_nor_the_timeout(study):
    source = """
import time, numba.extending
def slow(): pass
@numba.extending.overload(slow)
def while_compiling():
    time.sleep(1.5)
    return lambda: 1.0
scale = numba.njit(lambda: slow())
def solve(problem):
    W = problem.W0 * scale()
    time.sleep(60 * (problem.user_power > 1))
    return problem.U0, W
"""
    study.write("mine.py", source)
    study.grid(["mine:solve"], seeds=1, top="timeout_s = 1.5")
    study.submit(expect=1)
    first, second = study.rows()
    assert (first["status"], second["status"]) == ("ok", "timeout")
    assert first["seconds"] < 1.5


def test_a_plugin_that_changes_its_working_folder_finds_its_data_and_moves_no_run(study):
    study.write("study/share.txt", "0")
    study.write(
        "study/mine.py",
        "import os, time\nos.chdir(os.path.dirname(__file__))\n"
        # Long enough for the tuple before to be saved meanwhile.
        "def solve(p): time.sleep(1.3); return p.U0, p.W0 * float(open('share.txt').read())",
    )
    study.write("study/grid.toml", grid_text(["mine:solve"], snr_db=0))
    study.sweep("submit", "study/grid.toml", "--serial")
    assert [row["sum_rate"] for row in study.rows()] == [0] * 3


def test_a_plugin_that_only_failed_can_be_mended_and_retried(study):
    study.plugin("1 / 0")
    study.grid(["mine:solve"])
    study.submit(expect=1)
    study.plugin("assert seed")
    study.submit(expect=2)
    study.submit("--retry-failed", expect=1)
    assert study.counts() == (4, 2, 0)
    study.plugin()
    assert "--redo" in study.submit("--retry-failed", expect=2).err


def test_readers_never_import_a_plugin(package):
    package.submit()
    package.write("mine.py", "open('imported', 'w')")
    for command in ("status", "aggregate", "plot"):
        package.sweep(command, "grid.toml")
    assert not (package.path / "imported").exists()


def test_a_study_that_was_moved_resumes(package, monkeypatch):
    package.write("old/placeholder", "")
    for name in ("mine.py", "algorithms.py", "parts", "grid.toml"):
        shutil.move(package.path / name, package.path / "old")
    package.sweep("submit", "old/grid.toml", "--serial", "--out", "old/run", "--shard", "0/2")
    (package.path / "old").rename(package.path / "new")
    package.sweep("resume", "new/run", "--serial", "--shard", "1/2")
    assert len(package.rows("new/run")) == 12


def test_an_installed_module_works_and_its_edits_are_detected(study, monkeypatch):
    study.write("site/installed_method/__init__.py", "from .core import solve")
    study.write("site/installed_method/core.py", "def solve(p): return p.U0, p.W0")
    monkeypatch.syspath_prepend(study.path / "site")
    study.grid(["installed_method:solve"])
    study.submit()
    assert study.counts() == (6, 0, 0)
    study.write("site/installed_method/core.py", "def solve(p): return p.U0, 0 * p.W0")
    monkeypatch.setenv("PYTHONPATH", str(study.path / "site"), prepend=os.pathsep)
    driver = study.start("resume", "grid.toml")
    assert driver.wait() == 2
    assert "installed_method/core.py" in study.log


def test_changing_its_inputs_affects_neither_its_score_nor_another_tuple(study):
    study.plugin(name="honest")
    study.plugin("""
        answer = problem.U0.copy(), problem.W0.copy()
        for array in (problem.G, problem.H, problem.U0, problem.W0):
            array *= 100
        object.__setattr__(problem.network, "relay_power", "individual")
        assert options["seen"] == []
        options["seen"].append(seed)
        np.seterr(all="raise")
        return answer
    """)
    study.grid('[{ name = "mine:solve", options = { seen = [] } }, "honest:solve"]')
    study.submit("--batch", "12")
    rates = [row["sum_rate"] for row in study.rows()]
    assert rates[::2] == rates[1::2]


@pytest.mark.parametrize(
    ("source", "entry", "message"),
    [
        ("", '"mien:solve"', 'did you mean "mine"?'),
        ("def solve(p): pass", '"mine:slove"', 'no function "slove"; did you mean "solve"?'),
        ("\nimport nonesuch", '"mine:solve"', "No module named 'nonesuch' (mine.py, line 2)"),
        ("def solve(p)", '"mine:solve"', "SyntaxError"),
        ("raise SystemExit", '"mine:solve"', "importing it fails: SystemExit"),
        ("def solve(p, steps): pass", '"mine:solve"', "missing a required argument: 'steps'"),
        (
            "def solve(p, steps=1): pass",
            '{ name = "mine:solve", options = { step = 2 } }',
            'unknown option "step"; did you mean "steps"?',
        ),
    ],
)
def test_a_plugin_that_cannot_be_called_is_refused_before_the_run(study, source, entry, message):
    study.write("mine.py", source)
    study.grid(f"[{entry}]")
    assert message in study.submit(expect=2).err
    assert not study.run.exists()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("None", "it returned NoneType; return U, W"),
        ("problem.W0, problem.U0", "U[0] has shape (2, 2), not (1, 1); return shape (2, 2, 1)"),
        ("problem.U0, problem.W0[:1]", "W has length 1"),
        ("problem.U0 + 1e-9, problem.W0", "U[0] uses antennas or streams that its user lacks"),
        ("problem.U0 * 1e200, problem.W0", "infeasible"),
        ("[problem.U0[0, :1], problem.U0[1, :, 0]], list(problem.W0)", None),
        ("__import__('sweep').Solution(U=problem.U0, W=problem.W0, objective=[1 + 0j])", None),
    ],
)
def test_an_answer_is_checked_and_may_be_a_list_of_unpadded_matrices(study, answer, message):
    study.plugin(f"return {answer}")
    study.grid(["mine:solve"], snr_db=0, seeds=1, scenario="vary.tx_antennas = [[1, 2]]")
    study.submit(expect=1 if message else 0)
    [row] = study.rows()
    assert message in row["error"] if message else row["sum_rate"] > 0


def test_a_researcher_compares_a_plugin_on_a_mat_file_edits_it_and_redoes_it(study):
    rng = np.random.default_rng(0)
    G, H = rng.normal(size=(2, 20, 2, 2, 2, 2, 2)) @ [1, 1j]
    scipy.io.savemat(study.path / "measured.mat", {"G": G, "H": H})
    study.sweep("init", "--example", "plugin")
    text = (study.path / "plugin.toml").read_text("utf-8").partition("[figures.")[0]
    study.write("plugin.toml", text + 'channels = "measured.mat"\n')
    study.sweep("submit", "plugin.toml", "--batch", "auto")
    assert "mine" in study.sweep("aggregate", "plugin.toml", "--baseline", "tstinr").out
    inspect = ["inspect", "plugin.toml", "--snr", 10, "--seed", 7, "--algorithm", "mine"]
    assert "has the same metrics" in study.sweep(*inspect, "--save", "one.npz").out
    assert np.array_equal(np.load(study.path / "one.npz")["H"], H[7])

    source = (study.path / "my_method.py").read_text("utf-8")
    study.write("my_method.py", source.replace("max(", "min("))
    assert "Computed 100 " in study.sweep("submit", "plugin.toml", "--serial", "--redo", "mine").err
    scipy.io.savemat(study.path / "measured.mat", {"G": G, "H": 2 * H})
    assert "channels: " in study.sweep("submit", "plugin.toml", expect=2).err


@POSIX
def test_on_a_terminal_a_plugins_prints_stay_text(study):
    study.plugin("""
        while not os.path.exists("shown"):
            time.sleep(0.01)
        print("[/step]", end="", flush=True)
    """)
    study.grid(["mine:solve"], snr_db=0, seeds=1)
    screen, terminal = os.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    driver = study.start("submit", "grid.toml", "--serial", stderr=terminal, env=environment)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError), open(screen, "rb", buffering=0) as output:
        while chunk := output.read(4096):
            shown += chunk
            if b"\x1b[?25l" in shown:  # the bar hides the cursor
                study.write("shown", "")
    assert driver.wait() == 0
    assert b"[/step]" in shown
