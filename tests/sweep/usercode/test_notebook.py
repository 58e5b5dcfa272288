"""What is sent of a function object, and what counts as an edit of it."""

import linecache
import sys
import types
from pathlib import Path

import numpy as np
import pytest

from sweep.store.records import Record, differences
from sweep.usercode.finding import in_this_process
from sweep.usercode.notebook import NotebookFunction


@pytest.fixture
def cell(study, monkeypatch):
    """Run a cell in a new kernel, which keeps its text as IPython does, and send its `f`."""
    monkeypatch.syspath_prepend(study.path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(text, keeps_source=True):
        for name in ("helper", "parts", "parts.gain"):
            sys.modules.pop(name, None)
        file = f"<cell {hash(text)} {keeps_source}>"
        if keeps_source:
            monkeypatch.setitem(linecache.cache, file, (0, None, text.splitlines(True), file))
        monkeypatch.setitem(sys.modules, "__main__", main := types.ModuleType("__main__"))
        exec(compile(text, file, "exec"), vars(main))
        return NotebookFunction.of(main.f, vars(main).get("prepare"))

    yield run
    run("def f(): pass")


def called(code, seed=0):
    with in_this_process(Path()):
        function = code.load()
        with code.running(seed):
            return function()


def edited_parts(before, after):
    return [text for _, text in differences(Record(code=before), Record(code=after))]


WRAPPED = """
import functools
class Scaled:
    def __init__(self, function, gain):
        functools.update_wrapper(self, function)
        self.gain = gain
    def __call__(self):
        return self.gain * self.__wrapped__()
f = Scaled(lambda: 1, 2)
"""
PARTIAL = "from functools import *\ndef g(k): pass\nf = update_wrapper(partial(g, k=2), g)"
DERIVED = """
import jax
g = jax.custom_jvp(lambda x: x)
g.defjvp(lambda x, t: (x[0], 2 * t[0]))
def f(): return g(1.0)
"""
JITTED = "import numba\ng = numba.njit(fastmath=False)(lambda: 1)\ndef f(): return g()"


@pytest.mark.parametrize("keeps_source", [True, False])
@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        ("def f(p): return p.normal(loc=5)", "loc", "scale"),
        ("f, g = lambda: 1, lambda: 2", "f, g", "g, f"),
        (WRAPPED, "1, 2", "1, 3"),
        (WRAPPED, "gain *", "gain +"),
        (JITTED, "False", "True"),
        (PARTIAL, "k=2", "k=3"),
        (DERIVED, "2 * t", "3 * t"),
    ],
    ids=["keyword", "lambda", "state", "decorator", "numba", "partial", "derivative"],
)
def test_an_edit_changes_the_digests_and_a_new_kernel_does_not(cell, text, old, new, keeps_source):
    first, again, edited = (
        cell(version, keeps_source).source.digests
        for version in (text, f"# again\n{text}", text.replace(old, new))
    )
    assert not edited_parts(first, again)
    assert edited_parts(first, edited)


def test_formatting_is_no_edit(cell):
    one = "def f(x):\n    for i in x:\n        if i: pass\n    return max(x, key=abs)"
    other = one.replace("i: pass", "i:\n            pass").replace("x, key", "\n  x,\n  key")
    assert not edited_parts(cell(one).source.digests, cell(other).source.digests)


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("helper.py", "def f():\n    from helper import GAIN\n    return GAIN"),
        ("parts/gain.py", "def f():\n    from parts import gain\n    return gain.GAIN"),
        ("parts/gain.py", "import parts.gain\ndef f(): return parts.gain.GAIN"),
    ],
)
def test_a_module_of_the_users_is_sent_and_watched_however_it_is_imported(study, cell, file, text):
    codes = []
    for source in ("GAIN = 1", "GAIN = 1  # one", "GAIN = 2"):
        study.write(file, source)
        __import__("importlib").invalidate_caches()
        codes.append(cell(text))
    (study.path / file).unlink()
    assert [called(code) for code in codes] == [1, 1, 2]
    assert [bool(edited_parts(codes[0].source.digests, c.source.digests)) for c in codes[1:]] == [
        False,
        True,
    ]


def test_functions_of_the_global_generators_draw_from_the_seeded_ones(cell):
    text = "from numpy.random import randn\nfrom random import random\n"
    code = cell(text + "def f(): return randn(), random()")
    assert called(code, 7) == (
        np.random.RandomState(7).randn(),
        __import__("random").Random(7).random(),
    )
    assert not edited_parts(
        code.source.digests, cell(text + "def f(): return randn(), random()").source.digests
    )


def test_numba_compiles_with_the_globals_that_were_sent(cell):
    text = (
        "import numba\nGAIN = 1\ng = numba.njit(lambda: GAIN)\ng()\nGAIN = 2\ndef f(): return g()"
    )
    assert called(cell(text)) == 2


def test_new_cvxpy_variables_are_not_taken_for_those_that_were_sent(cell, monkeypatch):
    counter = pytest.importorskip("cvxpy.lin_ops.lin_utils").ID_COUNTER
    first = counter.count
    code = cell("import cvxpy as cp\nw = cp.Variable()\ndef f(): return cp.Variable().id - w.id")
    counter.count = first  # as on a worker
    assert called(code) > 0


def test_its_classes_and_functions_can_be_pickled_by_name(study, cell):
    study.write("helper.py", "def square(x): return x * x")
    text = """
import pickle
from helper import square
class Net: pass
def own(): pass
def f(): return [pickle.loads(pickle.dumps(x)) is x for x in (Net, own, square)]
"""
    assert called(cell(text)) == [True] * 3


def test_setup_shares_the_globals_of_the_function_and_of_its_modules(study, cell):
    study.write("helper.py", "N = 0\ndef build():\n    global N\n    N += 10")
    text = """
import helper
def prepare():
    global CODE
    CODE = 1
    helper.build()
def f(): return CODE + helper.N
"""
    code = cell(text)
    with in_this_process(Path()):
        assert [code.load()(), code.load()()] == [11, 11]
    assert sys.modules["helper"].N == 0


def test_a_constant_that_the_notebook_has_set_holds_in_a_module_imported_later(study, cell):
    study.write("helper.py", "N = 1\nM = 10 * N\nTAPS = []\nTAPS.append(100)")
    text = "def f():\n    from helper import M, N, TAPS\n    return M + N + sum(TAPS)\n"
    plain, live, changed = (
        cell(text + end) for end in ("", "import helper", "import helper as h; h.N = 2")
    )
    assert [called(code) for code in (plain, live, changed)] == [111, 111, 112]
    assert not edited_parts(plain.source.digests, live.source.digests)
    assert edited_parts(plain.source.digests, changed.source.digests) == ["helper.N is new"]


OLD_CELL = """
import dataclasses, functools, numpy as np
TAPS = np.arange(3.0)
@dataclasses.dataclass
class Filter:
    offset: float = 0.25
@functools.cache
def factorial(n): return 1 if n == 0 else n * factorial(n - 1)
def f(p): return {"x": TAPS.sum(axis=0) + Filter().offset + factorial(3)}
"""


def test_the_digests_that_release_1_1_0_stored_never_pass_for_the_same_code(cell):
    stored = {
        "function": "4204fcfef34666a3",
        "TAPS": "27960d79256479f2",
        "_thread": "e3af5e988b31cc21",
        "Filter": "11af99d80135dea5",
        "factorial": "itself",
    }
    stored = {f"<{name}>": digest for name, digest in stored.items()}
    assert edited_parts(stored, cell(OLD_CELL).source.digests)
    assert edited_parts(stored, cell(OLD_CELL.replace("0.25", "0.5")).source.digests)


def test_a_helper_that_autoreload_has_patched_is_no_edit_after_a_restart(study, cell):
    body = "def gain():\n    return math.prod(n for n in (2, 3))\n"
    study.write("helper.py", f"import math\n\n\n{body}")
    plain = "import helper\ndef f(): return helper.gain()\n"
    patch = "helper.gain.__code__ = compile(%r, helper.__file__, 'exec').co_consts[0]"
    restarted = cell(plain).source.digests
    assert not edited_parts(restarted, cell(plain + patch % body).source.digests)
    assert edited_parts(restarted, cell(plain + patch % body.replace("3", "4")).source.digests)


@pytest.mark.parametrize(
    "change", ["helper.Sizes.N = 64", "helper.TAPS[0] = 61", "helper.extra = lambda: 60"]
)
def test_whatever_the_notebook_has_changed_holds_in_a_module_imported_later(study, cell, change):
    study.write(
        "helper.py", "import numpy\nclass Sizes: N = 4\nTAPS = numpy.ones(1)\ndef extra(): return 0"
    )
    text = "def f():\n    import helper as h\n    return h.Sizes.N + h.TAPS[0] + h.extra()\n"
    code = cell(f"{text}import helper\n{change}")
    del sys.modules["helper"]
    assert called(code) == 65
