"""The compilers here are real processes that wait for a file instead of compiling."""

import time
from pathlib import Path

import pytest

from sweep.driver import compiling
from sweep.driver.progress import Progress
from sweep.models import find_model
from sweep.system.children import Child
from tests.sweep.study import wait_until


def serve(parent):
    while True:
        _, name = parent.receive()
        Path(f"compiling {name}").touch()
        if Path("broken").exists():
            raise OSError("no luck")
        while not Path("go").exists():
            time.sleep(0.02)
        parent.send(name)


@pytest.fixture(autouse=True)
def slow_compilers(study, monkeypatch):
    root = {"PYTHONPATH": str(Path(__file__).parents[3])}

    def stand_in(entry, **options):
        return Child("tests.sweep.driver.test_compiling:serve", env=root, **options)

    monkeypatch.setattr(compiling, "Child", stand_in)
    monkeypatch.setattr(compiling, "_STAGGER_S", 0.1)
    monkeypatch.setattr(type(find_model("relay").rules), "is_ready", lambda self, name: False)
    study.plugin()
    study.grid(["naive-af", "mine:solve", "cut-set"])


def test_methods_compile_side_by_side_and_only_their_own_tuples_wait(study, monkeypatch):
    meanwhile = set()

    def update(self, workers, compiling):
        counts = self._schedule.counts
        if counts.done >= 6 and not meanwhile:
            wait_until(lambda: (study.path / "compiling naive-af").exists())
            if (study.path / "compiling cut-set").exists():
                meanwhile.add((counts.done, compiling))
                study.write("go", "")

    monkeypatch.setattr(Progress, "update", update)
    assert "Compiling naive-af, cut-set." in study.submit().err
    assert meanwhile == {(6, "naive-af, cut-set")}
    assert study.counts() == (18, 0, 0)


def test_a_compiler_that_fails_is_an_error_with_its_last_words(study):
    study.write("broken", "")
    assert "exited with code 1: OSError: no luck" in study.submit(expect=1).err
