"""The `error` column."""

import os
import re
import traceback

from sweep.plugins.snapshot import PACKAGE_PREFIX, Snapshot

_LONGEST = 1000


class BadAnswerError(ValueError):
    """An algorithm returned something that cannot be scored."""


def describe_failure(error: BaseException, snapshot: Snapshot | None = None) -> str:
    """The cause, and for a plugin the last line of its own code that ran."""
    if isinstance(error, BadAnswerError):
        return storable(str(error))
    message = re.sub(rf"{PACKAGE_PREFIX}\w+\.", "", str(error))[:_LONGEST]
    text = f"{type(error).__name__}: {message}" if message else type(error).__name__
    if snapshot is not None:
        own = {os.path.join(snapshot.root, path): path for path in snapshot.digests}
        for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
            if path := own.get(frame.f_code.co_filename):
                text += f" ({path}, line {line})"
                break
    return storable(text)


def storable(text: str) -> str:
    """Valid UTF-8 of a bounded length, whatever an algorithm put in it."""
    return text[: 2 * _LONGEST].encode(errors="backslashreplace").decode()
