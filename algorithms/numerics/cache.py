"""Where compiled code is kept. Importing this module does not import numba.

An entry is one file that is never changed, named by a digest of all that it was made from: the
compiler, the CPU, and the source of a module with all that it imports from this package. So an
edit recompiles only what uses it, and installations and machines can share a folder.
"""

import contextlib
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import platformdirs

_SITE = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *(?:from|import) (algorithms[\w.]*)(?: import (\([^)]*|.*))?", re.M)
_COMPILER_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")
_PATIENCE_S = 600  # for another process's lock; it may be stopped, or the disk may have no locks
_DIGEST_BYTES = 32

kernels_in_use: set[str] = set()  # the entries of the kernels that this process has called


def source_of(module: str) -> Path:
    """The file of a module or package in `algorithms`, without importing it."""
    path = _SITE.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def fingerprint(*sources: Path, detail: str = "") -> str:
    """A digest of these files, what they import from `algorithms`, the compiler and the CPU."""
    seen, pending = set(), list(sources)
    while pending:
        if (source := pending.pop()) not in seen:
            seen.add(source)
            pending += _scan(source)[1]
    facts = [detail, _compiler(), sorted(_scan(source)[0] for source in seen)]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:20]


def exists(name: str) -> bool:
    """Whether any folder has this entry."""
    return any(os.path.isfile(folder / name) for folder in _folders())


def read(name: str) -> bytes | None:
    """The entry, from the first folder that has it whole."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            content = stored[_DIGEST_BYTES:]
            if stored[:_DIGEST_BYTES] == hashlib.sha256(content).digest():
                return content
    return None


def write(name: str, content: bytes) -> None:
    """Keep the entry in the first folder that has room. If none has, it will be made again."""
    for folder in _folders(to_write=True):
        partial = folder / f"{name}.{os.urandom(6).hex()}.partial"
        try:
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(folder / name)
            return
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()


@contextlib.contextmanager
def making(name: str) -> Iterator[None]:
    """Wait for whoever else makes this entry. Without a lock the work is merely done twice."""
    import filelock  # it imports asyncio, which a process that only loads need not wait for

    with contextlib.ExitStack() as held:
        for folder in _folders(to_write=True):
            try:
                held.enter_context(filelock.FileLock(folder / f"{name}.lock", _PATIENCE_S))
                break
            except filelock.Timeout:
                break
            except (OSError, NotImplementedError):
                continue
        yield


def _folders(to_write: bool = False) -> Iterator[Path]:
    """Those usable of $SWEEP_CACHE_DIR, the user's cache, and a private temporary folder.

    A usable $SWEEP_CACHE_DIR stands in for the user's cache, so an empty one starts afresh.
    """
    # Windows has no user ids, and gives each user a temporary folder.
    user = os.getuid() if hasattr(os, "getuid") else None
    chosen = os.environ.get("SWEEP_CACHE_DIR")
    home = platformdirs.user_cache_path("sweep", appauthor=False)
    spare = "sweep-cache" if user is None else f"sweep-cache-{user}"
    if chosen and _usable(folder := Path(chosen).absolute(), user):
        yield folder
        spare += "-" + hashlib.sha256(os.fsencode(folder)).hexdigest()[:8]
    elif home.is_absolute() and _usable(home, user):
        yield home
    with contextlib.suppress(FileNotFoundError):  # there is no temporary directory
        folder = Path(tempfile.gettempdir(), spare)
        if (to_write or os.path.isdir(folder)) and _usable(folder, user):
            yield folder


def _usable(folder: Path, user: int | None) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Loading from the cache runs code, so a folder that another user owns is not trusted.
        return user is None or folder.stat().st_uid == user
    except OSError:
        return False


@cache
def _scan(source: Path) -> tuple[str, list[Path]]:
    """A file's digest, and the files that it imports from `algorithms`."""
    text = source.read_bytes()
    imported = []
    for module, names in _IMPORT.findall(text.decode()):
        imported.append(path := source_of(module))
        if path.name == "__init__.py":
            imported += [source_of(f"{module}.{name}") for name in re.findall(r"\w+", names)]
    return hashlib.sha256(text).hexdigest(), [path for path in imported if path.is_file()]


@cache
def _compiler() -> list[str]:
    from importlib.metadata import version

    from llvmlite import binding as llvm

    facts = [sys.version, *map(version, ("numba", "llvmlite", "numpy"))]
    facts += [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with contextlib.suppress(RuntimeError):  # where LLVM cannot tell, numba uses no features
        facts.append(llvm.get_host_cpu_features().flatten())
    return facts + [os.environ.get(f"NUMBA_{name}", "") for name in _COMPILER_SETTINGS]
