"""The process that talks to Ray for a driver: tasks come in over a socket, events go out."""

import contextlib
import json
import os
import queue
import socket
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sweep.errors import SweepError
from sweep.execution.ray import environment, wire
from sweep.execution.ray.keeper import keep

_REPORT_S = 0.1  # the longest that a result waits for others to travel with
_START_S = 180  # generous, for importing Ray from a busy network file system

Step = tuple[Any, ...]  # a method of the dispatcher and its arguments


def serve(
    driver: socket.socket, scratch: Path, entry: str, workers: int | None, address: str | None
) -> None:
    """Start or join Ray, then relay until the keeper ends this process."""
    try:
        _connect(driver, scratch, workers, address)
        _relay(driver, entry, workers, address)
    except SweepError as error:
        driver.sendall(wire.encode([wire.Failure(str(error))]))


def _connect(driver: socket.socket, scratch: Path, cpus: int | None, address: str | None) -> None:
    def give_up() -> None:
        what = "Ray did not start" if address is None else f"Ray at {address} did not let us join"
        driver.sendall(wire.encode([wire.Failure(f"{what} within {_START_S} s")]))
        os._exit(1)

    timer = threading.Timer(_START_S, give_up)
    timer.start()
    if address is None:
        environment.prepare_private_ray()
        from sweep.execution.ray.internals import start_private_ray

        assert cpus is not None
        start_private_ray(cpus, scratch)
    else:
        environment.prepare_to_join()
        from sweep.execution.ray.joining import join

        join(address)
    timer.cancel()


def _relay(driver: socket.socket, entry: str, workers: int | None, address: str | None) -> None:
    """Other threads only queue steps. This one takes them, and alone writes to the driver."""
    from sweep.execution.ray.dispatch import Dispatcher

    steps: queue.SimpleQueue[Step] = queue.SimpleQueue()
    dispatcher = Dispatcher(
        entry,
        shared=address is not None,
        limit=None if address is None else workers,  # a private Ray has just that many CPUs
        wake=lambda: steps.put((dispatcher.collect,)),
    )
    for source in (
        lambda: _read_tasks(driver, steps.put, dispatcher.submit),
        lambda: _watch_nodes(address, steps.put, dispatcher.survey),
    ):
        threading.Thread(target=source, daemon=True).start()
    while True:
        messages: list[object] = []
        try:
            with contextlib.suppress(queue.Empty):
                method, *arguments = steps.get(timeout=_REPORT_S)
                messages += method(*arguments) or ()
            messages += dispatcher.collect()
        finally:
            if messages:
                driver.sendall(wire.encode(messages))


def _read_tasks(driver: socket.socket, put: Callable[[Step], None], submit: Callable) -> None:
    decoder = wire.Decoder()
    while chunk := driver.recv(wire.CHUNK):
        put((submit, decoder.feed(chunk)))


def _watch_nodes(address: str | None, put: Callable[[Step], None], survey: Callable) -> None:
    from sweep.execution.ray.heartbeat import surveys

    for nodes in surveys():
        put((survey, nodes))
    put((_fail, wire.farewell(address)))


def _fail(message: str) -> None:
    raise SweepError(message)


def main() -> int:
    """Takes the socket's descriptor, the scratch folder, and the executor's arguments as JSON."""
    driver, scratch = socket.socket(fileno=int(sys.argv[1])), Path(sys.argv[2])
    driver.set_inheritable(False)
    return keep(lambda: serve(driver, scratch, *json.loads(sys.argv[3])), scratch, driver.fileno())


if __name__ == "__main__":
    sys.exit(main())
