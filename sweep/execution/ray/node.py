"""Start one node of a Ray cluster for sweeps. It contacts nothing but its head.

python -m sweep.execution.ray.node --ip 10.0.0.5            the head, which prints its address
python -m sweep.execution.ray.node --address 10.0.0.5:6379  any other node
"""

import argparse
import contextlib
import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path
from typing import Any

from sweep.errors import InputError, SweepError
from sweep.execution.ray import environment
from sweep.execution.ray.connection import explained, own_ip, reach
from sweep.system.children import Child, Ended
from sweep.system.cpus import usable_cpus
from sweep.system.parent import Parent
from sweep.system.signals import stop_signals
from sweep.terminal import say
from sweep.wording import counted


def serve(parent: Parent, *settings: Any) -> None:
    """The child that runs Ray. It sends the cluster's address once it is up."""
    try:
        _run(parent, *settings)
    except SweepError as error:
        say(str(error))
        sys.exit(error.exit_code)


def _run(
    parent: Parent, head: str | None, host: str | None, port: int, cpus: int, scratch: Path
) -> None:
    if not environment.has_token():
        raise InputError(
            "a node needs a token, the same on every node: set RAY_AUTH_TOKEN, or "
            "RAY_AUTH_TOKEN_PATH to a file that holds it, such as from `openssl rand -hex 32`"
        )
    seen_by_head = reach(head) if head else socket.gethostname()
    ip = own_ip(host or seen_by_head, 0 if head else port)
    environment.prepare_to_serve()
    from sweep.execution.ray import internals

    with explained(head) if head else contextlib.nullcontext():
        node = internals.start_node(head=head, ip=ip, port=port, cpus=cpus, scratch=scratch)
    say(f"A Ray node with {counted(cpus, 'CPU')} is up at {ip}.")
    parent.send(node.address)
    while node.remaining_processes_alive():
        time.sleep(0.5)
    raise SweepError(f"the Ray node at {ip} has stopped, or has lost its head")


def main() -> int:
    """Runs until Ctrl-C or SIGTERM, then ends its own processes and no others."""
    parser = argparse.ArgumentParser(
        prog="python -m sweep.execution.ray.node",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--address", help="the head to join; without it, this node is the head")
    parser.add_argument("--ip", help="this host's address or name, as other nodes reach it")
    parser.add_argument("--port", type=int, default=6379, help="the head's port; 0: any free one")
    parser.add_argument("--cpus", type=int, default=usable_cpus(), help="default: all usable")
    parser.add_argument("--until-stdin-closes", action="store_true", help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if flags.cpus < 0 or not 0 <= flags.port < 65536:
        parser.error("--cpus must be 0 or more, and --port from 0 to 65535")
    try:
        scratch = environment.make_scratch()
    except SweepError as error:
        parser.exit(error.exit_code, f"{error}\n")
    settings = (flags.address, flags.ip, flags.port, flags.cpus, scratch)
    with Child("sweep.execution.ray.node:serve", *settings, scratch=scratch) as child:
        return _watch(child, flags.until_stdin_closes)


def _watch(child: Child, until_stdin_closes: bool) -> int:
    """Print the cluster's address. Returns the child's exit code, or 128 plus a signal."""
    codes: list[int] = []

    def read_stdin() -> None:
        with contextlib.suppress(OSError):
            while os.read(0, 1024):
                pass
        codes.append(0)

    for number in stop_signals():
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, _: codes.append(128 + number))
    parent = os.getppid()
    if until_stdin_closes:
        threading.Thread(target=read_stdin, daemon=True).start()
    while not codes:
        if until_stdin_closes and os.getppid() != parent:  # a fork of it may hold stdin open
            return 0
        try:
            os.write(1, f"{child.receive(0.1)}\n".encode())
        except TimeoutError:
            pass
        except Ended as ended:
            return ended.code if ended.code >= 0 else 128 - ended.code
    return codes[0]


if __name__ == "__main__":
    sys.exit(main())
