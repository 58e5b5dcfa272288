"""Which nodes of a cluster can take tasks, and what to tell the user when that changes."""

from dataclasses import dataclass

from sweep.errors import SweepError
from sweep.wording import counted, duration

PATIENCE_S = 300  # for a cluster without CPUs, whose nodes may yet join or come back


@dataclass(frozen=True)
class Capacity:
    """How many tasks can run at once."""

    workers: int


class Roster:
    """The living nodes, less those found unfit."""

    def __init__(self) -> None:
        self._nodes: dict[str, tuple[str, int]] | None = None
        self.unfit: dict[str, str] = {}  # why, by node id
        self._reported: set[str] = set()
        self._idle_since: float | None = None

    @property
    def cpus(self) -> int:
        """The CPUs of the fit nodes."""
        return sum(cpus for key, (_, cpus) in (self._nodes or {}).items() if key not in self.unfit)

    def update(self, nodes: dict[str, tuple[str, int]], now: float) -> list[str]:
        """Take each living node's (name, CPUs) by its id, and return the news.

        Raises SweepError if no node is left to wait for.
        """
        before, self._nodes = self._nodes, nodes
        if before is None:
            total = sum(cpus for _, cpus in nodes.values())
            news = [f"The Ray cluster has {counted(len(nodes), 'node')}, {counted(total, 'CPU')}."]
        else:
            news = [
                f"Node {name} joined with {counted(cpus, 'CPU')}."
                for key, (name, cpus) in nodes.items()
                if key not in before
            ] + [
                f"Node {name} was lost; its tuples will run elsewhere."
                for key, (name, _) in before.items()
                if key not in nodes
            ]
        unfit = {key: f"{nodes[key][0]} {why}" for key, why in self.unfit.items() if key in nodes}
        news += [f"Node {unfit[key]}, and is left out." for key in unfit.keys() - self._reported]
        self._reported.update(unfit)
        if self.cpus:
            self._idle_since = None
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
