"""What a Python child sees of its parent, and the program that every such child runs."""

import contextlib
import importlib
import os
import pickle
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

from sweep.system.streams import steady_streams

GREETING = b"sweep child\n"  # whatever comes before it was printed by Python's own start-up
_LINGER_S = 5


class ParentGone(BaseException):
    """Nobody is left to work for."""


class Parent:
    """Messages to and from the parent. Any thread may send, and one may receive."""

    def __init__(self) -> None:
        """Take over the standard streams, so that no print or `input` gets among the messages."""
        self._source, self._sink = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
        steady_streams()
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr
        self._sending = threading.Lock()
        self._sink.write(b"\n" + GREETING)

    def send(self, message: object) -> None:
        """Pass on any value that can be pickled."""
        with self._sending:
            try:
                pickle.dump(message, self._sink, protocol=5)
                self._sink.flush()
            except OSError:
                raise ParentGone from None

    def receive(self) -> Any:
        """Wait for the parent's next message."""
        try:
            return pickle.load(self._source)
        except (EOFError, pickle.UnpicklingError):
            raise ParentGone from None


def answer(parent: Parent, function: Callable[..., object], *arguments: object) -> None:
    """The child's side of `children.call`."""
    try:
        value = function(*arguments)
    except Exception as error:
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:
            parent.send((None, RuntimeError(repr(error))))
        else:
            parent.send((None, error))
    else:
        parent.send((value, None))


def run(entry: str) -> None:
    """Be a child that runs `entry`, and exit."""
    code = 1
    try:
        parent = Parent()
        module, _, name = entry.partition(":")
        getattr(importlib.import_module(module), name)(parent, *parent.receive())
        code = 0
    except ParentGone:
        time.sleep(_LINGER_S)  # the keeper finds our descendants through us
    except SystemExit as stop:
        code = stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except BaseException:
        traceback.print_exc()
    finally:
        with contextlib.suppress(Exception):
            sys.stderr.flush()
        os._exit(code)  # without waiting for any thread


if __name__ == "__main__":
    from sweep.system import parent as by_its_name  # so that there is only one ParentGone

    by_its_name.run(sys.argv[1])
