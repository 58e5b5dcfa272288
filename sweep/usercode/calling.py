"""What a user's function is to the runner, how it is called, and how its failures are worded."""

import contextlib
import inspect
import os
import random
import traceback
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from sweep.errors import BadAnswerError
from sweep.terminal import say
from sweep.usercode.digests import Digests
from sweep.usercode.importing import ALIAS, Space, Surroundings
from sweep.usercode.libraries import is_library, seed_libraries
from sweep.wording import joined, quoted, suggest

_LONGEST = 1000  # characters of an error's message
_MOST_FRAMES = 20


class Code(Protocol):
    """A user's function as it was when the run began. It travels to the workers with each task."""

    @property
    def digests(self) -> Digests:
        """A hash of each of its parts. An edit changes one."""

    def load(self) -> Callable[..., Any]:
        """The function, after its `setup`. This is quick after the first call in a process."""

    def surroundings(self) -> contextlib.AbstractContextManager[None]:
        """The context to call it in, once or many times."""


class Failure(str):
    """The text of the `error` column. Until it is stored, it also has the user's traceback."""

    frames = ""


@contextlib.contextmanager
def kept_globals() -> Iterator[None]:
    """Leave the global generators of `random` and NumPy as they were."""
    python, numpy = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)


def seeded_globals(seed: int, purpose: str = "") -> contextlib.AbstractContextManager[None]:
    """Make a call repeatable, also of code that uses the global generators instead of its `rng`.

    Saving their state would cost more than a short tuple; whoever needs it uses `kept_globals`.
    """
    seed = int(seed)
    random.seed(f"{purpose} {seed}" if purpose else seed)
    np.random.seed([zlib.crc32(purpose.encode()), seed] if purpose else seed)
    seed_libraries(seed, purpose)
    space = Surroundings.current
    return np.errstate(**space.numpy_errors if space else {})


def check_setup(setup: Callable[..., Any]) -> None:
    """Raise ValueError with the fix unless it can be called without arguments."""
    try:
        with contextlib.suppress(ValueError):  # compiled functions may not tell
            inspect.signature(setup).bind()
    except TypeError as error:
        raise ValueError(f"it is called without arguments, but is {error}") from None


def run_setup(
    space: Space, setup: Callable[[], object], surroundings: contextlib.AbstractContextManager[None]
) -> None:
    """Call an algorithm's `setup`, unless these modules have had it. Every worker draws alike."""
    if not space.is_set_up:
        try:
            with kept_globals(), surroundings, seeded_globals(0, "setup"):
                setup()
        except Exception as error:
            raise BadAnswerError(f"its setup raised {describe_failure(error)}") from error
        space.is_set_up = True


def warn_of_generators(code: str, names: Iterable[str]) -> None:
    """Of random generators among the globals that its functions use."""
    if names := sorted(names):
        say(
            f"warning: {code} uses the global random generator {joined(names)}. Each worker has a "
            "copy, so draws repeat and algorithms are not paired; draw from problem.rng instead."
        )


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


def needs_main_thread(error: str | None) -> bool:
    """Whether a call failed for setting a signal handler, in the thread of a serial run."""
    return "only works in main thread" in (error or "")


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
    files = [f for f in getattr(code, "digests", ()) if path.replace(os.sep, "/").endswith(f"/{f}")]
    return max(files, key=len, default=os.path.basename(path))


def storable(text: str) -> str:
    """Valid UTF-8 of a bounded length, whatever an algorithm put in it."""
    return text[: 2 * _LONGEST].encode(errors="backslashreplace").decode()
