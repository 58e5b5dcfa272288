"""An executor on Ray, and the gateway process that talks to Ray for it.

Ray blocks in native code, replaces signal handlers and takes seconds to shut down. It holds
nothing worth saving, so the driver just ends the gateway, at any stage.
"""

import contextlib
import gc
import importlib.util
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sweep.errors import SweepError
from sweep.execution.proxy import Failure, Proxy
from sweep.execution.ray import connection, head_start
from sweep.system.countdown import Countdown
from sweep.system.cpus import usable_cpus
from sweep.system.inbox import Inbox
from sweep.system.parent import Parent, ParentGone

_REPORT_S = 0.1  # the longest that a result waits for others to travel with
_START_S = 180  # generous, for workers that import Ray from a busy network file system

Step = tuple[Any, ...]  # a method of the dispatcher and its arguments


class RayExecutor(Proxy):
    """Runs `entry` ("module:function") on Ray. See `Executor`.

    Without an address it starts a Ray of its own, on loopback, with `workers` CPUs (by default
    all usable ones) and so many GPUs. With one it joins that cluster, runs at most `workers` tasks
    at a time, and leaves the cluster running. What tasks print comes back as notices.
    """

    def __init__(
        self, entry: str, *, workers: int | None = None, gpus: int = 0, address: str | None = None
    ) -> None:
        if address in (None, "", "local"):
            address, workers = None, workers or usable_cpus()
        elif address is not None and address != "auto":
            connection.split_address(address)
        if (ray := importlib.util.find_spec("ray")) is None:
            raise SweepError("Ray is not installed for Python {}.{}".format(*sys.version_info))
        if address is None and sys.platform == "win32":
            for path in (sys.executable, ray.origin or "", tempfile.gettempdir()):
                if not path.isascii():  # its raylet would try for 30 s to start a process there
                    raise SweepError(f"on Windows it cannot use {path}, which is not all ASCII")
        gateway = head_start.gateway(private=address is None)
        gateway.send((entry, workers, gpus, address))
        super().__init__(gateway, _farewell(address))


def _farewell(address: str | None) -> str:
    """The failure of a Ray that stopped without a word."""
    if address is None:
        return "Ray stopped unexpectedly"
    return f"lost the Ray cluster at {address}: its head, or its node on this host, has stopped"


def serve(driver: Parent, scratch: Path) -> None:
    """The gateway. Start or join Ray, then relay until this process is ended."""
    gc.disable()  # an import leaves next to no garbage
    from sweep.execution.ray import dispatcher  # noqa: F401 (with it Ray, before it is asked for)

    gc.freeze()
    gc.enable()
    entry, workers, gpus, address = driver.receive()
    try:
        _connect(driver, scratch, workers, gpus, address)
        _relay(driver, entry, workers, address)
    except SweepError as error:
        driver.send([Failure(str(error))])


def _connect(
    driver: Parent, scratch: Path, cpus: int | None, gpus: int, address: str | None
) -> None:
    def give_up_in_time() -> None:
        countdown = Countdown(_START_S)
        while countdown.sleep():
            if connected.is_set():
                return
        what = "Ray did not start" if address is None else f"Ray at {address} did not let us join"
        driver.send([Failure(f"{what} within {_START_S} s")])
        os._exit(1)

    connected = threading.Event()
    threading.Thread(target=give_up_in_time, daemon=True).start()
    if address is None:
        from sweep.execution.ray.internals import start_private_ray

        assert cpus is not None
        start_private_ray(cpus, scratch, gpus=gpus)
    else:
        connection.join(address)
    connected.set()


def _relay(driver: Parent, entry: str, workers: int | None, address: str | None) -> None:
    """Other threads only queue steps. This one takes them, and alone writes to the driver."""
    from sweep.execution.ray.dispatcher import Dispatcher

    steps: Inbox[Step] = Inbox()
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
        try:
            method, *arguments = steps.get(timeout=_REPORT_S)
        except TimeoutError:
            method, arguments = dispatcher.collect, []
        messages: list[object] = []
        try:
            messages += method(*arguments) or ()
            messages += dispatcher.collect()
        finally:
            if messages:
                driver.send(messages)


def _read_tasks(driver: Parent, put: Callable[[Step], None], submit: Callable) -> None:
    with contextlib.suppress(ParentGone):
        while True:
            put((submit, driver.receive()))


def _watch_nodes(address: str | None, put: Callable[[Step], None], survey: Callable) -> None:
    from sweep.execution.ray.dispatcher import surveys

    for nodes in surveys():
        put((survey, nodes))
    put((_fail, _farewell(address)))


def _fail(message: str) -> None:
    raise SweepError(message)
