"""Keep Octave or MATLAB alive, and call a function in it."""

import contextlib
import math
import os
import re
import secrets
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sweep.errors import BadAnswerError, Infeasible
from sweep.matlab.saved import MOST_SAVED_BYTES, SAVED, file_name
from sweep.matlab.settings import Settings
from sweep.matlab.values import encode, packed, read_reply
from sweep.matlab.workspace import Workspace, new_scratch
from sweep.system.children import Ended, Program
from sweep.system.countdown import Countdown
from sweep.system.cpus import thread_limits
from sweep.usercode import observing
from sweep.usercode.clock import Times
from sweep.usercode.cputime import spent_by_children_of
from sweep.usercode.mfiles import Snapshot
from sweep.wording import printable

_START_S = 600  # MATLAB may wait for a licence
_GLANCE_S = 0.02  # between looks for a reply whose bell is held up in a buffer
_ATTEMPTS = 2
_MISSING = re.compile(r".*The '(\w+)' function belongs to the (\S+) package from Octave.*")
_INSTALL = {
    "linux": "sudo apt install octave, or on a cluster perhaps module load octave",
    "darwin": "brew install octave",
    "win32": "winget install GNU.Octave, and add its mingw64\\bin folder to PATH",
}


class MatlabError(BadAnswerError):
    """A call failed. The text is complete, with the user's file and line where there is one."""


class Reply(NamedTuple):
    """What one call gave."""

    outputs: list[Any]
    times: Times  # inside the function
    iterations: int  # its calls of sweep_iterate
    iterates: list[tuple[int, Times, list[Any]]]  # of those kept: number, times and arguments


def command_of(interpreter: str, threads: int = 1) -> list[str]:
    """What starts "octave" or "matlab" here. Raises ValueError with how to install it."""
    serve = "addpath(fullfile(getenv('SWEEP_EXCHANGE'), 'runtime')); sweep_serve"
    if interpreter == "matlab":
        if not (program := shutil.which("matlab")):
            raise ValueError(
                'interpreter = "matlab" needs the command matlab; add its folder to PATH, or '
                "remove the key to use GNU Octave"
            )
        flags = ["-wait", "-noFigureWindows"] if sys.platform == "win32" else ["-nodisplay"]
        return [program, *flags, *["-singleCompThread"] * (threads == 1), "-batch", serve]
    if not (program := shutil.which("octave-cli") or shutil.which("octave")):
        raise ValueError(
            "a .m file needs GNU Octave, and there is no command octave. Install it: "
            f"{_INSTALL.get(sys.platform, 'see octave.org')}. "
            'To use MATLAB, add interpreter = "matlab" to the grid'
        )
    return [program, "--quiet", "--no-history", "--no-window-system", "--eval", serve]


class Interpreter:
    """One process, for the functions of one folder. It starts again after it has ended."""

    def __init__(self, settings: Settings, snapshot: Snapshot, threads: int = 1) -> None:
        self._settings, self.snapshot, self._threads = settings, snapshot, threads
        self._kind = settings.interpreter
        self._octave = self._kind == "octave"
        self._bell = secrets.token_hex(16)
        self._program: Program | None = None
        self._remembers = False  # whether the last call's code does

    def start(self) -> None:
        """Unless it is running. Raises MatlabError."""
        if self._program is not None:
            return
        try:
            command = command_of(self._kind, self._threads)
            self._settings.check()
        except ValueError as error:
            raise MatlabError(f"on this worker, {error}") from None
        observing.note_child()
        self._scratch = scratch = new_scratch()
        self._requests, self._has_written = 0, False
        self._is_persistent: dict[str, bool] = {}  # by .m file in a folder that a call added
        try:
            self._workspace = Workspace(scratch, self.snapshot, self._settings)
            (scratch / "setup.mat").write_bytes(encode(self._setup(), self._octave))
            env = {"SWEEP_EXCHANGE": str(scratch), **thread_limits(self._threads)}
            self._program = Program(command, env=env, cwd=scratch, scratch=scratch)
            self._reply(self._program, _START_S)
            if "message" in (reply := read_reply(scratch / "reply.mat")):
                raise MatlabError(f"the [matlab] set-up failed: {self._described(reply)}")
            self._setup_files = _files_of(reply)
            self._workspace.settle()
        except BaseException as error:
            self.close()
            shutil.rmtree(scratch, ignore_errors=True)
            if isinstance(error, OSError | Ended):
                cause = f"it {error}" if isinstance(error, Ended) else str(error) or "no answer"
                raise MatlabError(f"{command[0]} did not start: {cause}") from None
            raise

    def call(
        self,
        snapshot: Snapshot,
        arguments: Sequence[Any],
        *,
        seed: Sequence[int],
        saved_in: str = "",
        answers: int = 1,
        outputs: int = 1,
        longest_trace: int = 0,
    ) -> Reply:
        """Call the function with as many of the arguments as it takes.

        Of its `outputs`, those after the first `answers` keep only numbers and texts in a struct.
        What it writes is kept under `saved_in`, a folder within the run's.
        Raises MatlabError, or Infeasible for the identifier sweep:infeasible.
        """
        first, cuts = packed(arguments[0]) if isinstance(arguments[0], Mapping) else (None, {})
        cells = [arguments[0] if first is None else first, *arguments[1:]]
        remembers = snapshot.remembers or any(self._is_persistent.values())
        must_forget, self._remembers = remembers or self._remembers, remembers
        request = {
            "name": snapshot.function,
            "remembers": must_forget,
            "arguments": np.fromiter(cells, object, len(cells)),
            "cuts": cuts,
            "seed": list(seed),
            "answers": answers,
            "outputs": outputs,
            "longest_trace": longest_trace,
        }
        before = self._spent_by_children()
        reply = self._exchange(encode(request, self._octave))
        by_children = self._spent_by_children() - before
        files = _files_of(reply)
        self._account_for(self._setup_files + files, snapshot)
        saved_in = saved_in or f"{SAVED}/{snapshot.function}.m/seed {seed[0]}"
        self._take_written(saved_in, any(what == "written" for what, _ in files))
        if reply.get("identifier") == "sweep:infeasible":
            raise Infeasible(_text(reply["message"]))
        if "message" in reply:
            raise MatlabError(self._described(reply))
        times = map(Times._make, reply["times"].reshape(2, -1).T.tolist())
        steps = zip(reply["counts"].flat, times, reply["answers"].flat, strict=True)
        return Reply(
            list(reply["outputs"].flat),
            Times(*reply["seconds"].ravel().tolist()).plus(Times(cpu=max(0.0, by_children))),
            int(reply["iterations"].item()),
            [(int(count), time, list(answer.flat)) for count, time, answer in steps],
        )

    def _setup(self) -> dict[str, Any]:
        """What sweep_serve.m reads when it starts."""

        def cell(items: Sequence[Any]) -> np.ndarray:
            return np.fromiter(map(str, items), object, len(items))

        workspace = self._workspace
        copy, original = workspace.ancestors()
        return {
            "bell": self._bell,
            "polls": not self._octave,
            "first": cell(workspace.first_folders),
            "last": cell(workspace.last_folders),
            "packages": cell(self._settings.packages),
            "setup_name": workspace.setup.stem if workspace.setup else "",
            "setup_folder": str(workspace.setup.parent) if workspace.setup else "",
            "copy": copy,
            "original": original,
            "toolboxes": cell(workspace.named_toolboxes),
            "links": cell(list(workspace.links)),
            "originals": cell(list(workspace.links.values())),
        }

    def _account_for(self, files: list[tuple[str, str]], snapshot: Snapshot) -> None:
        """Have what a call read watched, unless it or the set-up had written that itself."""
        workspace, own = self._workspace, set()
        paths: dict[str, list[str]] = {"read": [], "written": [], "searched": []}
        for what, path in files:
            if what != "read" and workspace.is_copy(path):  # which says nothing of the original
                own.add(path)
            elif path not in own and (original := workspace.original_of(path)):
                paths[what].append(str(original))
        if files:
            reached = snapshot.reached_in(paths["searched"], self._settings.toolboxes)
            snapshot.report(paths["read"] + reached, paths["written"])
            for file in set(reached) - self._is_persistent.keys():
                with contextlib.suppress(OSError):
                    self._is_persistent[file] = b"persistent" in Path(file).read_bytes()

    def _take_written(self, saved_in: str, wrote: bool) -> None:
        """Send what the call wrote into the copy to the run folder, and put the copy back."""
        workspace = self._workspace
        may_have = wrote or self._has_written or workspace.may_write_unseen or not self._octave
        # A toolbox may write unseen as well, so look after 1, 2, 4, ... calls in any case.
        changed = workspace.changed() if may_have or self._requests.bit_count() == 1 else []
        if not changed:
            return
        self._has_written = True
        written = [Path(path) for path in changed if os.path.isfile(path)]
        try:
            if sum(file.stat().st_size for file in written) > MOST_SAVED_BYTES:
                raise MatlabError(
                    f"it wrote over {MOST_SAVED_BYTES:,} bytes in one call, which is more than the "
                    "run folder takes; save less, or save under an absolute path"
                )
            for file in written:
                parts = workspace.shown(str(file)).split("/")
                name = "/".join("above" if part == ".." else file_name(part) for part in parts)
                observing.note_saved({f"{saved_in}/{name}": file.read_bytes()})
        finally:
            if not workspace.restore(changed):
                self.close()

    def _spent_by_children(self) -> float:
        return spent_by_children_of(self._program.pid) if self._program else 0.0

    def close(self) -> None:
        """End its process."""
        program, self._program = self._program, None
        if program is not None:
            program.close()

    def _exchange(self, request: bytes) -> Any:
        """A second try, since the process may have been killed from outside."""
        for _ in range(_ATTEMPTS):
            self.start()
            program = self._program
            assert program is not None
            try:
                self._ask(program, request)
                self._reply(program, math.inf)
                return read_reply(self._scratch / "reply.mat")
            except Ended as ended:
                cause = str(ended)
            except FileNotFoundError:
                cause = "lost its scratch folder"
            except BaseException:  # its answer must not be taken for the next tuple's
                self.close()
                raise
            self.close()
        raise MatlabError(f"crashed every time: {self._kind} {cause}")

    def _ask(self, program: Program, request: bytes) -> None:
        # New files: ext4 writes one that was overwritten to the disk when it is closed.
        for name in ("request.mat", "reply.mat", "replied", f"request-{self._requests}"):
            (self._scratch / name).unlink(missing_ok=True)
        (self._scratch / "request.mat").write_bytes(request)
        self._requests += 1
        if self._octave:
            program.send(b"\n")
        else:
            (self._scratch / f"request-{self._requests}").touch()

    def _reply(self, program: Program, seconds: float) -> None:
        """Wait for it, and meanwhile pass on what is printed."""
        countdown, bell = Countdown(seconds), f"{self._bell}\n"
        while countdown.left > 0:
            try:
                line = program.receive(_GLANCE_S).decode(errors="replace").replace("\r\n", "\n")
            except TimeoutError:
                countdown.left -= _GLANCE_S
            else:
                if text := line.removesuffix(bell):
                    with contextlib.suppress(OSError, ValueError):
                        print(printable(text.expandtabs()).removesuffix("\n"), file=sys.stderr)
                if text == line:
                    continue
            if (self._scratch / "replied").exists():
                return
        raise TimeoutError

    def _described(self, reply: Mapping[str, Any]) -> str:
        """The message, with the line of the user's code, and of a toolbox if it arose in one."""
        workspace = self._workspace
        message = _text(reply["message"]).replace(f"{workspace.folder}{os.sep}", "")
        message = " ".join(message.split())[:1000]
        if re.search(r"'(problem|options)' undefined", message):
            message += "; a `clear` inside the function removes its arguments too"
        if missing := _MISSING.fullmatch(message):
            name, package = missing.groups()
            install = f"install it (sudo apt install octave-{package}), and " * (
                "not loaded" not in message
            )
            message = (
                f"{name} is in the Octave package {package}; {install}add "
                f'packages = ["{package}"] under [matlab] in the grid'
            )
        places = []
        for file, line in zip(map(_text, reply["frames"].flat), reply["lines"].flat, strict=True):
            if line > 0 and workspace.is_copy(file):
                places.append(f"{workspace.shown(file)}, line {line:.0f}")
                break
            if line > 0 and not places and file and workspace.is_toolbox(file):
                places.append(f"{Path(file).as_posix()}, line {line:.0f}")
        return f"{message} ({', called from '.join(places)})" if places else message


def _text(data: np.ndarray) -> str:
    return data.astype(np.uint8).tobytes().decode(errors="replace")


def _files_of(reply: Mapping[str, Any]) -> list[tuple[str, str]]:
    """What was done with each file or folder, and its path."""
    notes = reply["files"].reshape(2, -1).T
    return [(what, os.path.normpath(_text(path))) for what, path in notes]


_kept: dict[tuple[Any, ...], Interpreter] = {}


def interpreter_for(settings: Settings, snapshot: Snapshot, threads: int = 1) -> Interpreter:
    """This process's own, started. A folder has one, as changing the search path takes 30 ms."""
    key = (settings, snapshot.root, snapshot.neighbours, threads)
    if key in _kept and _kept[key].snapshot.archive != snapshot.archive:
        _kept.pop(key).close()
    if key not in _kept:
        _kept[key] = Interpreter(settings, snapshot, threads)
    _kept[key].start()
    return _kept[key]


def close_interpreters() -> None:
    """End this process's interpreters. Otherwise they end with it."""
    while _kept:
        _kept.popitem()[1].close()
