"""What the runner costs a MATLAB function, beside a plain Octave loop over the same draws."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import sweep
from sweep.driver.inputs import Inputs
from sweep.grid.reading import read_grid
from sweep.matlab.function import MatlabFunction
from sweep.matlab.interpreter import close_interpreters, command_of
from sweep.matlab.values import encode
from sweep.models.structs import to_struct
from sweep.system.cpus import usable_cpus
from sweep.tasks.mfunctions import call_algorithm
from sweep.tasks.solving import solve_tuple

GRID = """snr_db = 10
seeds = {draws}
algorithms = [{{ name = "method.m", options = {{ steps = {steps} }} }}]
[[scenarios]]
name = "net"
users = {nodes}
relays = {nodes}
tx_antennas = 4
relay_antennas = 4
rx_antennas = 4
"""
# It computes, and does not sleep: two sleepers would not compete for anything.
METHOD = """function [U, W] = method(problem, options)
U = problem.U0; W = problem.W0; G = problem.G{1, 1}; v = U{1};
for step = 1:options.steps
  v = G' * (G * v); v = v / norm(v);
end
U{1} = v * norm(U{1}) / norm(v) / 4;
end
"""
LOOP = """load draws.mat; started = tic;
for n = 1:numel(problems), [U{n}, W{n}] = method(problems{n}, options); end
fprintf('%.9f', toc(started));
"""
# The loops take turns, so that a drift of the machine meets both.
CALLS = """function metrics = calls(problem)
U = ones(4); W = U;
for round = 1:9
  started = cputime; for n = 1:problem.calls, empty(U, W); end
  metrics.empty(round) = (cputime - started) / problem.calls;
  started = cputime; for n = 1:problem.calls, sweep_iterate(U, W); end
  metrics.iterate(round) = (cputime - started) / problem.calls;
end
end
"""
EXCHANGES = 200
DRAWS = 1000  # of 50 ms
FEW = 4  # a run of so many draws shows what starting and ending cost


def main() -> None:
    """Print the tables. An argument gives another number of draws."""
    draws = int(sys.argv[1]) if sys.argv[1:] else DRAWS
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "method.m").write_text(METHOD, encoding="utf-8")
        print("| ms a tuple | plain loop | runner, all told | of which the exchange | target |")
        print("|---|--:|--:|--:|--:|")
        for nodes in (2, 4, 10):
            inputs = _inputs(folder, EXCHANGES, nodes, steps=0)
            plain = _plain_loop(folder, inputs, EXCHANGES)[0] / EXCHANGES
            whole, exchange = _one_by_one(inputs)
            figures = " | ".join(f"{1e3 * seconds:.2f}" for seconds in (plain, whole, exchange))
            print(f"| {nodes} users, {nodes} relays, 4 antennas | {figures} | 5 |")

        empty, iterate = _iterate_cost(folder)
        print("\n| us a call | empty function | `sweep_iterate`, traces off | ratio |")
        print("|---|--:|--:|--:|")
        print(f"| two matrices | {1e6 * empty:.1f} | {1e6 * iterate:.1f} | {iterate / empty:.1f} |")

        trial = _plain_loop(folder, _inputs(folder, 20, 4, steps=5000), 20)[0] / 20
        steps = round(5000 * 0.05 / trial)
        inputs = _inputs(folder, draws, 4, steps)
        inside, plain = _plain_loop(folder, inputs, draws)
        ours = _submit(folder, "whole")
        each = np.mean(sweep.load_results(folder / "whole")["seconds"].to_numpy())
        _inputs(folder, FEW, 4, steps)
        further = (ours - _submit(folder, "few")) / (draws - FEW)
        print(
            f"\n| {draws} draws | in the function (ms) | start to exit (s) | speed-up "
            "| each further draw (ms) | speed-up | target |\n|---|--:|--:|--:|--:|--:|--:|"
        )
        call = inside / draws
        print(
            f"| plain Octave loop | {1e3 * call:.1f} | {plain:.1f} | 1 | {1e3 * call:.1f} | 1 | |"
        )
        print(
            f"| `sweep submit`, {usable_cpus()} cores | {1e3 * each:.1f} | {ours:.1f} "
            f"| {plain / ours:.2f} | {1e3 * further:.1f} | {call / further:.2f} | 1.7 |"
        )


def _iterate_cost(folder: Path) -> tuple[float, float]:
    """The median CPU seconds of an empty function's call, and of `sweep_iterate` with no trace."""
    (folder / "calls.m").write_text(CALLS, encoding="utf-8")
    (folder / "empty.m").write_text("function empty(varargin)\nend\n", encoding="utf-8")
    scenario = '[[scenarios]]\nname = "s"\nmodel = "none"\ncalls = 5000\n'
    grid = folder / "calls.toml"
    grid.write_text(f'seeds = 1\nalgorithms = ["calls.m"]\n{scenario}', encoding="utf-8")
    metrics = solve_tuple(Inputs(read_grid(grid)).work(0, 0))[0].metrics
    close_interpreters()
    return float(np.median(metrics["empty"])), float(np.median(metrics["iterate"]))


def _submit(folder: Path, out: str) -> float:
    """The seconds from start to exit, with Ray's start and the closing table and figure."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "sweep", "submit", "grid.toml", "--out", out]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


def _inputs(folder: Path, draws: int, nodes: int, steps: int) -> Inputs:
    text = GRID.format(draws=draws, nodes=nodes, steps=steps)
    (folder / "grid.toml").write_text(text, encoding="utf-8")
    return Inputs(read_grid(folder / "grid.toml"))


def _plain_loop(folder: Path, inputs: Inputs, draws: int) -> tuple[float, float]:
    """The seconds in the loop, and from start to exit. It neither draws nor scores."""
    work = inputs.work(0, 0)
    batch = work.simulation.pose(work.snr_db, range(draws))
    problems = [to_struct(batch, batch.lend(n), n, work.snr_db) for n in range(draws)]
    variables = {"problems": problems, "options": work.algorithm.options}
    (folder / "draws.mat").write_bytes(encode(variables, octave=True))
    started = time.perf_counter()
    command = [*command_of("octave")[:-1], LOOP]
    printed = subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout
    return float(printed), time.perf_counter() - started


def _one_by_one(inputs: Inputs) -> tuple[float, float]:
    """The median seconds of a tuple, and of all in it but posing, scoring and the function."""
    whole, exchange = [], []
    for seed in range(EXCHANGES):
        work = inputs.work(0, seed)
        batch = work.simulation.pose(work.snr_db, [seed])
        posed = time.perf_counter()
        assert isinstance(work.code, MatlabFunction)
        answer = call_algorithm(work.code.load(), work, batch, 0, longest=0)
        batch.read(0, answer.returned)
        exchange.append(time.perf_counter() - posed - answer.times.wall)
        started = time.perf_counter()
        solve_tuple(inputs.work(0, EXCHANGES - 1 - seed))
        whole.append(time.perf_counter() - started)
    close_interpreters()
    return statistics.median(whole), statistics.median(exchange)


if __name__ == "__main__":
    main()
