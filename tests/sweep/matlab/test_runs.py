"""Functions in .m files, through the command and beside the runner's other features."""

import os

import numpy as np
import psutil
import pytest

import sweep
from tests.cluster.processes import is_running
from tests.requirements import POSIX
from tests.sweep.study import untimed, wait_until

UNEQUAL = """snr_db = 10
seeds = 2
keep = ["solution", "trace"]
algorithms = [{{ name = "{}", vary.share = [0.25, 1], label = "mine" }}]
[[scenarios]]
name = "net"
users = 2
relays = 3
tx_antennas = [3, 1]
rx_antennas = [2, 4]
relay_antennas = [1, 4, 2]
streams = [2, 1]
relay_power = "individual"
"""


def function(study, body, name="mine"):
    study.write(
        f"{name}.m",
        f"function [U, W] = {name.rpartition('/')[2]}(problem, options)\n"
        f"U = problem.U0; W = problem.W0;\n{body}\nend\n",
    )


def simulation(study, body, top="", seeds=4, keys=""):
    study.write("sim.m", f"function metrics = sim(problem, options)\n{body}\nend\n")
    study.write(
        "grid.toml",
        f'snr_db = 3\nseeds = {seeds}\nalgorithms = ["sim.m"]\n{top}\n'
        f'[[scenarios]]\nname = "link"\nmodel = "none"\n{keys}',
    )


def test_a_relay_function_gets_the_rows_and_solutions_of_the_same_plugin(study):
    function(
        study,
        """n = problem.network;
        assert(isequal(size(problem.G), [n.relays n.users]) && strcmp(n.relay_power, 'individual'));
        assert(isequal(size(problem.H{2, 3}), [n.rx_antennas(2) n.relay_antennas(3)]));
        assert(isa(n.streams, 'double') && ~isfield(problem, 'rng') && problem.user_power == 10);
        W{2} = W{2} * options.share * sign(real(problem.G{3, 1}(2, 3)));
        W{3} = W{3} * sign(imag(problem.H{2, 1}(4, 1)));""",
    )
    study.write(
        "mine.py",
        "import numpy as np\ndef solve(p, share):\n"
        "    p.W0[1] *= share * np.sign(p.G[2, 0, 1, 2].real)\n"
        "    p.W0[2] *= np.sign(p.H[1, 0, 3, 0].imag)\n    return p.U0, p.W0\n",
    )
    for name, out in (("mine.m", "m"), ("mine:solve", "py")):
        study.write("grid.toml", UNEQUAL.format(name))
        study.submit("--out", out)
    assert len(study.rows("m")) == 4
    assert untimed(study.rows("m")) == untimed(study.rows("py"))
    key = {"scenario": "net", "snr_db": 10, "seed": 1, "algorithm": "mine, share=0.25"}
    np.testing.assert_equal(sweep.load_solution("m", **key), sweep.load_solution("py", **key))
    assert sweep.load_traces("m")["value"].equals(sweep.load_traces("py")["value"])


CELLS = """
[[scenarios]]
name = "cells"
model = "one-hop"
users = 3
transmitters = 2
serving = [1, 0, 1]
tx_antennas = [2, 4]
rx_antennas = [2, 1, 3]
streams = [1, 1, 2]
weights = [1, 2, 0.5]
"""


def test_the_example_agrees_with_the_built_in_wmmse_from_the_same_start(study):
    study.sweep("init", "--example", "matlab")
    text = (study.path / "matlab.toml").read_text(encoding="utf-8").partition("[figures.")[0]
    study.write("grid.toml", text.replace("seeds = 20", "seeds = 2") + CELLS + "csi_error = 0.1")
    study.submit()
    mine, ours = (
        [row["user_rates"] for row in study.rows() if row["algorithm"] == name]
        for name in ("mine", "wmmse")
    )
    assert len(mine) == 16
    np.testing.assert_allclose(mine, ours, atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "returned"),
    [("passive", "{w.', diag(problem.W0{2})}"), ("connected", "{diag(w), problem.W0{2}}")],
)
def test_a_function_sets_surfaces_as_a_plugin_does(study, kind, returned):
    function(
        study, f"w = sign(problem.G{{1, 2}}(:, 4) .* problem.H{{3, 1}}(3, :).'); W = {returned};"
    )
    study.write(
        "mine.py",
        "import numpy as np\ndef solve(p):\n    w = np.sign(p.G[0, 1, :, 3] * p.H[2, 0, 2])\n"
        "    p.W0[0] = w if p.W0.ndim == 2 else np.diag(w)\n    return p.U0, p.W0\n",
    )
    top = 'snr_db = 10\nseeds = 1\nalgorithms = ["mine.m", "mine:solve"]'
    study.write("grid.toml", f'{top}{CELLS}surfaces = 2\nsurface_elements = 5\nsurface = "{kind}"')
    study.submit()
    np.testing.assert_allclose(*(row["user_rates"] for row in study.rows()), rtol=1e-12)


def test_answers_are_checked_as_a_plugins_are(study):
    faults = {
        "U{1} = 2 * U{1};": "infeasible",
        "W{2}(1) = NaN;": "W holds NaN",
        "U{2} = U{2}';": "U{2} is 1×2, not 2×1 as problem.U0{2} is",
        "U = [U{:}, U{:}];": "U is 2×4; return a cell array like problem.U0, with 2 in it",
        "W{1} = 'ab';": "W{1} is not an array of numbers",
        "W = @sin;": "cannot be saved",
        "error('no');": "no (mine.m, line 10)",
    }
    cases = "\n".join(f"case {number}, {line}" for number, line in enumerate(faults))
    function(study, f"switch options.fault\n{cases}\nend")
    study.grid('[{ name = "mine.m", vary.fault = "0:7" }]', snr_db=0, seeds=1)
    study.submit(expect=1)
    *failed, last = study.rows()
    for row, complaint in zip(failed, faults.values(), strict=True):
        assert row["status"] == "failed" and complaint in row["error"]
    assert last["status"] == "ok"


def test_a_simulation_gets_its_keys_and_returns_its_metrics(study):
    body = """metrics.total = sum(problem.taps) * problem.snr_db + problem.seed;
        metrics.named = strcmp(problem.code.name, 'polär'); metrics.whole = int8(3);"""
    simulation(study, body, keys='taps = [1, 2]\ncode.name = "polär"', seeds=2)
    study.submit()
    assert [(r["total"], r["named"], r["whole"]) for r in study.rows()] == [(9, 1, 3), (10, 1, 3)]
    assert "total" in study.sweep("inspect", "grid.toml").out
    assert not [p for p in psutil.Process().children() if "octave" in p.name()]


def test_metrics_that_are_not_real_numbers_fail_their_rows(study):
    body = "values = {1i, {1}, 'a', eye(2), NaN, 4 + 1e-15i}; metrics.x = values{problem.seed + 1};"
    simulation(study, body, seeds=6)
    study.submit(expect=1)
    *wrong, right = study.rows()
    causes = ("complex", "not a number", "not a number", "shape (2, 2)", "NaN")
    assert all(cause in row["error"] for cause, row in zip(causes, wrong, strict=True))
    assert right["x"] == 4


@POSIX
def test_an_endless_loop_and_a_crash_fail_their_tuples_alone(study):
    body = """metrics.pid = getpid();
        if problem.seed == 1, dlmwrite(problem.note, getpid(), 'precision', 9); while true, end, end
        if problem.seed == 2, kill(getpid(), 9); end"""
    simulation(study, body, top="timeout_s = 2", keys=f"note = '{study.path / 'pid'}'")
    study.submit(expect=1)
    rows = study.rows()
    assert [row["status"] for row in rows] == ["ok", "timeout", "failed", "ok"]
    assert "octave was killed by SIGKILL" in rows[2]["error"]
    pids = (rows[0]["pid"], rows[3]["pid"], (study.path / "pid").read_text("utf-8"))
    wait_until(lambda: not any(map(is_running, pids)))


def test_an_edit_within_reach_needs_redo_and_another_function_does_not(study):
    study.write("lib/share.m", "function s = share()\ns = 0.5;\n")
    function(study, "W{1} = share() * W{1};")
    study.grid(["mine.m"], seeds=1)
    study.submit()
    before = study.rows()
    function(study, "", name="other")
    function(study, "W{1} = 0 * W{1};", name="paper b/mine")
    study.grid(["mine.m", "other.m", "paper b/mine.m"], seeds=1)
    study.submit()
    assert [row for row in study.rows() if row["algorithm"] == "mine.m"] == before
    assert len({row["sum_rate"] for row in study.rows()}) == 6

    study.write("lib/share.m", "function s = share()\ns = 1;\n")
    assert "lib/share.m" in study.submit(expect=2).err
    study.submit("--redo", "mine.m")
    assert len({row["sum_rate"] for row in study.rows()}) == 4


NOISY = """persistent calls; global seen; calls(end + 1) = 1; seen(end + 1) = 1;
    metrics.x = rand() + randn() + numel(calls) + numel(seen);"""


def test_rows_have_the_same_bits_in_series_on_ray_in_batches_and_in_shards(study):
    simulation(study, NOISY, seeds=12)
    study.submit()
    expected = untimed(study.rows())
    assert len({row["x"] for row in expected}) == 12
    study.sweep("submit", "grid.toml", "--workers", 2, "--batch", 3, "--out", "ray")
    assert untimed(study.rows("ray")) == expected
    for shard in range(2):
        study.submit("--shard", f"{shard}/2", "--out", f"part{shard}")
    study.sweep("merge", "part0", "part1", "--out", "whole")
    assert untimed(study.rows("whole")) == expected


@pytest.mark.parametrize("mode", [["--serial"], ["--workers", "1"]])
def test_no_interpreter_outlives_a_killed_run_and_the_run_resumes(study, mode):
    note = study.path / "pid"
    body = """if problem.seed == 2 && ~exist(problem.note, 'file')
          file = fopen(problem.note, 'w'); fprintf(file, '%d %s', getpid(), pwd()); fclose(file);
          while true, end
        end"""
    simulation(study, f"{body}\n{NOISY}", keys=f"note = '{note}'")
    process = study.start("submit", "grid.toml", *mode)
    pid, scratch = wait_until(lambda: note.exists() and note.read_text("utf-8")).split(" ", 1)
    assert is_running(pid)
    process.kill()
    wait_until(lambda: not is_running(pid))
    wait_until(lambda: not os.path.exists(scratch), 20)
    study.sweep("resume", "runs/grid", "--serial")
    study.submit("--out", "clean")
    assert untimed(study.rows()) == untimed(study.rows("clean"))


@POSIX
def test_a_host_that_leaks_is_replaced_with_its_interpreter(study):
    study.patch_hosts("sweep.system.memory", "Growth.is_excessive", "lambda self: True")
    body = """if problem.seed == 0, dlmwrite(problem.note, getpid()); end
        first = dlmread(problem.note);
        [~, state] = system(sprintf('ps -o stat= -p %d', first));
        metrics.moved = getpid() ~= first; metrics.first_runs = any(ismember('RSD', state));"""
    simulation(study, body, keys=f"note = '{study.path / 'pid'}'")
    study.submit()
    seen = [(row["moved"], row["first_runs"]) for row in study.rows()]
    assert (seen[0], seen[-1]) == ((0, 1), (1, 0))


def test_what_cannot_run_is_refused_before_the_run(study, monkeypatch):
    study.write("script.m", "clear all\nU = 1;\n")
    function(study, "")
    study.grid(["script.m"])
    assert "function [U, W] = script(problem, options)" in study.submit(expect=2).err
    monkeypatch.setenv("PATH", str(study.path))
    study.grid(["mine.m"])
    assert "Install it" in study.submit(expect=2).err
    study.grid(["mine.m"], top='interpreter = "matlab"')
    assert "needs the command matlab" in study.submit(expect=2).err
    assert not study.run.exists()
