"""A user's working folder, and the command run in it."""

import json
import os
import subprocess
import sys
import textwrap
import time
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from sweep.cli.main import run

SIZES = "users = 2\nrelays = 2\ntx_antennas = 2\nrx_antennas = 2\nrelay_antennas = 2\n"
KEY = ("scenario", "snr_db", "seed", "algorithm")
TIMES = ("seconds", "cpu_seconds")

# A plugin learns its seed from the global generator, which the runner seeds with it.
PLUGIN = """
import os, signal, time
import numpy as np

def solve(problem, **options):
    seed = int(np.random.get_state()[1][0])
{body}
    return problem.U0, problem.W0
"""


def grid_text(algorithms=("naive-af",), snr_db="[0, 10]", seeds=3, top="", scenario=""):
    if not isinstance(algorithms, str):
        algorithms = json.dumps(list(algorithms))
    return (
        f"snr_db = {snr_db}\nseeds = {seeds}\nalgorithms = {algorithms}\n{top}\n"
        f'[[scenarios]]\nname = "net"\n{SIZES}{scenario}\n'
    )


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def untimed(rows):
    return [{name: value for name, value in row.items() if name not in TIMES} for row in rows]


def keys(rows):
    return [tuple(row[name] for name in KEY) for row in rows]


class Ended(NamedTuple):
    code: int
    out: str
    err: str


class Study:
    def __init__(self, path, capture, monkeypatch=None):
        self.path = path
        self.run = path / "runs" / "grid"
        self.processes = []
        self._capture, self._monkeypatch = capture, monkeypatch

    def patch_hosts(self, module, name, value):
        """Set a name of the product in the processes that run the user's code, to this source."""
        self.write(".site/sitecustomize.py", f"import {module}\n{module}.{name} = {value}")
        self._monkeypatch.setenv("PYTHONPATH", str(self.path / ".site"), prepend=os.pathsep)

    def write(self, name, text):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_text(text, encoding="utf-8")

    def grid(self, *arguments, **keywords):
        self.write("grid.toml", grid_text(*arguments, **keywords))

    def plugin(self, body="", name="mine"):
        body = textwrap.indent(textwrap.dedent(body), "    ")
        self.write(f"{name}.py", PLUGIN.format(body=body))

    def sweep(self, *arguments, expect=0):
        """Run the command in this process."""
        self._capture.readouterr()
        try:
            run([str(argument) for argument in arguments])
        except SystemExit as exit:
            ended = Ended(exit.code or 0, *self._capture.readouterr())
        assert ended.code == expect, ended.err
        return ended

    def submit(self, *arguments, expect=0):
        return self.sweep("submit", "grid.toml", "--serial", *arguments, expect=expect)

    def start(self, *arguments, **options):
        """Run the command as a process of its own, with its stderr in `log`."""
        with open(self.path / "log", "wb") as log:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "sweep", *map(str, arguments)],
                **{"stdout": subprocess.DEVNULL, "stderr": log, **options},
                start_new_session=True,
            )
        self.processes.append(process)
        return process

    @property
    def log(self):
        return (self.path / "log").read_text(errors="replace")

    def status(self, run="grid.toml"):
        return json.loads(self.sweep("status", run, "--json").out)

    def counts(self, run="grid.toml"):
        status = self.status(run)
        return status["done"], status["failed"], status["pending"]

    def rows(self, run="runs/grid", part="results"):
        """As any Parquet reader sees them, sorted by key."""
        files = sorted((self.path / run / part).glob("*.parquet"))
        # In one read each: given a path, Arrow opens it twice, and a run may replace it between.
        tables = [pq.read_table(pa.BufferReader(file.read_bytes())) for file in files]
        rows = [row for table in tables for row in table.to_pylist()]
        return sorted(rows, key=lambda row: keys([row]))

    def files(self):
        paths = [path for path in self.path.rglob("*") if path.name != ".sweep-lock"]
        return {path: path.is_file() and path.read_bytes() for path in paths}
