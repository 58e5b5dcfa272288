"""A scenario of a built-in network. It draws, poses and scores a batch as arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from algorithms.arrays import Complex
from algorithms.batches import changed, each_draw, picked, spread
from algorithms.fading.geometry import positions
from algorithms.fading.links import IID, link_gains
from algorithms.loading import load_batched
from algorithms.method import Bound, Method, Solution
from sweep.models.interface import NONE, Batch, ChannelFile, Options, Rehearsal, Simulation
from sweep.models.networks.generator import Drawer
from sweep.models.networks.keys import NetworkKeys
from sweep.models.networks.propagation import HOPS, Draw, propagate, stack_draws
from sweep.models.networks.revisions import recorded_fields, revisions
from sweep.models.networks.rules import Rules, arrays_of, bounded, with_counters
from sweep.rows import Arrays, Column, Outcome, Rows

_BATCH_BYTES = 1_000_000  # of the problems in a batch, which then stay in the CPU's cache
_MOST_DRAWS = 1024


class NetworkSimulation(Simulation):
    """Checked keys, with the generator that they name."""

    def __init__(
        self, keys: NetworkKeys, generator: Drawer | None, channel_file: ChannelFile | None
    ) -> None:
        self.keys, self._generator, self.channel_file = keys, generator, channel_file
        self.rules, self.network, self.metrics = keys.rules, keys.rules.name, keys.metrics()
        self.draw_bytes = 16 * sum(mask.size for mask in keys.masks().values())
        self.largest_batch = max(1, min(_MOST_DRAWS, _BATCH_BYTES // self.draw_bytes))

    def meaning(self) -> dict[str, Any]:
        keys = self.keys
        left_out = {"channels", "channel_options", *keys.counts}
        meaning = keys.model_dump(exclude_defaults=True, exclude=left_out)
        if self._generator:
            meaning |= self._generator.meaning()
        meaning |= recorded_fields(keys.network, always=keys.recorded) | keys.also_recorded()
        return meaning | revisions(keys)

    def rehearse(self, rehearsal: Rehearsal) -> None:
        if self._generator:
            self._generator.try_out(sorted({seed for _, seed in rehearsal.tuples}))

    def method(self, name: str) -> Method:
        return self.rules.methods[name]

    def load(self, method: str | None = None) -> None:
        if self._generator:
            self._generator.code.load()
        if method:
            self.rules.load(method)

    def pose(
        self, snr_db: float | None, seeds: Sequence[int], channels: Mapping[int, Arrays] = NONE
    ) -> "NetworkBatch":
        assert snr_db is not None
        if not channels:
            return NetworkBatch(self.rules, _posed(self, snr_db, tuple(seeds)))
        draws = stack_draws([self.propagated(seed, channels[seed]) for seed in seeds])
        return NetworkBatch(self.rules, self.problems(snr_db, tuple(seeds), draws))

    def sample(self, snr_db: float, seeds: tuple[int, ...]) -> Any:
        """A batch as users get it, but with its truth."""
        return spread(self.problems(snr_db, seeds, self.draws(seeds)))

    def problems(self, snr_db: float, seeds: tuple[int, ...], draws: Draw) -> Any:
        """One problem with the draws in front of its arrays, and with its truth."""
        problems, truth = self.keys.problems(snr_db, seeds, draws), draws.truth
        if not truth:
            return problems
        own = {role: np.array(X, np.complex128, order="C") for role, X in truth.channels.items()}
        return changed(problems, truth=changed(problems, **own, gains=truth.gains))

    def draws(self, seeds: tuple[int, ...]) -> Draw:
        """`propagated` for each seed, stacked. Iid channels are drawn all at once."""
        keys = self.keys
        if keys.channels or keys.distribution != IID:
            return stack_draws([self.propagated(seed) for seed in seeds])
        masks, gains_db = keys.masks(), keys.gains_db()
        gains = {role: np.ones((len(seeds), *masks[role].shape[:2])) for role in gains_db}
        return propagate(
            Draw(keys.draw(seeds), gains, None), masks, gains_db, seeds, keys.csi_error
        )

    def propagated(self, seed: int, channels: Arrays | None = None) -> Draw:
        """All of a problem that is random and the same at every SNR, but for its start."""
        keys = self.keys
        masks, gains_db, fading = keys.masks(), keys.gains_db(), keys.distribution
        if channels:
            draw = Draw(channels, {}, None)
        elif self._generator:
            draw = Draw(*self._generator.draw(seed))
        else:
            gains = {role: link_gains(HOPS[role], masks[role], seed, fading) for role in gains_db}
            places = None
            if fading.geometry:
                kinds = zip(keys.kinds_of_node, positions(fading.geometry, seed), strict=True)
                places = {kind: points for kind, points in kinds if len(points)}
            draw = Draw(keys.draw(seed), gains, places)
        return propagate(draw, masks, gains_db, seed, keys.csi_error)


# A worker takes the same seeds through each SNR and algorithm in turn. At the ends of its task
# they may differ by one.
_drawn = lru_cache(maxsize=3)(NetworkSimulation.draws)


@lru_cache(maxsize=1)
def _posed(simulation: NetworkSimulation, snr_db: float, seeds: tuple[int, ...]) -> Any:
    return simulation.problems(snr_db, seeds, _drawn(simulation, seeds))


@dataclass(frozen=True, eq=False)
class _Solutions:
    """A sequence of solutions, held as columns."""

    U: Complex
    W: Complex
    iterations: Column
    stop_reason: Column
    counters: Mapping[str, Column]
    originals: Sequence[Solution] = ()  # if they were found one by one

    def __len__(self) -> int:
        return len(self.U)

    def __getitem__(self, index: Any) -> Any:
        U, W = self.U[index], self.W[index]
        if isinstance(index, slice):
            counters = {name: column[index] for name, column in self.counters.items()}
            return _Solutions(U, W, self.iterations[index], self.stop_reason[index], counters)
        return replace(self.originals[index], U=U, W=W) if self.originals else Solution(U=U, W=W)


class NetworkBatch(Batch):
    """One problem with the draws in front. It is never changed."""

    copies_answers = True

    def __init__(self, rules: Rules[Any], problems: Any) -> None:
        self.rules, self._stack, self.seeds = rules, problems, problems.seed.tolist()
        self._unlent: dict[int, Any] = {}

    def problem(self, index: int) -> Any:
        """A copy of one draw, with its truth."""
        return picked(self._stack, index)

    def lend(self, index: int) -> Any:
        self._unlent = self._unlent or dict(enumerate(each_draw(self._stack)))
        return self._unlent.pop(index, None) or picked(self._stack, index, with_truth=False)

    def lend_all(self, indices: Sequence[int]) -> Any:
        return spread(picked(self._stack, list(indices), with_truth=False))

    def on_truth(self) -> Batch:
        return NetworkBatch(self.rules, self.rules.truth(self._stack))

    def solver(self, index: int, method: str) -> Callable[..., Any]:
        return partial(self.rules.load(method), self.rules.lend_to(method, self.problem(index)))

    def solve_all(self, indices: Sequence[int], method: str, options: Options) -> Column:
        found = load_batched(self.rules.package, method)(self._some(indices), **options)
        reasons, draws = found.stop_reason, len(indices)
        return _Solutions(
            found.U,
            found.W if found.W.size else np.empty((draws, 0, 0), np.complex128),
            np.full(draws, found.iterations, np.int64),
            [reasons] * draws if isinstance(reasons, str) else list(reasons),
            {name: np.asarray(column, np.float64) for name, column in found.metrics.items()},
        )

    def start(self, index: int, method: str, options: Options) -> Any:
        return self.rules.start(picked(self._stack, index, with_truth=False), options)

    def read(self, index: int, returned: Any) -> Solution:
        return self.rules.read(self._stack, returned)

    def score(self, indices: Sequence[int], answers: Column, *, final: bool = True) -> Rows:
        seeds = self.seeds_at(indices)
        if not isinstance(answers, _Solutions):
            if isinstance(answers[0], Bound):
                return Rows.of_bounds(seeds, list(map(bounded, answers)))
            answers = _Solutions(
                np.array([answer.U for answer in answers], np.complex128),
                np.array([answer.W for answer in answers], np.complex128),
                [int(answer.iterations) for answer in answers],
                [answer.stop_reason for answer in answers],
                Rows.scored(seeds, [answer.metrics for answer in answers]).metrics,
                answers,
            )
        problems = self._some(indices)
        metrics, violation, U, W = self.rules.judged(problems, answers.U, answers.W, final=final)
        details = {
            "iterations": answers.iterations,
            "stop_reason": answers.stop_reason,
            "violation": violation,
            "answer": replace(answers, U=U, W=W),
        }
        return Rows(seeds, "ok", with_counters(metrics, answers.counters), details)

    def measured(self, index: int, row: Outcome) -> tuple[Any, Any]:
        problem = self.problem(index)
        return self.rules.lend(self.rules.truth(problem)), self.rules.result(problem, row)

    def solution(self, answer: Solution) -> Arrays:
        return {"U": answer.U} | ({"W": answer.W} if answer.W.size else {})

    def details(self, index: int, answer: Solution | None) -> tuple[Arrays, list[tuple[str, str]]]:
        problem = self.problem(index)
        arrays = arrays_of(problem)
        if problem.truth:
            arrays |= {f"{role}_true": getattr(problem.truth, role) for role in self.rules.roles}
        arrays = {name: X for name, X in arrays.items() if X.size}
        if answer is not None:
            V = self.rules.decoders(problem, answer)
            arrays |= self.solution(answer) | {"V": V, "objective": answer.objective}
        return arrays | self.rules.powers(problem), []

    def _some(self, indices: Sequence[int]) -> Any:
        is_whole = list(indices) == list(range(len(self.seeds)))
        return self._stack if is_whole else picked(self._stack, list(indices))
