"""Put off Ctrl-C and its kin until the rows are saved."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator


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
    numbers = stop_signals() if threading.current_thread() is threading.main_thread() else []
    previous = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)  # None: from C
    if received:
        signal.raise_signal(received[0])
