"""Start one node of a Ray cluster for sweeps. It contacts nothing but its head.

python -m sweep.execution.ray.node --ip 10.0.0.5            the head, which prints its address
python -m sweep.execution.ray.node --address 10.0.0.5:6379  any other node
"""

import argparse
import contextlib
import functools
import os
import socket
import sys
import time
from pathlib import Path

from sweep.errors import InputError, SweepError
from sweep.execution.ray import environment
from sweep.execution.ray.address import own_ip, reach
from sweep.execution.ray.keeper import keep
from sweep.execution.ray.scratch import make_scratch
from sweep.system.cpus import usable_cpus
from sweep.terminal import say
from sweep.wording import counted


def serve(head: str | None, host: str | None, port: int, cpus: int, scratch: Path) -> None:
    """Run a node until it fails. Prints the cluster's address on stdout once it is up."""
    if not environment.has_token():
        raise InputError(
            "a node needs a token, the same on every node: set RAY_AUTH_TOKEN, or "
            "RAY_AUTH_TOKEN_PATH to a file that holds it, such as from `openssl rand -hex 32`"
        )
    seen_by_head = reach(head) if head else socket.gethostname()
    ip = own_ip(host or seen_by_head, 0 if head else port)
    environment.prepare_to_serve()
    from sweep.execution.ray import internals, joining

    with joining.explained(head) if head else contextlib.nullcontext():
        node = internals.start_node(head=head, ip=ip, port=port, cpus=cpus, scratch=scratch)
    say(f"A Ray node with {counted(cpus, 'CPU')} is up at {ip}.")
    os.write(1, f"{node.address}\n".encode())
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
        scratch = make_scratch()
    except SweepError as error:
        parser.exit(error.exit_code, f"{error}\n")
    work = functools.partial(serve, flags.address, flags.ip, flags.port, flags.cpus, scratch)
    return keep(work, scratch, lifeline=0 if flags.until_stdin_closes else None)


if __name__ == "__main__":
    sys.exit(main())
