"""Give every process that runs tuples the same hash seed, and so one order for a set of texts."""

import os
import signal
import subprocess
import sys

_VARIABLE = "PYTHONHASHSEED"


def hash_seed() -> dict[str, str]:
    """The environment variable for a process yet to start. A user's own choice holds."""
    return {_VARIABLE: os.environ.get(_VARIABLE) or "0"}


def restart_with_hash_seed() -> None:
    """Replace the `sweep` command by one that has it. Python reads it only as it starts."""
    program = os.path.normpath(sys.argv[0]).removesuffix(os.sep + "__main__.py")
    is_command = os.path.basename(program).removesuffix(".exe") == "sweep"
    is_debugged = sys.gettrace() or {"pdb", "pydevd", "debugpy"} & sys.modules.keys()
    if os.environ.get(_VARIABLE) or is_debugged or not is_command:
        return
    os.environ.update(hash_seed())
    command = [sys.executable, *sys.orig_argv[1:]]
    if sys.platform == "win32":  # where a process cannot be replaced; the child gets Ctrl-C too
        signal.signal(signal.SIGINT, lambda number, frame: None)
        sys.exit(subprocess.call(command))
    os.execv(sys.executable, command)
