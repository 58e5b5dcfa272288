"""What the built-in networks share: their common keys, and answers made of matrices."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from algorithms.arrays import Complex, Real
from algorithms.loading import is_ready, load
from algorithms.method import Bound, Solution
from sweep.channels.layout import Layout
from sweep.channels.source import ChannelSource
from sweep.errors import BadAnswerError
from sweep.keys import limits
from sweep.keys.fields import number, short_for, whole, within
from sweep.keys.table import Table, at, match_keys
from sweep.metrics import Metric, read_metrics
from sweep.models.interface import Arrays, Model, Score
from sweep.wording import counted

FEASIBILITY = 1e-6  # the relative breach of a limit that passes as a solver's tolerance
MOST_NODES = 128  # of one kind
MOST_ENTRIES = 4_000_000  # of one draw's matrices together

RATES = {
    "sum_rate": Metric(label="Sum rate (bit/s/Hz)"),
    "min_rate": Metric(label="Smallest rate (bit/s/Hz)"),
}


def _per_node(value: Any) -> int | tuple[int, ...]:
    if value == []:
        raise ValueError("the list is empty; give one number, or one per node")
    if isinstance(value, list | tuple):
        return tuple(whole(count, 1, 256) for count in value)
    return whole(value, 1, 256)


def _decibels(value: Any) -> float:
    return number(value, -limits.DECIBELS, limits.DECIBELS)


def _gain(value: Any) -> float | tuple[tuple[float, ...], ...]:
    if not isinstance(value, list | tuple):
        return _decibels(value)
    if not value or not all(isinstance(row, list | tuple) for row in value):
        raise ValueError("needs one number, or a list of rows such as [[0, -10], [-10, 0]]")
    return tuple(tuple(map(_decibels, row)) for row in value)


Nodes = Annotated[int, within(whole, 1, MOST_NODES)]
PerNode = Annotated[int | tuple[int, ...], PlainValidator(_per_node)]
Decibels = Annotated[float, PlainValidator(_decibels)]
Gain = Annotated[float | tuple[tuple[float, ...], ...], PlainValidator(_gain)]
Correlation = Annotated[float, within(number, 0, 1)]
RicianFactor = Annotated[float, within(number, 0, 1e20)]
NoisePower = Annotated[float, within(number, 1e-20, 1e20)]
Channels = Annotated[ChannelSource, short_for("file")]


def per_node(keys: Table, key: str, node: str) -> tuple[int, ...]:
    """A `PerNode` key with one entry for each of the nodes, such as for each "user"."""
    value, nodes = getattr(keys, key), getattr(keys, node + "s")
    if isinstance(value, int):
        return (value,) * nodes
    if len(value) != nodes:
        raise ValueError(
            f"{key}: lists {counted(len(value), 'number')} for {counted(nodes, node)}; "
            f"give one per {node}, or a single number for all"
        )
    return value


def check_gain(keys: Table, key: str, row: str, column: str) -> None:
    """Refuse a `Gain` key without a row for each node of one kind and a column for another."""
    gain, rows, columns = getattr(keys, key), getattr(keys, row + "s"), getattr(keys, column + "s")
    if isinstance(gain, tuple) and list(map(len, gain)) != [columns] * rows:
        raise ValueError(
            f"{key}: needs one number, or a row per {row} ({rows}) with a number per "
            f"{column} ({columns})"
        )


def amplified(links: Complex, gain_db: Any) -> Complex:
    """Links, with two axes of nodes in front, under a `Gain`."""
    if gain_db == 0:
        return links
    return links * (10 ** (np.asarray(gain_db, float) / 20))[..., None, None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """An answer with its score, as in a row. A bound has no matrices, user rates or violation."""

    sum_rate: float  # bit/s/Hz
    user_rates: Real | None = None
    violation: float | None = None
    U: Complex | None = None
    W: Complex | None = None
    V: Complex | None = None
    objective: Real  # the method's own, after each iteration
    iterations: int
    stop_reason: str
    seconds: float
    metrics: Mapping[str, float] = field(default_factory=dict)


class NetworkModel(Model):
    """A network of `algorithms`: precoders U and matrices W, scored in the users' rates."""

    package: ClassVar[str]  # in `algorithms`
    table: ClassVar[type[Table]]  # its keys, in the order in which names show the varied ones
    problem_type: ClassVar[type]
    scale_advice: ClassVar[str]  # how to make an answer feasible

    @abstractmethod
    def network(self, keys: Any) -> Any:
        """The sizes that the keys give. Raises ValueError if the keys contradict each other."""

    @abstractmethod
    def layout(self, network: Any) -> Layout:
        """The channels of such a network."""

    @abstractmethod
    def masks(self, network: Any) -> Mapping[str, np.ndarray]:
        """For each channel, where it is not padding."""

    @abstractmethod
    def matrices(self, problem: Any, returned: Any) -> Solution:
        """The U, W and V of what a user's algorithm returned, checked and padded."""

    @abstractmethod
    def violation(self, problem: Any, answer: Solution) -> float:
        """The largest relative breach of a limit."""

    @abstractmethod
    def user_rates(self, problem: Any, answer: Solution) -> Real:
        """In bit/s/Hz."""

    @abstractmethod
    def decoders(self, problem: Any, answer: Solution) -> Complex:
        """Those that attain the rates."""

    def metrics_of(self, problem: Any, answer: Solution, rates: Real) -> dict[str, float]:
        """The values of `metrics`."""
        return {"sum_rate": float(rates.sum()), "min_rate": float(rates.min())}

    def match_keys(self, written: Mapping[str, Any]) -> dict[str, Any]:
        matched = match_keys(written, self.table.model_fields)
        return {key: matched[key] for key in self.table.model_fields if key in matched}

    def shown(self, key: str, values: list[Any]) -> list[Any]:
        if key not in self.table.model_fields:  # it is inside a table, which `check_keys` checks
            return values
        checked = [getattr(self.table.model_validate({key: value}), key) for value in values]
        return _told_apart(checked) if key == "channels" else checked

    def check_keys(self, written: Mapping[str, Any], has_snr: bool) -> Any:
        if not has_snr:
            raise ValueError('snr_db: is missing; add snr_db = "0:5:50" at the top of the grid')
        keys = self.table.model_validate(written)
        self.network(keys)
        if stored := self.channel_file(keys):
            with at("channels"):
                stored[0].check(stored[1])
        return keys

    def metrics(self, keys: Any) -> Mapping[str, Metric]:
        return RATES

    def refusal(self, method: str, keys: Any) -> str | None:
        return self.methods[method].refusal(self.network(keys))

    def caution(self, method: str, keys: Any) -> str | None:
        return self.methods[method].caution(self.network(keys))

    def channel_file(self, keys: Any) -> tuple[ChannelSource, Layout] | None:
        return keys.channels and (keys.channels, self.layout(self.network(keys)))

    def is_ready(self, method: str) -> bool:
        return is_ready(self.package, method)

    def load(self, method: str) -> Callable[..., Any]:
        return load(self.package, method)

    def lend(self, problem: Any) -> Any:
        arrays = {name: array.copy() for name, array in _arrays_of(problem).items()}
        return replace(problem, network=copy.copy(problem.network), truth=None, **arrays)

    def read(self, problem: Any, returned: Any) -> Solution:
        answer = self.matrices(problem, returned)
        # A trace or a determinant of complex matrices is real, but has a complex type.
        objective = np.asarray(getattr(returned, "objective", ()), complex).real.flatten()
        iterations = int(getattr(returned, "iterations", 0)) or len(objective)
        if not 0 <= iterations < 2**63:
            raise BadAnswerError(f"iterations is {iterations}; return a count")
        # Any object with U and W is an answer, and its other attributes are its own business.
        counters = returned.metrics if isinstance(returned, Solution) else None
        return replace(
            answer,
            objective=objective,
            iterations=iterations,
            stop_reason=str(getattr(returned, "stop_reason", "returned")),
            metrics=read_metrics(counters, "Solution.metrics") if counters else {},
        )

    def score(self, problem: Any, answer: Solution | Bound, *, final: bool = True) -> Score:
        if isinstance(answer, Bound):
            metrics = {"sum_rate": _finite("the bound", float(answer.sum_rate))}
            return Score(metrics, stop_reason="bound")
        for name, matrices in self.solution(answer).items():
            _finite(name, matrices)
        with np.errstate(all="ignore"):
            breach = self.violation(problem, answer) if final else 0.0
            if not breach <= FEASIBILITY:
                raise BadAnswerError(
                    f"infeasible: a power limit is exceeded by {100 * breach:.3g}%; "
                    + self.scale_advice
                )
            rates = _finite("a rate", self.user_rates(problem, answer))
        metrics = self.metrics_of(problem, answer, rates)
        for name in filter(metrics.__contains__, answer.metrics):
            raise BadAnswerError(f"Solution.metrics has {name}, which sweep scores; rename yours")
        metrics |= answer.metrics
        return Score(metrics, rates.tolist(), int(answer.iterations), answer.stop_reason, breach)

    def result(
        self, problem: Any, answer: Solution | Bound, score: Score, seconds: float
    ) -> Result:
        """An answer as users get it."""
        result = Result(
            sum_rate=score.metrics["sum_rate"],
            metrics=dict(score.metrics),
            objective=np.empty(0),
            iterations=score.iterations,
            stop_reason=score.stop_reason,
            seconds=seconds,
        )
        if isinstance(answer, Bound):
            return result
        return replace(
            result,
            user_rates=np.array(score.user_rates),
            violation=score.violation,
            objective=answer.objective,
            V=self.decoders(problem, answer) if answer.V is None else answer.V,
            U=answer.U.copy(),
            W=answer.W.copy(),
        )

    def measured(self, problem: Any, answer: Any, score: Score, seconds: float) -> Sequence[Any]:
        if isinstance(answer, Bound):
            return ()
        return self.lend(problem.truth or problem), self.result(problem, answer, score, seconds)

    def solution(self, answer: Solution | Bound) -> Arrays:
        if isinstance(answer, Bound):
            return {}
        return {"U": answer.U} | ({"W": answer.W} if answer.W.size else {})

    def arrays(self, problem: Any, answer: Solution | Bound) -> Arrays:
        arrays = _arrays_of(problem) | self.solution(answer)
        if isinstance(answer, Bound):
            return arrays
        V = self.decoders(problem, answer) if answer.V is None else answer.V
        return arrays | {"V": V, "objective": answer.objective}

    def checked_channels(self, network: Any, given: Mapping[str, Any]) -> Arrays:
        """Channels from a caller, as compiled code needs them: it checks no bounds."""
        checked = {}
        for name, mask in self.masks(network).items():
            links = given.get(name)
            links = np.array([] if links is None else links, np.complex128, order="C")
            if links.shape != mask.shape:
                raise ValueError(
                    f"{name}: needs shape {mask.shape} for these sizes, not {links.shape}"
                )
            if not np.isfinite(links).all() or links[~mask].any():
                raise ValueError(
                    f"{name}: needs finite entries, and zeros where a node has no antenna"
                )
            checked[name] = links
        return checked


def padded(name: str, matrices: Any, shapes: list[tuple[int, int]], node: str) -> Complex:
    """From one matrix per node, each of its own size or already padded."""
    stack = np.zeros((len(shapes), *np.max(shapes, axis=0)), np.complex128)
    wanted = f"return shape {stack.shape}, or a list with one matrix per {node}"
    try:
        given = [np.asarray(matrix, np.complex128) for matrix in matrices]
    except (TypeError, ValueError):
        raise BadAnswerError(f"{name} does not hold matrices of numbers; {wanted}") from None
    if len(given) != len(shapes):
        raise BadAnswerError(f"{name} has length {len(given)}; {wanted}")
    for index, (matrix, (rows, columns)) in enumerate(zip(given, shapes, strict=True)):
        if matrix.shape == (rows,) and columns == 1:
            matrix = matrix[:, None]
        if matrix.shape not in ((rows, columns), stack.shape[1:]):
            raise BadAnswerError(
                f"{name}[{index}] has shape {matrix.shape}, not {(rows, columns)}; {wanted}"
            )
        if matrix[rows:].any() or matrix[:, columns:].any():
            raise BadAnswerError(
                f"{name}[{index}] uses antennas or streams that its {node} lacks; "
                f"keep everything outside its first {rows}×{columns} entries zero"
            )
        stack[index, :rows, :columns] = matrix[:rows, :columns]
    return stack


def _arrays_of(problem: Any) -> Arrays:
    values = {field.name: getattr(problem, field.name) for field in fields(problem)}
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def _finite(name: str, value: Any) -> Any:
    if not np.isfinite(value).all():
        raise BadAnswerError(f"{name} holds NaN or infinity")
    return value


def _told_apart(sources: list[ChannelSource]) -> list[str]:
    """Each by its file; where several share one, with their other keys too."""
    files = [source.spelled for source in sources]
    names = []
    for source, file in zip(sources, files, strict=True):
        keys = source.model_dump(exclude_defaults=True) if files.count(file) > 1 else {}
        others = [f"{k}={v}" for k, v in keys.items() if k != "file" and not k.endswith("_axes")]
        names.append(f"{file} ({' '.join(others)})" if others else file)
    return names
