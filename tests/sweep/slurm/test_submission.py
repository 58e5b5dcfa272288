"""Answers that the real Slurm of tests/cluster/ cannot be made to give, from stand-in commands."""

import pytest

from sweep.errors import InputError, SweepError
from sweep.grid.slurm import SlurmOptions
from sweep.grid.values import Algorithm
from sweep.slurm.allocation import expand_counts, gpus_here, has_gpus_in_total, job_id
from sweep.slurm.state import job_state
from sweep.slurm.submission import check_request, submit_job
from tests.requirements import POSIX

pytestmark = POSIX
ALGORITHMS = [
    Algorithm(label="plain", name="mine:plain"),
    Algorithm(label="learned", name="mine:learned", cpus=4, gpus=0.5),
]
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
    assert job_state(tmp_path) == {"id": "42", "state": state, "cluster": "east"}


def test_a_job_of_another_cluster_is_always_named_with_it(study, install):
    install(sbatch="echo '42;east'", squeue="echo RUNNING")
    study.grid()
    flags = ["submit", "grid.toml", "--slurm", "--sbatch=--clusters=east"]
    assert "scancel --clusters=east 42\n" in study.sweep(*flags).err
    assert "scancel --clusters=east 42\n" in study.sweep(*flags, expect=1).err
    assert "Slurm job 42 on cluster east: RUNNING" in study.sweep("status", "grid.toml").out


@pytest.mark.parametrize("variable", ["SLURM_CLUSTERS", "SQUEUE_PARTITION", "SQUEUE_USERS"])
def test_no_default_of_the_shell_hides_a_job(tmp_path, install, monkeypatch, variable):
    install(sbatch="echo 42", squeue=f'test -n "${variable}" || echo RUNNING')
    submit_job(tmp_path, SlurmOptions(), [])
    monkeypatch.setenv(variable, "other")
    assert job_state(tmp_path) == {"id": "42", "state": "RUNNING"}


@pytest.mark.parametrize(
    ("asked", "kept", "dropped"),
    [
        ({}, "SLURM_CONF SLURM_CLUSTERS SLURM_JWT SBATCH_QOS", "SLURM_ARRAY_TASK_ID SRUN_DEBUG"),
        ({}, "SLURM_HINT CUDA_VISIBLE_DEVICES SBATCH_GRES", "SBATCH_ARRAY_INX SBATCH_WAIT"),
        ({}, "SBATCH_EXCLUSIVE", "SLURM_JOB_ID SLURM_HINT CUDA_VISIBLE_DEVICES SLURM_MEM_PER_CPU"),
        ({"gpus": 0}, "SBATCH_EXCLUSIVE", "SBATCH_GRES SBATCH_GPUS_PER_NODE"),
        ({"sbatch": ["--gres gpu:a100:1"]}, "SBATCH_ACCOUNT", "SBATCH_GPUS"),
        ({"cpus": 2}, "SBATCH_GPUS", "SBATCH_EXCLUSIVE"),
    ],
)
def test_what_a_job_inherits(tmp_path, install, monkeypatch, asked, kept, dropped):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    names = f"{kept} {dropped}".split()
    for name in names:
        monkeypatch.setenv(name, "gpu:1")
    install(sbatch=f"/usr/bin/env > '{tmp_path}/seen'; echo 42")
    submit_job(tmp_path, SlurmOptions(**asked), [])
    seen = (tmp_path / "seen").read_text("utf-8").splitlines()
    assert [name for name in names if f"{name}=gpu:1" in seen] == kept.split()


@pytest.mark.parametrize(
    ("asked", "fix"),
    [
        ({"cpus": 2, "gpus": 2}, "needs cpus = 4, but the job asks for 2 a node; give --cpus 4"),
        ({"gpus": 0}, "needs gpus = 0.5, but the job asks for 0 a node; give --gpus 1"),
        ({"nodes": 2, "sbatch": ["-G4"]}, "is a total"),
        ({"memory": "16G", "sbatch": ["--mem-per-cpu=2G"]}, "only in one way"),
    ],
)
def test_a_job_that_could_not_run_an_algorithm_is_never_queued(asked, fix):
    with pytest.raises(InputError, match=fix):
        check_request(SlurmOptions(**asked), ALGORITHMS)


@pytest.mark.parametrize(
    ("asked", "warned"),
    [({}, True), ({"cpus": 4, "gpus": 1}, False), ({"sbatch": ["--gres=tmp:9,gpu:1"]}, False)],
)
def test_forgetting_the_gpus_gets_a_warning(capsys, asked, warned):
    check_request(SlurmOptions(**asked), ALGORITHMS)
    assert ("give --gpus 1" in capsys.readouterr().err) == warned


@pytest.mark.parametrize(
    ("variables", "gpus"),
    [
        ({"CUDA_VISIBLE_DEVICES": "0,1"}, 0),
        ({"SLURM_GPUS_ON_NODE": "2"}, 2),
        ({"SLURM_GPUS_ON_NODE": "2", "CUDA_VISIBLE_DEVICES": "1"}, 1),
        ({"SLURM_JOB_GPUS": "2,3", "CUDA_VISIBLE_DEVICES": "0,1"}, 2),
    ],
)
def test_a_node_offers_only_gpus_that_slurm_gave_it(monkeypatch, variables, gpus):
    with monkeypatch.context() as patch:
        patch.setattr("os.environ", variables)
        found = gpus_here()
    assert found == gpus


@pytest.mark.parametrize(("listed", "own"), [("7 7", "7"), ("8 7_1\n7 7_2", "7_2")])
def test_a_job_believes_slurm_rather_than_inherited_variables(install, monkeypatch, listed, own):
    stale = {"SLURM_ARRAY_JOB_ID": "3", "SLURM_ARRAY_TASK_ID": "4", "SLURM_GPUS": "5"}
    for name, text in (stale | {"SLURM_JOB_ID": "7"}).items():
        monkeypatch.setenv(name, text)
    install(squeue=f"echo '{listed}'", scontrol="echo JobId=7 JobName=a TresPerJob=gpu:5")
    job_id.cache_clear()
    assert job_id() == own
    assert not has_gpus_in_total()


def test_a_site_that_refuses_all_the_memory_gets_the_job_without_it(tmp_path, install, capsys):
    install(sbatch='case "$*" in *--mem=0*) echo not allowed >&2; exit 1;; esac; echo 42')
    submit_job(tmp_path, SlurmOptions(), [])
    assert "refuses --mem=0" in capsys.readouterr().err
    assert not any("--mem" in script.read_text("utf-8") for script in tmp_path.glob("slurm/*.s*"))
    assert job_state(tmp_path)["id"] == "42"


def test_without_sbatch_the_error_says_where_to_go(tmp_path, install):
    with pytest.raises(SweepError, match="login node"):
        submit_job(tmp_path, SlurmOptions(), [])


def test_nodes_may_differ_in_their_cpus():
    assert expand_counts("72(x2),36,8(x3)") == [72, 72, 36, 8, 8, 8]
