"""What the runner asks of a model, in three parts.

`ScenarioKeys` checks and records a scenario's keys. `BuiltInMethods` lists and loads methods.
`Simulation` poses a problem from (keys, SNR, seed) and scores an answer. The runner reaches
it through a `Batch` of draws, which a model may hold as arrays instead. Checked keys, problems
and answers are opaque to the rest of the runner.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from algorithms.method import Method
from sweep.channels.layout import Layout
from sweep.channels.source import ChannelSource
from sweep.metrics import Metric, Value
from sweep.models.stacking import stacked
from sweep.usercode.finding import Finder

Arrays = dict[str, np.ndarray]
Column = Any  # a list or an array, with an entry for each draw


class Score(NamedTuple):
    """What a row says of an answer."""

    metrics: dict[str, Value]
    iterations: int = 0
    stop_reason: str = "returned"
    violation: float | None = None
    answer: Any = None  # as it was scored, if it was first moved back onto its limits


class Scores(NamedTuple):
    """The fields of `Score` for several draws, as columns."""

    metrics: dict[str, Column]
    iterations: Column
    stop_reason: Column
    violation: Column
    answers: Column

    def of(self, index: int) -> Score:
        """One draw's score, with its answer."""

        def entry(column: Column) -> Any:
            return column[index].tolist() if isinstance(column, np.ndarray) else column[index]

        metrics = {name: entry(column) for name, column in self.metrics.items()}
        return Score(metrics, *map(entry, self[1:]))


class Rehearsal(NamedTuple):
    """What a model may try one scenario on before the run, and what the grid says of metrics."""

    tuples: Sequence[tuple[float | None, int]]  # SNRs and seeds; the first two differ
    channels: Callable[[int], Arrays | None]  # a seed's draw from the channel file
    headline: str | None  # the grid's `metric`
    metrics: Mapping[str, Mapping[str, Any]]  # its `[metrics.NAME]` tables


class ScenarioKeys(ABC):
    """What a model makes of a scenario. Its checks raise ValueError with the key and the fix."""

    name: str
    is_open = False  # whether its metrics are known only from the user's code

    # While a grid is read. None of these runs the user's code or opens a file.

    @abstractmethod
    def match_keys(self, written: Mapping[str, Any]) -> dict[str, Any]:
        """The same values under the model's spelling of their keys, in the order of names."""

    def shown(self, key: str, values: list[Any]) -> list[Any]:
        """The values of a varied key as names and reports show them."""
        return values

    @abstractmethod
    def check_keys(self, written: Mapping[str, Any], has_snr: bool) -> Any:
        """One scenario's keys, as the methods below take them."""

    def metrics(self, keys: Any) -> Mapping[str, Metric]:
        """Those that it declares. The first is its headline."""
        return {}

    def channel_file(self, keys: Any) -> tuple[ChannelSource, Layout] | None:
        """Where the scenario's channels are stored, and what is wanted from there."""
        return None

    def solution_bytes(self, keys: Any) -> int | None:
        """The size of what `solution` returns, if it is known beforehand."""
        return None

    # Before a run.

    def keys_with_code(self, keys: Any, finder: Finder) -> Any:
        """One scenario's keys with the user's code that they name, such as a channel generator."""
        return keys

    def keys_for_code(self, keys: Any, axis: str | None) -> Any:
        """The keys, checked against the model's code. `axis` is the grid's name for its SNRs."""
        return keys

    def rehearse(self, keys: Any, rehearsal: Rehearsal) -> None:  # noqa: B027
        """Refuse code that would fail on every tuple."""

    @abstractmethod
    def meaning(self, keys: Any) -> dict[str, Any]:
        """All that rows depend on but channel files, as JSON values.

        Defaults are left out, so that a key which a later release adds changes no older meaning.
        """


class BuiltInMethods:
    """The algorithms that come with a model."""

    methods: Mapping[str, Method] = MappingProxyType({})

    def refusal(self, method: str, keys: Any, options: Mapping[str, Any]) -> str | None:
        """Why a method does not apply with these options."""
        return None

    def caution(self, method: str, keys: Any) -> str | None:
        """Why a method may do poorly."""
        return None

    def method(self, name: str) -> Method:
        """One of `methods`. Raises ValueError with the fix if the model's code rules it out."""
        return self.methods[name]

    def admit(
        self, method: str, options: dict[str, Any], keys: Any, rehearsal: Rehearsal
    ) -> dict[str, Any]:
        """A method's options, completed from the model's code. Raises ValueError with the fix."""
        return options

    def is_ready(self, method: str) -> bool:
        """Whether `load` would compile nothing."""
        return True

    def load(self, method: str) -> Callable[..., Any]:
        """A method's `solve(problem, **options)`, compiled."""
        raise LookupError(method)

    def load_batched(self, method: str) -> Callable[..., Any]:
        """The function for `Batch.solve_all`, of a method that is `batched`."""
        raise LookupError(method)


class Simulation(ABC):
    """One tuple, from its seed to its score. A fault in an answer raises BadAnswerError."""

    def prepare(self, keys: Any) -> None:  # noqa: B027
        """Do what should not count toward a tuple's time."""

    @abstractmethod
    def pose(self, keys: Any, snr_db: float | None, seed: int, channels: Arrays | None) -> Any:
        """The problem. `channels` is this seed's draw from a channel file."""

    @abstractmethod
    def lend(self, problem: Any) -> Any:
        """What an algorithm gets: it cannot affect the score by changing this."""

    def truth(self, problem: Any) -> Any:
        """The problem as it is scored, where algorithms see only an estimate of it."""
        return problem

    def lend_to(self, method: str, problem: Any) -> Any:
        """What a built-in method gets."""
        return self.lend(problem)

    def read(self, problem: Any, returned: Any) -> Any:
        """The answer in what a user's algorithm returned."""
        return returned

    @abstractmethod
    def score(self, problem: Any, answer: Any, *, final: bool = True) -> Score:
        """An answer that is not `final` is an iterate: it may break limits, and is used again."""

    def measured(self, problem: Any, answer: Any, score: Score, seconds: float) -> Sequence[Any]:
        """The arguments of a `measure` function; none if there is nothing to measure."""
        return problem, answer

    @abstractmethod
    def solution(self, answer: Any) -> Arrays:
        """The arrays that `keep` stores."""

    def remarks(self, problem: Any, answer: Any) -> list[tuple[str, str]]:
        """Further lines for `inspect`, each a name and a text."""
        return []

    def arrays(self, problem: Any, answer: Any) -> Arrays:
        """The arrays that `inspect --save` writes."""
        return self.solution(answer)

    def largest_batch(self, keys: Any) -> int:
        """How many draws may be posed before the first is solved, and then be scored together."""
        return 1

    def pose_batch(
        self, keys: Any, snr_db: float | None, seeds: Sequence[int], channels: Mapping[int, Arrays]
    ) -> "Batch":
        """The problems of these seeds. `channels` has their draws from a channel file."""
        return Batch(self, seeds, [self.pose(keys, snr_db, n, channels.get(n)) for n in seeds])


class Batch:
    """Draws of one scenario at one SNR, known by their index. This one takes them in turn."""

    def __init__(self, model: Simulation, seeds: Sequence[int], problems: Sequence[Any]) -> None:
        self.seeds, self._model, self._problems = seeds, model, problems

    def problem(self, index: int) -> Any:
        """As from `Simulation.pose`."""
        return self._problems[index]

    def on_truth(self) -> "Batch":
        """The same draws, each as `Simulation.truth` gives it."""
        return Batch(self._model, self.seeds, list(map(self._model.truth, self._problems)))

    def lend(self, index: int) -> Any:
        """What a user's function gets."""
        return self._model.lend(self.problem(index))

    def lend_all(self, indices: Sequence[int]) -> Any:
        """What a batched function gets: one problem, with these draws in front of its arrays."""
        # With two more draws to compare, a number that varies is an array even for a single draw.
        return stacked([self.lend(index) for index in (*indices, 0, -1)], len(indices))

    def read(self, index: int, returned: Any) -> Any:
        """The answer in what a user's function returned for one draw."""
        return self._model.read(self.problem(index), returned)

    def solve_all(self, solve: Callable[..., Any], options: Mapping[str, Any]) -> Column:
        """The answers of a built-in method that is `batched`."""
        raise NotImplementedError

    def score(self, indices: Sequence[int], answers: Column) -> Scores:
        """The scores of these draws. It raises if any answer is bad."""
        scores = [
            self._model.score(self.problem(i), a) for i, a in zip(indices, answers, strict=True)
        ]
        metrics, iterations, reasons, violations, moved = zip(*scores, strict=True)
        columns = {name: [values[name] for values in metrics] for name in metrics[0]}
        scored = [old if new is None else new for old, new in zip(answers, moved, strict=True)]
        return Scores(columns, iterations, reasons, violations, scored)


class Model(ScenarioKeys, BuiltInMethods, Simulation):
    """What a scenario's `model` key names."""

    def with_code(self, finder: Finder) -> "Model":
        """The model with the user's code that it stands for, from beside the grid."""
        return self

    def __reduce__(self) -> str | tuple[Any, ...]:
        from sweep.models import find_model

        return find_model, (self.name,)
