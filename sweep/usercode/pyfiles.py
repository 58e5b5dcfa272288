"""A Python module's source with the local modules that it imports, found without running any."""

import ast
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from sweep.usercode.digests import source_digest
from sweep.usercode.syntax import parse
from sweep.wording import quoted, suggest

MOST_SOURCE_BYTES = 5_000_000  # the source travels with every task
INSTALLED = "import:"  # before the path of an installed module's file, from the folder it is in
_NEVER_LOCAL = {*sys.stdlib_module_names, "sweep"}


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """The source as it was when the run began. Later edits cannot reach its tuples."""

    root: str  # the folder that holds the top-level module
    installed: bool  # if so, workers import their own copy, and `sources` is empty
    sources: dict[str, bytes]  # by path under `root`
    digests: dict[str, str]

    def key(self, file: str) -> str:
        """What a `Source` calls one of its files."""
        return INSTALLED + file if self.installed else os.path.join(self.root, *file.split("/"))

    def importable(self) -> frozenset[str]:
        """The path that each module which it imports would have, if that lay beside it."""
        imported = (name for file, text in self.sources.items() for name in _imports(text, file))
        tops = {name.partition(".")[0] for name in imported} - _NEVER_LOCAL
        return frozenset(self.key(f"{top}.py") for top in tops)

    def texts(self) -> dict[str, bytes]:
        """The source of each file, by its `key`."""
        if not self.installed:
            return {self.key(file): source for file, source in self.sources.items()}
        files = [file for file in self.digests if file.endswith(".py")]
        return {self.key(file): Path(self.root, file).read_bytes() for file in files}


def take_snapshot(module: str, directory: Path) -> Snapshot:
    """The module beside the grid, or else the installed one. Its errors give the fix."""
    if _file_of(module, directory):
        return local_snapshot([module], directory)
    if snapshot := installed_snapshot(module):
        return snapshot
    neighbours = [path.stem for path in sorted(directory.glob("*.py"))]
    raise FileNotFoundError(
        f"there is no {module.replace('.', '/')}.py in {directory.absolute()}, and no module "
        f"{quoted(module)} is installed; "
        + (suggest(module, neighbours) if neighbours else "put the file beside the grid")
    )


def local_snapshot(modules: Iterable[str], directory: Path) -> Snapshot:
    """Those of the modules that lie in this folder. Raises ValueError with the fix."""
    sources = _closure(modules, directory, within=None)
    return Snapshot(
        root=os.path.abspath(directory), installed=False, sources=sources, digests=_digests(sources)
    )


def installed_snapshot(module: str) -> Snapshot | None:
    """The digests of an installed module and of what it imports from its own package."""
    top = module.partition(".")[0]
    if (location := location_of(top)) is None:
        return None
    sources = _closure([module], location.parent, within=top)
    if location.is_file() and not sources:  # a compiled extension
        sources = {top: location.read_bytes()}
    if not sources and not any(location.glob("__init__.*")):  # a folder that merely has this name
        return None
    return Snapshot(
        root=str(location.parent), installed=True, sources={}, digests=_digests(sources)
    )


def location_of(top: str) -> Path | None:
    """The file or folder that Python would import for a top-level name."""
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None or not (spec.submodule_search_locations or spec.has_location):
        return None
    return Path(next(iter(spec.submodule_search_locations or [str(spec.origin)]))).absolute()


def _closure(modules: Iterable[str], root: Path, within: str | None) -> dict[str, bytes]:
    sources: dict[str, bytes] = {}
    waiting = [name for module in modules for name in _with_parents(module)]
    while waiting:
        path = _file_of(waiting.pop(), root)
        if path is None or path in sources:
            continue
        try:
            with open(root / path, "rb") as file:
                sources[path] = file.read(MOST_SOURCE_BYTES + 1)
        except OSError as error:
            raise ValueError(f"cannot read {root / path}: {error.strerror}") from None
        if within is None and sum(map(len, sources.values())) > MOST_SOURCE_BYTES:
            raise ValueError(
                f"its source is past the limit of {MOST_SOURCE_BYTES:,} bytes; install it as a "
                "package instead"
            )
        for name in _imports(sources[path], path):
            top = name.partition(".")[0]
            if top == within if within else top not in _NEVER_LOCAL:
                waiting.extend(_with_parents(name))
    return sources


def _imports(source: bytes, path: str) -> Iterator[str]:
    if (tree := parse(source)) is None:
        return
    package = path.split("/")[:-1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: max(0, len(package) - node.level + 1)] if node.level else []
            base = base + ([node.module] if node.module else [])
            yield from (".".join([*base, alias.name]) for alias in node.names)


def _with_parents(module: str) -> Iterator[str]:
    parts = module.split(".")
    return (".".join(parts[:length]) for length in range(1, len(parts) + 1))


def _file_of(module: str, root: Path) -> str | None:
    stem = module.replace(".", "/")
    return next(
        (p for p in (f"{stem}/__init__.py", f"{stem}.py") if os.path.isfile(root / p)), None
    )


def _digests(sources: dict[str, bytes]) -> dict[str, str]:
    return {path: source_digest(path, source) for path, source in sorted(sources.items())}
