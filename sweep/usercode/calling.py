"""What a user's function is to the runner, how it is called, and how its failures are worded."""

import contextlib
import contextvars
import inspect
import os
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from sweep.errors import BadAnswerError
from sweep.usercode import observing
from sweep.usercode.generators import KeptGenerators
from sweep.usercode.importing import ALIAS
from sweep.usercode.libraries import is_library
from sweep.usercode.seeding import seed_globals
from sweep.wording import quoted, suggest

_LONGEST = 1000  # characters of an error's message
_MOST_FRAMES = 20


class Source(NamedTuple):
    """What a piece of code consists of.

    A key is a file's absolute path; or `import:` and a path, for an installed module; or a name in
    angle brackets for what is no file, such as a notebook's global.
    """

    digests: Mapping[str, str]  # an edit changes one
    texts: Mapping[str, bytes]  # to keep in the run folder, and to search for paths
    owners: frozenset[str]  # under which workers report the files that it loads
    entries: frozenset[str] | None = None  # the definitions in its texts that are called; None: any
    strings: frozenset[str] = frozenset()  # in its data, and so in none of its texts
    files: frozenset[str] = frozenset()  # that some of the `digests` were taken from
    would_use: frozenset[str] = frozenset()  # paths at which a new file would become a part of it


class Code(Protocol):
    """A user's function as it was when the run began. It travels to the workers with each task."""

    @property
    def source(self) -> Source:
        """What its rows depend on."""

    @property
    def process(self) -> str:
        """Pieces of code may share a process if this is equal."""

    def load(self, setup: bool = True) -> Callable[..., Any]:
        """The function, after its `setup` if so asked. Only a process's first call is slow."""

    def running(self, seed: int, purpose: str = "") -> contextlib.AbstractContextManager[None]:
        """The context of one call. Each `purpose` has random numbers of its own for a seed."""


class Loaded:
    """Python code in this process: the `value` that `load` gave, and the state that it left."""

    def __init__(self, load: Callable[[], Any], owner: str, root: str) -> None:
        self.root = root
        self.numpy_errors: dict[str, Any] = {}
        self.generators = KeptGenerators(None)
        self.is_set_up = False
        with Running(self, owner, 0, "import"):  # so what it draws is alike in every process
            before = np.geterr()
            self.value = load()
            self.numpy_errors = dict(np.geterr().items() - before.items())
        self.generators = KeptGenerators(self.value)

    def set_up(self, setup: Callable[[], object], owner: str) -> None:
        """Call an algorithm's `setup`, unless that was done."""
        if not self.is_set_up:
            self.generators = KeptGenerators(None)  # they are alike in every process still
            try:
                with Running(self, owner, 0, "setup"):
                    setup()
            except Exception as error:
                raise BadAnswerError(f"its setup raised {describe_failure(error)}") from error
            self.is_set_up = True
            self.generators = KeptGenerators(self.value)


LOADED: dict[tuple[str, str], Loaded] = {}  # by run and name


def has_new_generators() -> bool:
    """Whether any code has drawn from a kept generator that was not seeded. It is from now on."""
    return sum(code.generators.search() for code in LOADED.values()) > 0


def _variable_of_seterr() -> contextvars.ContextVar[Any]:
    """Where NumPy keeps that setting. To look there is far quicker than `np.errstate`."""
    context = contextvars.Context()
    context.run(np.seterr, all="warn")
    (variable,) = context
    return variable


_NUMPY_ERRORS = _variable_of_seterr()


class Running:
    """The context of a call of Python code: seeded, observed, and with its own `np.seterr`."""

    def __init__(self, code: Loaded, owner: str, seed: int, purpose: str) -> None:
        self._code, self._owner, self._purpose = code, (owner, code.root), purpose
        self.seed = int(seed)  # it may be entered again for another

    def __enter__(self) -> None:
        code = self._code
        seed_globals(self.seed, self._purpose)
        code.generators.seed(self.seed, self._purpose)
        self._errors = _NUMPY_ERRORS.get()
        if code.numpy_errors:
            np.seterr(**code.numpy_errors)
        self._outer = observing.observe(self._owner)

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        observing.observe(self._outer)
        if _NUMPY_ERRORS.get() is not self._errors:
            _NUMPY_ERRORS.set(self._errors)


class Failure(str):
    """The text of the `error` column. Until it is stored, it also has the user's traceback."""

    frames = ""


def check_setup(setup: Callable[..., Any]) -> None:
    """Raise ValueError with the fix unless it can be called without arguments."""
    try:
        with contextlib.suppress(ValueError):  # compiled functions may not tell
            inspect.signature(setup).bind()
    except TypeError as error:
        raise ValueError(f"it is called without arguments, but is {error}") from None


def check_arguments(
    function: Callable[..., Any],
    leading: Sequence[str],
    keywords: Mapping[str, Any],
    noun: str = "option",
) -> None:
    """Raise ValueError with the fix unless it takes these arguments, the `leading` ones first."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled functions may not tell
        return
    parameters = list(signature.parameters.values())[len(leading) :]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        known = [parameter.name for parameter in parameters]
        for name in keywords:
            if name not in known:
                raise ValueError(f"unknown {noun} {quoted(name)}; {suggest(name, known)}")
    try:
        signature.bind(*leading, **keywords)
    except TypeError as error:
        raise ValueError(
            f"{getattr(function, '__name__', 'it')}{signature} cannot be called: {error}; it takes "
            f"{' and '.join(leading)} first, and the rest from the grid's {noun}s"
        ) from None


def describe_failure(error: BaseException, code: object = None) -> Failure:
    """The `error` column: the cause, and the last line that ran of the user's `code`, if any."""
    origin = error
    while isinstance(origin, BadAnswerError) and origin.__cause__:
        origin = origin.__cause__
    frames = [
        traceback.FrameSummary(frame.f_code.co_filename, line, frame.f_code.co_name)
        for frame, line in traceback.walk_tb(origin.__traceback__)
        if _is_users(frame.f_code.co_filename)
    ][-_MOST_FRAMES:]
    text = str(error)
    if not isinstance(error, BadAnswerError):
        message = text.replace(ALIAS, "")[:_LONGEST]
        text = f"{type(error).__name__}: {message}" if message else type(error).__name__
        if frames:
            text += f" ({_short_name(frames[-1].filename, code)}, line {frames[-1].lineno})"
    failure = Failure(storable(text))
    if frames:
        lines = traceback.StackSummary.from_list(frames).format()
        failure.frames = storable("".join(lines)[-2 * _LONGEST :]).rstrip()
    return failure


def with_frames(error: str | None) -> str:
    """A failure, and below it the user's part of its traceback."""
    frames = getattr(error, "frames", "")
    return f"{error}\nIn your code (most recent call last):\n{frames}" if frames else str(error)


def own_file(path: str, code: object) -> str | None:
    """The short name of a file in a traceback, unless that file is a library's."""
    return _short_name(path, code) if _is_users(path) else None


def _is_users(file: str) -> bool:
    """Compiled libraries give their frames relative names, such as numpy/random/mtrand.pyx."""
    return not is_library(file) and not file.endswith((".pyx", ".pxd", ".pxi", ".c", ".cpp"))


def _short_name(path: str, code: object) -> str:
    if "ipykernel" in path or path.startswith("<"):
        return "its cell"
    files = [f for f in getattr(code, "files", ()) if path.replace(os.sep, "/").endswith(f"/{f}")]
    return max(files, key=len, default=os.path.basename(path))


def storable(text: str) -> str:
    """Valid UTF-8 of a bounded length, whatever an algorithm put in it."""
    return text[: 2 * _LONGEST].encode(errors="backslashreplace").decode()
