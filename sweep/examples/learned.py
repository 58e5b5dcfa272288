"""Unfolded WMMSE: a few of its iterations, each corrected by a small trained network.

The best beams for single-antenna users have the form v_k ∝ (I + Σ_j λ_j h_j h_jᴴ)⁻¹ h_k, with
powers p_k. An iteration of WMMSE is an update of λ and p. Here each layer computes that update,
and a network that all users share turns it into a longer step. The noise and the power are 1.
"""

import jax
import jax.numpy as jnp
import numpy as np

import sweep

SIZES = {"transmitters": 1, "users": 4, "tx_antennas": 4, "rx_antennas": 1}  # as in learned.toml
LAYERS, WIDTH, STEPS, DRAWS = 3, 16, 1500, 128
WEIGHTS: list = []


def beams(gram, log_lambda, log_power):
    """X, for the precoders V = Hᴴ X of one draw. `gram` is H Hᴴ."""
    X = jnp.linalg.inv(jax.nn.softmax(log_lambda)[:, None] * gram + jnp.eye(len(gram)))
    norms = (X.conj() * (gram @ X)).real.sum(axis=0)
    return X * jnp.sqrt(jax.nn.softmax(log_power) / norms)


def sinrs(gram, X):
    """Each user's SINR, and all that it receives."""
    gains = jnp.abs(gram @ X) ** 2
    rest = (gains * (1 - jnp.eye(len(gram)))).sum(axis=1) + 1
    return gains.diagonal() / rest, gains.diagonal() + rest


def unfolded(weights, gram):
    logs = jnp.zeros((len(gram), 2))  # of λ and p; this start is regularized zero forcing
    for inner, bias, outer in weights:
        sinr, received = sinrs(gram, beams(gram, *logs.T))
        update = jnp.log(sinr / received + 1e-9)  # WMMSE's next λ
        own = jnp.column_stack([logs, update, jnp.log1p(sinr), jnp.log(gram.diagonal().real)])
        others = jnp.broadcast_to(own.mean(axis=0), own.shape)
        step = jnp.tanh(jnp.hstack([own - others, others / 4]) @ inner + bias) @ outer
        logs = jax.nn.log_softmax(jnp.column_stack([update, logs[:, 1]]) + step, axis=0)
    return beams(gram, *logs.T)


def loss(weights, H):
    def sum_rate(gram):
        return jnp.log2(1 + sinrs(gram, unfolded(weights, gram))[0]).sum()

    return -jax.vmap(sum_rate)(H @ H.conj().mT).mean()


@jax.jit
def adam(weights, mean, square, H, rate):
    slope = jax.grad(loss)(weights, H)
    mean = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, mean, slope)
    square = jax.tree.map(lambda s, g: 0.99 * s + 0.01 * g**2, square, slope)
    moved = jax.tree.map(lambda w, m, s: w - rate * m / (s**0.5 + 1e-8), weights, mean, square)
    return moved, mean, square


@jax.jit
def precoders(weights, H):
    X = jax.vmap(unfolded, (None, 0))(weights, H @ H.conj().mT)
    V = H.conj().mT @ X
    return (V / jnp.linalg.norm(V, axis=(1, 2), keepdims=True)).mT[..., None]


def train():
    """The grid's `setup`. Its seeds are far above those of the grid, which it never sees."""
    data = sweep.sample(model="one-hop", **SIZES, snr_db=0, seeds=range(10**6, 10**6 + 50_000))
    H, rng = data.D[:, :, 0, 0], np.random.default_rng(0)
    weights = [
        (rng.normal(0, 0.3, (10, WIDTH)), np.zeros(WIDTH), np.zeros((WIDTH, 2)))
        for _ in range(LAYERS)
    ]
    mean = square = jax.tree.map(np.zeros_like, weights)
    for step in range(STEPS):
        amplitudes = 10 ** (rng.uniform(0, 30, (DRAWS, 1, 1)) / 20)
        chosen = amplitudes * H[rng.integers(len(H), size=DRAWS)]
        weights, mean, square = adam(weights, mean, square, chosen, 0.02 * (1 - step / STEPS))
    WEIGHTS[:] = weights
    precoders(WEIGHTS, H[:250])  # compiles it for the grid's `batch`, off the clock


def solve(problem):
    """Each array of the problem, and the answer, has the draws in front."""
    H = problem.D[:, :, 0, 0] * np.sqrt(problem.tx_power / problem.rx_noise)
    return np.sqrt(problem.tx_power) * np.asarray(precoders(WEIGHTS, H))
