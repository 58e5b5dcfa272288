import pytest

from tests.cluster.gated_sweep import GatedSweep


@pytest.fixture(scope="session")
def local_rows(tmp_path_factory):
    """The gated sweep's rows, computed in one process."""
    sweep = GatedSweep(tmp_path_factory.mktemp("local"))
    del sweep.surroundings["env"]["GATE"]
    sweep.sweep("submit", "grid.toml", "--serial")
    rows = sweep.rows()
    assert [row["status"] for row in rows] == ["ok"] * 72
    return rows
