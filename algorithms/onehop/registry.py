"""The one-hop network's methods. Importing this module imports neither them nor numba."""

from collections.abc import Iterator

from algorithms.method import Method
from algorithms.onehop.network import Network
from algorithms.onehop.problem import Problem, pose

_BUILT_IN: list[Method] = []

METHODS = {method.name: method for method in _BUILT_IN}


def small_problems() -> Iterator[Problem]:
    """Problems whose solving compiles all that a method may need."""
    downlink = Network(tx_antennas=(2,), rx_antennas=(1, 1), streams=(1, 1))
    yield pose(downlink, snr_db=0, seed=0)
