"""One-hop networks for tests and benchmarks, and a way to run a method on them."""

from algorithms.loading import load
from algorithms.onehop.network import Network
from algorithms.onehop.rates import user_rates
from algorithms.onehop.registry import METHODS


def network(K=3, T=None, M=2, N=1, d=1, L=0, S=1, **more):
    return Network(
        tx_antennas=(M,) * (T or K),
        rx_antennas=(N,) * K,
        streams=(d,) * K,
        surfaces=S if L else 0,
        surface_elements=L,
        **more,
    )


def uneven_network(L=0, **more):
    """Nodes of unequal sizes, users out of order, and a transmitter without a user."""
    return Network(
        tx_antennas=(6, 2, 4),
        rx_antennas=(2, 3, 1, 2),
        streams=(1, 2, 1, 2),
        serving=(2, 0, 2, 0),
        surfaces=2 if L else 0,
        surface_elements=L,
        **more,
    )


def solve(name, problem, **options):
    return load("onehop", name)(problem, **METHODS[name].defaults | options)


def rates_of(name, problem, **options):
    solution = solve(name, problem, **options)
    return user_rates(problem, solution.U, solution.W)
