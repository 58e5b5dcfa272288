"""Put off Ctrl-C and its kin until the rows are saved."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from functools import cache


def stop_signals() -> list[signal.Signals]:
    """The signals that stop a run. Under `nohup`, a hang-up is not one."""
    if sys.platform == "win32":
        return [signal.SIGINT, signal.SIGTERM, signal.SIGBREAK]
    else:  # noqa: RET505 (for the type checker)
        hangup = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]
        return [signal.SIGINT, signal.SIGTERM, *hangup]


@contextlib.contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Collect stop signals in a list, and raise the first one again at the end."""
    received: list[int] = []
    spare_forked_children()
    numbers = stop_signals() if threading.current_thread() is threading.main_thread() else []
    previous = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)  # None: from C
    if received:
        signal.raise_signal(received[0])


@cache
def spare_forked_children() -> None:
    """Let a process that the user's code forks end on a signal, as a process pool expects.

    The signals wait during the fork, as one that met our handler in the child would be lost.
    """
    if sys.platform == "win32" or not hasattr(os, "register_at_fork"):
        return
    stops, local = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}, threading.local()

    def hold() -> None:
        local.mask = signal.pthread_sigmask(signal.SIG_BLOCK, stops)

    def release() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, local.mask)

    def reset() -> None:
        for number in stops:
            home = str(getattr(signal.getsignal(number), "__module__", ""))
            if home.startswith(("sweep.", "ray.")):
                plain = signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL
                signal.signal(number, plain)
        release()

    os.register_at_fork(before=hold, after_in_parent=release, after_in_child=reset)
