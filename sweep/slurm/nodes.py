"""A Ray cluster across a job's allocation."""

import contextlib
import os
import secrets
import select
import subprocess
import sys
import time
from collections.abc import Callable

from sweep.errors import SweepError
from sweep.slurm.allocation import cpus_by_node, ip_toward

_NODE = (sys.executable, "-P", "-m", "sweep.execution.ray.node", "--until-stdin-closes")
_STALE = ("RAY_", "SLURM_CPU_BIND")  # of the shell that submitted, perhaps inside another job
_STOP_S = 5


class RayNodes:
    """The head is a child of this process, and each other node a job step of its own.

    The token is new for each round and travels in the environment alone.
    """

    def __init__(self) -> None:
        inherited = {name: text for name, text in os.environ.items() if not name.startswith(_STALE)}
        self.environment = inherited | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
        self._processes: list[subprocess.Popen[bytes]] = []

    def start(self, interrupted: Callable[[], bool]) -> str | None:
        """The head's address once it is up, or None if interrupted. The others join meanwhile."""
        (_, head_cpus), *others = cpus_by_node().items()
        ip = ip_toward(others[0][0]) if others else "127.0.0.1"
        head = self._run([*_NODE, f"--ip={ip}", "--port=0", f"--cpus={head_cpus}"], subprocess.PIPE)
        assert head.stdout is not None
        while not select.select([head.stdout], [], [], 0.1)[0] and not interrupted():
            pass
        if interrupted():
            return None
        if not (address := head.stdout.readline().decode().strip()):
            raise SweepError("Ray's head did not start; the lines above say why")
        for name, cpus in others:
            step = [f"--nodelist={name}", "--nodes=1", "--ntasks=1", f"--cpus-per-task={cpus}"]
            step += ["--overlap", "--mpi=none", "--export=ALL", "--quiet"]
            node = [*_NODE, f"--address={address}", f"--cpus={cpus}"]
            self._run(["srun", "--job-name=ray", *step, *node], subprocess.DEVNULL)
        return address

    def stop(self) -> None:
        """End the nodes, the head last, and wait: a step left behind keeps the job from ending.

        Not by a signal, which srun would pass on as SIGKILL, leaving Ray's files on the node.
        """
        for group in (self._processes[1:], self._processes[:1]):
            deadline = time.monotonic() + _STOP_S
            for process in group:
                assert process.stdin is not None
                process.stdin.close()
            for process in group:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(max(0, deadline - time.monotonic()))
                process.terminate()

    def _run(self, command: list[str], stdout: int) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=stdout, env=self.environment
        )
        self._processes.append(process)
        return process
