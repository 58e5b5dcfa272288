"""How much memory is free, and whether a process leaks."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

_LEAST_BYTES = 256 << 20
_GLANCE_S = 0.02  # between readings, which then cost under 1%
# For cgroups of version 2 and 1: their folder, the file of the limit, and the statistic of use.
_CGROUPS = {
    "": ("", "memory.max", "anon"),
    "memory": ("memory", "memory.limit_in_bytes", "total_rss"),
}


def free_share(root: Path = Path("/")) -> float:
    """The free share of the machine's memory, or of a Slurm job's or container's if less."""
    machine = psutil.virtual_memory()
    shares = [machine.available / machine.total]
    with contextlib.suppress(OSError):
        shares += _free_under_limits(root)
    return min(shares)


def _free_under_limits(root: Path) -> Iterator[float]:
    for line in (root / "proc/self/cgroup").read_text(encoding="utf-8").splitlines():
        _, controller, group = line.split(":", 2)
        if controller in _CGROUPS:
            mount, limit, used = _CGROUPS[controller]
            own = Path(group.lstrip("/"))
            for folder in (root / "sys/fs/cgroup" / mount / part for part in (own, *own.parents)):
                with contextlib.suppress(OSError, ValueError, KeyError):  # it has no limit
                    statistics = (folder / "memory.stat").read_bytes().decode().splitlines()
                    in_use = int(dict(map(str.split, statistics))[used])
                    yield 1 - in_use / int((folder / limit).read_bytes())


class Growth:
    """Of this process since it settled, with the programs that it runs, such as an interpreter.

    Pythons that it started are left out: they watch themselves.
    """

    def __init__(self) -> None:
        self._process = psutil.Process()
        self._programs: list[psutil.Process] = []
        self._searched_until = self._read_until = 0.0
        self._settled = 0

    def size(self) -> int:
        """Resident bytes."""
        if (begun := time.monotonic()) >= self._searched_until:
            self._search()
            now = time.monotonic()  # a search reads every process of the machine
            self._searched_until = now + min(max(0.5, 200 * (now - begun)), 10)
        total = 0
        for process in (self._process, *self._programs):
            with contextlib.suppress(psutil.Error):
                total += process.memory_info().rss
        return total

    def allow(self, size_before: int) -> None:
        """What was gained since that `size` is no leak, but such as a model that was loaded."""
        self._searched_until = 0
        size = self.size()
        self._settled = self._settled + max(0, size - size_before) if self._settled else size

    def is_excessive(self) -> bool:
        """By over 256 MB, and over a quarter. It is cheap to ask after every call."""
        if (now := time.monotonic()) < self._read_until:
            return False
        self._read_until = now + _GLANCE_S
        return self.size() - self._settled > max(_LEAST_BYTES, self._settled // 4)

    def _search(self) -> None:
        self._programs = []
        with contextlib.suppress(psutil.Error):
            for child in self._process.children():
                with contextlib.suppress(psutil.Error):
                    if "python" not in child.exe().casefold().replace("\\", "/").split("/")[-1]:
                        self._programs += [child, *child.children(recursive=True)]
