"""Free memory, under the limits of a job or a container, as Linux shows them in files."""

import psutil
import pytest

from sweep.system.memory import free_share

VERSIONS = {
    2: ("0::/job/step", "job", "memory.max", "anon", "max"),
    1: ("4:memory:/job/step\n2:cpu:/", "memory/job", "memory.limit_in_bytes", "total_rss", 2**63),
}


@pytest.mark.parametrize("version", VERSIONS)
def test_the_limit_of_the_job_counts_for_a_step_in_it(tmp_path, version):
    groups, job, limit, used, unlimited = VERSIONS[version]
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(groups)
    for group, most, in_use in ((job, 1000, 999), (f"{job}/step", unlimited, 5)):
        folder = tmp_path / "sys/fs/cgroup" / group
        folder.mkdir(parents=True)
        (folder / limit).write_text(f"{most}\n")
        (folder / "memory.stat").write_text(f"file 7\n{used} {in_use}\n")
    assert free_share(tmp_path) == pytest.approx(0.001)


def test_without_cgroups_the_machine_counts(tmp_path):
    assert free_share(tmp_path) == pytest.approx(1 - psutil.virtual_memory().percent / 100, abs=0.1)
