"""An executor on Ray: the driver's end of the gateway process."""

import importlib.util
import sys
import tempfile

from sweep.errors import SweepError
from sweep.execution.proxy import Proxy
from sweep.execution.ray import connection, environment
from sweep.system.children import Child
from sweep.system.cpus import usable_cpus

_GATEWAY = "sweep.execution.ray.gateway:serve"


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
        scratch = environment.make_scratch()
        gateway = Child(
            _GATEWAY, entry, workers, gpus, address, scratch, quiet=True, scratch=scratch
        )
        super().__init__(gateway, connection.farewell(address))
