import signal
import subprocess
import sys
import threading

import pytest

from sweep.system.inbox import Inbox

# A signal's handler runs past the deadline of the wait that it interrupts.
INTERRUPTED = """
import signal, sys, time
from sweep.execution.serial import SerialExecutor
from sweep.system.children import Program
with Program([sys.executable, "-c", "input()"]) as silent:
    wait = {"child": silent.receive, "serial": SerialExecutor().poll}[sys.argv[1]]
    signal.signal(signal.SIGALRM, lambda *_: time.sleep(0.4))
    signal.setitimer(signal.ITIMER_REAL, 0.1)
    try:
        print(wait(0.25))
    except TimeoutError:
        print("timed out")
"""


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs timer signals")
@pytest.mark.parametrize(("waiter", "printed"), [("child", "timed out"), ("serial", "[]")])
def test_a_wait_ends_although_a_signal_carried_it_past_its_deadline(waiter, printed):
    command = [sys.executable, "-c", INTERRUPTED, waiter]
    assert subprocess.check_output(command, text=True, timeout=60).strip() == printed


def test_an_emptied_inbox_times_out():
    inbox = Inbox()
    for item in (None, 1):
        inbox.put(item)
    assert len(inbox) == 2
    assert [inbox.get(0), inbox.get()] == [None, 1]
    for timeout in (0, 0.01):
        with pytest.raises(TimeoutError):
            inbox.get(timeout)


def test_every_item_of_many_threads_arrives_once_and_in_order():
    inbox, count = Inbox(), 20_000

    def fill(name):
        for n in range(count):
            inbox.put((name, n))

    for name in "abc":
        threading.Thread(target=fill, args=(name,)).start()
    items = [inbox.get(60) for _ in range(3 * count)]
    for name in "abc":
        assert [n for sender, n in items if sender == name] == list(range(count))
    assert not inbox
