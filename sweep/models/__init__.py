"""Models: all that the runner knows of what is simulated. Only they import `algorithms`.

interface   what the runner asks of a model: start here
none        `model = "none"`, in which the algorithm is the whole simulation
networks    the built-in networks
named       a module of the user's while the grid is read; `user` is that module, loaded
posing      the arguments of its `pose`
underlay    the network that it builds on, if any
stated      such a module with `variables`
parts       problems and answers of any build, taken apart; `structs` gives them to .m code
"""

import importlib.util
import os
import re
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError

if TYPE_CHECKING:  # it imports `algorithms`, which must wait for the end of this file
    from sweep.models.interface import Model

DEFAULT = "relay"
# By name: the module here that has it as MODEL.
NETWORKS = {"relay": "networks.relay", "one-hop": "networks.onehop"}
BUILT_IN = NETWORKS | {"none": "none"}


@cache
def find_model(name: str) -> "Model[Any]":
    """The `Model` of a scenario's `model` key. A user's module is not looked for yet."""
    if module := BUILT_IN.get(name.casefold()):
        return import_module(f"{__name__}.{module}").MODEL
    return import_module(f"{__name__}.named").NamedModel(name)


def _import_our_algorithms() -> None:
    """Python would prefer a user's algorithms.py in the current folder to our package."""
    ours = Path(__file__).parents[2] / "algorithms" / "__init__.py"
    found = importlib.util.find_spec("algorithms")
    if (
        not ours.exists()
        or found is None
        or (found.origin and os.path.samefile(found.origin, ours))
    ):
        return
    theirs = Path(found.origin or next(iter(found.submodule_search_locations or ["algorithms"])))
    clash = (
        f"{theirs} has the name of sweep's own package `algorithms`, so one program cannot import "
        'both; rename it, such as to my_algorithms.py. A grid may still name "algorithms:mine".'
    )
    if "algorithms" in sys.modules:
        raise InputError(clash)

    def refuse_their_names(name: str) -> Any:
        submodule = name.startswith("_") or name in {path.stem for path in ours.parent.iterdir()}
        if not submodule and re.search(rb"\b%s\b" % name.encode(), theirs.read_bytes()):
            raise ImportError(clash)
        raise AttributeError(f"module 'algorithms' has no attribute {name!r}")

    spec = importlib.util.spec_from_file_location("algorithms", ours)
    assert spec is not None and spec.loader is not None
    sys.modules["algorithms"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    if theirs.is_file():
        vars(package)["__getattr__"] = refuse_their_names


_import_our_algorithms()
