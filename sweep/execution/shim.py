"""What a worker runs. On Ray it travels by value, so that it works where `sweep` is another
version or missing: import nothing of the product here, and return only built-in types.
"""

import contextlib
import gc
import hashlib
import importlib
import importlib.util
import os
import pickle
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any

FINISHED, RAISED, UNFIT = "finished", "raised", "unfit"
_MOST_PRINTED = 1 << 14  # bytes per task
_worker: dict[str, Any] = {}  # lasts as long as the worker's process


def run(entry: str, digest: str | None, task: bytes, gpus: list[str]) -> bytes:
    """Run a task, if this node's source has that digest (None: any).

    Returns the pickle of (outcome, value, printed), since Ray passes bytes much faster than
    anything else. The value is the result if FINISHED, the error if RAISED, and why if UNFIT.
    """
    if not _worker:
        _worker["output"] = _capture_output()
        gc.disable()  # an import leaves next to no garbage
        _worker["function"], _worker["fault"] = _load(entry, digest)
        gc.freeze()
        gc.enable()
    if _worker["fault"]:
        return pickle.dumps((UNFIT, _worker["fault"], ""))
    try:
        function = _worker["function"]
        reply = FINISHED, function(task, gpus) if gpus else function(task)
    except Exception as error:
        reply = RAISED, _last_line(error)
    return pickle.dumps((*reply, _printed()))


def fault() -> str | None:
    """Why this worker is UNFIT, if it is."""
    return _worker["fault"]


def source_digest() -> str | None:
    """A hash of the product's source as installed here, or None if it is not installed."""
    digest = hashlib.sha256()
    for package in ("algorithms", "sweep"):
        spec = importlib.util.find_spec(package)
        if spec is None or spec.origin is None:
            return None
        root = Path(spec.origin).parent
        for path in sorted(root.rglob("*.py")):
            name = path.relative_to(root)
            if all(part.isidentifier() for part in name.with_suffix("").parts):  # no editor's copy
                digest.update(f"{name.as_posix()}\0".encode() + path.read_bytes())
    return digest.hexdigest()


def _load(entry: str, digest: str | None) -> tuple[Any, str | None]:
    """The function that `entry` names, or why this node must not run it."""
    try:
        if digest is not None and (found := source_digest()) != digest:
            return None, "has another version of sweep" if found else "does not have sweep"
        if "numpy" in sys.modules:  # too late for the variables
            importlib.import_module("threadpoolctl").threadpool_limits(1)
        module, _, name = entry.partition(":")
        return getattr(importlib.import_module(module), name), None
    except Exception as error:
        return None, f"cannot load {entry} ({_last_line(error)})"


def _capture_output() -> int:
    """Send this process's output to a file. Ray's own forwarding costs a process per node."""
    with tempfile.TemporaryFile() as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
        descriptor = os.dup(file.fileno())
    os.environ["PYTHONIOENCODING"] = "utf-8"  # for children, whatever the locale
    sys.stdout = sys.stderr = open(  # noqa: SIM115
        2, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False
    )
    return descriptor


def _printed() -> str:
    """The output since the last call."""
    output = _worker["output"]
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
    if not (size := os.lseek(output, 0, os.SEEK_CUR)):
        return ""
    os.lseek(output, 0, os.SEEK_SET)
    lines = os.read(output, _MOST_PRINTED).decode(errors="replace").splitlines()
    os.ftruncate(output, 0)
    os.lseek(output, 0, os.SEEK_SET)
    if size > _MOST_PRINTED:
        lines.append(f"... and {size - _MOST_PRINTED:,} more bytes of output")
    return "\n".join(line for line in lines if not line.startswith((":task_name:", ":job_id:")))


def _last_line(error: BaseException) -> str:
    return traceback.format_exception_only(error)[-1].strip()
