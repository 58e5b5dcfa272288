"""A MATLAB function with the .m files around it, found and checked without running any."""

import functools
import os
import pickle
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from sweep.system.text import as_utf8
from sweep.usercode import observing
from sweep.usercode.digests import source_digest
from sweep.usercode.mneighbours import MOST_LEVELS, named_in, neighbours
from sweep.wording import quoted, suggest

MOST_SOURCE_BYTES = 5_000_000  # the source travels with every task
_MOST_FOLDERS = 20_000
_MOST_LISTED = 30  # files of a toolbox that get a digest each; more get one together
_FOREIGN = ("pyvenv.cfg", "conda-meta", "manifest.json")  # they mark environments and runs

NAME = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)  # of a function, or of a field in MATLAB
_WORD = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]\{[ \t]*$.*?^[ \t]*[%#]\}[ \t]*$", re.M | re.S)
_COMMENT = re.compile(r"^([^'\"%#\n]*)[%#].*", re.M)  # after a quote, it may be part of a text
_HEADER = re.compile(r"\s*function\b\s*(?:(?:\[([^\]]*)\]|(\w+))\s*=)?\s*\w+[ \t]*(?:\(([^)]*)\))?")
# Octave keeps persistent variables, and the function that a name stood for in another folder.
_REMEMBERS = re.compile(r"\b(persistent|cd|chdir|run)\b")
# With one of these, code can call a function that it does not name.
_INDIRECT = {"eval", "evalc", "evalin", "feval", "str2func", "inline", "run", "source"}


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """The source as it was when the run began. Later edits cannot reach its tuples."""

    function: str
    root: str  # its folder
    archive: bytes  # every .m file there and below, and in its neighbours
    neighbours: tuple[str, ...] = ()  # what it names outside, such as "../common"
    digests: dict[str, str]  # of those that the function can reach, by path under `root`
    outside: tuple[str, ...]  # the paths of its set-up and of the toolboxes' files that it reaches
    remembers: bool  # whether one of those leaves state behind in loaded functions
    outputs: tuple[str, ...] = ()  # as its first line names them
    pairs_from: int | None = None  # the input that its `arguments` block makes name-value pairs

    @property
    def sources(self) -> dict[str, bytes]:
        """By path under `root`."""
        return pickle.loads(zlib.decompress(self.archive))

    def callable_files(self) -> frozenset[str]:
        """The path that each name in its code would have, if that were a file beside it."""
        used = (_code(text) for file, text in self.sources.items() if file in self.digests)
        names = {word for code in used for word in _WORD.findall(code) if NAME.fullmatch(word)}
        return frozenset(os.path.join(self.root, f"{name}.m") for name in names)

    def named_by(self, texts: Iterable[str]) -> list[str]:
        """The files that these texts of a call can reach, beyond those in `digests`."""
        words = frozenset(_WORD.findall(" ".join(texts)))
        reached = _reached_by_words(self.archive, words) if words else ()
        return [file for file in reached if file not in self.digests]

    def reached_in(self, folders: Iterable[str], toolboxes: Sequence[Path]) -> list[str]:
        """The files that the code can reach in these folders, which it added to the path."""
        others = tuple(
            folder
            for folder in map(Path, folders)
            if not (is_installed(folder) or any(map(folder.is_relative_to, toolboxes)))
        )
        return _reached_in_folders(self.archive, others) if others else []

    @property
    def owner(self) -> str:
        """See `Source.owners`."""
        return os.path.join(self.root, self.function)

    def report(self, read: Iterable[str], written: Iterable[str] = ()) -> None:
        """Have the files watched that a call loaded, by absolute path or by path under `root`."""
        on_disk = []
        for file in read:
            if digest := _digests_in(self.archive).get(file):
                observing.note_source(self.owner, os.path.abspath(Path(self.root, file)), digest)
            else:
                on_disk.append(os.path.join(self.root, file))
        observing.note(self.owner, self.root, on_disk, written)


@functools.lru_cache(maxsize=16)
def _digests_in(archive: bytes) -> dict[str, str]:
    return {file: _digest(text) for file, text in pickle.loads(zlib.decompress(archive)).items()}


def take_snapshot(
    name: str,
    directory: Path,
    texts: Iterable[str] = (),
    toolboxes: Mapping[str, Path] = {},
    setup: Path | None = None,
) -> Snapshot:
    """The file `name`, relative to `directory`. Raises ValueError with the fix.

    `texts`, from its options, may name further functions. The `toolboxes`, by their names in the
    grid, are watched and not copied. `setup` runs before it.
    """
    path = Path(os.path.abspath(directory / name.replace("\\", "/")))
    if not os.path.isfile(path):
        others = sorted(other.name for other in path.parent.glob("*.m"))
        raise ValueError(
            f"there is no {path.name} in {path.parent}; "
            + (suggest(path.name, others) if others else "put the file beside the grid")
        )
    if not NAME.fullmatch(path.stem):
        raise ValueError(
            f"{quoted(path.stem)} cannot name a MATLAB function; rename the file, with a letter "
            "and then letters, digits or underscores"
        )
    root, skipped = path.parent, list(toolboxes.values())
    sources = _read_sources(root, _m_files(root, skipped))
    if path.name not in sources:  # a file system that ignores case found it
        raise ValueError(f"the file is spelled otherwise; {suggest(path.name, sources)}")
    first = read_source(setup) if setup else b""
    words = _WORD.findall(" ".join([*texts, _code(first)]))
    found: list[Path] = named_in(setup.parent, _code(first)) if setup else []
    found = [entry for entry in found if entry.parent in root.parents[:MOST_LEVELS]]
    for _ in range(MOST_LEVELS):  # a neighbour's code may name further ones
        code = {file: _code(source) for file, source in sources.items()}
        reached = _reached([path.name], code, words, stays=True)
        if any(re.search(r"\b(cd|chdir)\b", code[file]) for file in reached):
            reached = _reached([path.name], code, words, stays=False)
        text = "\n".join([*(code[file] for file in sorted(reached)), _code(first)])
        entries, searched = neighbours(root, text)
        found = list(dict.fromkeys(found + entries))
        outside = [e for e in found if not any(map(e.is_relative_to, skipped))]
        files = [file for entry in outside for file in _m_files(entry, skipped)]
        files += [file for folder in searched for file in sorted(folder.glob("[!.]*.m"))]
        if not (files := [file for file in files if _relative(file, root) not in sources]):
            break
        sources = _read_sources(root, files, sources)
    digests = {file: _digest(sources[file]) for file in sorted(reached)}
    digests |= {"setup": _digest(first)} if setup else {}
    elsewhere = [setup] if setup else []
    for written, folder in toolboxes.items():
        used = _reached_files(_m_files(folder), [*words, *_WORD.findall(text)])
        elsewhere += used
        if len(used) > _MOST_LISTED:
            digests[written] = _digest(b"\n".join(used.values()))
        else:
            digests |= {f"{written}/{_relative(f, folder)}": _digest(s) for f, s in used.items()}
            text += "".join(map(_code, used.values()))
    return Snapshot(
        function=path.stem,
        root=str(root),
        archive=zlib.compress(pickle.dumps(sources)),
        neighbours=tuple(_relative(entry, root) for entry in found),
        digests=digests,
        outside=tuple(map(str, elsewhere)),
        remembers=bool(_REMEMBERS.search(text)),
        outputs=_header(sources[path.name])[0],
        pairs_from=_pairs_from(sources[path.name]),
    )


def check_function(
    snapshot: Snapshot,
    outputs: tuple[str, ...],
    has_options: bool,
    inputs: tuple[str, ...] = ("problem",),
) -> None:
    """Raise ValueError unless the file starts with a function that the runner can call."""
    file = f"{snapshot.function}.m"
    returned = outputs[0] if len(outputs) == 1 else f"[{', '.join(outputs)}]"
    taken = "problem, options" if inputs == ("problem",) else ", ".join(inputs)
    line = f"function {returned} = {snapshot.function}({taken})"
    if not re.match(r"\s*function\b", _code(source := snapshot.sources[file])):
        raise ValueError(
            f"{file} is a script, not a function. Add this as its first line, and take out any "
            f"`clear`, which would remove the {inputs[0]}:\n  {line}"
        )
    gives, takes = _header(source)
    for names, wanted, open_ended, fault in (
        (gives, len(outputs), "varargout", f"does not return {' and '.join(outputs)}"),
        (takes, len(inputs), "varargin", f"does not take the {' and the '.join(inputs)}"),
        (takes, len(inputs) + has_options, "varargin", "takes no options"),
    ):
        if len(names) < wanted and open_ended not in names:
            raise ValueError(f"{file} {fault}; begin it with:\n  {line}")


def read_source(path: Path) -> bytes:
    """A .m file, without a byte order mark and with Unix line ends. Raises ValueError."""
    try:
        with open(path, "rb") as file:
            return as_utf8(file.read(2 * MOST_SOURCE_BYTES + 3))
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None


@functools.lru_cache(maxsize=1024)
def is_installed(path: Path) -> bool:
    """Whether a file or folder belongs to Octave, to one of its packages, or to MATLAB."""
    if re.search(r"/(share|lib|lib64|libexec)/([\w-]+/)?octave/", f"{path.as_posix()}/"):
        return True
    marks = ("packinfo", "VersionInfo.xml")
    return any(os.path.exists(folder / mark) for folder in (path, *path.parents) for mark in marks)


def is_searched(folder: PurePosixPath) -> bool:
    """Whether it belongs on the search path: those of classes and packages do not."""
    return not any(part == "private" or part[0] in "@+" for part in folder.parts)


def _header(source: bytes) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A function's outputs and inputs. If they cannot be read, the interpreter will say why."""
    if not (header := _HEADER.match(re.sub(r"\.\.\..*\n", " ", _code(source)))):
        return ("varargout",), ("varargin",)
    gives, takes = (re.findall(r"[\w~]+", n or "") for n in (header[1] or header[2], header[3]))
    return tuple(gives), tuple(takes)


def _pairs_from(source: bytes) -> int | None:
    """The position of the input that the `arguments` block turns into name-value pairs, if any.

    A line such as `options.steps = 5` does that in MATLAB. Octave ignores the block.
    """
    first_function = re.split(r"^\s*function\b", _code(source), flags=re.M)[1:2]
    blocks = re.findall(r"^\s*arguments\b(.*?)^\s*end\b", "".join(first_function), re.M | re.S)
    structs = re.findall(r"^\s*(\w+)\.", "\n".join(blocks), re.M)
    return next((i for i, name in enumerate(_header(source)[1]) if i and name in structs), None)


def _digest(source: bytes) -> str:
    return source_digest(".m", source)


def _relative(path: Path, root: Path) -> str:
    return Path(os.path.relpath(path, root)).as_posix()


def _read_sources(
    root: Path, paths: Iterable[Path], known: Mapping[str, bytes] = {}
) -> dict[str, bytes]:
    sources, total = dict(known), sum(map(len, known.values()))
    for path in paths:
        sources[_relative(path, root)] = source = read_source(path)
        if (total := total + len(source)) > MOST_SOURCE_BYTES:
            raise ValueError(
                f"the .m files in and around {root} are past the limit of {MOST_SOURCE_BYTES:,} "
                "bytes; name the folders of toolboxes in the grid, such as [matlab] "
                'path = ["cvx"], or give the function a folder of its own'
            )
    return sources


def _m_files(root: Path, skipped: Iterable[Path] = ()) -> Iterator[Path]:
    if root.suffix == ".m" and root.is_file():
        yield root
    left_out = {os.path.realpath(folder) for folder in skipped} - {os.path.realpath(root)}
    seen: set[str] = set()
    for folder, folders, files in os.walk(root, followlinks=True):
        names = [name for name in sorted(files) if name.endswith(".m") and name[0] != "."]
        foreign = seen and not names and any(mark in (*files, *folders) for mark in _FOREIGN)
        if foreign or os.path.realpath(folder) in seen or os.path.realpath(folder) in left_out:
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


def _code(source: bytes) -> str:
    """Without what is certainly a comment."""
    return _COMMENT.sub(r"\1", _BLOCK_COMMENT.sub("", source.decode(errors="replace")))


@functools.lru_cache(maxsize=64)
def _reached_by_words(archive: bytes, words: frozenset[str]) -> list[str]:
    sources = pickle.loads(zlib.decompress(archive))
    return sorted(_reached([], {f: _code(s) for f, s in sources.items()}, words, stays=True))


@functools.lru_cache(maxsize=64)
def _reached_in_folders(archive: bytes, folders: tuple[Path, ...]) -> list[str]:
    code = "\n".join(map(_code, pickle.loads(zlib.decompress(archive)).values()))
    patterns = ("*.m", "private/*.m", "[@+]*/**/*.m")
    files = [file for folder in folders for pattern in patterns for file in folder.glob(pattern)]
    return list(map(str, _reached_files(files, _WORD.findall(code))))


def _reached_files(paths: Iterable[Path], words: Iterable[str]) -> dict[Path, bytes]:
    """The source of each of a library's files that code with these words can reach."""
    sources = {path.as_posix(): read_source(path) for path in paths}
    reached = _reached([], {file: _code(s) for file, s in sources.items()}, words, stays=False)
    return {Path(file): sources[file] for file in sorted(reached)}


def _reached(
    starts: list[str], code: dict[str, str], words: Iterable[str], stays: bool
) -> set[str]:
    """The `starts`, the files that they or the `words` name, those that these name, and so on.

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
    reached, waiting = set(), [*starts, *(f for word in words for f in by_name.get(word, ()))]
    while waiting:
        if (file := waiting.pop()) not in reached:
            reached.add(file)
            named = set(_WORD.findall(code[file]))
            if named & _INDIRECT:
                return set(code)
            waiting += [file for word in named for file in by_name.get(word, ())]
    return reached
