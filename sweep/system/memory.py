"""Whether a process leaks."""

import contextlib
import time

import psutil

_LEAST_BYTES = 256 << 20
_GLANCE_S = 0.02  # between readings, which then cost under 1%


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
