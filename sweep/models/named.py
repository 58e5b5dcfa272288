"""A scenario's `model` that names a module of the user's."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from algorithms.method import Method
from sweep.keys.table import at
from sweep.models import BUILT_IN
from sweep.models.interface import Simulation
from sweep.models.networks.model import networks
from sweep.models.none import AnyKeys
from sweep.models.stated.method import OPTIMIZE
from sweep.usercode.finding import Finder
from sweep.usercode.modules import check_module_name
from sweep.wording import quoted


@dataclass(frozen=True)
class NamedModel(AnyKeys):
    """Reading a grid runs none of the user's code, so this takes any key and any method."""

    name: str
    is_users = True

    def __post_init__(self) -> None:
        check_module_name(self.name)

    @property
    def methods(self) -> dict[str, Method]:  # type: ignore[override]
        return _all_methods()

    def code_names(self, keys: dict[str, Any]) -> tuple[str, ...]:
        return self.name, str(keys.get("channels"))

    def simulation(self, keys: dict[str, Any], axis: str | None, finder: Finder) -> Simulation:
        from sweep.models.stated.model import StatedSimulation  # readers need neither
        from sweep.models.user import UserSimulation

        with at(f"model {quoted(self.name)}"):
            try:
                module = finder.module(self.name)
            except FileNotFoundError as error:
                known = ", ".join(BUILT_IN)
                raise ValueError(f"{error}. The built-in models are {known}") from None
        is_stated = callable(getattr(module.load(), "variables", None))
        return (StatedSimulation if is_stated else UserSimulation)(module, keys, axis, finder)


@cache
def _all_methods() -> dict[str, Method]:
    methods = {name: m for network in networks().values() for name, m in network.methods.items()}
    return {OPTIMIZE.name: OPTIMIZE, **methods}
