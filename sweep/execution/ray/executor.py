"""The driver's end of Ray: a socket to a gateway process."""

import contextlib
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time

from sweep.errors import SweepError
from sweep.execution.interface import Event
from sweep.execution.ray import wire
from sweep.execution.ray.address import split_address
from sweep.execution.ray.scratch import make_scratch
from sweep.system.cpus import usable_cpus

_CLOSE_S = 3


class RayExecutor:
    """Runs `entry` ("module:function", from bytes to bytes) on Ray. See `Executor`.

    Without an address it starts a Ray of its own, on loopback, with `workers` CPUs (by default
    all usable ones). With one it joins that cluster, runs at most `workers` tasks at a time, and
    leaves the cluster running. What tasks print comes back as notices.
    """

    def __init__(self, entry: str, *, workers: int | None = None, address: str | None = None):
        if address in (None, "", "local"):
            address, workers = None, workers or usable_cpus()
        elif address is not None and address != "auto":
            split_address(address)
        self._address = address
        self._workers = 0
        self._failure: str | None = None
        self._unsent = bytearray()
        self._decoder = wire.Decoder()
        self._scratch = make_scratch()
        self._log = tempfile.TemporaryFile(dir=self._scratch)  # noqa: SIM115 (ends in close)
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        # -P: the current folder may hold a random.py or a sweep.py of the user's.
        command = [sys.executable, "-P", "-m", "sweep.execution.ray.gateway", str(theirs.fileno())]
        with theirs:
            self._gateway = subprocess.Popen(
                [*command, self._scratch, json.dumps([entry, workers, address])],
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the driver alone
            )

    @property
    def workers(self) -> int:
        """How many tasks can run at once, as of the last `poll`. Zero while starting."""
        return self._workers

    def submit(self, ticket: int, task: bytes) -> None:
        """Queue a task, without blocking."""
        self._unsent += wire.encode((ticket, task))
        self._send()

    def poll(self, timeout: float) -> list[Event]:
        """All events so far, waiting up to `timeout` seconds for one or for a change of workers."""
        deadline = time.monotonic() + timeout
        workers = self._workers
        events: list[Event] = []
        while self._failure is None:
            ready = select.poll()
            ready.register(self._socket, select.POLLIN | (select.POLLOUT if self._unsent else 0))
            ready.poll(max(0, deadline - time.monotonic()) * 1000)
            self._send()
            events = self._receive()
            if events or self._workers != workers or time.monotonic() >= deadline:
                break
        if self._failure is not None and not events:
            raise SweepError(self._failure)
        return events

    def close(self) -> None:
        """Abandon unfinished tasks, and end every process that this executor started."""
        if self._log.closed:
            return
        with self._socket, contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._gateway.wait(_CLOSE_S)
        if self._scratch.exists():  # the keeper was killed or is stuck
            _end_session(self._gateway.pid)
            self._gateway.wait()
            shutil.rmtree(self._scratch, ignore_errors=True)
        self._log.close()

    def _send(self) -> None:
        if self._unsent:
            with contextlib.suppress(BlockingIOError, ConnectionError):
                del self._unsent[: self._socket.send(self._unsent, socket.MSG_NOSIGNAL)]

    def _receive(self) -> list[Event]:
        events: list[Event] = []
        try:
            while chunk := self._socket.recv(wire.CHUNK):
                for messages in self._decoder.feed(chunk):
                    for message in messages:
                        if isinstance(message, wire.Capacity):
                            self._workers = message.workers
                        elif isinstance(message, wire.Failure):
                            self._failure = message.message
                        else:
                            events.append(message)
        except BlockingIOError:
            return events
        except ConnectionError:
            pass
        self._failure = self._failure or wire.farewell(self._address) + self._last_words()
        return events

    def _last_words(self) -> str:
        """The last line that the gateway wrote, as the end of a message."""
        log = self._log.fileno()
        tail = os.pread(log, 2000, max(0, os.fstat(log).st_size - 2000))
        lines = tail.decode(errors="replace").strip().splitlines()
        return f" ({lines[-1].strip()[:300]})" if lines else ""


def _end_session(leader: int) -> None:
    """Kill the processes of a session. Its id is not given out again while any of them lives."""
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        with contextlib.suppress(OSError):
            if os.getsid(pid) == leader:
                os.kill(pid, signal.SIGKILL)
