"""Grids that are dicts, whose algorithms are function objects."""

import functools
import os
import random
import subprocess
import sys
import threading

import numpy as np
import pytest

import sweep
from tests.sweep.study import untimed

# No main guard, and most kinds of thing that a function can reach.
SCRIPT = '''
import dataclasses, enum, functools, logging, re
import numpy as np
import sweep
import lib

GAIN = 2.0
TAPS = np.array([1.0, 2.0])
NAMES = {"alpha", "beta", "gamma", "delta"}
UNUSED = 0
bits = "named like an attribute"
LOG, PATTERN = logging.getLogger("mine"), re.compile("a+")

class Kind(enum.Enum):
    ONE = 1

@dataclasses.dataclass
class Filter:
    offset: float = 0.25
    def apply(self, x):
        return x + self.offset

FILTER = Filter()

@functools.lru_cache
def helper(n):
    return 1 if n == 0 else n * helper(n - 1)

def scaled(factor):
    return lambda x: factor * x

triple = scaled(3)

def run(p, power=1):
    """A docstring."""
    LOG.debug(PATTERN.pattern)
    y = sum(GAIN * tap for tap in TAPS) + len(NAMES) + (p.bits in {"x", "y", "z"})
    return {"y": FILTER.apply(y) + helper(3) + triple(lib.one()) * power * Kind.ONE.value}

grid = {"seeds": 2, "algorithms": [run], "scenarios": [{"name": "s", "model": "none", "bits": 1}]}
'''
DIGESTS = "from sweep.usercode.notebook import *; print(NotebookFunction.of(run).source.digests)"


def python(study, text, hash_seed=0):
    study.write("script.py", text)
    environment = os.environ | {"PYTHONHASHSEED": str(hash_seed), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, env=environment
    )


def test_a_script_without_a_main_guard_runs_on_ray_and_resumes_in_a_new_process(study):
    study.write("lib.py", "def one(): return 1")
    submit = "sweep.submit(grid, out='run', workers=1)"
    # The workers cannot import what is gone.
    vanish = "import inspect, os; inspect.getsource(lib); os.remove('lib.py')\n"
    assert "Computed 2 " in python(study, SCRIPT + vanish + submit).stderr
    assert [(row["algorithm"], row["y"]) for row in study.rows("run")] == [("run", 19.25)] * 2
    study.write("lib.py", "def one(): return 1")
    harmless = (
        SCRIPT.replace("UNUSED = 0", "\n\nUNUSED = 1  # a remark")
        .replace("A docstring.", "Another.")
        .replace("named like", "still named like")
        .replace('"seeds": 2', '"seeds": 3')
    )
    assert "Computed 1 " in python(study, harmless + submit, hash_seed=1).stderr
    refusal = python(study, SCRIPT.replace("GAIN = 2.0", "GAIN = 2.5") + submit).stderr
    assert "GAIN has changed" in refusal
    assert "run that again" in study.sweep("resume", "run", expect=2).err


EDITS = [
    ("[1.0, 2.0]", "[1.0, 3.0]"),
    ('"delta"', '"epsilon"'),
    ("ONE = 1", "ONE = 2"),
    ("Filter()", "Filter(0.5)"),
    ("x + self.offset", "x - self.offset"),
    ("1 if n == 0", "2 if n == 0"),
    ("scaled(3)", "scaled(4)"),
    ("power=1", "power=2"),
    ('"z"', '"w"'),
    ("import lib", "import lib; lib.one = lambda: 2"),
    ("import lib", "import numpy as lib"),
]


def test_every_kind_of_edit_changes_the_digests(study):
    study.write("lib.py", "def one(): return 1")
    texts = [SCRIPT, SCRIPT, *(SCRIPT.replace(*edit) for edit in EDITS)]
    runner = f"for text in {texts!r}: exec(text + {DIGESTS!r})"
    done = python(study, runner)
    first, *others = done.stdout.splitlines()
    assert [line == first for line in others] == [True] + [False] * len(EDITS), done.stderr


def backoff(problem, share=1.0):
    return problem.U0, problem.W0 * share


def power(problem, result):
    return {"power": np.sum(np.abs(result.W) ** 2)}


NET = {"name": "net", "users": 2, "relays": 2, "tx_antennas": 2, "rx_antennas": (2, 2)}
NET |= {"relay_antennas": np.int64(2)}


def test_a_dict_gives_the_rows_of_the_file(study):
    study.write("mine.py", "def backoff(problem, share): return problem.U0, problem.W0 * share")
    study.grid('["naive-af", { name = "mine:backoff", label = "backoff", vary.share = [0.5, 1] }]')
    study.submit()
    entries = ["naive-af", {"name": backoff, "vary": {"share": np.array([0.5, 1])}}]
    grid = {"snr_db": range(0, 11, 10), "seeds": 3, "algorithms": entries, "scenarios": [NET]}
    sweep.submit(grid | {"timeout_s": None}, out="run", serial=True)
    assert untimed(study.rows("run")) == untimed(study.rows())


def test_functions_of_one_name_are_told_apart_by_their_labels(study):
    entries = [
        {"name": functools.partial(backoff, share=share), "label": f"at {share}"}
        for share in (0, 1)
    ]
    grid = {"snr_db": 0, "seeds": 1, "algorithms": entries, "scenarios": NET | {"measure": power}}
    sweep.submit(grid, out="run", serial=True)
    sweep.submit(grid | {"algorithms": entries[::-1]}, out="run", serial=True)
    assert [row["power"] > 0 for row in study.rows("run")] == [False, True]


LOCK, LARGE = threading.Lock(), np.zeros(1_000_000)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"algorithms": [lambda p: 0]}, "needs one"),
        ({"algorithms": [{"name": lambda p: LOCK, "label": "x"}]}, "it uses LOCK, which cannot"),
        ({"algorithms": [{"name": lambda p: LARGE, "label": "x"}]}, "limit of 5,000,000"),
        ({"algorithms": [{"name": backoff, "options": {"shar": 1}}]}, 'did you mean "share"'),
        ({"algorithms": [{"name": backoff, "options": {"share": 1j}}]}, "share: a grid holds"),
        ({"snr_db": range(10**12)}, "a range has over"),
        ({"sedes": 1}, 'the grid: unknown key "sedes"'),
        ({1: 1}, "is not text"),
    ],
)
def test_a_bad_dict_is_refused(study, changes, message):
    grid = {"snr_db": 0, "seeds": 1, "algorithms": [backoff], "scenarios": [NET]}
    with pytest.raises(sweep.InputError, match=message):
        sweep.submit(grid | changes, out="run")
    assert not list(study.path.iterdir())


@pytest.mark.parametrize("serial", [True, False])
def test_submit_leaves_its_callers_generators_alone(study, serial):
    seeding = "import random, numpy\nrandom.seed(1); numpy.random.seed(1)\n"
    study.write("mine.py", seeding + "def solve(p): return p.U0, p.W0 * random.random()")
    study.grid(["mine:solve"])
    random.seed(5)
    np.random.seed(5)
    sweep.submit("grid.toml", serial=serial)
    assert random.random() == random.Random(5).random()
    assert np.random.random() == np.random.RandomState(5).random()
