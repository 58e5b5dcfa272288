"""Real Ray nodes, started as a user would."""

import contextlib
import os
import secrets
import subprocess
import sys

import pytest

from tests.cluster.network import FIRST, SECOND, private_network
from tests.cluster.processes import family, kill

NODE = [sys.executable, "-P", "-m", "sweep.execution.ray.node"]


class RayCluster:
    def __init__(self):
        self.nodes = []
        self.address = None

    def start(self, name, cpus=1, **variables):
        """Start the head or, after it, another node. Its tasks find `name` in NODE_NAME."""
        flags = [f"--ip={FIRST}", "--port=0"]
        if self.nodes:
            flags = [f"--ip={SECOND}", f"--address={self.address}"]
        node = subprocess.Popen(
            [*NODE, *flags, f"--cpus={cpus}"],
            env=os.environ | {"NODE_NAME": name} | variables,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.nodes.append(node)
        self.address = node.stdout.readline().strip()
        assert self.address.startswith(FIRST)
        return node

    def crash(self, node):
        """Kill all of a node at once, but for the keeper, which then removes its files."""
        kill(family(node.pid)[1:])
        node.wait(60)


@contextlib.contextmanager
def ray_cluster():
    """A cluster without nodes yet, in a private network, with its token in the environment."""
    cluster = RayCluster()
    with private_network(), pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(32))
        try:
            yield cluster
        finally:
            for node in cluster.nodes:
                node.terminate()
                node.communicate(timeout=60)
