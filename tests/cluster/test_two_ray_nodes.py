"""`sweep submit --address` on a real cluster that loses nodes."""

from tests.cluster.gated_sweep import GatedSweep
from tests.cluster.network import SECOND
from tests.cluster.processes import wait_for
from tests.cluster.ray_cluster import ray_cluster


def test_a_killed_node_loses_and_doubles_no_row(tmp_path, local_rows):
    with ray_cluster() as cluster:
        sweep = GatedSweep(tmp_path)
        head = cluster.start("head", GATE=str(sweep.gate))
        second = cluster.start("second", GATE=str(sweep.gate))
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
    assert [node for node, _ in sweep.waiting()] == ["head", "second"]
    assert sweep.rows() == local_rows


def test_a_killed_head_ends_in_a_clear_error_and_the_run_resumes(tmp_path, local_rows):
    with ray_cluster() as cluster:
        sweep = GatedSweep(tmp_path)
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
    assert sweep.rows() == local_rows
