"""How many CPUs this process may really use, and how many threads another will."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "RAYON")


def usable_cpus() -> int:
    """The CPUs of the affinity mask, or fewer if a control group's quota says so."""
    affinity = getattr(os, "sched_getaffinity", None)  # both are Linux's
    return min([len(affinity(0)) if affinity else os.cpu_count() or 1, *cpu_quotas(Path("/"))])


def thread_limits(threads: int) -> dict[str, str]:
    """The environment variables that size the thread pools of a process yet to start."""
    names = [f"{pool}_NUM_THREADS" for pool in _THREAD_POOLS] + ["VECLIB_MAXIMUM_THREADS"]
    return dict.fromkeys(names, str(threads))


def cpu_quotas(root: Path) -> Iterator[int]:
    """The quota of each control group around this process, in CPUs, rounded up.

    `root` holds proc/ and sys/. A container sees its own group as the top of the tree.
    """
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        group = PurePosixPath(name.lstrip("/"))
        for level in (group, *group.parents):
            if not controllers:  # version 2
                words = _text(root / "sys/fs/cgroup" / level / "cpu.max").split()
            elif "cpu" in controllers.split(","):
                folder = root / "sys/fs/cgroup/cpu" / level
                words = [_text(folder / f"cpu.cfs_{part}_us") for part in ("quota", "period")]
            else:
                break
            if len(words) == 2 and all(word.isdigit() for word in words):  # not "max" or "-1"
                yield math.ceil(int(words[0]) / int(words[1]))


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", errors="surrogateescape").strip()
    except OSError:
        return ""
