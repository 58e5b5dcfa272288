"""`sweep submit --address` on a real cluster that loses nodes."""

import os
import subprocess

from tests.cluster.gated_sweep import GatedSweep
from tests.cluster.network import FIRST, SECOND
from tests.cluster.own_study import OwnStudy
from tests.cluster.processes import wait_for
from tests.cluster.ray_cluster import NODE, ray_cluster


def test_a_killed_node_loses_and_doubles_no_row_trace_or_solution(tmp_path):
    with ray_cluster() as cluster:
        sweep = OwnStudy(tmp_path)
        head = cluster.start("head", GATE=str(sweep.gate), CUDA_VISIBLE_DEVICES="5")
        second = cluster.start("second", GATE=str(sweep.gate), CUDA_VISIBLE_DEVICES="7")
        driver = sweep.start("submit", "grid.toml", "--address", cluster.address)
        try:
            wait_for(lambda: len(sweep.waiting()) == 2, "a tuple running on each node")
            cluster.crash(second)
            # Progress lines keep coming, so reading one never blocks for long.
            wait_for(lambda: f"({SECOND}) was lost" in driver.stderr.readline(), "the notice")
            sweep.open()
            _, log = driver.communicate(timeout=300)
        finally:
            driver.kill()
        assert head.poll() is None
    assert driver.returncode == 0, log
    assert set(sweep.gpus_seen()) == {("head", "5"), ("second", "7")}
    sweep.check()


def test_a_killed_head_ends_in_a_clear_error_and_the_run_resumes(tmp_path):
    with ray_cluster() as cluster:
        sweep = GatedSweep(tmp_path, algorithms=("tstinr", "gated:solve"))  # one that is compiled
        head = cluster.start("head", GATE=str(sweep.gate))
        sweep.surroundings["env"]["RAY_ADDRESS"] = cluster.address
        driver = sweep.start("submit", "grid.toml")
        try:
            wait_for(lambda: sweep.waiting() and sweep.has_rows(), "saved rows")
            cluster.crash(head)
            _, log = driver.communicate(timeout=300)
        finally:
            driver.kill()
    assert driver.returncode == 1
    assert f"lost the Ray cluster at {cluster.address}" in log
    assert "Traceback" not in log
    assert {row["status"] for row in sweep.rows()} == {"ok"}
    del sweep.surroundings["env"]["GATE"]
    sweep.sweep("resume", sweep.folder, "--serial")
    sweep.sweep("submit", "grid.toml", "--serial", "--out", "local")
    assert sweep.rows() == sweep.rows(tmp_path / "local")


def test_a_node_refuses_gpus_that_it_cannot_see():
    with ray_cluster():
        done = subprocess.run(
            [*NODE, f"--ip={FIRST}", "--gpus=2"],
            env=os.environ | {"CUDA_VISIBLE_DEVICES": "3"},
            capture_output=True,
            text=True,
            timeout=120,
        )
    assert done.returncode == 2
    assert done.stderr == '--gpus 2 is more than CUDA_VISIBLE_DEVICES="3" lists\n'
