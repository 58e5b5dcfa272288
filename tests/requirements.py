"""For tests that need something of the machine, such as root, namespaces or Slurm."""

import functools
import os
import shutil
import subprocess
import sys

import pytest

POSIX = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits or files")
LINUX = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def require(condition, reason):
    """Skip the test unless `condition` holds. With SWEEP_REQUIRE_ALL_TESTS=1, fail it instead."""
    if condition:
        return
    if os.environ.get("SWEEP_REQUIRE_ALL_TESTS") == "1":
        pytest.fail(f"this test may not be skipped here: {reason}", pytrace=False)
    pytest.skip(reason)


def require_programs(*names):
    missing = [name for name in names if shutil.which(name) is None]
    require(not missing, f"needs {', '.join(missing)}")


def require_namespaces():
    require_programs("unshare", "nsenter", "ip")
    require(_can_unshare(), "needs root, to make network and mount namespaces")


@functools.cache
def _can_unshare():
    command = ["unshare", "--net", "--mount", "--uts", "true"]
    return subprocess.run(command, capture_output=True).returncode == 0
