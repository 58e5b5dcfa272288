"""A MATLAB function with the .m files around it, found and checked without running any."""

import codecs
import hashlib
import os
import pickle
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from sweep.wording import quoted, suggest

MOST_SOURCE_BYTES = 5_000_000  # the source travels with every task
_MOST_FOLDERS = 20_000
_FOREIGN = ("pyvenv.cfg", "conda-meta", "manifest.json")  # they mark environments and runs

NAME = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)  # of a function, or of a field in MATLAB
_WORD = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]\{[ \t]*$.*?^[ \t]*[%#]\}[ \t]*$", re.M | re.S)
_COMMENT = re.compile(r"^([^'\"%#\n]*)[%#].*", re.M)  # after a quote, it may be part of a text
_HEADER = re.compile(r"\s*function\b\s*(?:(?:\[([^\]]*)\]|(\w+))\s*=)?\s*\w+[ \t]*(?:\(([^)]*)\))?")
# With one of these, code can call a function that it does not name.
_INDIRECT = {"eval", "evalc", "evalin", "feval", "str2func", "inline", "run", "source"}


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """The source as it was when the run began. Later edits cannot reach its tuples."""

    function: str
    root: str  # its folder
    archive: bytes  # every .m file there and below
    digests: dict[str, str]  # of those that the function can reach, by path under `root`
    remembers: bool  # whether one of those has persistent variables

    @property
    def sources(self) -> dict[str, bytes]:
        """By path under `root`."""
        return pickle.loads(zlib.decompress(self.archive))

    def report(self, read: Iterable[str], written: Iterable[str] = ()) -> None:
        """Have the files watched that a call loaded, by absolute path or by path under `root`."""


def take_snapshot(name: str, directory: Path, texts: Iterable[str] = ()) -> Snapshot:
    """The file `name`, relative to `directory`. Raises ValueError with the fix.

    `texts`, from its options, may name further functions.
    """
    path = (directory / name.replace("\\", "/")).absolute()
    if not os.path.isfile(path):
        neighbours = sorted(neighbour.name for neighbour in path.parent.glob("*.m"))
        raise ValueError(
            f"there is no {path.name} in {path.parent}; "
            + (suggest(path.name, neighbours) if neighbours else "put the file beside the grid")
        )
    if not NAME.fullmatch(path.stem):
        raise ValueError(
            f"{quoted(path.stem)} cannot name a MATLAB function; rename the file, with a letter "
            "and then letters, digits or underscores"
        )
    sources = _read_sources(path.parent)
    if path.name not in sources:  # a file system that ignores case found it
        raise ValueError(f"the file is spelled otherwise; {suggest(path.name, sources)}")
    code = {file: _code(source) for file, source in sources.items()}
    words = _WORD.findall(" ".join(texts))
    reached = _reached(path.name, code, words, stays=True)
    if any(re.search(r"\b(cd|chdir)\b", code[file]) for file in reached):
        reached = _reached(path.name, code, words, stays=False)
    return Snapshot(
        function=path.stem,
        root=str(path.parent),
        archive=zlib.compress(pickle.dumps(sources)),
        digests={file: hashlib.sha256(sources[file]).hexdigest()[:16] for file in sorted(reached)},
        remembers=any("persistent" in code[file] for file in reached),
    )


def check_function(snapshot: Snapshot, outputs: tuple[str, ...], has_options: bool) -> None:
    """Raise ValueError unless the file starts with a function that the runner can call."""
    file = f"{snapshot.function}.m"
    returned = outputs[0] if len(outputs) == 1 else f"[{', '.join(outputs)}]"
    line = f"function {returned} = {snapshot.function}(problem, options)"
    code = re.sub(r"\.\.\..*\n", " ", _code(snapshot.sources[file]))
    if not re.match(r"\s*function\b", code):
        raise ValueError(
            f"{file} is a script, not a function. Add this as its first line, and take out any "
            f"`clear`, which would remove the problem:\n  {line}"
        )
    if header := _HEADER.match(code):  # if not, the interpreter will say what is wrong
        gives, takes = (
            re.findall(r"[\w~]+", names or "") for names in (header[1] or header[2], header[3])
        )
        for names, wanted, open_ended, fault in (
            (gives, len(outputs), "varargout", f"does not return {' and '.join(outputs)}"),
            (takes, 1, "varargin", "does not take the problem"),
            (takes, 1 + has_options, "varargin", "takes no options"),
        ):
            if len(names) < wanted and open_ended not in names:
                raise ValueError(f"{file} {fault}; begin it with:\n  {line}")


def is_searched(folder: PurePosixPath) -> bool:
    """Whether it belongs on the search path: those of classes and packages do not."""
    return not any(part == "private" or part[0] in "@+" for part in folder.parts)


def _read_sources(root: Path) -> dict[str, bytes]:
    sources, left = {}, MOST_SOURCE_BYTES
    for path in _m_files(root):
        try:
            with open(path, "rb") as file:
                source = file.read(left + 1)
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from None
        if (left := left - len(source)) < 0:
            raise ValueError(
                f"the .m files in {root} and below are past the limit of {MOST_SOURCE_BYTES:,} "
                "bytes; give the function a folder of its own, and install toolboxes elsewhere"
            )
        sources[path.relative_to(root).as_posix()] = _plain(source)
    return sources


def _m_files(root: Path) -> Iterator[Path]:
    seen: set[str] = set()
    for folder, folders, files in os.walk(root, followlinks=True):
        names = [name for name in sorted(files) if name.endswith(".m") and name[0] != "."]
        foreign = seen and not names and any(mark in (*files, *folders) for mark in _FOREIGN)
        if foreign or os.path.realpath(folder) in seen:
            folders.clear()
            continue
        seen.add(os.path.realpath(folder))
        if len(seen) > _MOST_FOLDERS:
            raise ValueError(
                f"{root} has more than {_MOST_FOLDERS:,} folders below it; give the function a "
                "folder of its own"
            )
        folders[:] = sorted(name for name in folders if name[0] != ".")
        yield from filter(Path.is_file, (Path(folder, name) for name in names))


def _plain(source: bytes) -> bytes:
    """Other line ends, or a byte order mark, are no edit."""
    if source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        source = source.decode("utf-16", errors="replace").encode()
    return source.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _code(source: bytes) -> str:
    """Without what is certainly a comment."""
    return _COMMENT.sub(r"\1", _BLOCK_COMMENT.sub("", source.decode(errors="replace")))


def _reached(start: str, code: dict[str, str], words: list[str], stays: bool) -> set[str]:
    """The files that `start` or its options name, those that these name, and so on.

    Another algorithm in the same folder can then be added or edited without outdating this one.
    While the code `stays` in its folder, a file there hides those of its name further down.
    """
    by_name: dict[str, list[str]] = {}
    for file in code:
        path = PurePosixPath(file)
        if "@" in file:  # an operator calls a class's method without naming it
            by_name.setdefault("function", []).append(file)
        elif not (stays and path.name != file and path.name in code and is_searched(path.parent)):
            by_name.setdefault(path.stem, []).append(file)
    reached, waiting = set(), [start, *(f for word in words for f in by_name.get(word, ()))]
    while waiting:
        if (file := waiting.pop()) not in reached:
            reached.add(file)
            named = set(_WORD.findall(code[file]))
            if named & _INDIRECT:
                return set(code)
            waiting += [file for word in named for file in by_name.get(word, ())]
    return reached
