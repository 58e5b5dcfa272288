"""Try a plugin before the run: it imports, has the function, and takes the options."""

import contextlib
import inspect
import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from sweep.plugins.failure import describe_failure
from sweep.plugins.importing import import_plugin
from sweep.plugins.snapshot import PACKAGE_PREFIX, Snapshot
from sweep.terminal import say
from sweep.wording import quoted, suggest


def check_plugin(name: str, options: Mapping[str, Any], snapshot: Snapshot) -> None:
    """Raise ValueError with the fix. This runs the module's top-level code."""
    module_name, _, function_name = name.partition(":")
    modules, folders = set(sys.modules), set(sys.path)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            module = import_plugin(module_name, snapshot)
    except (Exception, SystemExit) as error:
        raise ValueError(f"importing it fails: {describe_failure(error, snapshot)}") from None
    if not snapshot.installed:
        _warn_of_unwatched(name, {*sys.modules} - modules, {snapshot.root, *{*sys.path} - folders})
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


def _warn_of_unwatched(name: str, modules: Iterable[str], folders: Iterable[str]) -> None:
    """Of the modules that came from the user's folders, and not from the snapshot."""
    own = {os.path.abspath(folder) for folder in folders}
    files = []
    for module in sorted(modules):
        file = getattr(sys.modules[module], "__file__", None)
        if not isinstance(file, str) or module.startswith((PACKAGE_PREFIX, "sweep", "algorithms")):
            continue
        file = os.path.abspath(file)
        depth = module.count(".") + file.endswith("__init__.py")
        if file.rsplit(os.sep, depth + 1)[0] in own and "-packages" not in file:
            files.append(file)
    if files:
        say(
            f"warning: {name} imports {', '.join(files[:5])} by way of sys.path. Such files are "
            "not sent to other machines, and their edits are not detected: use --redo after one. "
            "Or keep them beside the grid, and import lib/x.py as `from lib import x`."
        )
