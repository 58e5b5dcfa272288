"""Messages for the user. Results go to stdout; these go to stderr."""

import contextlib
import sys

from sweep.wording import printable


def say(message: str) -> None:
    """Print a line as plain text. A closed terminal or a full log must not end a run."""
    with contextlib.suppress(OSError):
        print(printable(message), file=sys.stderr, flush=True)


_remarks: dict[str, str] = {}


def remark(message: str, topic: str = "") -> None:
    """On a worker: have the driver say this. It does so once for each topic in a run."""
    _remarks.setdefault(topic or message, message)


def take_remarks() -> dict[str, str]:
    """The remarks since the last call, by topic."""
    taken = dict(_remarks)
    _remarks.clear()
    return taken
