"""Messages between the driver and its gateway, over a socket pair that only they hold."""

import pickle
import struct
from dataclasses import dataclass
from typing import Any

CHUNK = 1 << 16  # bytes to read at a time
_LENGTH = struct.Struct("!Q")


@dataclass(frozen=True)
class Capacity:
    """How many tasks can run at once."""

    workers: int


@dataclass(frozen=True)
class Failure:
    """No task can finish any more."""

    message: str


def farewell(address: str | None) -> str:
    """The failure of a Ray that stopped without a word."""
    if address is None:
        return "Ray stopped unexpectedly"
    return f"lost the Ray cluster at {address}: its head, or its node on this host, has stopped"


def encode(message: object) -> bytes:
    """A message as its length and its pickle."""
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(body)) + body


class Decoder:
    """Turns a stream, cut at any points, back into messages."""

    def __init__(self) -> None:
        self._unread = bytearray()

    def feed(self, chunk: bytes) -> list[Any]:
        """The messages that `chunk` completes."""
        self._unread += chunk
        messages = []
        while len(self._unread) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(self._unread)[0]
            if len(self._unread) < end:
                break
            messages.append(pickle.loads(self._unread[_LENGTH.size : end]))
            del self._unread[:end]
        return messages
