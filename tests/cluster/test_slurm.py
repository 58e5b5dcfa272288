"""Sweeps on a real Slurm with two nodes of two CPUs."""

import shlex
from pathlib import Path

import psutil
import pytest

from tests.cluster.gated_sweep import GatedSweep
from tests.cluster.processes import living, wait_for
from tests.cluster.slurm_cluster import cancel_all, hurry, job_field, slurm, slurm_cluster

RECIPES = Path(__file__).parents[2] / "cluster"


@pytest.fixture(scope="module")
def slurm_home():
    with slurm_cluster() as home:
        yield home


@pytest.fixture(autouse=True)
def empty_queue(slurm_home):
    yield
    cancel_all()


def submit(sweep, *flags):
    words = sweep.sweep("submit", "grid.toml", "--slurm", "--time", "30", *flags).stdout.split()
    return words[-1]


def log(sweep):
    paths = [*sweep.folder.glob("slurm/*.log"), *sweep.home.glob("slurm-*.out")]
    return "".join(path.read_text(errors="replace") for path in paths)


def reaches(sweep, job, state):
    wait_for(lambda: job_field(job, "State") == state, lambda: f"{state}:\n{log(sweep)}", 240)


def gathers(sweep, workers):
    """Wait until this many workers stand at the gate."""
    wait_for(lambda: len(sweep.waiting()) >= workers, lambda: f"workers:\n{log(sweep)}", 240)


def returns_and_finishes(sweep, job):
    wait_for(lambda: job_field(job, "RestartCnt") == "1", lambda: f"a requeue:\n{log(sweep)}")
    reaches(sweep, job, "PENDING")
    assert 0 < len(sweep.rows()) < 72
    sweep.open()
    wait_for(lambda: hurry(job) or job_field(job, "State") != "PENDING", "a second round")
    reaches(sweep, job, "COMPLETED")


def token_of(pid):
    # A worker has overwritten its own environment with its title.
    raylet = psutil.Process(pid).parent()
    return raylet.environ()["RAY_AUTH_TOKEN"]


def test_a_sweep_uses_both_nodes_and_its_rows_equal_a_local_runs(tmp_path, local_rows):
    sweep = GatedSweep(tmp_path / """it's "50%j" $(touch x) #ü""")
    setup = f"echo set up > {shlex.quote(str(tmp_path / 'setup'))}"
    job = submit(sweep, "--nodes", "2", "--setup", setup, "--sbatch", "--comment='two words'")
    gathers(sweep, 4)
    assert [node for node, _ in sweep.waiting()] == ["n1", "n1", "n2", "n2"]
    assert sweep.status()["job"] == {"id": job, "state": "RUNNING"}
    workers = [psutil.Process(pid) for _, pid in sweep.waiting()]
    words = [word for worker in workers for word in worker.parent().cmdline()]
    scratches = {Path(word.partition("=")[2]) for word in words if word.startswith("--temp_dir=")}
    assert [scratch.exists() for scratch in scratches] == [True, True]
    sweep.open()
    reaches(sweep, job, "COMPLETED")
    assert sweep.rows() == local_rows
    assert not living(workers)
    assert not any(scratch.exists() for scratch in scratches)
    assert job_field(job, "Comment") == "two words"
    assert (tmp_path / "setup").read_text() == "set up\n"
    assert "error" not in (sweep.folder / "slurm" / f"{job}.log").read_text()


def test_a_job_near_its_time_limit_requeues_and_finishes(tmp_path, local_rows):
    sweep = GatedSweep(tmp_path)
    job = submit(sweep, "--nodes", "2", "--cpus", "1")
    gathers(sweep, 2)
    wait_for(sweep.has_rows, "saved rows")
    slurm("scontrol", "update", f"JobId={job}", "EndTime=now+85")  # Slurm itself then signals
    returns_and_finishes(sweep, job)
    assert sweep.rows() == local_rows


def test_a_preempted_job_requeues_and_finishes(tmp_path, local_rows):
    sweep = GatedSweep(tmp_path)
    job = submit(sweep, "--nodes", "2")
    gathers(sweep, 4)
    wait_for(sweep.has_rows, "saved rows")
    slurm("sbatch", "--partition=urgent", "--nodes=2", "--output=/dev/null", "--wrap=true")
    returns_and_finishes(sweep, job)
    assert sweep.rows() == local_rows


def test_a_job_outlives_a_failed_node(tmp_path, local_rows):
    sweep = GatedSweep(tmp_path)
    job = submit(sweep, "--nodes", "2", "--cpus", "1")
    gathers(sweep, 2)
    slurm("scontrol", "update", "NodeName=n2", "State=DOWN", "Reason=test")
    try:
        wait_for(lambda: "was lost" in log(sweep), lambda: f"the notice:\n{log(sweep)}")
        sweep.open()
        reaches(sweep, job, "COMPLETED")
    finally:
        slurm("scontrol", "update", "NodeName=n2", "State=RESUME")
    assert job_field(job, "RestartCnt") == "0"
    assert sweep.rows() == local_rows


def test_a_round_without_progress_is_the_last(tmp_path):
    sweep = GatedSweep(tmp_path, snr_db=[20], algorithms=["gated:solve"])
    job = submit(sweep, "--cpus", "1")
    gathers(sweep, 1)
    slurm("scancel", "--batch", "--signal=USR1", job)
    reaches(sweep, job, "FAILED")
    assert "ExitCode=143:0" in slurm("scontrol", "show", "job", job)
    assert job_field(job, "RestartCnt") == "0"
    assert "finished no tuple" in log(sweep)


def test_two_jobs_share_nodes_and_scancel_saves_and_stops_one(tmp_path, slurm_home, local_rows):
    cancelled, other = GatedSweep(tmp_path / "a"), GatedSweep(tmp_path / "b")
    jobs = [submit(sweep, "--nodes", "2", "--cpus", "1") for sweep in (cancelled, other)]
    tokens = set()
    for sweep in (cancelled, other):
        gathers(sweep, 2)
        assert [node for node, _ in sweep.waiting()] == ["n1", "n2"]
        tokens |= {token_of(pid) for _, pid in sweep.waiting()}
    assert len(tokens) == 2
    daemons = psutil.Process().children(recursive=True)
    steps = [psutil.Process(pid) for sweep in (cancelled, other) for _, pid in sweep.waiting()]
    ours = {*daemons, *(parent for step in steps for parent in step.parents())}
    commands = str([process.as_dict(["cmdline"]) for process in living(ours)])
    files = [path for top in (tmp_path, slurm_home) for path in top.rglob("*") if path.is_file()]
    for token in tokens:
        assert token not in commands
        assert not [path for path in files if token.encode() in _bytes(path)]

    wait_for(cancelled.has_rows, "saved rows")
    slurm("scancel", jobs[0])
    reaches(cancelled, jobs[0], "CANCELLED")
    assert not living(steps[:2])
    other.open()
    reaches(other, jobs[1], "COMPLETED")
    assert other.rows() == local_rows
    assert cancelled.status()["job"]["state"] == "CANCELLED"
    assert all(row in local_rows for row in cancelled.rows())
    assert "cancelled. Everything that had finished is saved" in log(cancelled)


def _bytes(path):
    try:
        return path.read_bytes()
    except FileNotFoundError:  # a checkpoint's temporary file
        return b""


def test_a_second_job_is_refused_until_the_first_has_ended(tmp_path):
    sweep = GatedSweep(tmp_path)
    job = submit(sweep, "--sbatch=--hold")
    assert f"scancel {job}" in sweep.sweep("resume", sweep.folder, "--slurm", code=1).stderr
    slurm("scancel", job)
    sweep.sweep("resume", sweep.folder, "--slurm", "--sbatch=--hold")
    assert sweep.status()["job"] == {"id": str(int(job) + 1), "state": "PENDING"}


def test_what_slurm_refuses_is_bad_input(tmp_path):
    done = GatedSweep(tmp_path).sweep("submit", "grid.toml", "--slurm", "--partition=no", code=2)
    assert "invalid partition" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_sites_script_runs_and_exits_with_the_sweeps_code(tmp_path):
    sweep = GatedSweep(tmp_path, algorithms=["gated:solve", "broken:solve"])
    (tmp_path / "broken.py").write_text("def solve(problem):\n    raise ValueError('no')\n")
    sweep.open()
    job = sweep.run("sbatch", "--parsable", RECIPES / "slurm.sbatch", "grid.toml").stdout.strip()
    reaches(sweep, job, "FAILED")
    assert "ExitCode=1:0" in slurm("scontrol", "show", "job", job)
    assert sweep.status()["done"] == 36


def test_a_job_array_of_three_shards_merges_into_the_local_run(tmp_path, local_rows):
    sweep = GatedSweep(tmp_path)
    sweep.open()
    sweep.surroundings["env"]["SHARDS"] = "3"
    flags = ["--array=0-2", "--cpus-per-task=1", RECIPES / "array.sbatch", "grid.toml", "shards"]
    assert sweep.run("sbatch", *flags).returncode == 0
    wait_for(lambda: not slurm("squeue", "--noheader"), "the array's end", 240)
    sweep.sweep("merge", *(f"shards/{part}" for part in range(3)), "--out", sweep.folder)
    assert sweep.rows() == local_rows
