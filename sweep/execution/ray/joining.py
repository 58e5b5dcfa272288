"""Joining a cluster that someone else started, with a plain word on what went wrong."""

import contextlib
from collections.abc import Iterator

from ray.exceptions import AuthenticationError

from sweep.errors import SweepError
from sweep.execution.ray import internals
from sweep.execution.ray.address import reach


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
    with explained(address):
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
        elif cause.startswith("No node info found"):
            cause = (
                "none of its nodes runs on this host; run sweep on one that does, or first start "
                f"one here: python -m sweep.execution.ray.node --address {address} --cpus 0"
            )
        raise SweepError(f"cannot join the Ray cluster at {address}: {cause}") from None
