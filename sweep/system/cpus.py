"""How many CPUs this process may really use."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def usable_cpus() -> int:
    """The CPUs of the affinity mask, or fewer if a control group's quota says so."""
    return min([len(os.sched_getaffinity(0)), *cpu_quotas(Path("/"))])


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
        return path.read_text(errors="surrogateescape").strip()
    except OSError:
        return ""
