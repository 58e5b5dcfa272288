"""Asks the head which nodes are alive, for as long as a task could still finish."""

import time
from collections.abc import Iterator

import ray

from sweep.execution.ray.address import refuses
from sweep.execution.ray.internals import living_nodes

_PERIOD_S = 1
_TIMEOUTS_S = (1, 10, 20)  # a dead head is noticed at once, and a busy one is given time


def surveys() -> Iterator[dict[str, tuple[str, int]]]:
    """The living nodes, each second. Ends when the head or our own node is gone."""
    context = ray.get_runtime_context()
    ours, head = context.get_node_id(), context.gcs_address
    while ours in (nodes := _ask(head)):
        yield nodes
        time.sleep(_PERIOD_S)


def _ask(head: str) -> dict[str, tuple[str, int]]:
    for timeout in _TIMEOUTS_S:
        try:
            return living_nodes(timeout)
        except Exception:
            if refuses(head):
                break
    return {}
