"""A network of the test's own, from which nothing can be reached."""

import contextlib
import ctypes
import os
import subprocess

from tests.requirements import require_namespaces

FIRST, SECOND = "10.77.0.1", "10.77.0.2"
_CLONE_NEWNET = 0x40000000


@contextlib.contextmanager
def private_network():
    """Moves this thread, and so all that it starts, to a namespace with lo, FIRST and SECOND."""
    require_namespaces()
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net") as home:
        assert libc.unshare(_CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())
        try:
            setup = f"""link set lo up
                link add first type veth peer name second
                address add {FIRST}/24 dev first
                address add {SECOND}/24 dev second
                link set first up
                link set second up
            """
            subprocess.run(["ip", "-batch", "-"], input=setup, text=True, check=True)
            yield
        finally:
            assert libc.setns(home.fileno(), _CLONE_NEWNET) == 0
