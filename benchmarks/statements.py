"""Stated problems whose answers are known by other means, for the benchmarks and the tests."""

import functools
import itertools

import jax.numpy as jnp
import numpy as np

from algorithms.stated import Complex, Integer, Optimizer, Phases, Real, Unitary, at_least, at_most


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5


def sinr(H, U, noise=1.0):
    """Of each user of a downlink H (users, antennas). Further columns of U only interfere."""
    received = jnp.abs(H @ U) ** 2
    wanted = jnp.diagonal(received)
    return wanted / (received.sum(1) - wanted + noise)


def rates(H, U, noise=1.0):
    return jnp.log2(1 + sinr(H, U, noise))


def precoder(p):
    return {"U": Complex(p["H"].shape[::-1], power=p.get("power"))}


def water_filling(**options):
    return Optimizer(
        lambda p, x: jnp.log2(1 + p["gains"] * x["powers"]).sum(),
        lambda p: {"powers": Real(len(p["gains"]), low=0)},
        lambda p, x: {"budget": at_most(x["powers"].sum(), p["power"])},
        **options,
    )


def exact_water_filling(p):
    floors = np.sort(1 / p["gains"])
    level = ((p["power"] + floors.cumsum()) / np.arange(1, len(floors) + 1)).min()
    return np.log2(np.maximum(level / floors, 1)).sum()


def least_power(**options):
    return Optimizer(
        lambda p, x: (jnp.abs(x["U"]) ** 2).sum(),
        precoder,
        lambda p, x: {"sinr": at_least(sinr(p["H"], x["U"], p["noise"]), p["target"])},
        better="lower",
        **options,
    )


def balanced_sinr(H, power):
    """The greatest common SINR at this power and unit noise, from the dual uplink."""
    q = np.full(len(H), power / len(H))
    for _ in range(500):
        filters = np.linalg.solve(np.eye(H.shape[1]) + (H.conj().T * q) @ H, H.conj().T)
        gains = abs(H @ (filters / np.linalg.norm(filters, axis=0))).T ** 2
        wanted = np.diag(gains)
        coupling = (gains - np.diag(wanted) + 1 / power) / wanted[:, None]
        values, vectors = np.linalg.eig(coupling)
        last, q = q, abs(vectors[:, values.real.argmax()])
        q *= power / q.sum()
        if abs(q - last).max() < 1e-11 * power:
            break
    return 1 / values.real.max()


def exact_least_power(p):
    from scipy.optimize import brentq

    H = p["H"] / p["noise"] ** 0.5
    unit = 1 / np.mean(abs(H) ** 2)
    found = brentq(lambda t: np.log(balanced_sinr(H, unit * 10**t) / p["target"]), -6, 8)
    return unit * 10**found


def max_min(**options):
    return Optimizer(lambda p, x: rates(p["H"], x["U"]), precoder, **options)


def sum_rate(**options):
    return Optimizer(lambda p, x: rates(p["H"], x["U"]).sum(), precoder, **options)


def sensing(**options):
    """The least tr R⁻¹, the bound on estimating an extended target, under SINR targets."""

    def variables(p):
        K, M = p["H"].shape
        return {"U": Complex((M, K + M), power=p["power"])}

    return Optimizer(
        lambda p, x: jnp.trace(jnp.linalg.inv(x["U"] @ x["U"].conj().T)).real,
        variables,
        lambda p, x: {"sinr": at_least(sinr(p["H"], x["U"]), p["target"])},
        better="lower",
        **options,
    )


class SensingSDP:
    """The tight relaxation of `sensing`, built once so that CVXPY only fills in a draw."""

    def __init__(self, K, M, power, target):
        import cvxpy as cp

        self.Q = [cp.Parameter((M, M), hermitian=True) for _ in range(K)]
        *W, rest, T = (cp.Variable((M, M), hermitian=True) for _ in range(K + 2))
        R, self.unit = sum(W) + rest, power / M
        limits = [each >> 0 for each in [*W, rest]] + [cp.real(cp.trace(R)) <= M]
        limits.append(cp.bmat([[T, np.eye(M)], [np.eye(M), R]]) >> 0)
        for Q, own in zip(self.Q, W, strict=True):
            limits.append(cp.real(cp.trace(Q @ ((1 + 1 / target) * own - R))) >= 1 / self.unit)
        self.problem = cp.Problem(cp.Minimize(cp.real(cp.trace(T))), limits)

    def __call__(self, p, solver="CLARABEL"):
        for Q, h in zip(self.Q, p["H"], strict=True):
            Q.value = np.outer(h.conj(), h)
        return self.problem.solve(solver=solver) / self.unit


def rate_splitting(**options):
    """The max-min rate with one common stream, the last column."""

    def variables(p):
        K, M = p["H"].shape
        return {"U": Complex((M, K + 1), power=p["power"]), "shares": Real(K, low=0)}

    def constraints(p, x):
        received = jnp.abs(p["H"] @ x["U"]) ** 2
        common = jnp.log2(1 + received[:, -1] / (received[:, :-1].sum(1) + 1))
        return {"common": at_most(x["shares"].sum(), common)}

    return Optimizer(
        lambda p, x: rates(p["H"], x["U"][:, :-1]) + x["shares"], variables, constraints, **options
    )


def surface(bits=None, **options):
    """The sum rate of a downlink with a passive surface."""
    return Optimizer(
        lambda p, x: rates(p["D"] + (p["H"] * x["W"]) @ p["G"], x["U"]).sum(),
        lambda p: {
            "U": Complex(p["D"].shape[::-1], power=p["power"]),
            "W": Phases(len(p["G"]), bits=bits),
        },
        **options,
    )


def surface_draw(rng, K, M, N, power):
    D, H, G = gaussian(rng, K, M), gaussian(rng, K, N), gaussian(rng, N, M)
    return {"D": D, "H": H, "G": G, "power": power}


def exact_one_bit(p):
    """For one user, whose best precoder is the matched filter."""
    W = np.array(list(itertools.product([1, -1], repeat=len(p["G"]))))
    return np.log2(1 + p["power"] * (abs(p["D"] + (p["H"] * W) @ p["G"]) ** 2).sum(1).max())


def antenna_selection(**options):
    """The max-min rate with at most `chains` antennas on."""
    return Optimizer(
        lambda p, x: rates(p["H"] * x["on"], x["U"]),
        lambda p: precoder(p) | {"on": Integer(p["H"].shape[1], 0, 1)},
        lambda p, x: {"chains": at_most(x["on"].sum(), p["chains"])},
        **options,
    )


def exact_antenna_selection(p):
    subsets = itertools.combinations(range(p["H"].shape[1]), p["chains"])
    return np.log2(1 + max(balanced_sinr(p["H"][:, on], p["power"]) for on in subsets))


def relay_sum_rate(**options):
    """The sum rate of single streams through relays that share a power limit, at unit noise."""

    def variables(p):
        R, K, L, M = p["G"].shape
        return {"U": Complex((K, M), power=p["power"], axis=1), "W": Complex((R, L, L))}

    def forwarded(p, x):
        return jnp.einsum("rab,rqbm,qm->raq", x["W"], p["G"], x["U"])

    def objective(p, x):
        T = jnp.einsum("krna,raq->kqn", p["H"], forwarded(p, x))
        A = jnp.einsum("krna,rab->knrb", p["H"], x["W"])
        K, N = T.shape[1:]
        F = jnp.einsum("kq,kqn,kqm->knm", 1 - jnp.eye(K), T, T.conj())
        F += jnp.einsum("knrb,kmrb->knm", A, A.conj()) + jnp.eye(N)
        own = jnp.einsum("kkn->kn", T)
        ratios = (own.conj() * jnp.linalg.solve(F, own[..., None])[..., 0]).sum(1).real
        return jnp.log2(1 + ratios).sum() / 2

    def constraints(p, x):
        sent = (jnp.abs(forwarded(p, x)) ** 2).sum() + (jnp.abs(x["W"]) ** 2).sum()
        return {"relays": at_most(sent, len(p["G"]) * p["power"])}

    return Optimizer(objective, variables, constraints, **options)


def reflected_gain(kind, **options):
    """The gain |d + hᵀWg|² of one link, with a diagonal surface or a fully connected one."""
    if kind == "diagonal":
        return Optimizer(
            lambda p, x: jnp.abs(p["d"] + (p["h"] * x["W"]) @ p["g"]) ** 2,
            lambda p: {"W": Phases(len(p["g"]))},
            **options,
        )
    return Optimizer(
        lambda p, x: jnp.abs(p["d"] + p["h"] @ x["W"] @ p["g"]) ** 2,
        lambda p: {"W": Unitary((len(p["g"]),) * 2, symmetric=True)},
        **options,
    )


def link_draw(rng, N):
    return {"d": 1e-6 * gaussian(rng), "h": 1e-3 * gaussian(rng, N), "g": 1e-4 * gaussian(rng, N)}


def on_off(**options):
    """The sum rate of interfering links, each at full power or off."""

    def objective(p, x):
        received = p["gains"] * x["on"]
        wanted = jnp.diagonal(received)
        return jnp.log2(1 + wanted / (received.sum(1) - wanted + 1)).sum()

    return Optimizer(objective, lambda p: {"on": Integer(len(p["gains"]), 0, 1)}, **options)


def exact_on_off(p):
    on = np.array(list(itertools.product([0, 1], repeat=len(p["gains"]))))
    wanted = on * np.diag(p["gains"])
    return np.log2(1 + wanted / (on @ p["gains"].T - wanted + 1)).sum(1).max()


def _near_the_edge(rng):
    H = gaussian(rng, 4, 4)
    return {"H": H, "noise": 1.0, "target": balanced_sinr(H, 100.0) / 10**0.05, "power": 100.0}


@functools.cache
def _sensing_sdp():
    return SensingSDP(4, 8, 100.0, 10.0)


# Problems with an exact answer: the statement, a draw of its data, and that answer.
EXACT = {
    "water-filling, 16 carriers": (
        water_filling,
        lambda rng: {"gains": 1e9 * rng.exponential(size=16), "power": 4e-9},
        exact_water_filling,
    ),
    "least power 6×8, in watts": (
        least_power,
        lambda rng: {"H": 1e-5 * gaussian(rng, 6, 8), "noise": 1e-12, "target": 10.0},
        exact_least_power,
    ),
    "least power, 0.5 dB from the budget's edge": (least_power, _near_the_edge, exact_least_power),
    # Six users of four antennas can reach any common SINR under 2.
    "least power 6×4, 0.5 dB from interference's edge": (
        least_power,
        lambda rng: {"H": gaussian(rng, 6, 4), "noise": 1.0, "target": 2 / 10**0.05},
        exact_least_power,
    ),
    "max-min rate 4×4, 0 to 30 dB": (
        max_min,
        lambda rng: {"H": gaussian(rng, 4, 4), "power": 10 ** rng.uniform(0, 3)},
        lambda p: np.log2(1 + balanced_sinr(p["H"], p["power"])),
    ),
    "sensing 4×8, by its SDP": (
        sensing,
        lambda rng: {"H": gaussian(rng, 4, 8), "power": 100.0, "target": 10.0},
        lambda p: _sensing_sdp()(p, "SCS"),
    ),
    "diagonal surface of 100": (
        functools.partial(reflected_gain, "diagonal"),
        lambda rng: link_draw(rng, 100),
        lambda p: (abs(p["d"]) + abs(p["h"]) @ abs(p["g"])) ** 2,
    ),
    "connected surface of 8": (
        functools.partial(reflected_gain, "connected"),
        lambda rng: link_draw(rng, 8),
        lambda p: (abs(p["d"]) + np.linalg.norm(p["h"]) * np.linalg.norm(p["g"])) ** 2,
    ),
    "12 one-bit phases and a beam": (
        functools.partial(surface, 1),
        lambda rng: surface_draw(rng, 1, 4, 12, 0.01),
        exact_one_bit,
    ),
    "12 links, on or off": (
        on_off,
        lambda rng: {"gains": 10 * rng.exponential(size=(12, 12)) * (0.1 + np.eye(12))},
        exact_on_off,
    ),
    "4 antennas of 12, and their beams": (
        antenna_selection,
        lambda rng: {"H": gaussian(rng, 2, 12), "power": 10.0, "chains": 4},
        exact_antenna_selection,
    ),
}


def _downlink(size, **keys):
    sizes = {"transmitters": 1, "users": size, "tx_antennas": size, "rx_antennas": 1}
    return {"model": "one-hop", **sizes, **keys}


def _direct(network):
    return {"H": network.D[:, 0, 0], "power": network.tx_power}


def _reflected(network):
    links = {"D": network.D[:, 0, 0], "H": network.H[:, 0, 0], "G": network.G[0, 0]}
    return links | {"power": network.tx_power}


def _relayed(network):
    return {"G": network.G, "H": network.H, "power": network.user_power}


_FIGURE_2 = {"users": 4, "relays": 4, "tx_antennas": 4, "rx_antennas": 2, "relay_antennas": 2}

# Networks that `sumrate` solves: the keys of `sweep.pose`, the statement, and its data.
NETWORKS = {
    "downlink 4×4": (_downlink(4), sum_rate, _direct),
    "downlink 8×8": (_downlink(8), sum_rate, _direct),
    "surface of 100": (_downlink(4, surfaces=1, surface_elements=100), surface, _reflected),
    "Figure 2": (_FIGURE_2 | {"streams": 1, "relay_power": "total"}, relay_sum_rate, _relayed),
}
