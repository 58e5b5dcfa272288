"""What the runner asks of a model, in the order in which it asks.

A `Model` says what a scenario's keys mean, without any of the user's code. Once a run has found
that code, the scenario becomes a `Simulation`, which travels to the workers. There it poses a
`Batch` of draws, which lends its problems to an algorithm and scores the answers into rows.
Checked keys, problems and answers are opaque to the rest of the runner.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, TypeVar

from algorithms.method import Method
from sweep.channels.layout import Layout
from sweep.channels.source import ChannelSource
from sweep.metrics import Metric
from sweep.rows import Arrays, Column, Outcome, Rows
from sweep.usercode.finding import Finder

Keys = TypeVar("Keys")
Options = Mapping[str, Any]
ChannelFile = tuple[ChannelSource, Layout]  # where channels are stored, and what is wanted there

NONE: Mapping[Any, Any] = MappingProxyType({})


class Model(ABC, Generic[Keys]):
    """What a scenario's `model` key names. Its checks raise ValueError with the key and the fix."""

    name: str
    methods: Mapping[str, Method] = NONE
    is_users = False  # whether it is a module of theirs, so that `methods` are only candidates

    @abstractmethod
    def match_keys(self, written: Mapping[str, Any]) -> dict[str, Any]:
        """The same values under the model's spelling of their keys, in the order of names."""

    def shown(self, key: str, values: list[Any]) -> list[Any]:
        """The values of a varied key as names and reports show them."""
        return values

    @abstractmethod
    def check_keys(self, written: Mapping[str, Any], has_snr: bool) -> Keys:
        """One scenario's keys, as the methods below take them."""

    def metrics(self, keys: Keys) -> Mapping[str, Metric]:
        """All that it scores, the headline first; or none, if only the user's code can tell."""
        return NONE

    def channel_file(self, keys: Keys) -> ChannelFile | None:
        """The scenario's stored channels, as far as the keys tell."""
        return None

    def solution_bytes(self, keys: Keys) -> int | None:
        """The size of a kept solution, if it is known beforehand."""
        return None

    def refusal(self, method: str, keys: Keys, options: Options) -> str | None:
        """Why a method does not apply with these options."""
        return None

    def caution(self, method: str, keys: Keys) -> str | None:
        """Why a method may do poorly."""
        return None

    def code_names(self, keys: Keys) -> tuple[str, ...]:
        """The names of the user's code that `simulation` may load."""
        return ()

    @abstractmethod
    def simulation(self, keys: Keys, axis: str | None, finder: Finder) -> "Simulation":
        """The scenario with its code. `axis` is the grid's name for its SNRs."""


class Rehearsal(NamedTuple):
    """What a simulation may try before the run, and what the grid says of metrics."""

    tuples: Sequence[tuple[float | None, int]]  # SNRs and seeds; the first two differ
    channels: Callable[[int], Arrays | None]  # a seed's draw from the channel file
    headline: str | None  # the grid's `metric`
    metrics: Mapping[str, Mapping[str, Any]]  # its `[metrics.NAME]` tables


class Simulation(ABC):
    """One scenario, ready to run. Its checks raise ValueError with the fix."""

    metrics: Mapping[str, Metric] = NONE  # those that it declares, the headline first
    channel_file: ChannelFile | None = None
    network = ""  # the name of the network whose methods it runs
    largest_batch = 1  # draws that may be posed before the first is solved
    draw_bytes = 0  # of one problem, if that is known beforehand

    @abstractmethod
    def meaning(self) -> dict[str, Any]:
        """All that rows depend on but channel files, as JSON values.

        Defaults are left out, so that a key which a later release adds changes no older meaning.
        """

    def rehearse(self, rehearsal: Rehearsal) -> None:  # noqa: B027
        """Refuse code that would fail on every tuple."""

    def method(self, name: str) -> Method:
        """A built-in method, unless the model's code rules it out."""
        raise LookupError(name)

    def admit(self, method: str, options: Options, rehearsal: Rehearsal) -> Options:
        """A method's options, completed from the model's code."""
        return options

    def load(self, method: str | None = None) -> None:  # noqa: B027
        """Import and compile what should not count toward a tuple's time."""

    @abstractmethod
    def pose(
        self, snr_db: float | None, seeds: Sequence[int], channels: Mapping[int, Arrays] = NONE
    ) -> "Batch":
        """The problems of these seeds. `channels` has their draws from a channel file."""


class Batch(ABC):
    """Draws at one SNR, known by their index. A fault in an answer raises BadAnswerError."""

    seeds: Sequence[int]
    copies_answers = False  # whether what `read` gives shares nothing with the user's code

    @abstractmethod
    def lend(self, index: int) -> Any:
        """What a user's function gets: it cannot affect the score by changing this."""

    @abstractmethod
    def lend_all(self, indices: Sequence[int]) -> Any:
        """What a batched function gets: one problem, with these draws in front of its arrays."""

    def on_truth(self) -> "Batch":
        """The same draws as they are scored, where algorithms see only estimates."""
        return self

    def solver(self, index: int, method: str) -> Callable[..., Any]:
        """A built-in method on its own copy of one problem. It takes the options, and `watch`."""
        raise LookupError(method)

    def solve_all(self, indices: Sequence[int], method: str, options: Options) -> Column:
        """The answers of a built-in method that is `batched`."""
        raise LookupError(method)

    def start(self, index: int, method: str, options: Options) -> Any:
        """The iterate at which a built-in method begins; None if it searches from random ones."""
        return None

    @abstractmethod
    def read(self, index: int, returned: Any) -> Any:
        """The answer in what a user's function returned for one draw, or in an iterate."""

    @abstractmethod
    def score(self, indices: Sequence[int], answers: Column, *, final: bool = True) -> Rows:
        """Their rows, with `iterations`, `stop_reason` and `answer`. It raises if any is bad.

        An answer that is not `final` is an iterate: it may break limits, and is used again.
        """

    @abstractmethod
    def measured(self, index: int, row: Outcome) -> tuple[Any, Any]:
        """The arguments of a `measure` function."""

    @abstractmethod
    def solution(self, answer: Any) -> Arrays:
        """The arrays that `keep` stores."""

    def details(self, index: int, answer: Any) -> tuple[Arrays, list[tuple[str, str]]]:
        """What `inspect` saves, and its further lines, each a name and a text."""
        return self.solution(answer), []

    def seeds_at(self, indices: Iterable[int]) -> list[int]:
        """The seeds of these draws."""
        return list(map(self.seeds.__getitem__, indices))
