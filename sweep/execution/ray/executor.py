"""The driver's end of Ray: messages to and from a gateway process."""

from sweep.errors import SweepError
from sweep.execution.interface import Event
from sweep.execution.ray import gateway
from sweep.execution.ray.connection import split_address
from sweep.execution.ray.environment import make_scratch
from sweep.execution.ray.roster import Capacity
from sweep.system.children import Child, Ended
from sweep.system.cpus import usable_cpus


class RayExecutor:
    """Runs `entry` ("module:function", from bytes to bytes) on Ray. See `Executor`.

    Without an address it starts a Ray of its own, on loopback, with `workers` CPUs (by default
    all usable ones). With one it joins that cluster, runs at most `workers` tasks at a time, and
    leaves the cluster running. What tasks print comes back as notices.
    """

    def __init__(self, entry: str, *, workers: int | None = None, address: str | None = None):
        if address in (None, "", "local"):
            address, workers = None, workers or usable_cpus()
        elif address is not None and address != "auto":
            split_address(address)
        self._address = address
        self._workers = 0
        self._failure: str | None = None
        self._unsent: list[tuple[int, bytes]] = []
        scratch = make_scratch()
        arguments = (scratch, entry, workers, address)
        self._gateway = Child(f"{gateway.__name__}:serve", *arguments, quiet=True, scratch=scratch)

    @property
    def workers(self) -> int:
        """How many tasks can run at once, as of the last `poll`. Zero while starting."""
        return self._workers

    def submit(self, ticket: int, task: bytes) -> None:
        """Queue a task. It leaves with the next `poll`."""
        self._unsent.append((ticket, task))

    def poll(self, timeout: float) -> list[Event]:
        """All events so far, waiting up to `timeout` seconds for one or for a change of workers."""
        if self._unsent:
            self._gateway.send(self._unsent)
            self._unsent = []
        events: list[Event] = []
        try:
            while self._failure is None:
                for message in self._gateway.receive(timeout):
                    if isinstance(message, Capacity):
                        self._workers = message.workers
                    elif isinstance(message, gateway.Failure):
                        self._failure = message.message
                    else:
                        events.append(message)
                timeout = 0
        except TimeoutError:
            pass
        except Ended as ended:
            why = f" ({ended.last_words})" if ended.last_words else ""
            self._failure = gateway.farewell(self._address) + why
        if self._failure is not None and not events:
            raise SweepError(self._failure)
        return events

    def close(self) -> None:
        """Abandon unfinished tasks, and end every process that this executor started."""
        self._gateway.close()
