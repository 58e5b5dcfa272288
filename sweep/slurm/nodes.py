"""A Ray cluster across a job's allocation.

The head runs beside the job's script. Each other node is a job step, which runs this module and
talks to the script in lines, through srun:

    step:    sweep-step sees 10.0.0.5    the first node's address, on the route to this one
    script:  10.0.0.5:41234              the head, which listens there
    step:    sweep-step joined           or "failed"
    script:  stop

The script also sends empty lines all the while. A step that misses them asks Slurm whether the
first node has failed.
"""

import contextlib
import json
import os
import secrets
import signal
import sys
import threading
import time
from typing import Self

from sweep.errors import SweepError
from sweep.execution.ray.node import allow_open_files, start_node
from sweep.slurm.allocation import cpus_by_node, gpus_here, has_gpus_in_total, leave_if_lost
from sweep.slurm.client import is_option
from sweep.system.children import Child, Ended, Program
from sweep.system.inbox import Inbox
from sweep.terminal import say
from sweep.wording import counted, duration

_MARK = "sweep-step"  # a site's prolog may print too
_CARRIED = "SWEEP_JOB_VARIABLES"
_STOP = "stop"
_JOIN_S = 300  # a node's prolog runs before its first step, and may take minutes
_STOP_S = 5
_BEAT_S, _SILENCE_S = 2.0, 6.0
_LONGEST_PAUSE_S = 60.0  # between a step's questions to the controller


class RayNodes:
    """The script's side. Call `tend` all the while; `address` is set once the head is up.

    The token is new for each round and travels in the environment alone, this process's too.
    """

    def __init__(self) -> None:
        self.address: str | None = None
        self._cpus = cpus_by_node()
        self._first, *self._others = self._cpus
        self._head: Child | None = None
        self._steps: dict[str, Program] = {}
        self._awaited = set(self._others)
        self._absent: set[str] = set()
        self._deadline = time.monotonic() + _JOIN_S
        self._next_beat = 0.0

    def __enter__(self) -> Self:
        for name in [name for name in os.environ if name.startswith("RAY_")]:
            del os.environ[name]
        os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
        allow_open_files(sum(self._cpus.values()))
        gpus = self._gpu_request()
        # What is kept from srun is carried past it, for a user's code to find on every node.
        carried = {k: text for k, text in os.environ.items() if is_option(k) and "GPU" not in k}
        for name in self._others:
            step = [f"--nodelist={name}", "--nodes=1", f"--cpus-per-task={self._cpus[name]}"]
            node = [sys.executable, "-P", "-m", __name__, self._first, str(self._cpus[name])]
            command = _srun(*step, *gpus, "--ntasks=1", *node)
            self._steps[name] = Program(command, env={_CARRIED: json.dumps(carried)})
        return self

    def tend(self) -> None:
        """Pass messages on, and report the nodes that do not join. Never waits."""
        if time.monotonic() > self._next_beat:
            self._next_beat = time.monotonic() + _BEAT_S
            self._order("")
        for name in sorted(self._awaited):
            self._hear(name)
        if time.monotonic() > self._deadline:
            for name in sorted(self._awaited - self._absent):
                self._miss(name, f"it is not there after {duration(_JOIN_S)}")
        if self._head is None and len(self._absent) == len(self._others):
            self._start_head("127.0.0.1")
            self._awaited.clear()  # one that is merely late could not reach it
            self._order(_STOP)
        if self._head is not None and self.address is None:
            try:
                self.address = self._head.receive(0)
            except TimeoutError:
                return
            except Ended:
                raise SweepError("Ray's head did not start; the lines above say why") from None
            self._order(f"{self.address}")

    def __exit__(self, *error: object) -> None:
        """End the steps and wait, since one left behind keeps the job from ending; then the head.

        Not by a signal, which srun would pass on as SIGKILL, leaving Ray's files on the node.
        """
        self._order(_STOP)
        deadline = time.monotonic() + _STOP_S
        for step in self._steps.values():
            with step, contextlib.suppress(Ended, TimeoutError):
                while True:
                    step.receive(max(0, deadline - time.monotonic()))
        if self._head is not None:
            self._head.close()
        if self._absent:
            say(
                f"WARNING: this job held {counted(len(self._cpus), 'node')}, but "
                f"{', '.join(sorted(self._absent))} never joined. The top of this log says why."
            )

    def _order(self, line: str) -> None:
        for step in self._steps.values():
            step.send(f"{line}\n".encode())

    def _hear(self, name: str) -> None:
        try:
            while True:
                match self._steps[name].receive(0).decode(errors="replace").split():
                    case [mark, "sees", ip] if mark == _MARK and self._head is None:
                        self._start_head(ip)
                    case [mark, "joined"] if mark == _MARK:
                        self._absent.discard(name)
                        break
                    case [mark, "failed"] if mark == _MARK:
                        self._miss(name, "Ray did not start there")
                        break
        except TimeoutError:
            return
        except Ended as ended:
            self._miss(name, f"srun {ended}")
        self._awaited.remove(name)

    def _miss(self, name: str, reason: str) -> None:
        self._absent.add(name)
        say(
            f"WARNING: node {name} has not joined: {reason}; see any lines above. The sweep goes "
            f"on without its {counted(self._cpus[name], 'CPU')}, which the job still holds."
        )

    def _start_head(self, ip: str) -> None:
        self._head = start_node(ip=ip, cpus=self._cpus[self._first], gpus=gpus_here())

    def _gpu_request(self) -> list[str]:
        """A step inherits a number of GPUs per node. A total it would ask of its one node."""
        if not self._others or not has_gpus_in_total():
            return []
        say(
            "WARNING: Slurm does not say how it has split sbatch's --gpus, so each node but the "
            "first uses one GPU. Ask with --gpus-per-node instead."
        )
        return ["--gpus-per-node=1"]


def _srun(*words: str) -> list[str]:
    """A step inherits its memory and GPUs from the job's record.

    The variables that say the same may be left from a job that submitted this one, and clash.
    """
    hidden = [name for name in os.environ if is_option(name) and name != "SLURM_JOB_ID"]
    unset = [word for name in hidden for word in ("-u", name)]
    common = ["--job-name=ray", "--overlap", "--mpi=none", "--export=ALL", "--quiet"]
    return ["env", *unset, "srun", *common, *words]


def _serve(first: str, cpus: int) -> None:
    """The step's side. It stays until it is told to stop, also when its Ray has ended."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    for name, text in json.loads(os.environ.pop(_CARRIED)).items():
        os.environ.setdefault(name, text)
    orders: Inbox[str] = Inbox()
    beats = threading.Event()
    threading.Thread(target=_listen, args=(orders, beats), daemon=True).start()
    threading.Thread(target=_watch, args=(first, beats), daemon=True).start()
    allow_open_files(cpus)
    _tell(f"sees {os.environ['SLURM_LAUNCH_NODE_IPADDR']}")
    if (head := orders.get()) == _STOP:
        return
    with start_node(head=head, cpus=cpus, gpus=gpus_here()) as node:
        while not orders:
            try:
                node.receive(0.1)
                _tell("joined")
            except TimeoutError:
                pass
            except Ended:
                _tell("failed")
                break
    orders.get()


def _listen(orders: Inbox[str], beats: threading.Event) -> None:
    with contextlib.suppress(OSError), open(0, "rb", buffering=0) as lines:
        for line in lines:
            beats.set()
            if order := line.decode().strip():
                orders.put(order)


def _watch(first: str, beats: threading.Event) -> None:
    """When the first node fails, no pipe closes, and Slurm may take minutes to notice."""
    pause = _SILENCE_S
    while True:
        if beats.wait(pause):
            beats.clear()
            pause = _SILENCE_S
            continue
        pause = min(1.5 * pause, _LONGEST_PAUSE_S)
        with contextlib.suppress(SweepError):  # the controller may be busy
            leave_if_lost(first)


def _tell(news: str) -> None:
    with contextlib.suppress(OSError):
        os.write(1, f"\n{_MARK} {news}\n".encode())


if __name__ == "__main__":
    try:
        _serve(sys.argv[1], int(sys.argv[2]))
    except SweepError as failure:
        sys.exit(str(failure))
