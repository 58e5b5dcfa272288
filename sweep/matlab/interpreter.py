"""Keep Octave or MATLAB alive, and call a function in it."""

import contextlib
import math
import os
import re
import secrets
import shutil
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from sweep.errors import BadAnswerError
from sweep.matlab.values import encode, packed, read_reply
from sweep.matlab.workspace import build_workspace, new_scratch
from sweep.system.children import Ended, Program
from sweep.system.countdown import Countdown
from sweep.system.cpus import thread_limits
from sweep.usercode.mfiles import Snapshot
from sweep.wording import printable

_START_S = 600  # MATLAB may wait for a licence
_GLANCE_S = 0.02  # between looks for a reply whose bell is held up in a buffer
_ATTEMPTS = 2
_INSTALL = {
    "linux": "sudo apt install octave, or on a cluster perhaps module load octave",
    "darwin": "brew install octave",
    "win32": "winget install GNU.Octave, and add its mingw64\\bin folder to PATH",
}


class MatlabError(BadAnswerError):
    """A call failed. The text is complete, with the user's file and line where there is one."""


def command_of(interpreter: str, threads: int = 1) -> list[str]:
    """What starts "octave" or "matlab" here. Raises ValueError with how to install it."""
    serve = "cd(getenv('SWEEP_EXCHANGE')); sweep_serve"  # a start-up file may have gone elsewhere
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

    def __init__(self, interpreter: str, snapshot: Snapshot, threads: int = 1) -> None:
        self._kind, self.snapshot, self._threads = interpreter, snapshot, threads
        self._octave = interpreter == "octave"
        self._bell = secrets.token_hex(16)
        self._program: Program | None = None
        self._closed = False

    def start(self) -> None:
        """Unless it is running. Raises MatlabError."""
        if self._closed:
            raise MatlabError("the run has ended")
        if self._program is not None:
            return
        try:
            command = command_of(self._kind, self._threads)
        except ValueError as error:
            raise MatlabError(f"on this worker, {error}") from None
        self._scratch = scratch = new_scratch()
        self._requests = 0
        try:
            folders = build_workspace(scratch, self.snapshot, self._octave)
            self._code = f"{folders[0]}{os.sep}"
            setup = {"folders": [*map(str, folders)], "bell": self._bell, "polls": not self._octave}
            (scratch / "setup.mat").write_bytes(encode(setup, self._octave))
            env = {"SWEEP_EXCHANGE": str(scratch), **thread_limits(self._threads)}
            self._program = Program(command, env=env, cwd=scratch, scratch=scratch)
            self._reply(self._program, _START_S)
        except BaseException as error:
            self._stop()
            shutil.rmtree(scratch, ignore_errors=True)
            if isinstance(error, OSError | Ended):
                cause = f"it {error}" if isinstance(error, Ended) else str(error) or "no answer"
                raise MatlabError(f"{command[0]} did not start: {cause}") from None
            raise

    def call(
        self,
        snapshot: Snapshot,
        problem: Mapping[str, Any],
        options: Mapping[str, Any],
        *,
        seed: int,
        outputs: int,
    ) -> tuple[list[Any], float]:
        """The function's first outputs, and the seconds that it took. Raises MatlabError."""
        problem, cuts = packed(problem)
        request = {
            "name": snapshot.function,
            "remembers": snapshot.remembers,
            "problem": problem,
            "cuts": cuts,
            "options": options,
            "seed": seed,
            "outputs": outputs,
        }
        reply = self._exchange(encode(request, self._octave))
        if "message" in reply:
            raise MatlabError(self._described(reply))
        return list(reply["outputs"].flat), float(reply["seconds"].item())

    def close(self) -> None:
        """End it for good. Another thread may be in `call`."""
        self._closed = True
        self._stop()

    def _stop(self) -> None:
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
                self._stop()
                raise
            self._stop()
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
        def text(data: Any) -> str:
            return data.tobytes().decode(errors="replace")

        message = " ".join(text(reply["message"]).replace(self._code, "").split())[:1000]
        if re.search(r"'(problem|options)' undefined", message):
            message += "; a `clear` inside the function removes its arguments too"
        for file, line in zip(map(text, reply["files"].flat), reply["lines"].flat, strict=True):
            if file.startswith(self._code) and line > 0:
                path = Path(file.removeprefix(self._code)).as_posix()
                return f"{message} ({path}, line {line:.0f})"
        return message


# By thread, as runs may share a process. None once the thread's run has ended.
_kept: WeakKeyDictionary[threading.Thread, dict[tuple[str, str, int], Interpreter] | None]
_kept = WeakKeyDictionary()


def interpreter_for(interpreter: str, snapshot: Snapshot, threads: int = 1) -> Interpreter:
    """This worker's own, started. A folder has one, as changing the search path takes 30 ms."""
    if (own := _kept.setdefault(threading.current_thread(), {})) is None:
        raise MatlabError("the run has ended")
    key = (interpreter, snapshot.root, threads)
    if key in own and own[key].snapshot.archive != snapshot.archive:
        own.pop(key).close()
    if (kept := own.get(key)) is None:
        kept = own[key] = Interpreter(interpreter, snapshot, threads)
    kept.start()
    return kept


def close_interpreters(worker: threading.Thread | None = None) -> None:
    """End this thread's, or for good those of another, in a process that outlives its run."""
    own = _kept.pop(worker or threading.current_thread(), None) or {}
    if worker:
        _kept[worker] = None
    for interpreter in list(own.values()):
        interpreter.close()
