"""Joining a cluster that someone else started, with a plain word on what went wrong."""

import contextlib
import os
import time
from collections.abc import Iterator

from ray.exceptions import AuthenticationError

from sweep.errors import SweepError
from sweep.execution.ray import internals
from sweep.execution.ray.address import reach

_NO_NODE = "No node info found"  # Ray's words
_NODE_PATIENCE_S = 5  # a head listens a moment before its node is up


def join(address: str) -> None:
    """Connect to the cluster at HOST:PORT, or for "auto" to the one on this host."""
    if address == "auto":
        try:
            address = internals.find_cluster()
        except ConnectionError:
            raise SweepError(
                'the Ray address is "auto", but no Ray node runs on this host; '
                "start one, or leave out --address and RAY_ADDRESS"
            ) from None
    reach(address)
    # Ray would look for a node here for a minute, and try a port that is not its own twenty times.
    deadline = time.monotonic() + _NODE_PATIENCE_S
    os.environ.setdefault("RAY_gcs_server_port_wait_time_s", "1")
    with explained(address):
        while not internals.host_has_node():
            if time.monotonic() > deadline:
                raise ConnectionError(_NO_NODE)
            time.sleep(0.5)
        internals.connect(address)


@contextlib.contextmanager
def explained(address: str) -> Iterator[None]:
    """Turns Ray's errors on joining into the cause and the fix."""
    try:
        yield
    except Exception as error:
        cause = " ".join(str(error.__cause__ or error).split())
        if isinstance(error, AuthenticationError):
            cause = (
                "the token is wrong or missing; "
                "set RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH to the cluster's token"
            )
        elif cause.startswith("Version mismatch"):
            cause = f"install the same Ray and Python on every node. {cause}"
        elif cause.startswith(_NO_NODE):
            cause = (
                "none of its nodes runs on this host; run sweep on one that does, or first start "
                f"one here: python -m sweep.execution.ray.node --address {address} --cpus 0"
            )
        elif cause.startswith("Failed to connect to GCS"):
            cause = "what listens there does not answer as Ray's head, whose port is usually 6379"
        raise SweepError(f"cannot join the Ray cluster at {address}: {cause}") from None
