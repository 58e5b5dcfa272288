"""What can be checked of cluster/ without the schedulers."""

import re
import shlex
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml

from cluster.validate_rayjob import faults
from sweep.grid.slurm import SlurmOptions
from sweep.slurm.submission import job_script
from tests.cluster.gated_sweep import GatedSweep
from tests.requirements import POSIX

ROOT = Path(__file__).parents[2]
RECIPES = ROOT / "cluster"
CLAIM = yaml.safe_load((RECIPES / "volume.yaml").read_text())
JOB, *BESIDE_THE_JOB = yaml.safe_load_all((RECIPES / "rayjob.yaml").read_text())


@POSIX
def test_every_script_passes_shellcheck(tmp_path):
    options = SlurmOptions(nodes=4, time="2:00:00", setup=("module load python",))
    written = tmp_path / "job.sh"
    written.write_text(job_script(Path("/runs/it's a grid"), options, ["--batch", "auto"]))
    scripts = [written, RECIPES / "slurm.sbatch", RECIPES / "array.sbatch"]
    shellcheck = Path(sys.executable).parent / "shellcheck"
    done = subprocess.run([shellcheck, *scripts], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_rayjob_names_our_ray_and_writes_to_its_volume(tmp_path):
    cluster = JOB["spec"]["rayClusterSpec"]
    assert cluster["rayVersion"].split(".")[:2] == version("ray").split(".")[:2]
    pod = cluster["headGroupSpec"]["template"]["spec"]
    (volume,) = [volume for volume in pod["volumes"] if "persistentVolumeClaim" in volume]
    assert volume["persistentVolumeClaim"]["claimName"] == CLAIM["metadata"]["name"]
    mounts = {mount["name"]: mount["mountPath"] for mount in pod["containers"][0]["volumeMounts"]}
    words = shlex.split(JOB["spec"]["entrypoint"])
    assert Path(words[words.index("--out") + 1]).is_relative_to(mounts[volume["name"]])
    relative = [word.removeprefix(mounts["grid"] + "/").lstrip("/") for word in words[1:]]
    assert "72 to do" in GatedSweep(tmp_path).sweep(*relative, "--dry-run").stdout


def test_deleting_the_rayjobs_file_deletes_nothing_else():
    assert (JOB["kind"], BESIDE_THE_JOB) == ("RayJob", [])


def test_the_container_recipe_copies_files_that_exist():
    copies = re.findall(r"^COPY (.+) \S+$", (RECIPES / "Containerfile").read_text(), re.MULTILINE)
    sources = " ".join(copies).split()
    assert {"algorithms", "sweep"} < set(sources)
    assert [source for source in sources if not (ROOT / source).exists()] == []


@pytest.mark.parametrize(
    ("groups", "fault"),
    [([{"replicas": 1}], ""), ([{"replicas": "1"}], "integer"), ([{"Replicas": 1}], "unexpected")],
)
def test_the_validator_finds_wrong_types_and_misspelt_keys(groups, fault):
    group = {"properties": {"replicas": {"type": "integer"}}}
    schema = {"properties": {"apiVersion": {}, "groups": {"items": group}}}
    versions = [{"name": "v1", "schema": {"openAPIV3Schema": schema}}]
    definition = {"spec": {"group": "ray.io", "versions": versions}}
    found = faults(definition, {"apiVersion": "ray.io/v1", "groups": groups})
    assert [fault in text for text in found] == ([True] if fault else [])
