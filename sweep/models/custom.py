"""Models whose keys and metrics are the user's own: `"none"`, and a module of theirs."""

import copy
import dataclasses
import json
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from algorithms.fading.randomness import Purpose, stream
from algorithms.method import Method
from sweep.metrics import check_plain_name, read_metrics
from sweep.models import BUILT_IN
from sweep.models.interface import Arrays, Batch, Model, Score
from sweep.usercode.finding import Finder
from sweep.usercode.modules import check_module_name
from sweep.wording import suggest

_GIVEN = ("snr_db", "seed", "rng")  # by the runner, for each tuple


class OpenModel(Model):
    """A model that takes any keys, and whose metrics only the user's code knows."""

    is_open = True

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

    def meaning(self, keys: Any) -> dict[str, Any]:
        # JSON has no infinity, and NaN would not equal itself.
        return {"model": self.name, "keys": json.loads(json.dumps(keys), parse_constant=str)}

    def solution(self, answer: Any) -> Arrays:
        """The numbers in it: by key, field or position, or else under the name `answer`."""
        if hasattr(answer, "_asdict"):
            answer = answer._asdict()
        elif dataclasses.is_dataclass(answer):
            answer = {f.name: getattr(answer, f.name) for f in dataclasses.fields(answer)}
        elif isinstance(answer, tuple) or (isinstance(answer, list) and _numbers(answer) is None):
            answer = {f"answer_{index}": part for index, part in enumerate(answer, 1)}
        elif not isinstance(answer, Mapping):
            whole = _numbers(answer)
            answer = getattr(answer, "__dict__", {}) if whole is None else {"answer": whole}
        arrays = {str(name): _numbers(part) for name, part in answer.items()}
        return {name: array for name, array in arrays.items() if array is not None}


def _numbers(value: Any) -> np.ndarray | None:
    try:
        array = np.array(value)
    except Exception:  # any object may be an answer, and keeping it must not fail its row
        return None
    return array if array.dtype.kind in "biufc" else None


class Parameters(SimpleNamespace):
    """What a simulation gets: its scenario's keys, `snr_db`, `seed` and `rng`."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"the scenario has no key {name}; {suggest(name, vars(self))}")


class NoModel(OpenModel):
    """The algorithm is the whole simulation, and returns its metrics."""

    name = "none"

    def pose(self, keys: Any, snr_db: float | None, seed: int, channels: Arrays | None) -> Any:
        rng = np.random.Generator(stream(seed, Purpose.ALGORITHM))
        return Parameters(**copy.deepcopy(keys), snr_db=snr_db, seed=seed, rng=rng)

    def lend(self, problem: Any) -> Any:
        return problem

    def score(self, problem: Any, answer: Any, *, final: bool = True) -> Score:
        return Score(read_metrics(answer, "it"))

    def pose_batch(
        self, keys: Any, snr_db: float | None, seeds: Sequence[int], channels: Mapping[int, Arrays]
    ) -> Batch:
        return _Simulations(self, keys, snr_db, seeds)


class _Simulations(Batch):
    """Parameters are made when they are lent, since a function uses up their `rng`."""

    def __init__(
        self, model: NoModel, keys: Any, snr_db: float | None, seeds: Sequence[int]
    ) -> None:
        super().__init__(model, seeds, [None] * len(seeds))
        self._keys, self._snr_db = keys, snr_db
        self._lent: dict[int, Parameters] = {}

    def lend(self, index: int) -> Parameters:
        self._lent[index] = self._model.pose(self._keys, self._snr_db, self.seeds[index], None)
        return self._lent[index]

    def on_truth(self) -> Batch:
        return self

    def problem(self, index: int) -> Parameters:
        """A measure gets them as the function left them."""
        return self._lent.get(index) or self.lend(index)

    def lend_all(self, indices: Sequence[int]) -> Parameters:
        seeds = [self.seeds[index] for index in indices]
        each = [np.random.Generator(stream(seed, Purpose.ALGORITHM)) for seed in seeds]
        keys = copy.deepcopy(self._keys)
        return Parameters(**keys, snr_db=self._snr_db, seed=np.array(seeds), rng=each)


MODEL = NoModel()


@dataclasses.dataclass(frozen=True)
class NamedModel(OpenModel):
    """A module of the user's, while the grid is read. Reading a grid runs none of their code.

    So it accepts any key, and any method that such a model may have. `with_code` gives the model
    that checks them, and that poses and scores.
    """

    name: str

    def __post_init__(self) -> None:
        check_module_name(self.name)

    @property
    def methods(self) -> Mapping[str, Method]:  # type: ignore[override]
        from sweep.models.rivals import possible_rivals
        from sweep.models.stated.method import OPTIMIZE

        return {OPTIMIZE.name: OPTIMIZE, **possible_rivals()}

    def with_code(self, finder: Finder) -> Model:
        from sweep.models.stated.model import StatedModel
        from sweep.models.user import UserModel

        try:
            module = finder.module(self.name)
        except FileNotFoundError as error:
            raise ValueError(f"{error}. The built-in models are {', '.join(BUILT_IN)}") from None
        is_stated = callable(getattr(module.load(), "variables", None))
        return (StatedModel if is_stated else UserModel).of(self.name, module)

    def _needs_code(self, *arguments: Any, **keywords: Any) -> Any:
        raise TypeError(f"the model {self.name} has no code yet; see with_code")

    pose = lend = score = _needs_code
