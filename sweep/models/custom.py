"""Models whose keys and metrics are the user's own: `"none"`, and a module of theirs."""

import copy
import dataclasses
import inspect
import json
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from algorithms.fading.randomness import Purpose, stream
from sweep.errors import BadAnswerError, Infeasible
from sweep.keys.table import at
from sweep.metrics import Metric, check_metric_names, check_plain_name, read_metrics
from sweep.models import BUILT_IN
from sweep.models.interface import Arrays, Model, Score
from sweep.usercode.calling import check_arguments, describe_failure, seeded_globals
from sweep.usercode.finding import Finder
from sweep.usercode.modules import Module, check_module_name
from sweep.wording import quoted, suggest

_GIVEN = ("snr_db", "seed", "rng")  # by the runner, for each tuple


class _OpenModel(Model):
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
        elif isinstance(answer, tuple):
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


class NoModel(_OpenModel):
    """The algorithm is the whole simulation, and returns its metrics."""

    name = "none"

    def pose(self, keys: Any, snr_db: float | None, seed: int, channels: Arrays | None) -> Any:
        rng = np.random.Generator(stream(seed, Purpose.ALGORITHM))
        return Parameters(**copy.deepcopy(keys), snr_db=snr_db, seed=seed, rng=rng)

    def lend(self, problem: Any) -> Any:
        return problem

    def score(self, problem: Any, answer: Any, *, final: bool = True) -> Score:
        return Score(read_metrics(answer, "it"))


MODEL = NoModel()


class _Posed(NamedTuple):
    problem: Any
    seed: int
    arguments: dict[str, Any]


@dataclasses.dataclass(frozen=True)
class UserModel(_OpenModel):
    """A module with `pose(rng, snr_db, **keys)`, `score(problem, answer)` and perhaps METRICS."""

    name: str
    module: Module | None = None
    declared: Mapping[str, Metric] = dataclasses.field(default_factory=dict)
    takes_snr: bool = True

    def __post_init__(self) -> None:
        if self.module is None:
            check_module_name(self.name)

    def __reduce__(self) -> str | tuple[Any, ...]:
        return UserModel, (self.name, self.module, {}, self.takes_snr)

    def metrics(self, keys: Any) -> Mapping[str, Metric]:
        return self.declared

    def with_code(self, finder: Finder) -> "UserModel":
        try:
            module = finder.module(self.name)
        except FileNotFoundError as error:
            raise ValueError(f"{error}. The built-in models are {', '.join(BUILT_IN)}") from None
        with at("score"):
            check_arguments(module.function("score"), ("problem", "answer"), {})
        declared = getattr(module.load(), "METRICS", {})
        with at("METRICS"):
            if not isinstance(declared, Mapping) or {*map(type, declared.values())} - {Metric}:
                raise ValueError('needs a dict such as {"ber": sweep.Metric(better="lower")}')
            check_metric_names(declared)
        parameters = inspect.signature(module.function("pose")).parameters.values()
        takes_snr = any(p.name == "snr_db" or p.kind is p.VAR_KEYWORD for p in parameters)
        return UserModel(self.name, module, dict(declared), takes_snr)

    def check_against_code(self, keys: Any, has_snr: bool) -> None:
        given = {"snr_db": 0.0} if has_snr and self.takes_snr else {}
        with at(f"model {quoted(self.name)}"):
            check_arguments(self._function("pose"), ("rng",), keys | given, noun="key")

    def meaning(self, keys: Any) -> dict[str, Any]:
        assert self.module is not None
        return super().meaning(keys) | {"source": self.module.digests}

    def prepare(self) -> None:
        self._function("pose")

    def pose(self, keys: Any, snr_db: float | None, seed: int, channels: Arrays | None) -> Any:
        given = {"snr_db": snr_db} if snr_db is not None and self.takes_snr else {}
        return _Posed(self._pose(seed, keys | given), seed, keys | given)

    def lend(self, problem: Any) -> Any:
        try:
            return copy.deepcopy(problem.problem)
        except Exception:  # it holds something like a generator or an open file
            return self._pose(problem.seed, problem.arguments)

    def score(self, problem: Any, answer: Any, *, final: bool = True) -> Score:
        arguments = (
            (problem.problem, answer) if final else (self.lend(problem), copy.deepcopy(answer))
        )
        metrics = read_metrics(self._call("score", problem.seed, *arguments), "score")
        first = {name: metrics[name] for name in self._declared() if name in metrics}
        return Score(first | metrics)

    def measured(self, problem: Any, answer: Any, score: Score, seconds: float) -> tuple[Any, Any]:
        return self.lend(problem), copy.deepcopy(answer)

    def _declared(self) -> Mapping[str, Metric]:
        assert self.module is not None
        return getattr(self.module.load(), "METRICS", {})

    def _pose(self, seed: int, arguments: dict[str, Any]) -> Any:
        rng = np.random.Generator(stream(seed, Purpose.CHANNELS))
        return self._call("pose", seed, rng, **copy.deepcopy(arguments))

    def _function(self, name: str) -> Any:
        assert self.module is not None
        return self.module.function(name)

    def _call(self, name: str, seed: int, /, *arguments: Any, **keywords: Any) -> Any:
        assert self.module is not None
        try:
            # Not the algorithm's stream, or its guesses could repeat the problem's noise.
            with self.module.surroundings(), seeded_globals(seed, purpose=name):
                return self._function(name)(*arguments, **keywords)
        except Infeasible:
            raise
        except Exception as error:
            cause = describe_failure(error, self.module)
            raise BadAnswerError(f"the model's {name} raised {cause}") from error
