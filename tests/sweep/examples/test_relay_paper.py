"""The example's formulas against loops in plain NumPy, and its method against SciPy."""

import importlib
import itertools
import sys

import jax
import numpy as np
import pytest
from scipy.optimize import minimize

import sweep

KEYS = {"users": 3, "relays": 2, "tx_antennas": 3, "rx_antennas": 2, "relay_antennas": 4}
NOISES = {"relay_noise_power": 0.5, "rx_noise_power": 2.0}


@pytest.fixture
def example(study, monkeypatch):
    study.sweep("init", "--example", "relay-paper")
    monkeypatch.syspath_prepend(study.path)
    with jax.enable_x64(True):
        yield importlib.import_module("direct"), importlib.import_module("direct_method")
    for name in ("direct", "direct_method", "direct_steps"):
        del sys.modules[name]


def rates(p, U, W):
    (K, R, N, L), found = p["H"].shape, []
    for k in range(K):
        paths = [p["H"][k, r] @ W[r] for r in range(R)]
        relayed = [sum(paths[r] @ p["G"][r, q] for r in range(R)) for q in range(K)]
        T = [np.vstack([p["D"][k, q], relayed[q]]) @ U[q] for q in range(K)]
        noise = np.vstack([np.zeros((N, R * L)), np.hstack(paths)])
        other = np.hstack([*T[:k], *T[k + 1 :], noise, np.eye(2 * N)])
        gain = np.linalg.inv(other @ other.conj().T) @ T[k] @ T[k].conj().T
        found.append(np.log2(np.linalg.det(np.eye(2 * N) + gain).real) / 2)
    return np.array(found)


def relay_power(p, U, W):
    pairs = itertools.product(range(len(W)), range(len(U)))
    return (
        sum(np.linalg.norm(W[r] @ p["G"][r, k] @ U[k]) ** 2 for r, k in pairs) + np.vdot(W, W).real
    )


def solved(method, p, **options):
    iterates, steps = [], method.solve(p, **options)
    while True:
        try:
            iterates.append(next(steps))
        except StopIteration as end:
            return [iterates[0].answer, *iterates[1:]], end.value


def test_without_direct_links_it_is_the_built_in_network(example):
    direct, keys = example[0], KEYS | NOISES | {"streams": 2, "snr_db": 10}
    p = sweep.pose(model=direct, direct_db=-300, **keys)
    result = sweep.solve(sweep.pose(**keys), "naive-af")
    x = direct.adopt(p, result)
    assert np.allclose(direct.score(p, x)["user_rates"], result.user_rates, rtol=1e-9, atol=0)
    assert relay_power(p, **x) == pytest.approx(20)


@pytest.mark.parametrize("streams", [1, 2])
def test_the_method_rises_within_the_limits_and_below_the_bound(example, streams):
    direct, method = example
    p = sweep.pose(model=direct, snr_db=10, streams=streams, **KEYS, **NOISES)
    iterates, end = solved(method, p)
    assert end.stop_reason == "converged"
    assert np.diff([rates(p, **x).sum() for x in iterates]).min() > -1e-12
    for x in iterates:
        assert relay_power(p, **x) == pytest.approx(20)
        assert np.linalg.norm(x["U"], axis=(1, 2)).max() ** 2 < 10 * (1 + 1e-12)
    assert np.allclose(direct.score(p, end.U)["user_rates"], rates(p, **end.U), rtol=1e-9)
    assert (rates(p, **end.U) < method.no_interference(p)["user_rates"]).all()


@pytest.mark.parametrize("snr_db", [0, 15, 30])
def test_scipy_gains_next_to_nothing_from_where_the_method_stops(example, snr_db):
    direct, method = example
    p = sweep.pose(model=direct, snr_db=snr_db, **KEYS | {"tx_antennas": 2, "relay_antennas": 2})
    x = solved(method, p)[1].U

    def loss(step):
        dU, dW = np.split(step.view(complex), [x["U"].size])
        U = x["U"] + dU.reshape(x["U"].shape) * p["P"] ** 0.5
        U /= np.maximum(1, np.linalg.norm(U, axis=(1, 2), keepdims=True) / p["P"] ** 0.5)
        W = x["W"] + dW.reshape(x["W"].shape)
        return -rates(p, U, W * min(1, p["P_R"] / relay_power(p, U, W)) ** 0.5).sum()

    start = np.zeros(2 * (x["U"].size + x["W"].size))
    assert minimize(loss, start, jac="3-point").fun / loss(start) < 1.001


def test_one_link_reaches_its_closed_form(example):
    direct, method = example
    p = sweep.pose(model=direct, snr_db=10, **KEYS | {"users": 1, "relays": 1, "tx_antennas": 1})
    a, b, c = (10 * np.linalg.norm(p[name][0, 0], 2) ** 2 for name in "GHD")
    best = np.log2(1 + c + a * b / (1 + a + b)) / 2
    assert rates(p, **solved(method, p)[1].U).sum() == pytest.approx(best, rel=1e-5)
