"""Messages for the user. Results go to stdout; these go to stderr."""

import contextlib
import sys
import threading
import time

from sweep.wording import printable


def say(message: str) -> None:
    """Print a line as plain text. A closed terminal or a full log must not end a run."""
    with contextlib.suppress(OSError):
        print(printable(message), file=sys.stderr, flush=True)


is_asking = threading.Event()  # set once the user's code has prompted, as a debugger does


def ask(prompt: str) -> str:
    """Read a line from the user."""
    if not is_asking.is_set():
        is_asking.set()
        time.sleep(0.5)  # for a progress bar to leave the terminal
    return input(prompt)


_remarks: set[str] = set()


def remark(message: str) -> None:
    """On a worker: have the driver say this, which it does once in a run."""
    _remarks.add(message)


def take_remarks() -> frozenset[str]:
    """The remarks since the last call."""
    taken = frozenset(_remarks)
    _remarks.clear()
    return taken
