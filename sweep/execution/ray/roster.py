"""Which nodes of a cluster can take tasks, and what to tell the user when that changes."""

from collections.abc import Collection
from typing import NamedTuple

from sweep.errors import SweepError
from sweep.execution.interface import ONE_CPU, Needs
from sweep.wording import counted, duration

PATIENCE_S = 300  # for nodes that may yet join or come back
DOUBT_S = 30  # for a need that no node has ever met, which is more likely a mistake


class Member(NamedTuple):
    """A node."""

    name: str
    cpus: int
    gpus: int = 0

    def meets(self, needs: Needs) -> bool:
        """Whether a task could ever run here."""
        return needs.cpus <= self.cpus and needs.gpus <= self.gpus


class Roster:
    """The living nodes, less those found unfit."""

    def __init__(self) -> None:
        self._nodes: dict[str, Member] | None = None
        self.unfit: dict[str, str] = {}  # why, by node id
        self._reported: set[str] = set()
        self._idle_since: float | None = None
        self._once_met: set[Needs] = {ONE_CPU}
        self._unmet_since: dict[Needs, float] = {}

    @property
    def cpus(self) -> int:
        """The CPUs of the fit nodes."""
        return sum(node.cpus for node in self._fit())

    def update(
        self, nodes: dict[str, Member], now: float, wanted: Collection[Needs] = ()
    ) -> list[str]:
        """Take the living nodes by their ids and what tasks wait for, and return the news.

        Raises SweepError if no node is left to wait for.
        """
        before, self._nodes = self._nodes, nodes
        if before is None:
            news = [f"The Ray cluster has {counted(len(nodes), 'node')}, {_size(nodes.values())}."]
        else:
            news = [
                f"Node {node.name} joined with {_size([node])}."
                for key, node in nodes.items()
                if key not in before
            ] + [
                f"Node {node.name} was lost; its tuples will run elsewhere."
                for key, node in before.items()
                if key not in nodes
            ]
        unfit = {key: f"{nodes[key].name} {why}" for key, why in self.unfit.items() if key in nodes}
        news += [f"Node {unfit[key]}, and is left out." for key in unfit.keys() - self._reported]
        self._reported.update(unfit)
        if self.cpus:
            self._idle_since = None
            news += [text for needs in wanted if (text := self._wait_for(needs, now))]
        elif unfit:
            raise SweepError(
                f"no node is fit to run tuples: {next(iter(unfit.values()))}; "
                "install the same sweep on every node"
            )
        elif self._idle_since is None:
            self._idle_since = now
            news.append(f"Waiting up to {duration(PATIENCE_S)} for a node with CPUs to join.")
        elif now - self._idle_since > PATIENCE_S:
            raise SweepError("the Ray cluster has no node with CPUs; start one, then resume")
        return news

    def _wait_for(self, needs: Needs, now: float) -> str | None:
        if any(node.meets(needs) for node in self._fit()):
            self._once_met.add(needs)
            self._unmet_since.pop(needs, None)
            return None
        patience = PATIENCE_S if needs in self._once_met else DOUBT_S
        if needs not in self._unmet_since:
            self._unmet_since[needs] = now
            return f"Waiting up to {duration(patience)} for a node with {needs} to join."
        if now - self._unmet_since[needs] <= patience:
            return None
        sizes = " or ".join(sorted({_size([node]) for node in self._fit()}))
        raise SweepError(
            f"an algorithm needs {needs} on one node, and the cluster's nodes have {sizes}; "
            "lower its `cpus` or `gpus`, or start such a node, then resume"
        )

    def _fit(self) -> list[Member]:
        return [node for key, node in (self._nodes or {}).items() if key not in self.unfit]


def _size(nodes: Collection[Member]) -> str:
    return str(Needs(sum(node.cpus for node in nodes), sum(node.gpus for node in nodes)))
