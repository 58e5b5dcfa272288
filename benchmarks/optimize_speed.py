"""The time of `optimize` beside SCA and an SDP in CVXPY, and beside SciPy's minimizers.

Run `python -m benchmarks.optimize_speed [PART...]`; the parts are sca, sdp, scipy, compile and
size. Times are CPU times on one thread, and leave out compiling: ours, JAX's for SciPy, and
CVXPY's, whose problems are built once with parameters.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings

import cvxpy as cp
import jax
import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from algorithms.stated import double_precision, search
from algorithms.stated.scaling import Space
from benchmarks import statements
from benchmarks.statements import gaussian


class SplittingSCA:
    """Max-min rate splitting by successive convex approximation, from matched filters.

    Each |hu|²/β is replaced by its tangent, which leaves an exponential-cone program.
    """

    def __init__(self, K, M, anew=False):
        self.anew = anew  # whether CVXPY compiles in each iteration, as it does without parameters
        # Row 0 is each user's own stream, and row 1 the common one. The power limit is one.
        self.K, self.U = K, cp.Variable((2 * M, K + 1))
        self.H = [cp.Parameter((K, 2 * M)) for _ in range(2)]  # give Re(HU) and Im(HU)
        self.slopes = [cp.Parameter((K, 2 * M)) for _ in range(2)]
        self.ratios = cp.Parameter((2, K), nonneg=True)
        ratio, beta = cp.Variable((2, K)), cp.Variable((2, K))
        shares, least = cp.Variable(K, nonneg=True), cp.Variable()
        limits = [cp.sum_squares(self.U) <= 1]
        limits += [least <= shares + cp.log1p(ratio[0]), cp.sum(shares) <= cp.log1p(ratio[1])]
        for k in range(K):
            for row, stream in enumerate([k, K]):
                others = self.U[:, [j for j in range(K) if j != stream]]
                heard = cp.hstack([part[k] @ others for part in self.H])
                limits.append(1 + cp.sum_squares(heard) <= beta[row, k])
                tangent = self.slopes[row][k] @ self.U[:, stream]
                limits.append(ratio[row, k] <= tangent - self.ratios[row, k] * beta[row, k])
        self.problem = cp.Problem(cp.Maximize(least), limits)

    def __call__(self, p):
        H, K = p["H"] * p["power"] ** 0.5, self.K
        self.H[0].value, self.H[1].value = np.hstack([H.real, -H.imag]), np.hstack([H.imag, H.real])
        U = np.vstack([H, np.linalg.svd(H)[2][:1]]).conj().T
        U *= np.sqrt([0.5 / K] * K + [0.5]) / np.linalg.norm(U, axis=0)
        value = 0.0
        for _ in range(200):
            Y = H @ U
            wanted, private = np.array([np.diag(Y), Y[:, K]]), (abs(Y[:, :K]) ** 2).sum(1)
            gains = wanted / (1 + np.array([private - abs(wanted[0]) ** 2, private]))
            for slope, gain in zip(self.slopes, gains, strict=True):
                row = 2 * gain.conj()[:, None] * H
                slope.value = np.hstack([row.real, -row.imag])
            self.ratios.value = abs(gains) ** 2
            try:
                last, value = value, self._solve() / np.log(2)
            except cp.SolverError:
                break
            U = [1, 1j] @ self.U.value.reshape(2, -1, K + 1).swapaxes(0, 1)
            if value - last < 1e-5 * value:
                break
        return value

    def _solve(self):
        return self.problem.solve(solver="CLARABEL", ignore_dpp=self.anew)


class SciPy:
    """SLSQP or L-BFGS-B, with our coordinates and first starts, and gradients from JAX.

    The worst entry of a vector is maximized through one more variable that lies under them all.
    """

    def __init__(self, optimizer, p, method):
        objective, constraints, self.maximize = optimizer.statement
        self.optimizer, self.method = optimizer, method
        kinds = optimizer.variables(p)
        slices = Space(kinds).slices

        def rows(z, p, bounds):
            x = {n: kind.value(jax.numpy, z[slices[n]], *bounds[n]) for n, kind in kinds.items()}
            found = [objective(p, x) * (1 if self.maximize else -1)]
            found += [a - b for a, b in (constraints(p, x) if constraints else {}).values()]
            return jax.numpy.concatenate([each.ravel() for each in found]), found[0]

        self.rows = jax.jit(lambda *given: rows(*given)[0])
        self.gradients = jax.jit(jax.jacrev(lambda *given: rows(*given)[0]))
        z = np.ones(Space(kinds).sizes.size)
        self.goals = rows(z, p, {name: kind.bounds for name, kind in kinds.items()})[1].size

    def __call__(self, p, rng):
        kinds = self.optimizer.variables(p)
        given = jax.device_put((p, {name: kind.bounds for name, kind in kinds.items()}))
        rows, gradients = (_once(f, given) for f in (self.rows, self.gradients))
        values = []
        for z in Space(kinds).draw(rng, search.ROUND)[: search.OPENING]:
            end = rows(self._minimize(rows, gradients, z))
            if end[self.goals :].min(initial=0) > -1e-4:
                values.append(end[: self.goals].min())
        return max(values, default=np.nan) * (1 if self.maximize else -1)

    def _minimize(self, rows, gradients, z):
        options = {"maxiter": 1000}
        if self.goals == 1:
            loss, slope = lambda z: -rows(z)[0], lambda z: -gradients(z)[0]
            limits = {"type": "ineq", "fun": lambda z: rows(z)[1:]}
            limits |= {"jac": lambda z: gradients(z)[1:]}
            limits = limits if len(rows(z)) > 1 else ()
            return minimize(loss, z, (), self.method, slope, constraints=limits, options=options).x
        under, last = np.arange(len(rows(z))) < self.goals, np.eye(len(z) + 1)[-1]
        limits = {"type": "ineq", "fun": lambda y: rows(y[:-1]) - under * y[-1]}
        limits |= {"jac": lambda y: np.column_stack([gradients(y[:-1]), -1.0 * under])}
        y = np.append(z, rows(z)[: self.goals].min())
        loss, slope = lambda y: -y[-1], lambda y: -last
        return minimize(loss, y, (), "SLSQP", slope, constraints=limits, options=options).x[:-1]


def _once(function, given):
    """The function of z alone. SciPy asks twice at each point, and it is computed once."""
    last = [None, None]

    def call(z):
        if (key := z.tobytes()) != last[0]:
            last[:] = key, np.asarray(function(z, *given))
        return last[1]

    return call


def race(title, optimizer, rival, draw, seeds, target):
    """Print both times, their ratio, and both mean values. `rival` takes (data, rng)."""
    first = draw(np.random.default_rng(seeds[0]))
    optimizer.prepare(first)
    solvers = [lambda p, rng: optimizer.solve(p, rng).value, rival]
    seconds, values = np.zeros(2), np.zeros((2, len(seeds)))
    for which, solve in enumerate(solvers):
        solve(first, np.random.default_rng(0))
        for at, seed in enumerate(seeds):
            p, begun = draw(rng := np.random.default_rng(seed)), time.process_time()
            values[which, at] = solve(p, rng)
            seconds[which] += (time.process_time() - begun) / len(seeds)
    ours, theirs = values[:, np.isfinite(values[1])].mean(1)
    print(
        f"{title:44} {1e3 * seconds[0]:7.1f} ms {1e3 * seconds[1]:7.1f} ms "
        f"{seconds[1] / seconds[0]:6.1f} times (target {target})  {ours:.6g} / {theirs:.6g}",
        flush=True,
    )


def downlink(K, M, **more):
    return lambda rng: {"H": gaussian(rng, K, M), **more}


def against_sca(seeds):
    for K, M, anew in [(2, 2, False), (3, 2, False), (4, 4, False), (2, 2, True)]:
        sca = SplittingSCA(K, M, anew)
        title, draw = (
            f"rate splitting {K}×{M}: SCA" + ", built anew" * anew,
            downlink(K, M, power=100.0),
        )
        race(title, statements.rate_splitting(), lambda p, _, sca=sca: sca(p), draw, seeds, 30)


def against_sdp(seeds):
    draw = downlink(4, 8, power=100.0, target=10.0)
    for solver in ("CLARABEL", "SCS"):
        sdp = statements.SensingSDP(4, 8, 100.0, 10.0)
        title, rival = f"sensing: SDP in {solver}", lambda p, _, s=solver, f=sdp: f(p, s)
        race(title, statements.sensing(), rival, draw, seeds[:4], 5)


def against_scipy(seeds):
    for title, make, draw, method in [
        ("rate splitting 2×2", statements.rate_splitting, downlink(2, 2, power=100.0), "SLSQP"),
        ("max-min 4×4", statements.max_min, downlink(4, 4, power=100.0), "SLSQP"),
        (
            "least power 6×8",
            statements.least_power,
            downlink(6, 8, noise=1.0, target=10.0),
            "SLSQP",
        ),
        ("sensing 4×8", statements.sensing, downlink(4, 8, power=100.0, target=10.0), "SLSQP"),
        ("sum rate 8×8", statements.sum_rate, downlink(8, 8, power=100.0), "SLSQP"),
        ("sum rate 8×8", statements.sum_rate, downlink(8, 8, power=100.0), "L-BFGS-B"),
    ]:
        with double_precision():
            rival = SciPy(optimizer := make(effort=0), draw(np.random.default_rng(0)), method)
            target = 10 if method == "SLSQP" else 1
            race(f"{title}, same starts: {method}", optimizer, rival, draw, seeds[:4], target)


_COMPILE = """
import time
import numpy as np
from algorithms.stated.ascent import load_kernel
from benchmarks import statements as s
rng = np.random.default_rng(0)
p = {"H": s.gaussian(rng, 4, 8), "power": 100.0, "target": 10.0}
for job in load_kernel, lambda: s.sensing().prepare(p), lambda: s.rate_splitting().prepare(p):
    begun = time.process_time()
    job()
    print(f"{time.process_time() - begun:.1f} s", end=", ")
"""

_SIZE = """
import resource, sys, time
import numpy as np
from benchmarks import statements as s
times = []
for elements in 100, 1000:
    p = s.surface_draw(rng := np.random.default_rng(0), 4, 4, elements, 0.01)
    (optimizer := s.surface(effort=0, tolerance=0, max_iterations=100)).prepare(p)
    begun, wall = time.process_time(), time.perf_counter()
    times.append(1 / optimizer.solve(p, rng).evaluations * (spent := time.process_time() - begun))
peak = resource.getrusage(0).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
print(f"an iteration at 100 and 1,000 elements: {1e6 * times[0]:.0f} and {1e6 * times[1]:.0f} us, "
      f"{times[1] / times[0]:.1f} times (target 15 at most); {peak:.2f} GB (target 1 at most); "
      f"{spent / (time.perf_counter() - wall):.2f} cores")
"""


def compiling(seeds):
    with tempfile.TemporaryDirectory() as folder:
        for state in ("compiled (target 5 s for a shape)", "loaded"):
            print("the step, sensing, rate splitting: ", end="", flush=True)
            environment = os.environ | {"SWEEP_CACHE_DIR": folder}
            subprocess.run([sys.executable, "-c", _COMPILE], env=environment, check=True)
            print(state)


def growing(seeds):
    subprocess.run([sys.executable, "-c", _SIZE], check=True)


PARTS = {
    "size": growing,  # first, since a child's peak memory begins as its parent's
    "sca": against_sca,
    "sdp": against_sdp,
    "scipy": against_scipy,
    "compile": compiling,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--draws", type=int, default=8)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # CVXPY's, of inaccurate solutions
    print(f"{'':44} {'optimize':>10} {'rival':>10}; then the mean values, ours / the rival's")
    with threadpool_limits(1):
        for part in arguments.parts:
            PARTS[part](range(arguments.first_seed, arguments.first_seed + arguments.draws))


if __name__ == "__main__":
    main()
