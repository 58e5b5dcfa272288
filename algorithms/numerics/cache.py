"""Where compiled code is kept. Importing this module does not import numba.

numba notices a change only in the file that defines a function, not in the files of the functions
that it calls, and its index is not safe against two kinds of CPU that write at once. So each
combination of source, compiler and CPU has a folder of its own, outside the installation.
"""

import atexit
import hashlib
import os
import platform
import shutil
import sys
import tempfile
from functools import cache
from importlib.metadata import version
from pathlib import Path

_COMPILER_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")
_CPU_FIELDS = ("model name", "flags", "Features", "CPU implementer", "CPU part")


@cache
def cache_folder() -> Path:
    """The first usable of $SWEEP_CACHE_DIR, the user's cache, and a private temporary folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [
        os.environ.get("SWEEP_CACHE_DIR"),
        os.path.join(user_cache, "sweep") if os.path.isabs(user_cache) else None,
        os.path.join(tempfile.gettempdir(), f"sweep-cache-{os.getuid()}"),
    ]
    for root in filter(None, roots):
        folder = Path(root).absolute() / _fingerprint()
        try:
            folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Loading from the cache runs code, so a folder that another user owns is not trusted.
            if folder.parent.stat().st_uid == os.getuid():
                folder.mkdir(mode=0o700, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    folder = Path(tempfile.mkdtemp(prefix="sweep-cache-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def compiled_marker(name: str) -> Path:
    """The file whose presence says that this algorithm is in the cache."""
    return cache_folder() / f"{name}.compiled"


def _fingerprint() -> str:
    package = Path(__file__).parents[1]
    # numba names its own subfolders after the path of the source.
    facts = [str(package), sys.version, version("numba"), version("numpy"), _processor()]
    facts += [os.environ.get(f"NUMBA_{name}", "") for name in _COMPILER_SETTINGS]
    digest = hashlib.sha256(repr(facts).encode())
    for source in sorted(package.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _processor() -> str:
    try:
        with open("/proc/cpuinfo") as info:
            first_core = info.read(16384).partition("\n\n")[0]
    except OSError:
        return platform.machine() + platform.processor()
    return "".join(line for line in first_core.splitlines() if line.startswith(_CPU_FIELDS))
