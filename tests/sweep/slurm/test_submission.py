"""Answers that the real Slurm of tests/cluster/ cannot be made to give, from stand-in commands."""

import pytest

from sweep.errors import SweepError
from sweep.grid.slurm import SlurmOptions
from sweep.slurm.allocation import expand_counts
from sweep.slurm.state import job_state
from sweep.slurm.submission import submit_job

FORGOTTEN = "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1"


@pytest.fixture
def install(tmp_path, monkeypatch):
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", str(folder))

    def install(**programs):
        for name, text in programs.items():
            (folder / name).write_text(f"#!/bin/sh\n{text}\n")
            (folder / name).chmod(0o755)

    return install


@pytest.mark.parametrize(
    ("programs", "state"),
    [
        ({}, "UNKNOWN"),
        ({"squeue": "exec /bin/sleep 60"}, "UNKNOWN"),
        ({"squeue": FORGOTTEN}, "ENDED"),
        ({"squeue": FORGOTTEN, "sacct": "echo CANCELLED by 1000"}, "CANCELLED"),
        (
            {"squeue": 'case "$*" in *clusters=east*) echo CLUSTER: east; echo PENDING;; esac'},
            "PENDING",
        ),
    ],
)
def test_the_state_is_the_best_that_slurm_can_tell(tmp_path, install, programs, state):
    assert job_state(tmp_path) is None
    install(sbatch="echo A banner; echo '42;east'", **programs)
    submit_job(tmp_path, SlurmOptions(), [])
    assert job_state(tmp_path) == {"id": "42", "state": state}


def test_a_flag_beats_the_sites_default_in_the_environment(tmp_path, install, monkeypatch, capsys):
    monkeypatch.setenv("SBATCH_PARTITION", "1")
    monkeypatch.setenv("SBATCH_ACCOUNT", "2")
    install(sbatch="echo 4$SBATCH_PARTITION$SBATCH_ACCOUNT")
    submit_job(tmp_path, SlurmOptions(partition="mine"), [])
    assert capsys.readouterr().out == "Submitted Slurm job 42\n"


def test_without_sbatch_the_error_says_where_to_go(tmp_path, install):
    with pytest.raises(SweepError, match="login node"):
        submit_job(tmp_path, SlurmOptions(), [])


def test_nodes_may_differ_in_their_cpus():
    assert expand_counts("72(x2),36,8(x3)") == [72, 72, 36, 8, 8, 8]
