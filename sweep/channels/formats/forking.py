"""Read in a child process: the compiled readers of MAT-files can crash on a damaged file."""

import contextlib
import faulthandler
import os
import pickle
import signal
import warnings
from collections.abc import Callable
from typing import NoReturn, TypeVar

from sweep.channels.contents import Unusable

Value = TypeVar("Value")


def in_child(read: Callable[[], Value]) -> Value:
    """What `read` returns or raises. The only pickle here is the child's own answer."""
    ours, theirs = os.pipe()
    with open(ours, "rb") as source:
        try:
            with warnings.catch_warnings(action="ignore"):  # the child needs no other thread
                child = os.fork()
            if child == 0:
                source.close()
                _answer(read, theirs)
        finally:
            os.close(theirs)
        try:
            value, error = pickle.load(source)
        except (EOFError, pickle.UnpicklingError):
            raise Unusable(
                "the file is damaged, or too large for the memory: its reader crashed; "
                "copy or save it again"
            ) from None
        finally:
            with contextlib.suppress(
                ChildProcessError, ProcessLookupError
            ):  # if SIGCHLD is ignored
                if os.waitpid(child, os.WNOHANG)[0] == 0:
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)
    if error is not None:
        raise error
    return value


def _answer(read: Callable[[], object], descriptor: int) -> NoReturn:
    try:
        faulthandler.disable()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if callable(signal.getsignal(number)):
                signal.signal(number, signal.SIG_DFL)
        answer: tuple[object, Exception | None]
        try:
            answer = read(), None
        except Exception as error:
            answer = None, error
        with open(descriptor, "wb") as sink:
            pickle.dump(answer, sink, protocol=5)
    finally:
        os._exit(0)
