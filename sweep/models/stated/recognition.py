"""Whether a user's model is a stated problem."""

import ast
import contextlib
import inspect

from sweep.usercode.modules import Module

_KINDS = {"Complex", "Real", "Phases", "Unitary", "Integer"}


def is_stated(module: Module) -> bool:
    """True if it has a function `variables`, and its code uses one of sweep's kinds of variable.

    A model for release 1.1.0 may have a function of that name, but had no such kinds to use.
    """
    loaded = module.load()
    if not callable(variables := getattr(loaded, "variables", None)):
        return False
    sources: list[str | bytes] = [*module.snapshot.sources.values()]
    for installed in (loaded, inspect.getmodule(variables)):
        with contextlib.suppress(OSError, TypeError):
            sources.append(inspect.getsource(installed))  # type: ignore[arg-type]
    return any(map(_uses_a_kind, sources))


def _uses_a_kind(source: str | bytes) -> bool:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return False
    aliases = {"sweep"}
    for node in nodes:
        if isinstance(node, ast.Import):
            aliases |= {name.asname for name in node.names if name.name == "sweep" and name.asname}
        elif isinstance(node, ast.ImportFrom) and node.module == "sweep":
            imported = {name.name for name in node.names}
            if "*" in imported:
                imported = {other.id for other in nodes if isinstance(other, ast.Name)}
            if imported & _KINDS:
                return True
    return any(
        isinstance(node, ast.Attribute)
        and node.attr in _KINDS
        and getattr(node.value, "id", None) in aliases
        for node in nodes
    )
