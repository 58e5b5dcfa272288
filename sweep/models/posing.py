"""Which arguments the `pose` of a user's model gets.

It takes those of `network`, `rng`, `snr_db` and `seed` that it names, and `power_dbm` if the grid's
axis has that name. Release 1.1.0 gave the generator to the first parameter whatever its name, and
left the others to keys and defaults. A `pose` that ran then gets the same now, so that its stored
runs can grow.
"""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from sweep.wording import quoted, suggest

GIVEN = ("network", "rng", "snr_db", "power_dbm", "seed")

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


class Arguments(NamedTuple):
    """How to call `pose` in one scenario."""

    leading_rng: bool  # whether the generator goes first, by position
    given: tuple[str, ...]  # those of GIVEN that it gets by name
    keys: Mapping[str, Any]

    def values(self, supplied: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        """The positional and the named arguments, without the keys."""
        return [supplied["rng"]] * self.leading_rng, {name: supplied[name] for name in self.given}


class Signature:
    """The parameters of a `pose`. A `strict` one is newer than 1.1.0, and goes by names."""

    def __init__(self, pose: Callable[..., Any], *, strict: bool) -> None:
        self._signature, self._strict = inspect.signature(pose), strict
        parameters = list(self._signature.parameters.values())
        self._is_open = any(p.kind is p.VAR_KEYWORD for p in parameters)
        self._first = parameters[0] if parameters else None
        self.names = [p.name for p in parameters if p.kind in _NAMED]

    def asks_for(self, name: str) -> bool:
        """Whether it has this parameter, and does not mean to keep its own default for it."""
        if name not in self.names:
            return False
        parameter = self._signature.parameters[name]
        return self._strict or parameter is self._first or parameter.default is parameter.empty

    def arguments(
        self, keys: Mapping[str, Any], axis: str | None, has_network: bool, others: Collection[str]
    ) -> Arguments:
        """Raises ValueError with the fix. `others` are keys that the scenario may also have."""
        given = [name for name in ("rng", "seed") if self.asks_for(name)]
        given += ["network"] * has_network
        given += ["snr_db"] * (axis is not None and ("snr_db" in self.names or self._is_open))
        given += ["power_dbm"] * (axis == "power_dbm" and axis in self.names)
        leading = self._leads_with_rng([*given, *keys], has_network)
        arguments = Arguments(leading, tuple(given), keys)
        self._check(arguments, others)
        return arguments

    def may_want_rng_as_seed(self, arguments: Arguments) -> bool:
        """Whether it is a `pose(seed, ...)` that 1.1.0 would have given the generator."""
        is_old = not self._strict and not {"rng", "network"} & {*arguments.given}
        first = self._first
        return is_old and first is not None and first.name == "seed" and first.kind in _POSITIONAL

    def _leads_with_rng(self, named: Collection[str], has_network: bool) -> bool:
        if self._first is None or self._first.name in named or "rng" in named:
            return False
        if self._first.kind in (self._first.POSITIONAL_ONLY, self._first.VAR_POSITIONAL):
            return True
        is_old = not self._strict and not has_network
        return is_old and self._first.kind in _POSITIONAL and self._first.name != "snr_db"

    def _check(self, arguments: Arguments, others: Collection[str]) -> None:
        hint = ""
        if "network" in self.names and "network" not in (*arguments.given, *arguments.keys):
            hint = '. For a built-in network as `network`, write NETWORK = "one-hop" or "relay"'
        own = [name for name in self.names[arguments.leading_rng :] if name not in GIVEN]
        for key in arguments.keys:
            if key not in self.names and not self._is_open:
                raise ValueError(
                    f"unknown key {quoted(key)}; {suggest(key, [*own, *others])}{hint}"
                )
        positional, named = arguments.values(dict.fromkeys(GIVEN))
        try:
            self._signature.bind(*positional, **named, **arguments.keys)
        except TypeError as error:
            raise ValueError(
                f"pose{self._signature} cannot be called: {error}; it gets rng, seed and the "
                f"grid's snr_db from sweep, and the rest from the scenario's keys{hint}"
            ) from None
