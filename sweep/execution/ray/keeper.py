"""Runs Ray in a child process, and sees to it that nothing of it is left afterwards.

Ray blocks in native code, replaces signal handlers and takes seconds to shut down. The keeper
does none of that, so it can end everything at once at any stage. Ray holds nothing worth saving.
"""

import contextlib
import os
import select
import shutil
import signal
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

import psutil

from sweep.errors import SweepError
from sweep.system.processes import PR_SET_CHILD_SUBREAPER, PR_SET_PDEATHSIG, prctl
from sweep.terminal import say

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def keep(work: Callable[[], None], scratch: Path, lifeline: int | None = None) -> int:
    """Do `work` in a child, then end all that it started and remove `scratch`.

    It stops when the work ends, on a signal, or when the other end of `lifeline`, a socket or a
    pipe, closes. Returns the child's exit code, or 128 plus the signal that stopped it.
    """
    received: list[int] = []
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda number, _: received.append(number))
    prctl(PR_SET_CHILD_SUBREAPER, 1)  # orphans stay our descendants
    hangup = select.poll()
    if lifeline is not None:
        hangup.register(lifeline, select.POLLRDHUP)
    keeper, parent = os.getpid(), os.getppid()
    try:
        if (child := os.fork()) == 0:
            _work_and_exit(work, keeper)
        while not received:
            # A fork of the parent may hold the other end of the lifeline open.
            if hangup.poll(100) or (lifeline is not None and os.getppid() != parent):
                return 0
            ended, status = os.waitpid(-1, os.WNOHANG)
            if ended == child:
                code = os.waitstatus_to_exitcode(status)
                return code if code >= 0 else 128 - code
        return 128 + received[0]
    finally:
        _end_descendants()
        shutil.rmtree(scratch, ignore_errors=True)


def _work_and_exit(work: Callable[[], None], keeper: int) -> NoReturn:
    code = 1
    try:
        os.setpgid(0, 0)  # Ctrl-C is for the keeper alone
        prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        if os.getppid() == keeper:
            work()
            code = 0
    except SweepError as error:
        say(str(error))
        code = error.exit_code
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(code)


def _end_descendants() -> None:
    with contextlib.suppress(ChildProcessError):  # raised once no child is left
        while True:
            for process in psutil.Process().children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    process.kill()
            os.wait()
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
