"""`channels = "mine:draw"` or `"draw.m"`: channels from a function of the user's."""

import inspect
import json
import re
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from cachetools import LRUCache, cached
from pydantic import PlainValidator

from algorithms.fading.randomness import Purpose, stream
from sweep.channels.contents import Unusable
from sweep.channels.returned import Returned, read_returned
from sweep.channels.source import ChannelSource
from sweep.errors import BadAnswerError, Infeasible
from sweep.keys.table import at
from sweep.matlab.function import MatlabFunction
from sweep.metrics import check_plain_name
from sweep.models.none import Parameters
from sweep.usercode.calling import check_arguments, describe_failure
from sweep.usercode.finding import Finder
from sweep.usercode.modules import code_name
from sweep.usercode.notebook import NOTEBOOK
from sweep.wording import quoted

# The scenario keys that a generator is told, where its network has them.
SIZES = (
    *("users", "transmitters", "relays", "surfaces", "streams"),
    *("tx_antennas", "rx_antennas", "relay_antennas", "surface_elements"),
    *("tx_array", "rx_array", "relay_array", "surface_array", "spacing"),
)
_FUNCTION = re.compile(r".*\.m|..+:\s*[\w-]+")  # but not a Windows path
_KEPT_BYTES = 64 * 1024**2  # of a process's latest draws
_TRIALS_S = 5  # after this long, a run's further scenarios go without a trial draw
_MOST_TRIALS = 3  # of one scenario, while they raise

_trial_seconds: dict[str, float] = defaultdict(float)  # by run


def _size(draw: Returned) -> int:
    """Its bytes, with 2 kB for each array's objects. Even the largest draw is kept, alone."""
    return min(_KEPT_BYTES, sum(2048 + links.nbytes for links in draw.channels.values()))


@dataclass(frozen=True)
class Generator:
    """The function that a scenario names."""

    name: str


class Drawer:
    """That function with its code, for one scenario. Making one raises ValueError with the fix."""

    def __init__(self, keys: Any, finder: Finder) -> None:
        self.name, self._options, self._layout = (
            keys.channels.name,
            keys.channel_options,
            keys.layout(),
        )
        texts = re.findall(r'"([^"\\]*)"', self._options)  # may name further .m functions
        self.code, self._sizes = finder.function(self.name, texts), _sizes(keys)
        self._run = finder.run  # no draw is kept from one run for the next, whose code may differ
        self._keywords: tuple[str, ...] = ()  # the scenario's attributes that are arguments too
        if isinstance(self.code, MatlabFunction):
            self.code.check(("channels",), inputs=("scenario",))
        else:
            given, options = [*self._sizes, "seed"], list(json.loads(self._options))
            self._keywords = _keywords(self.code.load(), given, options)

    def try_out(self, seeds: Sequence[int]) -> None:
        """Raise ValueError if its first draw is unusable, or if its first few all raise."""
        if _trial_seconds[self._run] > _TRIALS_S:
            return
        failures = []
        for seed in seeds[:_MOST_TRIALS]:
            begun = time.monotonic()
            try:
                self.draw(seed)
                return
            except Infeasible:
                return
            except BadAnswerError as error:
                failures.append(str(error))
                if error.__cause__ is None:  # it returned, and what it returned is at fault
                    raise ValueError(str(error)) from None
            finally:
                _trial_seconds[self._run] += time.monotonic() - begun
        raise ValueError(failures[0])

    def meaning(self) -> dict[str, Any]:
        """Its part of a scenario's meaning."""
        return {
            "generator_name": NOTEBOOK if self.name.startswith(NOTEBOOK) else self.name,
            "channel_options": json.loads(self._options, parse_constant=str),  # JSON has no inf
        }

    def _key(self, seed: int) -> Hashable:
        return self._run, self.name, *self._sizes.items(), self._options, self._layout, seed

    @cached(LRUCache(_KEPT_BYTES, _size), key=_key, lock=threading.Lock())
    def draw(self, seed: int) -> Returned:
        """The seed's draw, which scenarios with the same sizes and options share."""
        try:
            scenario = {**self._sizes, "seed": seed, **json.loads(self._options)}
            return read_returned(self._call(scenario, seed), self._layout)
        except Unusable as fault:
            raise BadAnswerError(f"channels: {self.name}: {fault}") from None

    def _call(self, scenario: dict[str, Any], seed: int) -> Any:
        try:
            function = self.code.load()
            if isinstance(self.code, MatlabFunction):
                return self.code(scenario, seed=seed, purpose="channels")
            rng = np.random.Generator(stream(seed, Purpose.GENERATOR))
            keywords = {key: scenario[key] for key in self._keywords}
            with self.code.running(seed, "channels"):
                return function(rng, Parameters(**scenario), **keywords)
        except Infeasible:
            raise
        except Exception as error:
            failure = describe_failure(error, self.code)
            raise BadAnswerError(f"channels: {self.name} raised {failure}") from error


def _keywords(
    function: Callable[..., Any], given: Sequence[str], options: Sequence[str]
) -> tuple[str, ...]:
    """The keys that it names as further parameters. Their defaults must not hide the grid's values.

    `**keywords` takes all the options. Raises ValueError if it cannot be called so.
    """
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # compiled functions may not tell
        return ()
    if [parameter.name for parameter in parameters[1:2]] == ["rng"]:
        raise ValueError("it takes rng and scenario first, in that order; swap its parameters")
    names = {parameter.name for parameter in parameters[2:]}
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        names.update(options)
    keywords = tuple(key for key in (*given, *options) if key in names)
    check_arguments(function, ("rng", "scenario"), dict.fromkeys(keywords), "channel_option")
    return keywords


def _sizes(keys: Any) -> dict[str, Any]:
    """The `SIZES` of a scenario. A count that all nodes share is one number."""
    sizes = {}
    for key in filter(type(keys).model_fields.__contains__, SIZES):
        value = getattr(keys.network, key, None)
        if isinstance(value, tuple) and len(set(value)) == 1:
            value = value[0]
        sizes[key] = getattr(keys, key) if value is None else value
    return sizes


def _channels(value: Any) -> ChannelSource | Generator | None:
    if value is None:
        return None
    if isinstance(value, str) and _FUNCTION.fullmatch(value.strip()):
        return Generator(code_name(value.strip()))
    return ChannelSource.model_validate({"file": value} if isinstance(value, str) else value)


def _options(value: Any) -> str:
    """As JSON, which can be hashed, and gives each call a copy of its own."""
    if not isinstance(value, Mapping):
        raise ValueError(f"needs a table such as {{ paths = 4 }}, not {quoted(value)}")
    for key, option in value.items():
        check_plain_name(key, "key")
        if key in SIZES or key == "seed":
            raise ValueError(f"{key}: is given to the generator by sweep; rename or remove it")
        with at(key):
            try:
                json.dumps(option)
            except TypeError:
                raise ValueError("needs numbers, text, lists or tables") from None
    return json.dumps(dict(value), sort_keys=True, ensure_ascii=False)


Channels = Annotated[Any, PlainValidator(_channels)]  # a `ChannelSource` or a `Generator`
ChannelOptions = Annotated[str, PlainValidator(_options)]
NO_OPTIONS = "{}"
