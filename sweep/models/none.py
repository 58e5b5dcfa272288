"""`model = "none"`: the algorithm is the whole simulation, and returns its metrics."""

import copy
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from algorithms.fading.randomness import Purpose
from algorithms.fading.streams import FEWEST_HASHED, hashed_states
from sweep.metrics import Value, check_plain_name, read_metrics
from sweep.models.interface import NONE, Batch, Model, Simulation
from sweep.models.parts import arrays_in
from sweep.rows import Arrays, Column, Outcome, Rows, columns
from sweep.usercode.finding import Finder
from sweep.wording import suggest

_GIVEN = ("snr_db", "seed", "rng")  # by the runner, for each tuple
_STREAM = (int(Purpose.ALGORITHM),)


class AnyKeys(Model[dict[str, Any]]):
    """A model that takes whatever keys the user's code wants."""

    def match_keys(self, written: Mapping[str, Any]) -> dict[str, Any]:
        for key in written:
            check_plain_name(key, "key")
            if key in _GIVEN:
                raise ValueError(f"{key}: is given by sweep for each tuple; rename or remove it")
        return dict(sorted(written.items()))

    def check_keys(self, written: Mapping[str, Any], has_snr: bool) -> dict[str, Any]:
        keys = self.match_keys(written)
        for key, value in keys.items():
            try:
                json.dumps(value)
            except TypeError:
                raise ValueError(f"{key}: write a date or a time in quotes") from None
        return keys


def meaning_of(model: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    """The meaning of such keys. JSON has no infinity, and NaN would not equal itself."""
    return {"model": model, "keys": json.loads(json.dumps(keys), parse_constant=str)}


class NoModel(AnyKeys):
    """The model of that name."""

    name = "none"

    def simulation(self, keys: dict[str, Any], axis: str | None, finder: Finder) -> Simulation:
        return NoSimulation(keys)


MODEL = NoModel()


@dataclass(frozen=True, eq=False)
class NoSimulation(Simulation):
    """It poses nothing but the keys."""

    keys: dict[str, Any]
    largest_batch = 256

    def meaning(self) -> dict[str, Any]:
        return meaning_of(MODEL.name, self.keys)

    def pose(
        self, snr_db: float | None, seeds: Sequence[int], channels: Mapping[int, Arrays] = NONE
    ) -> Batch:
        return NoBatch(self.keys, snr_db, seeds)


class Parameters(SimpleNamespace):
    """What a simulation gets: its scenario's keys, `snr_db`, `seed` and `rng`."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"the scenario has no key {name}; {suggest(name, vars(self))}")


class NoBatch(Batch):
    """Parameters are made when they are lent, since a function uses up their `rng`."""

    def __init__(self, keys: dict[str, Any], snr_db: float | None, seeds: Sequence[int]) -> None:
        self.seeds, self._given = seeds, keys | {"snr_db": snr_db}
        self._is_mutable = any(isinstance(value, list | dict) for value in keys.values())
        self._states = _states(tuple(seeds))
        self._last: tuple[int, Parameters | None] = (-1, None)

    def lend(self, index: int) -> Parameters:
        given = copy.deepcopy(self._given) if self._is_mutable else self._given
        lent = Parameters(**given, seed=self.seeds[index], rng=self._rng(index))
        self._last = index, lent
        return lent

    def lend_all(self, indices: Sequence[int]) -> Parameters:
        seeds, each = np.array(self.seeds_at(indices)), list(map(self._rng, indices))
        return Parameters(**copy.deepcopy(self._given), seed=seeds, rng=each)

    def read(self, index: int, returned: Any) -> tuple[Any, dict[str, Value]]:
        return returned, read_metrics(returned, "it")  # now, as it may use its dict again

    def score(self, indices: Sequence[int], answers: Column, *, final: bool = True) -> Rows:
        returned, metrics = columns(answers)
        details = {"iterations": [0] * len(metrics), "stop_reason": ["returned"] * len(metrics)}
        return Rows.scored(self.seeds_at(indices), metrics, **details, answer=returned)

    def measured(self, index: int, row: Outcome) -> tuple[Any, Any]:
        """A measure gets the parameters as the function left them."""
        return self._last[1] if self._last[0] == index else self.lend(index), row.answer

    def solution(self, answer: Any) -> Arrays:
        return arrays_in(answer)

    def _rng(self, index: int) -> np.random.Generator:
        hashed: Any = _HashedSeed(self.seeds[index], self._states[index])
        return np.random.Generator(np.random.PCG64(hashed))


@lru_cache(maxsize=3)  # a worker takes the same seeds through each SNR and algorithm in turn
def _states(seeds: tuple[int, ...]) -> list[np.ndarray]:
    """Where each seed's generator begins. Hashing a seed costs more than a small simulation."""
    if len(seeds) >= FEWEST_HASHED:
        return list(hashed_states(seeds, _STREAM).copy(order="C"))
    sequences = (np.random.SeedSequence(seed, spawn_key=_STREAM) for seed in seeds)
    return [sequence.generate_state(4, np.uint64) for sequence in sequences]


class _HashedSeed(ISpawnableSeedSequence):
    """Gives one generator its state. For any further use, as by `rng.spawn`, it is the real one."""

    def __init__(self, seed: int, state: np.ndarray | None) -> None:
        self._seed, self._state = seed, state

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        state, self._state = self._state, None
        return self._real.generate_state(n_words, dtype) if state is None else state

    def spawn(self, n_children: int) -> Any:
        return self._real.spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        if name == "_real":
            self._real: Any = np.random.SeedSequence(self._seed, spawn_key=_STREAM)
            return self._real
        return getattr(self._real, name)

    def __reduce__(self) -> Any:
        return self._real.__reduce__()
