"""Start Python children by forking a template process, on Linux.

A new Python takes a quarter of a second to import NumPy and sweep, and has its own copy of both. A
fork of one that has imported them starts in milliseconds, and shares that memory. The template runs
nothing else, so it has no threads and no state to pass on.
"""

import contextlib
import functools
import importlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Mapping

from sweep.system import parent
from sweep.system.keeper import end_family

# Python and NumPy read these variables as they start. A fork can still be given the others.
_READ_AT_START = ("PYTHON", "LD_", "NPY_", "OMP_", "OPENBLAS_", "MKL_", "BLIS_")

if sys.platform == "linux":

    class Fork:
        """A child that runs `entry`, with as much of `subprocess.Popen` as a `Program` uses.

        Its parent is a keeper, which sends us its id and its exit code over the lifeline.
        """

        def __init__(self, entry: str, env: Mapping[str, str]) -> None:
            (their_in, our_in), (our_out, their_out) = os.pipe(), os.pipe()
            self.stdin, self.stdout = open(our_in, "wb"), open(our_out, "rb")  # noqa: SIM115
            self.lifeline, theirs = socket.socketpair()
            self._code: int | None = None
            self._waiting = threading.Lock()
            fixed = tuple(
                sorted(item for item in env.items() if item[0].startswith(_READ_AT_START))
            )
            key = (entry, fixed, os.getpid())
            folder = os.open(".", os.O_PATH)
            try:
                if _template(*key).process.poll() is not None:  # someone has killed it
                    _template.cache_clear()
                descriptors = [their_in, their_out, 2, folder, theirs.fileno()]
                socket.send_fds(_template(*key).requests, [b"f"], descriptors)
            finally:
                theirs.close()
                for descriptor in (their_in, their_out, folder):
                    os.close(descriptor)
            self.lifeline.sendall(pickle.dumps((dict(env), os.getpid())))
            if (pid := self._receive()) is None:
                raise OSError("the process that starts Python's children has ended")
            self.pid = pid

        def wait(self, timeout: float | None = None) -> int:
            """Its exit code. Raises subprocess.TimeoutExpired."""
            with self._waiting:
                if self._code is None:
                    self.lifeline.settimeout(timeout)
                    try:
                        code = self._receive()
                    except (TimeoutError, BlockingIOError):
                        raise subprocess.TimeoutExpired("fork", timeout or 0) from None
                    self._code = -signal.SIGKILL if code is None else code
                return self._code

        def poll(self) -> int | None:
            """Its exit code, if it has ended."""
            try:
                return self.wait(0)
            except subprocess.TimeoutExpired:
                return None

        def send_signal(self, number: int) -> None:
            """Unless it has ended."""
            if self.poll() is None:
                os.kill(self.pid, number)

        def _receive(self) -> int | None:
            data = self.lifeline.recv(8)
            return int.from_bytes(data, signed=True) if data else None

    class _Template:
        """It ends when its socket of requests closes."""

        def __init__(self, entry: str, env: Mapping[str, str]) -> None:
            self.requests, theirs = socket.socketpair()
            weakref.finalize(self, self.requests.close)
            with theirs:
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, entry],
                    env=env,
                    stdin=theirs.fileno(),
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )

    @functools.lru_cache(maxsize=4)
    def _template(entry: str, fixed: tuple[tuple[str, str], ...], owner: int) -> _Template:
        return _Template(entry, {**os.environ, **dict(fixed)})

    def _serve(entry: str) -> None:
        """The template."""
        import gc

        import psutil  # noqa: F401 (for the keepers)

        importlib.import_module(entry.partition(":")[0])
        gc.freeze()  # or a collection would write to every page, and end the sharing
        os.chdir("/")
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        requests = socket.socket(fileno=0)
        while descriptors := socket.recv_fds(requests, 1, 5)[1]:
            if os.fork() == 0:
                requests.detach()
                try:
                    _keep(entry, *descriptors)
                finally:
                    os._exit(1)
            for descriptor in descriptors:
                os.close(descriptor)

    def _keep(entry: str, stdin: int, stdout: int, stderr: int, folder: int, line: int) -> None:
        """Start the child, and end its family when it ends or when its owner has gone."""
        lifeline, born = socket.socket(fileno=line), time.time()
        with lifeline.makefile("rb") as request:
            env, owner = pickle.load(request)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        if (child := os.fork()) == 0:
            lifeline.close()
            os.setsid()
            os.fchdir(folder)
            for number, descriptor in enumerate((stdin, stdout, stderr)):
                os.dup2(descriptor, number)
            for descriptor in (stdin, stdout, stderr, folder):
                os.close(descriptor)
            sys.stdin, sys.stdout = open(0, closefd=False), open(1, "w", closefd=False)  # noqa: SIM115
            os.environ.clear()
            os.environ.update(env)
            importlib.invalidate_caches()
            parent.run(entry)
        for descriptor in (0, stdin, stdout, stderr, folder):
            os.close(descriptor)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # as a scheduler sends
            signal.signal(number, signal.SIG_IGN)

        def await_owners_end() -> None:
            lifeline.settimeout(1)
            with contextlib.suppress(OSError):
                while True:
                    os.kill(owner, 0)  # a fork of it may hold the lifeline open
                    with contextlib.suppress(TimeoutError):
                        if not lifeline.recv(1):
                            break
            end_family(child, born)

        threading.Thread(target=await_owners_end, daemon=True).start()
        with contextlib.suppress(OSError):
            lifeline.sendall(child.to_bytes(8, signed=True))
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        end_family(child, born)
        lifeline.sendall(code.to_bytes(8, signed=True))

    if __name__ == "__main__":
        _serve(sys.argv[1])
