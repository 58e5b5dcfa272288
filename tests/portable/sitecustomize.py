"""With this folder on PYTHONPATH, every Python lacks what macOS or Windows lack.

psutil and Ray have their own ways on each system, so they may still read /proc.
"""

import os
import select
import signal
import socket
import sys

_LACKING = {
    os: "fork forkpty sched_getaffinity sched_setaffinity pidfd_open memfd_create O_TMPFILE "
    "pread pwrite posix_fallocate",
    select: "epoll poll POLLRDHUP",
    signal: "pidfd_send_signal sigwaitinfo sigtimedwait SIGRTMIN",
    socket: "MSG_NOSIGNAL",
}
_PRODUCT = ("sweep", "algorithms")
_BETWEEN = ("pathlib", "ctypes", "os", "io")

for module, names in _LACKING.items():
    for name in names.split():
        vars(module).pop(name, None)


def _refuse(event, arguments):
    if event == "ctypes.dlsym":
        linux_only = arguments[1] == "prctl"
    elif event in ("open", "os.listdir", "os.scandir"):
        linux_only = str(arguments[0]).startswith(("/proc", "/sys"))
    else:
        return
    frame = sys._getframe(1) if linux_only else None
    while frame and (package := frame.f_globals.get("__name__", "").split(".")[0]) in _BETWEEN:
        frame = frame.f_back
    if frame and package in _PRODUCT:
        raise FileNotFoundError(f"only Linux has {arguments}")


sys.addaudithook(_refuse)
