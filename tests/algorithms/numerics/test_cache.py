import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import algorithms

# Prints how often the loop was compiled, and a digest of every method's answer.
SOLVE_ALL = """
import hashlib
from algorithms.relay.alternating.loop import iterate
from tests.algorithms.relay.problems import METHODS_AND_RULES, awkward_problem, solve

digest = hashlib.sha256()
for name, rule in METHODS_AND_RULES:
    for seed in range(16):
        solution = solve(name, awkward_problem(seed, rule), 20)
        digest.update(solution.U.tobytes() + solution.W.tobytes() + solution.objective.tobytes())
print(sum(iterate.stats.cache_misses.values()), digest.hexdigest())
"""
WHERE = "from algorithms.numerics.cache import cache_folder; print(cache_folder())"


@pytest.fixture
def install(tmp_path):
    """A copy of the package, and a function that starts Python on it with a home of its own."""
    source = Path(algorithms.__file__).parent
    copy = tmp_path / "site" / "algorithms"
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "tmp").mkdir()
    environment = {
        "HOME": str(tmp_path / "home"),
        "TMPDIR": str(tmp_path / "tmp"),
        "PYTHONPATH": os.pathsep.join([str(copy.parent), str(source.parent)]),
        "PYTHONDONTWRITEBYTECODE": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }

    def start(code, **settings):
        return subprocess.Popen(
            [sys.executable, "-c", code],
            cwd=tmp_path,
            env=environment | settings,
            stdout=subprocess.PIPE,
            text=True,
        )

    return copy, start


def output(process):
    text = process.communicate()[0]
    assert process.returncode == 0
    return text.strip()


def test_processes_compile_once_outside_the_install_and_agree_bit_for_bit(install):
    package, start = install
    files = sorted(package.rglob("*"))
    for path in [package, *files]:
        path.chmod(path.stat().st_mode & ~0o222)
    together = [start(SOLVE_ALL) for _ in range(2)]
    reports = [output(process).split() for process in together]
    reports.append(output(start(SOLVE_ALL)).split())
    assert sorted(compiled for compiled, _ in reports) == ["0", "0", "1"]
    assert len({digest for _, digest in reports}) == 1
    assert sorted(package.rglob("*")) == files


def test_an_edit_or_another_cpu_gets_another_folder(install):
    package, start = install
    before = output(start(WHERE))
    assert output(start(WHERE)) == before
    assert output(start(WHERE, NUMBA_CPU_NAME="generic")) != before
    with open(package / "linalg" / "eigen.py", "a") as source:
        source.write("\n")
    assert output(start(WHERE)) != before


def test_the_cache_goes_to_the_first_place_that_is_usable(install, tmp_path):
    _, start = install
    (tmp_path / "file").touch()
    unusable = str(tmp_path / "file" / "below")

    def root(**settings):
        return Path(output(start(WHERE, **settings))).parent

    assert root(SWEEP_CACHE_DIR=str(tmp_path / "chosen")) == tmp_path / "chosen"
    assert root(SWEEP_CACHE_DIR=unusable) == tmp_path / "home" / ".cache" / "sweep"
    assert root(HOME=unusable) == tmp_path / "tmp" / f"sweep-cache-{os.getuid()}"


def test_the_registry_does_not_import_numba(install):
    _, start = install
    code = (
        "import sys, algorithms.relay.registry, algorithms.loading; print('numba' in sys.modules)"
    )
    assert output(start(code)) == "False"
