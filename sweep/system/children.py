"""The one way to run a child process.

A child gets no Ctrl-C, runs on one BLAS thread, and ends with all that it started: when it is
closed, when it dies, and when its parent dies in any way.
"""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, Self, TypeVar

from sweep.system import forking
from sweep.system.countdown import Countdown
from sweep.system.cpus import thread_limits
from sweep.system.inbox import Inbox
from sweep.system.keeper import KEEPER, end_family, remove_folder
from sweep.system.parent import GREETING

Value = TypeVar("Value")

# -P: a file in the user's folder must not stand in for one of our imports.
_PYTHON = (sys.executable, "-P", "-m")
_END = object()
_WINDOWS_CRASHES = {
    0xC0000005: "an access violation",
    0xC0000017: "a lack of memory",
    0xC000001D: "an illegal instruction",
    0xC00000FD: "a stack overflow",
    0xC0000409: "an abort",
}

_APART: dict[str, Any]
if sys.platform == "win32":
    _APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    _KEEPER_APART = {"creationflags": subprocess.CREATE_NO_WINDOW}  # it outlives the console
    _SENT_INTERRUPT, INTERRUPT = signal.CTRL_BREAK_EVENT, signal.SIGBREAK
else:
    _SENT_INTERRUPT = INTERRUPT = signal.SIGINT
    _APART = _KEEPER_APART = {"start_new_session": True}


class Ended(Exception):
    """A child is gone. The text says how, such as "was killed by SIGSEGV"."""

    def __init__(self, code: int, last_words: str = "") -> None:
        super().__init__(code, last_words)
        self.code = code
        self.last_words = last_words  # its last line on stderr, if it was `quiet`

    def __str__(self) -> str:
        if self.code in _WINDOWS_CRASHES:
            return f"was ended by {_WINDOWS_CRASHES[self.code]}"
        if self.code >= 0:
            return f"exited with code {self.code}"
        names = {number.value: number.name for number in signal.Signals}
        name = names.get(-self.code, f"signal {-self.code}")
        return f"was killed by {name}" + ", perhaps for lack of memory" * (name == "SIGKILL")


class Program:
    """Any program. It is sent bytes on its stdin, and each line of its stdout is a message.

    `env` adds to our environment. Its stderr is ours, unless it is `quiet`. The folder `scratch`
    is removed when it ends, however that comes about. Raises OSError if it cannot be started.
    """

    def __init__(
        self,
        command: Sequence[str],
        *,
        env: Mapping[str, str] | None = None,
        cwd: str | Path | None = None,
        quiet: bool = False,
        scratch: Path | None = None,
    ) -> None:
        self._born, self._scratch = time.time(), scratch
        self._ended: Ended | None = None
        self._closing = threading.Lock()
        self._inbox: Inbox[Any] = Inbox()
        self._outbox: Inbox[bytes | None] = Inbox()
        variables = {**os.environ, **thread_limits(1), **(env or {})}
        variables["PYTHONHASHSEED"] = variables.get("PYTHONHASHSEED") or "0"  # one order for sets
        with contextlib.ExitStack() as stack:
            self._log = stack.enter_context(tempfile.TemporaryFile()) if quiet else None
            self._process = self._start(command, variables, cwd, stack)
            self.pid = self._process.pid
            self._belongings = stack.pop_all()
        # Threads, since Windows cannot wait on a pipe with a time limit.
        for work, pipe in ((self._read, self._process.stdout), (self._write, self._process.stdin)):
            threading.Thread(target=work, args=(pipe,), name="sweep pipe", daemon=True).start()

    def _start(
        self,
        command: Sequence[str],
        env: Mapping[str, str],
        cwd: str | Path | None,
        belongings: contextlib.ExitStack,
    ) -> Any:
        """The process, beside its keeper."""
        keeper = subprocess.Popen(
            [*_PYTHON, KEEPER, repr(self._born), str(self._scratch or "")],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            **_KEEPER_APART,  # type: ignore[call-overload, unused-ignore]
        )
        belongings.enter_context(keeper)
        belongings.callback(keeper.kill)
        if self._scratch:
            belongings.callback(remove_folder, self._scratch)
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process = subprocess.Popen(command, env=env, cwd=cwd, stderr=self._log, **pipes, **_APART)
        assert keeper.stdin
        keeper.stdin.write(b"%d\n" % process.pid)
        return process

    def send(self, message: Any) -> None:
        """Never blocks. If the child is gone, `receive` says so."""
        self._outbox.put(message)

    def interrupt(self) -> None:
        """Send it the signal INTERRUPT."""
        with contextlib.suppress(OSError):
            self._process.send_signal(_SENT_INTERRUPT)

    def receive(self, timeout: float | Countdown = math.inf) -> Any:
        """The next message. Raises TimeoutError, or Ended after the last one.

        Time in which this process was suspended does not count toward the timeout.
        """
        countdown = timeout if isinstance(timeout, Countdown) else Countdown(timeout)
        while True:
            try:
                with countdown.step() as wait:
                    message = self._inbox.get(timeout=wait)
            except TimeoutError:
                if self._ended and wait:  # something that escaped its family holds the pipe open
                    raise self._ended from None
                if self._process.poll() is not None:  # a process that it forked may do the same
                    self.close()
                elif countdown.left <= 0:
                    raise TimeoutError from None
                if self._ended:
                    countdown = Countdown(math.inf)
                continue
            if message is not _END:
                return message
            self._inbox.put(_END)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(2)  # its pipes close a moment before it has an exit code
            raise self.close()

    def close(self) -> Ended:
        """Kill it with all that it started. Another thread may be in `receive`."""
        with self._closing:
            if self._ended is None:
                with self._belongings:
                    end_family(self.pid, self._born)
                    self._outbox.put(None)
                    self._ended = Ended(self._process.wait(), self._last_words())
            return self._ended

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _messages(self, pipe: IO[bytes]) -> Iterator[Any]:
        return iter(pipe)

    def _read(self, pipe: IO[bytes]) -> None:
        try:
            with pipe:
                for message in self._messages(pipe):
                    self._inbox.put(message)
        finally:
            self._inbox.put(_END)

    def _write(self, pipe: IO[bytes]) -> None:
        with contextlib.suppress(OSError), pipe:
            while (data := self._outbox.get()) is not None:
                pipe.write(data)
                if not self._outbox:
                    pipe.flush()

    def _last_words(self) -> str:
        if self._log is None:
            return ""
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 2000))
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        return lines[-1].strip()[:300] if lines else ""


class Child(Program):
    """A Python that runs `entry`, "module:function", as `function(parent, *arguments)`.

    Messages are any values that can be pickled; see `Parent`. What it prints goes to its stderr.
    """

    def __init__(self, entry: str, *arguments: object, **options: Any) -> None:
        first = pickle.dumps(arguments, protocol=5)
        super().__init__([*_PYTHON, "sweep.system.parent", entry], **options)
        super().send(first)

    def send(self, message: Any) -> None:
        """Never blocks. If the child is gone, `receive` says so."""
        super().send(pickle.dumps(message, protocol=5))

    def _messages(self, pipe: IO[bytes]) -> Iterator[Any]:
        if GREETING in iter(pipe.readline, b""):
            with contextlib.suppress(EOFError, pickle.UnpicklingError, MemoryError):
                while True:
                    yield pickle.load(pipe)


class QuickChild(Child):
    """A `Child` that starts as a fork where that is safe. It takes no option but `env`."""

    def _start(
        self,
        command: Sequence[str],
        env: Mapping[str, str],
        cwd: str | Path | None,
        belongings: contextlib.ExitStack,
    ) -> Any:
        if sys.platform == "linux" and hasattr(os, "fork"):
            process = forking.Fork(command[-1], env)
            belongings.enter_context(process.lifeline)
            return process
        return super()._start(command, env, cwd, belongings)


def call(function: Callable[..., Value], *arguments: object, **options: Any) -> Value:
    """What a module's function returns or raises in a child of its own. Ended if it crashes."""
    with Child("sweep.system.parent:answer", function, *arguments, **options) as child:
        value, error = child.receive()
    if error is not None:
        raise error
    return value
