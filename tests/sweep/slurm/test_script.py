import json
import subprocess
import sys
from pathlib import Path

import pytest

from sweep.errors import InputError
from sweep.grid.slurm import SlurmOptions
from sweep.slurm.submission import job_script
from tests.requirements import POSIX


def directives(**values):
    lines = job_script(Path("/runs/grid"), SlurmOptions(**values), []).splitlines()
    return [line.removeprefix("#SBATCH ") for line in lines if line.startswith("#SBATCH")]


def test_every_option_becomes_a_directive_and_the_users_own_come_last():
    found = directives(
        nodes=4, time="2:00:00", partition="p", account="a", cpus=8, memory="16G", sbatch=["-C x"]
    )
    asked = "--nodes=4 --time=2:00:00 --partition=p --account=a --cpus-per-task=8 --mem=16G"
    assert set(asked.split()) < set(found)
    assert found[-1] == "-C x"


def test_whole_nodes_are_taken_unless_cpus_are_given():
    assert "--exclusive" in directives()
    assert "--exclusive" not in directives(cpus=2)
    assert "--exclusive" not in directives(sbatch=["-c2"])


def test_all_the_memory_is_asked_for_with_whole_nodes_alone():
    assert "--mem=0" in directives() and "--mem=0" in directives(cpus=2, sbatch=["--exclusive"])
    for asked in ({"cpus": 2}, {"memory": "1G"}, {"sbatch": ["--mem-per-cpu=1G"]}):
        assert "--mem=0" not in directives(**asked)


def test_the_warning_leaves_a_short_job_time_to_work():
    assert "--signal=B:USR1@60" in directives()
    assert "--signal=B:USR1@30" in directives(time="2")


@POSIX
def test_a_shell_passes_any_path_on_as_it_is(tmp_path, monkeypatch):
    python = tmp_path / "my python"
    python.write_text(f"#!{sys.executable}\nimport json, sys; print(json.dumps(sys.argv[1:]))")
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    folder = tmp_path / """it's "$(touch x)" `touch y`; *ü"""
    script = job_script(folder, SlurmOptions(), ["--batch", "auto"])
    printed = subprocess.check_output(["bash"], input=script, text=True, cwd=tmp_path)
    assert json.loads(printed)[-4:] == ["resume", str(folder), "--batch", "auto"]
    assert list(tmp_path.iterdir()) == [python]


@POSIX
def test_a_failing_set_up_line_ends_the_job():
    script = job_script(Path("/runs/grid"), SlurmOptions(setup=("(exit 7)",)), [])
    assert subprocess.run(["bash"], input=script, text=True).returncode == 7


@POSIX
@pytest.mark.parametrize("name", ["two\nlines", "back\\slash"])
def test_a_path_that_slurm_cannot_take_is_refused(name):
    with pytest.raises(InputError, match="--out"):
        job_script(Path("/runs") / name, SlurmOptions(), [])
