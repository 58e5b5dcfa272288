"""One draw of a user's model, from Python."""

import importlib
import subprocess
import sys
from types import ModuleType

import numpy as np
import pytest

import sweep

MODEL = """
import dataclasses, enum, threading
import numpy as np
import sizes

LOCK, RNG, SCALE = threading.Lock(), np.random.default_rng(), 2.0

class Kind(enum.Enum):
    A = 1

@dataclasses.dataclass
class Link:
    y: np.ndarray
    kind: Kind
    def level(self):
        return SCALE * self.y.sum()

def pose(rng, snr_db):
    with LOCK:
        return Link(rng.normal(size=sizes.N) + snr_db, Kind.A)

def score(p, answer):
    assert p.kind is Kind.A
    return {"rate": p.level() - answer.value}
"""
METHOD = """
from typing import NamedTuple
import sweep

class Guess(NamedTuple):
    value: float

def first(p, fault=""):
    if fault:
        raise {"bug": KeyError, "none": sweep.Infeasible}[fault]("no luck")
    value, p.y[:] = p.y[0], 0
    return Guess(value)
"""


def grid(model="link", algorithms=("guess:first",)):
    scenarios = [{"name": "s", "model": model, "first_seed": 7}]
    return {"snr_db": [0, 10], "seeds": 2, "algorithms": algorithms, "scenarios": scenarios}


@pytest.fixture
def files(study, monkeypatch):
    for name, text in {"link": MODEL, "guess": METHOD, "sizes": "N = 3\n"}.items():
        study.write(f"{name}.py", text)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield study
    for name in ("link", "guess", "sizes", "relay"):
        sys.modules.pop(name, None)


@pytest.fixture
def link(files, monkeypatch):
    monkeypatch.syspath_prepend(files.path)
    return importlib.import_module("link")


def test_a_tuple_has_its_rows_metrics_and_usable_objects_and_leaves_no_import(files, monkeypatch):
    run = sweep.submit(grid(), out="run", serial=True).absolute()
    monkeypatch.chdir(files.path.parent)
    one = sweep.inspect(run, snr_db=10, seed=np.int64(8))
    [row] = [r for r in files.rows("run") if (r["snr_db"], r["seed"]) == (10, 8)]
    assert one.metrics == {"rate": row["rate"]}
    assert one.problem.level() - one.answer.value == row["rate"]
    assert one.answer.value == one.problem.y[0] != 0
    assert not {"link", "guess", "sizes"} & sys.modules.keys()
    with pytest.raises(sweep.InputError, match="snr_db is missing; choose from 0, 10"):
        sweep.inspect(run)
    with pytest.raises(sweep.InputError, match="seed 0 is not in the grid; give 7 to 8"):
        sweep.inspect(run, snr_db=0, seed=0)
    with pytest.raises(sweep.InputError, match="seed needs a whole number"):
        sweep.inspect(run, snr_db=0, seed="7")


def test_pose_and_inspect_give_one_problem_in_the_callers_classes(link):
    one = sweep.inspect(sweep.submit(grid(link), out="run", serial=True), snr_db=10)
    for problem in (one.problem, *(sweep.pose(model=m, snr_db=10, seed=7) for m in (link, "link"))):
        assert type(problem) is link.Link
        assert link.score(problem, one.answer) == one.metrics
    assert sys.modules["link"] is link


def test_a_result_that_is_not_the_rows_is_refused_unless_it_is_wanted(files):
    run = sweep.submit(grid(), out="run", serial=True)
    before = sweep.inspect(run, snr_db=0).metrics["rate"]
    files.write("guess.py", METHOD.replace("Guess(value)", "Guess(value + 1e-7)"))
    with pytest.raises(sweep.SweepError, match=r"its code has changed.*check=False"):
        sweep.inspect(run, snr_db=0)
    after = sweep.inspect(run, snr_db=0, check=False).metrics["rate"]
    assert before - after == pytest.approx(1e-7)


@pytest.mark.parametrize(("fault", "status"), [("bug", "failed"), ("none", "infeasible")])
def test_a_tuple_without_an_answer_still_gives_its_problem(files, fault, status):
    entry = {"name": "guess:first", "options": {"fault": fault}}
    one = sweep.inspect(sweep.submit(grid(algorithms=[entry]), out="run", serial=True), snr_db=0)
    assert (one.status, one.answer, one.metrics) == (status, None, {})
    assert "no luck" in one.error
    assert (one.problem.y == sweep.pose(model="link", snr_db=0, seed=7).y).all()


def test_a_network_gives_the_estimate_the_truth_and_a_result(study):
    study.grid(["naive-af", "cut-set"], snr_db=10, scenario="csi_error = 0.1")
    one = sweep.inspect("grid.toml", algorithm="naive-af")
    rates = sweep.user_rates(one.truth, one.answer.U, one.answer.W)
    assert rates == pytest.approx(one.metrics["user_rates"])
    assert not np.allclose(one.problem.G, one.truth.G)
    assert sweep.inspect("grid.toml", algorithm="cut-set").answer is None


def test_a_notebooks_function_is_found_after_a_restart_or_else_is_asked_for(study):
    def session(code):
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
        return done.stdout, done.stderr

    cell = "import sweep\nK = 2\ndef mine(p):\n    return {'rate': K * p.rng.random()}\n"
    submit = """sweep.submit({"seeds": 2, "scenarios": [{"name": "s", "model": "none"}],
        "algorithms": [mine]}, out="run", serial=True)\n"""
    show = "print(sweep.inspect('run', seed=1).metrics['rate'])"
    first = session(f"{cell}{submit}del mine\n{show}")[0]
    assert float(first) == study.rows("run")[1]["rate"] == float(session(cell + show)[0])
    assert "its code has changed" in session(cell.replace("K = 2", "K = 3") + show)[1]
    assert "run that again" in session("import sweep\n" + show)[1]


@pytest.mark.parametrize(
    ("change", "part"),
    [
        (lambda link, study: study.write("link.py", MODEL.replace("+ snr", "- snr")), "link.pose"),
        (lambda link, study: study.write("link.py", MODEL.replace("sum", "max")), "link.Link"),
        (lambda link, study: study.write("sizes.py", "N = 40\n"), "sizes.N"),
        (lambda link, study: setattr(link, "SCALE", 64), "link.SCALE"),
        (lambda link, study: setattr(link.sizes, "N", 64), "sizes.N"),
        (lambda link, study: setattr(link, "score", lambda p, answer: {}), "link.score"),
        (lambda link, study: setattr(link, "constraints", len), "link.constraints"),
    ],
)
def test_a_module_that_is_not_its_file_is_refused(link, files, change, part):
    change(link, files)
    with pytest.raises(sweep.InputError, match=f"{part} is .*this session"):
        sweep.submit(grid(link), out="run", serial=True)
    with pytest.raises(sweep.InputError, match=part):
        sweep.pose(model=link, snr_db=0)
    assert not (files.path / "run").exists()


def test_a_comment_needs_no_reload_and_an_edit_needs_only_that(link, files):
    files.write("link.py", "# A remark.\n" + MODEL)
    level = sweep.pose(model=link, snr_db=0).level()
    files.write("link.py", MODEL.replace("2.0", "4.0"))
    assert sweep.pose(model="link", snr_db=0).level() == 2 * level
    assert sweep.pose(model=importlib.reload(link), snr_db=0).level() == 2 * level


def test_a_module_whose_name_means_other_code_is_refused(link, files, monkeypatch):
    files.write("relay.py", MODEL)
    files.write("other/link.py", MODEL)
    refused = {
        sys.modules["__main__"]: "move its functions",
        ModuleType("link"): "move its functions",
        importlib.import_module("relay"): "name of a built-in model",
        link: "a run would load .*other",
    }
    monkeypatch.chdir("other")
    for module, message in refused.items():
        with pytest.raises(sweep.InputError, match=message):
            sweep.submit(grid(module), out="run", serial=True)


def test_pose_hands_given_channels_to_a_models_network_and_keeps_64_bits(study):
    text = "import jax.numpy as jnp\nNETWORK = 'one-hop'\nscore = lambda p, x: {}\n"
    text += "variables = lambda p: {}\npose = lambda network: jnp.asarray(network.D) / 3\n"
    study.write("third.py", text)
    D, sizes = np.ones((1, 1, 1, 2)), {"users": 1, "tx_antennas": 2, "rx_antennas": 1}
    assert (sweep.pose(model="third", snr_db=0, D=D, **sizes) == 1 / 3).all()
