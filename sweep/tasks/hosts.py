"""Hosts: the child processes in which the user's code runs, one for each piece of it.

Code changes its process, by imports, globals and the settings of libraries. With a process of its
own it runs as in plain Python, whatever else is in the grid. A host can also crash, be timed out or
be replaced alone, and be given threads and GPUs of its own.
"""

import builtins
import contextlib
import io
import math
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from sweep.system.children import INTERRUPT, Child, QuickChild
from sweep.system.countdown import Countdown
from sweep.system.memory import free_share
from sweep.system.parent import Parent, ParentGone
from sweep.tasks import batches
from sweep.tasks.values import Stop
from sweep.terminal import ask, remark, take_remarks
from sweep.usercode import observing
from sweep.usercode.adapting import adapt_libraries
from sweep.usercode.clock import CLOCK
from sweep.usercode.observing import Seen
from sweep.usercode.seeding import seed_unseeded

Value = TypeVar("Value")

GRACE_S = 1.5  # for an interrupted host to hand over what it has finished
_LEAST_FREE = 0.15  # of the memory, before idle hosts are ended for a new one


class _Printed(NamedTuple):
    text: str


class _Asked(NamedTuple):
    prompt: str


class _Clock(NamedTuple):
    runs: bool
    restarts: bool = False


class _Reply(NamedTuple):
    value: bytes  # pickled
    error: BaseException | None
    remarks: frozenset[str]
    seen: Seen | None


class Host:
    """One child with these environment variables, started whenever there is none."""

    def __init__(self, variables: Mapping[str, str], seen: Callable[[Seen], None]) -> None:
        self._variables, self._seen = variables, seen
        self._child: Child | None = None
        self._retirement: threading.Timer | None = None

    @property
    def is_started(self) -> bool:
        """Whether it has a process now."""
        return self._child is not None

    def call(
        self, function: Callable[..., Value], *arguments: object, timeout_s: float | None = None
    ) -> Value:
        """What one of sweep's functions returns or raises there.

        Raises Ended if the host crashes, and TimeoutError once its `start_clock` is that long ago.
        """
        if self._retirement:
            self._retirement.cancel()
            self._retirement.join()
            self._retirement = None
        child = self._child = self._child or QuickChild(f"{__name__}:serve", env=self._variables)
        try:
            child.send((function, arguments))
            try:
                reply = _await(child, timeout_s or math.inf)
            except Stop:
                reply = _interrupt(child)
        except BaseException:  # its answer must not be taken for that of the next call
            self.close()
            raise
        for text in reply.remarks:
            remark(text)
        if reply.seen:
            self._seen(reply.seen)
        if reply.error:
            raise reply.error
        return pickle.loads(reply.value)

    def retire_in(self, seconds: float) -> None:
        """End it if no call comes by then, so that what it holds is free for others."""
        self._retirement = threading.Timer(seconds, self.close)
        self._retirement.daemon = True
        self._retirement.start()

    def close(self) -> None:
        """End its process, until the next call. Another thread may be in `call`."""
        child, self._child = self._child, None
        if child:
            child.close()


class Hosts:
    """The hosts of one worker or of the driver, and what their code was `seen` to load."""

    def __init__(self) -> None:
        self.seen = Seen()
        self._hosts: dict[object, Host] = {}  # the one used last is last

    def of(self, code: object, variables: Mapping[str, str] = {}) -> Host:
        """The host for whatever `code` stands for."""
        key = (code, *variables.items())
        host = self._hosts.pop(key, None) or Host(variables, lambda seen: self.seen.add(seen))
        if not host.is_started:
            self._make_room()
        self._hosts[key] = host
        return host

    def take_seen(self) -> Seen | None:
        """What was seen since the last call, if anything."""
        seen, self.seen = self.seen, Seen()
        return seen if any(vars(seen).values()) else None

    def close(self) -> None:
        """End them all."""
        for host in list(self._hosts.values()):
            host.close()

    def _make_room(self) -> None:
        """Algorithms take turns, so the host that was used last is the last to be needed again."""
        for host in reversed(self._hosts.values()):
            if free_share() > _LEAST_FREE:
                return
            host.close()


def _await(child: Child, allowed: float) -> _Reply:
    """Wait for its reply, passing on its prints and prompts. Raises TimeoutError."""
    countdown, is_timed = Countdown(allowed), False
    while True:
        match child.receive(countdown if is_timed else math.inf):
            case _Reply() as reply:
                return reply
            case _Printed(text):
                with contextlib.suppress(OSError, ValueError):
                    sys.stderr.write(text)
                    sys.stderr.flush()
            case _Asked(prompt):
                try:
                    child.send(ask(prompt))
                except Exception:  # there is no terminal
                    child.send(None)
            case _Clock() as clock:
                is_timed = clock.runs
                if clock.restarts:
                    countdown.left = allowed
        if countdown.left <= 0:
            raise TimeoutError


def _interrupt(child: Child) -> _Reply:
    """Its reply after a Ctrl-C. Raises Stop if it has none to give."""
    child.interrupt()
    with contextlib.suppress(Exception):
        countdown = Countdown(GRACE_S)
        while not isinstance(message := child.receive(countdown), _Reply) and countdown.left > 0:
            pass
        if isinstance(message, _Reply) and not message.error:
            return message
    raise Stop


# The rest runs in the host.


class _Link:
    """The host's connection to its parent. A process that the user's code forks must not use it."""

    parent: Parent
    pid = 0


def serve(parent: Parent) -> None:
    """Call each function that the parent sends."""
    _Link.parent, _Link.pid = parent, os.getpid()
    sys.argv[1:] = []
    sys.stdout = sys.stderr = io.TextIOWrapper(
        io.BufferedWriter(_Terminal()), "utf-8", "backslashreplace", "\n", line_buffering=True
    )
    vars(builtins)["input"] = _ask
    signal.signal(INTERRUPT, batches.HERE.interrupt)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_SETMASK, [])  # a worker of Ray passes on a blocked SIGINT
    adapt_libraries()
    seed_unseeded()
    observing.start()
    while True:
        function, arguments = parent.receive()
        value, error = b"", None
        observing.begin_call()
        try:
            value = pickle.dumps(function(*arguments), protocol=5)
        except ParentGone:
            raise
        except BaseException as raised:
            error = _portable(raised)
        CLOCK.on_change = lambda runs: None
        with contextlib.suppress(Exception):
            sys.stdout.flush()
        parent.send(_Reply(value, error, take_remarks(), observing.drain()))


def start_clock() -> None:
    """Begin the time that the call's `timeout_s` allows. Pauses of the CLOCK do not count."""

    def report(runs: bool) -> None:
        if os.getpid() == _Link.pid:
            _Link.parent.send(_Clock(runs))

    CLOCK.on_change = report
    _Link.parent.send(_Clock(True, restarts=True))


class _Terminal(io.RawIOBase):
    """Passes what is printed to the parent, whose stream may be a notebook's or a progress bar."""

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return 2

    def write(self, data: Any) -> int:
        if os.getpid() != _Link.pid:
            return os.write(2, data)
        _Link.parent.send(_Printed(bytes(data).decode(errors="replace")))
        return len(data)


def _ask(prompt: object = "") -> str:
    """`input`, which the parent answers, so that `breakpoint()` works."""
    sys.stdout.flush()
    _Link.parent.send(_Asked(str(prompt)))
    if (answer := _Link.parent.receive()) is None:
        raise EOFError
    return str(answer)


def _portable(error: BaseException) -> BaseException:
    """An error that the parent can unpickle without importing the user's code."""
    if type(error) is ValueError or type(error).__module__ == "sweep.errors":
        return type(error)(str(error))
    portable = RuntimeError(f"it raised {error!a}"[:1000])
    portable.add_note("".join(traceback.format_exception(error)))
    return portable
