"""What a Ray worker runs. It travels by value, so that it works where `sweep` is another
version or missing: import nothing of the product here, and return only built-in types.
"""

import hashlib
import importlib
import importlib.util
import os
import pickle
import sys
import tempfile
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

FINISHED, RAISED, UNFIT = "finished", "raised", "unfit"
_MOST_PRINTED = 1 << 14  # bytes per task
_worker: dict[str, Any] = {}  # lasts as long as the worker's process


def bind(
    entry: str, digest: str | None, variables: dict[str, str], prepare: Callable[[], None]
) -> Callable[[bytes], bytes]:
    """The function that runs a task, on nodes whose source has that digest (None: on any).

    It returns the pickle of (outcome, value, printed), since Ray passes bytes much faster than
    anything else. The value is the result if FINISHED, the error if RAISED, and (node id, why)
    if UNFIT. Each worker sets the `variables` and calls `prepare` once.
    """

    def sweep(task: bytes) -> bytes:
        if not _worker:
            os.environ.update(variables)
            prepare()
            _worker["output"] = _capture_output()
            _worker["function"], _worker["fault"] = _load(entry, digest)
        return pickle.dumps(_run(task))

    return sweep


def _run(task: bytes) -> tuple[str, Any, str]:
    if _worker["fault"]:
        import ray

        return UNFIT, (ray.get_runtime_context().get_node_id(), _worker["fault"]), ""
    try:
        return FINISHED, _worker["function"](task), _printed()
    except Exception as error:
        return RAISED, _last_line(error), _printed()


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
                digest.update(f"{name}\0".encode() + path.read_bytes())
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
    descriptor, name = tempfile.mkstemp()
    os.unlink(name)
    for stream in (1, 2):
        os.dup2(descriptor, stream)
    return descriptor


def _printed() -> str:
    """The output since the last call."""
    output = _worker["output"]
    if not (size := os.lseek(output, 0, os.SEEK_CUR)):
        return ""
    lines = os.pread(output, _MOST_PRINTED, 0).decode(errors="replace").splitlines()
    os.ftruncate(output, 0)
    os.lseek(output, 0, os.SEEK_SET)
    if size > _MOST_PRINTED:
        lines.append(f"... and {size - _MOST_PRINTED:,} more bytes of output")
    return "\n".join(line for line in lines if not line.startswith((":task_name:", ":job_id:")))


def _last_line(error: BaseException) -> str:
    return traceback.format_exception_only(error)[-1].strip()
