"""Messages for the user. Results go to stdout; these go to stderr."""

import contextlib
import sys

from sweep.wording import printable


def say(message: str) -> None:
    """Print a line as plain text. A closed terminal or a full log must not end a run."""
    with contextlib.suppress(OSError):
        print(printable(message), file=sys.stderr, flush=True)
