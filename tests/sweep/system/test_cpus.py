import os
import subprocess
import sys

import pytest

from sweep.system.cpus import cpu_quotas
from tests.requirements import LINUX

V1 = "3:cpuset:/other\n2:cpu,cpuacct:/job"


@pytest.mark.parametrize(
    ("groups", "files", "quotas"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, [3]),
        ("0::/a", {"a/cpu.max": "800000 100000", "cpu.max": "50000 100000"}, [8, 1]),
        ("0::/seen/from/the/host", {"cpu.max": "200000 100000"}, [2]),
        (V1, {"cpu/job/cpu.cfs_quota_us": "400000", "cpu/job/cpu.cfs_period_us": "100000"}, [4]),
        (V1, {"cpu/job/cpu.cfs_quota_us": "-1", "cpu/job/cpu.cfs_period_us": "100000"}, []),
        ("", {}, []),
    ],
)
def test_the_quota_of_every_enclosing_group_counts(tmp_path, groups, files, quotas):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(cpu_quotas(tmp_path)) == quotas


@LINUX
def test_affinity_limits_the_count():
    program = (
        f"import os; os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}]);"
        "from sweep.system.cpus import usable_cpus; print(usable_cpus())"
    )
    assert subprocess.check_output([sys.executable, "-c", program]) == b"1\n"
