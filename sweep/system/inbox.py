"""A queue from any number of threads to one, whose timeouts hold.

The standard library's two will not do. In Python 3.11, `SimpleQueue.get` waits for ever if a signal
or a pause carries it past its deadline. And `Queue` stays locked if Ctrl-C or another asynchronous
exception strikes at the wrong moment.
"""

import contextlib
import math
import threading
import time
from collections import deque
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Inbox(Generic[Item]):
    """First in, first out."""

    def __init__(self) -> None:
        self._items: deque[Item] = deque()
        self._bell = threading.Lock()  # open when something may have arrived

    def __len__(self) -> int:
        return len(self._items)

    def put(self, item: Item) -> None:
        """Never blocks."""
        self._items.append(item)
        with contextlib.suppress(RuntimeError):  # it has rung already
            self._bell.release()

    def get(self, timeout: float = math.inf) -> Item:
        """The oldest item. Raises TimeoutError."""
        deadline = time.monotonic() + timeout
        while not self._items:
            left = -1 if timeout == math.inf else max(0, deadline - time.monotonic())
            if not self._bell.acquire(timeout=left):
                raise TimeoutError
        return self._items.popleft()
