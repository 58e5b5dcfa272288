"""Compile the methods that are not in the cache, side by side, while the run goes on."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Mapping

from sweep.errors import SweepError
from sweep.grid.values import Curve
from sweep.models.networks.model import networks
from sweep.models.stated.method import OPTIMIZE
from sweep.system.children import Child, Ended
from sweep.system.cpus import usable_cpus
from sweep.system.parent import Parent
from sweep.terminal import say
from sweep.wording import duration

_MOST_COMPILERS = 6  # each takes some 300 MB
_STAGGER_S = 2.0

Method = tuple[str, str]  # a network, and one of its methods


class Compilation:
    """Of the methods of these curves, which are given by their index.

    Methods may share a kernel, and then all compilers but one only wait for it. So there are more
    compilers than CPUs, and those beyond start one by one, out of the first one's way.
    """

    def __init__(self, curves: Mapping[int, Curve]) -> None:
        methods: defaultdict[Method, set[int]] = defaultdict(set)
        for index, (scenario, algorithm) in curves.items():
            simulation = scenario.simulation
            for each in (algorithm, *algorithm.starts):
                if simulation and not each.is_plugin and each.name != OPTIMIZE.name:
                    methods[simulation.network, each.name].add(index)
        self._curves = {
            (network, name): indices
            for (network, name), indices in methods.items()
            if not networks()[network].rules.is_ready(name)
        }
        self._compilers: dict[Child, Method] = {}
        self._begun, self._spare_cpus = time.monotonic(), max(1, usable_cpus() - 1)
        if self._curves:
            say(f"Compiling {self}. This happens once; later runs use the cache.")
            self._add_compilers()

    def __str__(self) -> str:
        """The methods that are left."""
        return ", ".join(dict.fromkeys(name for _, name in self._curves))

    @property
    def waiting(self) -> set[int]:
        """The curves whose methods are left."""
        return set().union(*self._curves.values())

    def newly_ready(self) -> set[int]:
        """The curves that need wait no longer. Raises SweepError if a compiler failed."""
        ready: set[int] = set()
        for compiler, method in list(self._compilers.items()):
            try:
                compiler.receive(0)
            except TimeoutError:
                continue
            except Ended as ended:
                why = f": {ended.last_words}" if ended.last_words else ""
                raise SweepError(f"the compiler of {method[1]} {ended}{why}") from None
            ready |= self._curves.pop(method)
            if following := self._unassigned():
                self._assign(compiler, following)
            else:
                del self._compilers[compiler]
                compiler.close()
        if self._curves:
            self._add_compilers()
        elif ready:
            say(f"Compiled in {duration(time.monotonic() - self._begun)}.")
        return ready

    def wait(self) -> None:
        """Until every method is ready."""
        with contextlib.closing(self):
            while self._curves:
                time.sleep(0.1)
                self.newly_ready()

    def close(self) -> None:
        """Stop compiling."""
        while self._compilers:
            self._compilers.popitem()[0].close()

    def _add_compilers(self) -> None:
        wanted = self._spare_cpus + int((time.monotonic() - self._begun) / _STAGGER_S)
        while len(self._compilers) < min(wanted, _MOST_COMPILERS) and (
            method := self._unassigned()
        ):
            self._assign(Child(f"{__name__}:serve", quiet=True), method)

    def _unassigned(self) -> Method | None:
        return next((m for m in self._curves if m not in self._compilers.values()), None)

    def _assign(self, compiler: Child, method: Method) -> None:
        self._compilers[compiler] = method
        compiler.send(method)


def serve(parent: Parent) -> None:
    """A compiler."""
    while True:
        network, name = parent.receive()
        networks()[network].rules.load(name)
        parent.send(name)
