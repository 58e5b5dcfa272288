"""Try a plugin before the run: it imports, has the function, and takes the options."""

import contextlib
import inspect
import sys
from collections.abc import Mapping
from typing import Any

from sweep.plugins.importing import import_plugin
from sweep.plugins.snapshot import Snapshot
from sweep.tasks.failure import describe_failure
from sweep.wording import quoted, suggest


def check_plugin(name: str, options: Mapping[str, Any], snapshot: Snapshot) -> None:
    """Raise ValueError with the fix. This runs the module's top-level code."""
    module_name, _, function_name = name.partition(":")
    try:
        with contextlib.redirect_stdout(sys.stderr):
            module = import_plugin(module_name, snapshot)
    except (Exception, SystemExit) as error:
        raise ValueError(f"importing it fails: {describe_failure(error, snapshot)}") from None
    function = getattr(module, function_name, None)
    if not callable(function):
        functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise ValueError(
            f"{module_name} has no function {quoted(function_name)}; "
            + suggest(function_name, functions)
        )
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled functions may not tell
        return
    parameters = list(signature.parameters.values())[1:]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        known = [parameter.name for parameter in parameters]
        for option in options:
            if option not in known:
                raise ValueError(f"unknown option {quoted(option)}; {suggest(option, known)}")
    try:
        signature.bind(None, **options)
    except TypeError as error:
        raise ValueError(
            f"{function_name}{signature} cannot be called as {function_name}(problem, **options): "
            f"{error}; it takes the problem first, and the rest from options = {{ ... }}"
        ) from None
