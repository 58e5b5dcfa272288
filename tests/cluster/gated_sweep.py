"""A small sweep whose tuples at 20 dB wait until the test lets them go."""

import json
import os
import subprocess
import sys

import pyarrow.dataset

KEY = ("scenario", "snr_db", "seed", "algorithm")
GRID = """
snr_db = {snr_db}
seeds = 12
algorithms = {algorithms}

[[scenarios]]
name = "small"
users = 2
relays = 2
tx_antennas = 2
rx_antennas = 2
relay_antennas = 2
streams = 1
"""
PLUGIN = """
import os, pathlib, time

def wait():
    if "GATE" in os.environ:
        gate = pathlib.Path(os.environ["GATE"])
        node = os.environ.get("SLURMD_NODENAME") or os.environ["NODE_NAME"]
        draft = gate / str(os.getpid())
        draft.write_text(os.environ.get("CUDA_VISIBLE_DEVICES", ""))
        draft.replace(gate / f"{node}-{os.getpid()}")
        while not (gate / "open").exists():
            time.sleep(0.05)

def solve(problem):
    if problem.user_power > 50:
        wait()
    return problem.U0, problem.W0
"""


class GatedSweep:
    def __init__(self, home, snr_db=(0, 10, 20), algorithms=("naive-af", "gated:solve")):
        self.home, self.gate, self.folder = home, home / "gate", home / "runs" / "grid"
        self.gate.mkdir(parents=True)
        (home / "gated.py").write_text(PLUGIN)
        text = GRID.format(snr_db=list(snr_db), algorithms=json.dumps(algorithms))
        (home / "grid.toml").write_text(text)
        self.launcher = []  # words before each command
        self.surroundings = {
            "cwd": home,
            "env": os.environ | {"GATE": str(self.gate)},
            "text": True,
        }

    def run(self, *command):
        command = [*self.launcher, *command]
        return subprocess.run(command, capture_output=True, timeout=600, **self.surroundings)

    def sweep(self, *words, code=0):
        done = self.run(sys.executable, "-m", "sweep", *words)
        assert done.returncode == code, done.stderr
        return done

    def start(self, *words):
        command = [*self.launcher, sys.executable, "-m", "sweep", *words]
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, **pipes, **self.surroundings)

    def status(self):
        return json.loads(self.sweep("status", self.folder, "--json").stdout)

    def waiting(self):
        """The node and the process id of each worker that has come to the gate."""
        marks = [path.name.split("-") for path in self.gate.glob("*-*")]
        return sorted((node, int(pid)) for node, pid in marks)

    def gpus_seen(self):
        """Each of those workers' node and GPUs."""
        return sorted((path.name.split("-")[0], path.read_text()) for path in self.gate.glob("*-*"))

    def open(self):
        (self.gate / "open").touch()

    def has_rows(self):
        return any((self.folder / "results").glob("[!.]*.parquet"))

    def rows(self, folder=None):
        """Sorted by key, without the timings."""
        table = pyarrow.dataset.dataset((folder or self.folder) / "results").to_table()
        return (
            table.drop_columns(["seconds", "cpu_seconds"])
            .sort_by([(key, "ascending") for key in KEY])
            .to_pylist()
        )
