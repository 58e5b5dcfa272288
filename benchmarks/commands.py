"""Run the `sweep` command as a user would, and watch it."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import psutil


class Watched(NamedTuple):
    """One finished command."""

    seconds: float
    peak_megabytes: float  # resident, of the command's own process
    lines: list[tuple[float, str]]  # of stderr, each with the time at which it came

    def time_of(self, start: str) -> float:
        """When the first line that starts so was printed."""
        return next(seconds for seconds, line in self.lines if line.startswith(start))


def watch(folder: Path, arguments: str, environment: Mapping[str, str] | None = None) -> Watched:
    """Run `sweep ARGUMENTS` in a folder. It must succeed."""
    begun = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "sweep", *arguments.split()],
        cwd=folder,
        env={**os.environ, **(environment or {})},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    peaks = [0.0]
    threading.Thread(target=_follow_memory, args=(process.pid, peaks), daemon=True).start()
    assert process.stderr is not None
    lines = [(time.perf_counter() - begun, line.rstrip()) for line in process.stderr]
    if process.wait():
        raise RuntimeError(f"sweep {arguments} failed: {lines[-5:]}")
    return Watched(time.perf_counter() - begun, peaks[-1], lines)


def _follow_memory(pid: int, peaks: list[float]) -> None:
    """The kernel's high-water mark, which no spike between two looks escapes."""
    with contextlib.suppress(OSError, IndexError):
        while psutil.pid_exists(pid):
            status = Path(f"/proc/{pid}/status").read_text()
            peaks.append(int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6)
            time.sleep(0.05)
