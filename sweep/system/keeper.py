"""Ends a child's whole family. Run as a program, it does so once the child's parent is gone.

The child cannot watch for that itself: it may be busy in compiled code, or not be Python. So each
child has a keeper beside it, whose standard input is a pipe that only the parent holds open.
"""

import contextlib
import os
import signal
import sys
import threading
import time

KEEPER = "sweep.system.keeper"
_TRACKERS = ("loky.backend.resource_tracker", "multiprocessing.resource_tracker")
_ROUNDS = 300  # a process that waits on a lost disk cannot be killed


def end_family(child: int, born: float) -> None:
    """Kill a child that was started at `born`, by `time.time`, with all that it started.

    Keepers among them are spared, and so are the trackers of a pool's semaphores. Each ends by
    itself, after clearing up.
    """
    import psutil

    family = {child}
    for _ in range(_ROUNDS):  # a member may start another before it dies
        living = False
        for pid in _members(family, born):
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(pid)
                if not _is_dead(pid) and not _clears_up(pid):
                    process.kill()
                    living = True
        if not living:
            return
        time.sleep(0.01)


def remove_folder(folder: str | os.PathLike[str]) -> None:
    """Remove a scratch folder, as far as possible."""
    import shutil

    shutil.rmtree(folder, ignore_errors=True)


def _members(family: set[int], born: float) -> list[int]:
    """Add the descendants to `family`, and return those of it that exist.

    An orphan is known by its session, and on Windows by its late parent's id. There an older
    process may name the same id, from an earlier use of it.
    """
    import psutil

    links: dict[int, tuple[int, ...]] = {}
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if sys.platform != "win32":
                links[pid] = (process.ppid(), os.getsid(pid))
            elif process.create_time() >= born - 0.1:
                links[pid] = (process.ppid(),)
    while new := {pid for pid, to in links.items() if not family.isdisjoint(to)} - family:
        family |= new
    return sorted(family & links.keys())


def _is_dead(pid: int) -> bool:
    import psutil

    process = psutil.Process(pid)
    if process.status() != psutil.STATUS_ZOMBIE:
        return False
    return process.num_threads() <= 1  # Linux shows a zombie as soon as the first thread has ended


def _clears_up(pid: int) -> bool:
    import psutil

    with contextlib.suppress(psutil.AccessDenied, psutil.ZombieProcess):
        words = psutil.Process(pid).cmdline()
        starts = tuple(f"from {tracker} import main" for tracker in _TRACKERS)
        return KEEPER in words[:4] or any(word.startswith(starts) for word in words)
    return False


def _keep(born: float, scratch: str) -> None:
    """The parent writes the child's id, and nothing more. It kills us when it is done."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # a scheduler signals every process of a job
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    parent = os.getppid()
    child = sys.stdin.readline().strip()
    lifeline = threading.Thread(target=os.read, args=(0, 1), daemon=True)
    lifeline.start()
    while lifeline.is_alive() and os.getppid() == parent:  # a fork of it may hold the pipe open
        lifeline.join(1)
    if child:
        end_family(int(child), born)
    if scratch:
        remove_folder(scratch)


if __name__ == "__main__":
    _keep(float(sys.argv[1]), sys.argv[2])
