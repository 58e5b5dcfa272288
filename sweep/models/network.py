"""What the built-in networks share: their common keys, and answers made of matrices."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from importlib import import_module
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from algorithms import batches
from algorithms.arrays import Complex, Real, copied
from algorithms.fading.geometry import positions
from algorithms.fading.links import IID, Fading, link_gains
from algorithms.fading.randomness import Seeds
from algorithms.loading import is_ready, load, load_batched
from algorithms.method import Bound, Solution
from sweep.channels.layout import Layout
from sweep.channels.source import ChannelSource
from sweep.errors import BadAnswerError
from sweep.keys.fields import whole, within
from sweep.keys.table import Table, at, match_keys
from sweep.metrics import Metric, read_metrics
from sweep.models import BUILT_IN, find_model
from sweep.models.answers import finite
from sweep.models.fading import check_in_use, check_link_budget, with_antennas
from sweep.models.generator import NO_OPTIONS, Generator, sizes_of
from sweep.models.interface import Arrays, Batch, Model, Rehearsal, Score
from sweep.models.propagation import HOPS, Draw, noise_power, propagate, stack_draws
from sweep.models.scoring import NetworkBatch, judged, with_counters
from sweep.usercode.finding import Finder
from sweep.wording import counted, quoted

_BATCH_BYTES = 1_000_000  # of the problems in a batch, which then stay in the CPU's cache
_MOST_DRAWS = 1024
MOST_NODES = 128  # of one kind

RATES = {
    "sum_rate": Metric(label="Sum rate (bit/s/Hz)", better="higher"),
    "min_rate": Metric(label="Smallest rate (bit/s/Hz)", better="higher"),
    "user_rates": Metric(label="Rate (bit/s/Hz)", better="higher", over="User"),
}


def one_or_each(check: Callable[[Any, float, float], float], low: float, high: float) -> Any:
    """The validator of a key that takes one number, or a list with one per node."""

    def validate(value: Any) -> float | tuple[float, ...]:
        if not isinstance(value, list | tuple):
            return check(value, low, high)
        if not value:
            raise ValueError("the list is empty; give one number, or one per node")
        return tuple(check(entry, low, high) for entry in value)

    return PlainValidator(validate)


Nodes = Annotated[int, within(whole, 1, MOST_NODES)]
PerNode = Annotated[int | tuple[int, ...], one_or_each(whole, 1, 256)]


def check_given(keys: Table, *required: str) -> None:
    """Refuse a scenario that lacks one of its sizes."""
    for key in required:
        if getattr(keys, key) is None:
            raise ValueError(f"{key}: is missing; add a line such as {key} = 2")


def per_node(keys: Table, key: str, nodes: tuple[str, int]) -> tuple[Any, ...]:
    """A key of `one_or_each`, with an entry for each of the nodes, such as ("user", 4)."""
    value, (node, count) = getattr(keys, key), nodes
    if not isinstance(value, tuple):
        return (value,) * count
    if len(value) != count:
        raise ValueError(
            f"{key}: lists {counted(len(value), 'number')} for {counted(count, node)}; "
            f"give one per {node}, or a single number for all"
        )
    return value


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """An answer with its score, as in a row. A bound has no matrices, user rates or violation.

    >>> problem = sweep.pose(model="one-hop", users=2, tx_antennas=4, rx_antennas=1, snr_db=10)
    >>> result = sweep.solve(problem, "mrt")
    >>> result.user_rates.shape, bool(np.isclose(result.user_rates.sum(), result.sum_rate))
    ((2,), True)
    """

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
    rates: ClassVar[Any]  # its module of that name
    kinds_of_node: ClassVar[tuple[str, str, str]]  # as a geometry names them

    @abstractmethod
    def network(self, keys: Any) -> Any:
        """The sizes that the keys give. Raises ValueError if the keys contradict each other."""

    @abstractmethod
    def fading(self, keys: Any) -> Fading:
        """The distribution of its channels. Raises ValueError likewise."""

    @abstractmethod
    def layout(self, keys: Any) -> Layout:
        """The channels that the scenario has."""

    @abstractmethod
    def masks(self, network: Any) -> Mapping[str, np.ndarray]:
        """For each channel, where it is not padding."""

    @abstractmethod
    def noise_keys(self, keys: Any) -> tuple[str, ...]:
        """The keys of the noise powers that the scenario has."""

    @abstractmethod
    def draw(self, keys: Any, seed: Seeds) -> Arrays:
        """The seed's channels, before their gains."""

    @abstractmethod
    def gains_db(self, keys: Any) -> Mapping[str, Any]:
        """For each channel that the scenario has: one gain, or one per link."""

    @abstractmethod
    def problem(self, keys: Any, snr_db: float, seed: Seeds, draw: Draw) -> Any:
        """The problem with exactly these channels, and without a truth."""

    @abstractmethod
    def matrices(self, problem: Any, returned: Any) -> Solution:
        """The U, W and V of what a user's algorithm returned, checked and padded."""

    @abstractmethod
    def infeasibility(self, problem: Any, U: Complex, W: Complex) -> str:
        """Which limit is breached, and how to meet it."""

    def metrics_of(self, problem: Any, U: Complex, W: Complex, rates: Real) -> dict[str, Any]:
        """The values of `metrics`, with the problem's draws in front if it has any."""
        return {"sum_rate": rates.sum(axis=-1), "min_rate": rates.min(axis=-1)}

    def start(self, problem: Any, options: Mapping[str, Any]) -> tuple[Complex, Complex] | None:
        """The U and W at which an iterative method begins. A search from many starts has none."""
        return None if "effort" in options else (problem.U0, problem.W0)

    def decoders(self, problem: Any, answer: Solution) -> Complex:
        """Those that attain the rates."""
        return self.rates.mmse_decoders(self.truth(problem), answer.U, answer.W)

    def match_keys(self, written: Mapping[str, Any]) -> dict[str, Any]:
        known = self.table.model_fields
        for key in (key for key in written if key.strip().casefold() not in known):
            for other in networks().values():
                if key.strip().casefold() in other.table.model_fields:
                    raise ValueError(
                        f"{key}: is a key of the {other.name} network, and this scenario's model "
                        f'is "{self.name}"; remove it, or set model = "{other.name}"'
                    )
        matched = match_keys(written, known)
        return {key: matched[key] for key in self.table.model_fields if key in matched}

    def shown(self, key: str, values: list[Any]) -> list[Any]:
        if key in ("geometry", "channel_options") or "." in key:  # `check_keys` checks whole tables
            return values
        checked = [getattr(self.table.model_validate({key: value}), key) for value in values]
        return _told_apart(checked) if key == "channels" else checked

    def check_keys(self, written: Mapping[str, Any], has_snr: bool) -> Any:
        if not has_snr:
            raise ValueError('snr_db: is missing; add snr_db = "0:5:50" at the top of the grid')
        keys = with_antennas(self.table.model_validate(self.match_keys(written)))
        self.network(keys)
        check_in_use(keys)
        self.fading(keys)
        for key in self.table.model_fields:
            if key.endswith("_noise_power"):
                noise_power(keys, key)
        if keys.channel_options != NO_OPTIONS and not keys.channels:
            raise ValueError(
                'channel_options: is for a generator; add channels = "mine:draw", or remove it'
            )
        if stored := self.channel_file(keys):
            with at("channels"):
                stored[0].check(stored[1])
        return keys

    def metrics(self, keys: Any) -> Mapping[str, Metric]:
        return RATES

    def refusal(self, method: str, keys: Any, options: Mapping[str, Any]) -> str | None:
        return self.methods[method].refusal_with(self.network(keys), options)

    def caution(self, method: str, keys: Any) -> str | None:
        return self.methods[method].caution(self.network(keys))

    def channel_file(self, keys: Any) -> tuple[ChannelSource, Layout] | None:
        is_file = isinstance(keys.channels, ChannelSource)
        return (keys.channels, self.layout(keys)) if is_file else None

    def keys_for_code(self, keys: Any, axis: str | None) -> Any:
        # Not in `check_keys`: a stored run with such a grid must still open.
        check_link_budget(keys, axis, self.noise_keys(keys))
        return keys

    def keys_with_code(self, keys: Any, finder: Finder) -> Any:
        if not isinstance(keys.channels, Generator):
            return keys
        with at(f"channels: {quoted(keys.channels.name)}"):
            sizes = sizes_of(keys, self.network(keys))
            generator = keys.channels.found(finder, sizes, keys.channel_options)
        return keys.model_copy(update={"channels": generator})

    def rehearse(self, keys: Any, rehearsal: Rehearsal) -> None:
        if isinstance(keys.channels, Generator):
            sizes = sizes_of(keys, self.network(keys))
            seeds = sorted({seed for _, seed in rehearsal.tuples})
            keys.channels.try_out(sizes, keys.channel_options, self.layout(keys), seeds)

    def prepare(self, keys: Any) -> None:
        if isinstance(keys.channels, Generator):
            keys.channels.load()

    def changed_keys(self, keys: Any, *left_out: str) -> dict[str, Any]:
        """The keys that are off their defaults, and a generator's code: most of `meaning`."""
        exclude = {"channels", "channel_options", *left_out}
        changed = keys.model_dump(exclude_defaults=True, exclude=exclude)
        if isinstance(keys.channels, Generator):
            changed |= keys.channels.meaning(keys.channel_options)
        return changed

    def is_ready(self, method: str) -> bool:
        return is_ready(self.package, method)

    def load(self, method: str) -> Callable[..., Any]:
        return load(self.package, method)

    def load_batched(self, method: str) -> Callable[..., Any]:
        return load_batched(self.package, method)

    def solution_bytes(self, keys: Any) -> int:
        masks = self.all_masks(self.network(keys))
        return 16 * (masks["U"].size + masks["W"].size)

    def problem_bytes(self, keys: Any) -> int:
        """The size of one draw's arrays."""
        return 16 * sum(mask.size for mask in self.all_masks(self.network(keys)).values())

    def largest_batch(self, keys: Any) -> int:
        return max(1, min(_MOST_DRAWS, _BATCH_BYTES // self.problem_bytes(keys)))

    def pose(self, keys: Any, snr_db: float | None, seed: int, channels: Arrays | None) -> Any:
        return self.pose_batch(keys, snr_db, [seed], {seed: channels} if channels else {}).problem(
            0
        )

    def pose_batch(
        self, keys: Any, snr_db: float | None, seeds: Sequence[int], channels: Mapping[int, Arrays]
    ) -> Batch:
        assert snr_db is not None
        if not channels:
            return NetworkBatch(self, _posed(self, keys, snr_db, tuple(seeds)))
        draws = stack_draws([self.propagated(keys, seed, channels[seed]) for seed in seeds])
        return NetworkBatch(self, self.problems(keys, snr_db, tuple(seeds), draws))

    def sample(self, keys: Any, snr_db: float, seeds: tuple[int, ...]) -> Any:
        """A batch as users get it, but with its truth."""
        return batches.spread(self.problems(keys, snr_db, seeds, self.draws(keys, seeds)))

    def problems(self, keys: Any, snr_db: float, seeds: tuple[int, ...], draws: Draw) -> Any:
        """One problem with the draws in front of its arrays, and with its truth."""
        problems = self.problem(keys, snr_db, seeds, draws)
        if not (truth := draws.truth):
            return problems
        own = {role: np.array(X, np.complex128, order="C") for role, X in truth.channels.items()}
        return batches.changed(problems, truth=batches.changed(problems, **own, gains=truth.gains))

    def draws(self, keys: Any, seeds: tuple[int, ...]) -> Draw:
        """`propagated` for each seed, stacked. Iid channels are drawn all at once."""
        if keys.channels or self.fading(keys) != IID:
            return stack_draws([self.propagated(keys, seed) for seed in seeds])
        masks = self.masks(self.network(keys))
        return propagate(
            self.draw(keys, seeds),
            gains={role: np.ones((len(seeds), *mask.shape[:2])) for role, mask in masks.items()},
            positions=None,
            masks=masks,
            gains_db=self.gains_db(keys),
            seed=seeds,
            error=keys.csi_error,
        )

    def propagated(self, keys: Any, seed: int, channels: Arrays | None = None) -> Draw:
        """All of a problem that is random and the same at every SNR, but for its start."""
        masks, gains_db = self.masks(self.network(keys)), self.gains_db(keys)
        gains: Arrays = {}
        places = None
        if not channels and isinstance(keys.channels, Generator):
            sizes, options = sizes_of(keys, self.network(keys)), keys.channel_options
            channels, gains, places = keys.channels.draw(sizes, options, self.layout(keys), seed)
        elif not channels:
            channels, fading = self.draw(keys, seed), self.fading(keys)
            gains = {role: link_gains(HOPS[role], masks[role], seed, fading) for role in gains_db}
            if fading.geometry:
                kinds = zip(self.kinds_of_node, positions(fading.geometry, seed), strict=True)
                places = {kind: points for kind, points in kinds if len(points)}
        return propagate(
            channels,
            gains=gains,
            positions=places,
            masks=masks,
            gains_db=gains_db,
            seed=seed,
            error=keys.csi_error,
        )

    def truth(self, problem: Any) -> Any:
        """The problem with its true channels, and with whatever else a caller has replaced."""
        if problem.truth is None:
            return problem
        true = {role: getattr(problem.truth, role) for role in self.masks(problem.network)}
        return batches.changed(problem, truth=None, gains=problem.truth.gains, **true)

    def applied(self, problem: Any, U: Complex, W: Complex) -> Complex:
        """W as the nodes apply it.

        A gain chosen for an estimate may be too large for the true channels. A relay or an active
        surface measures what it receives, and turns its gain down.
        """
        if problem.truth is None and not problem.gain_control:
            return W
        return self.rates.gain_controlled(self.truth(problem), U, W)

    def lend_to(self, method: str, problem: Any) -> Any:
        # The capacity of an estimate would bound nothing.
        return self.lend(self.truth(problem) if self.methods[method].is_bound else problem)

    def lend(self, problem: Any) -> Any:
        return batches.changed(
            problem,
            network=batches.changed(problem.network),
            positions=copied(problem.positions),
            gains=copied(problem.gains),
            truth=None,
            **{name: array.copy() for name, array in _arrays_of(problem).items()},
        )

    def read(self, problem: Any, returned: Any) -> Solution:
        answer = self.matrices(problem, returned)
        if type(returned) in (np.ndarray, tuple, list):
            return answer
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
            metrics: dict[str, Any] = {"sum_rate": finite("the bound", float(answer.sum_rate))}
            if answer.weighted_sum_rate is not None:
                metrics["weighted_sum_rate"] = finite("the bound", answer.weighted_sum_rate)
            return Score(metrics, stop_reason="bound")
        values, breach, U, W = judged(self, problem, answer.U, answer.W, final=final)
        metrics = with_counters({n: value.tolist() for n, value in values.items()}, answer.metrics)
        scored = replace(answer, U=U, W=W)
        return Score(metrics, int(answer.iterations), answer.stop_reason, float(breach), scored)

    def result(
        self, problem: Any, answer: Solution | Bound, score: Score, seconds: float
    ) -> Result:
        """An answer as users get it."""
        metrics: dict[str, Any] = dict(score.metrics)
        rates = metrics.pop("user_rates", None)
        result = Result(
            sum_rate=metrics["sum_rate"],
            metrics=metrics,
            objective=np.empty(0),
            iterations=score.iterations,
            stop_reason=score.stop_reason,
            seconds=seconds,
        )
        if isinstance(answer, Bound):
            return result
        answer = score.answer or answer
        return replace(
            result,
            user_rates=np.array(rates),
            violation=score.violation,
            objective=answer.objective,
            V=self.decoders(problem, answer) if answer.V is None else answer.V,
            U=answer.U.copy(),
            W=answer.W.copy() if answer.W.size else None,
        )

    def measured(self, problem: Any, answer: Any, score: Score, seconds: float) -> Sequence[Any]:
        if isinstance(answer, Bound):
            return ()
        return self.lend(self.truth(problem)), self.result(problem, answer, score, seconds)

    def solution(self, answer: Solution | Bound | None) -> Arrays:
        if not isinstance(answer, Solution):
            return {}
        return {"U": answer.U} | ({"W": answer.W} if answer.W.size else {})

    def arrays(self, problem: Any, answer: Solution | Bound | None) -> Arrays:
        arrays = _arrays_of(problem)
        if problem.truth:
            roles = self.masks(problem.network)
            arrays |= {f"{role}_true": getattr(problem.truth, role) for role in roles}
        arrays = {name: X for name, X in arrays.items() if X.size} | self.solution(answer)
        if not isinstance(answer, Solution):
            return arrays
        V = self.decoders(problem, answer) if answer.V is None else answer.V
        return arrays | {"V": V, "objective": answer.objective}

    def all_masks(self, network: Any) -> Mapping[str, np.ndarray]:
        """As `masks`, and for U and W too."""
        return import_module(f"algorithms.{self.package}.network").masks(network)._asdict()

    def checked_channels(self, network: Any, given: Mapping[str, Any]) -> Arrays:
        """Channels from a caller, as compiled code needs them: it checks no bounds."""
        checked = {}
        for name, mask in self.masks(network).items():
            if name not in given:
                continue
            links = given[name]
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


def networks() -> dict[str, NetworkModel]:
    """The built-in networks, by name."""
    models = {name: find_model(name) for name in BUILT_IN}
    return {name: model for name, model in models.items() if isinstance(model, NetworkModel)}


# A worker takes the same seeds through each SNR and algorithm in turn. At the ends of its task
# they may differ by one.
@lru_cache(maxsize=3)
def _drawn(model: NetworkModel, keys: Table, seeds: tuple[int, ...]) -> Draw:
    return model.draws(keys, seeds)


@lru_cache(maxsize=1)
def _posed(model: NetworkModel, keys: Table, snr_db: float, seeds: tuple[int, ...]) -> Any:
    return model.problems(keys, snr_db, seeds, _drawn(model, keys, seeds))


def _arrays_of(problem: Any) -> Arrays:
    return {name: value for name, value in vars(problem).items() if isinstance(value, np.ndarray)}


def _told_apart(sources: list[Any]) -> list[str]:
    """Each by its generator or its file; where several share one, with their other keys too."""
    files = [s.name if isinstance(s, Generator) else s.spelled for s in sources]
    names = []
    for source, file in zip(sources, files, strict=True):
        is_shared = files.count(file) > 1 and isinstance(source, ChannelSource)
        keys = source.model_dump(exclude_defaults=True) if is_shared else {}
        keys = {k: v for k, v in keys.items() if v != {}}  # an empty `select`
        others = [f"{k}={v}" for k, v in keys.items() if k != "file" and not k.endswith("_axes")]
        names.append(f"{file} ({' '.join(others)})" if others else file)
    return names
