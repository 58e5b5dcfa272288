"""What the children of the tests run."""

import os
import subprocess
import sys

from sweep.system.children import Program

SLEEP = [sys.executable, "-c", "import time; time.sleep(600)"]


def echo(parent, prefix):
    while True:
        print("noise on stdout")
        os.write(1, b"noise from C\n")
        parent.send((prefix, parent.receive(), sys.stdin.read()))


def last_words(parent):
    parent.send("first")
    print("so long", file=sys.stderr)
    sys.exit(7)


def start_family(parent, scratch):
    """A plain child, one in a session of its own, and a kept one. Then hold the interpreter."""
    started = [
        subprocess.Popen(SLEEP),
        subprocess.Popen(SLEEP, start_new_session=True),
        Program(SLEEP, scratch=scratch),
    ]
    parent.send([os.getpid(), *(process.pid for process in started)])
    sum(range(10**15))


def crash_behind_a_fork(parent):
    if (fork := os.fork()) == 0:
        sum(range(10**15))
    parent.send(fork)
    os._exit(3)
