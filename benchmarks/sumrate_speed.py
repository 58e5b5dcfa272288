"""The time of `sumrate` beside `wmmse-pc`, SciPy's L-BFGS-B and pymanopt, on Figure 2's network.

Run `python -m benchmarks.sumrate_speed`, with the `bench` dependency group installed.

`sumrate` is timed whole, with default options: set-up, all its starts, and the final convergence.
A rival has the NumPy gradient and the shared start, and its clock stops as soon as it comes within
0.1% of the rate that `sumrate` returned. If it settles below that, at a worse maximum, its clock
stops where it came within 0.1% of its own last rate. Times are CPU times on one thread.
"""

import argparse
import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pymanopt
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from algorithms.arrays import Real
from algorithms.loading import load
from algorithms.relay.network import Network
from algorithms.relay.problem import Problem, pose
from algorithms.relay.rates import user_rates
from algorithms.relay.registry import METHODS
from tests.algorithms.relay.ascent.plain_rate import PlainRate

NETWORK = Network(
    tx_antennas=(4,) * 4, rx_antennas=(2,) * 4, relay_antennas=(2,) * 4, streams=(1,) * 4
)
CLOSE = 0.999
MOST_EVALUATIONS = 6000


class Finished(Exception):
    """Ends a rival's run from inside its objective."""


class Race:
    """A rival's objective, which notes the time and the rate of every call."""

    def __init__(self, problem: Problem, target: float) -> None:
        self.problem, self.plain, self.target = problem, PlainRate(problem), target
        self.history: list[tuple[float, float]] = []
        self.begun = time.process_time()

    def loss(self, x: Real) -> tuple[float, Real]:
        loss, gradient = self.plain.loss(x)
        self.history.append((time.process_time() - self.begun, -loss))
        if -loss >= CLOSE * self.target or len(self.history) >= MOST_EVALUATIONS:
            raise Finished
        return loss, gradient

    def result(self) -> tuple[float, float, bool]:
        """Its seconds, its best rate, and whether that is the target."""
        best = max(rate for _, rate in self.history)
        arrived = best >= CLOSE * self.target
        enough = CLOSE * (self.target if arrived else best)
        return next(seconds for seconds, rate in self.history if rate >= enough), best, arrived


def lbfgsb(race: Race, start: Real | None = None) -> None:
    """SciPy's L-BFGS-B, with tolerances so tight that it does not stop short of the target."""
    options = {"maxiter": MOST_EVALUATIONS, "ftol": 1e-12, "gtol": 1e-8}
    start = race.plain.start() if start is None else start
    minimize(race.loss, start, jac=True, method="L-BFGS-B", options=options)


def lbfgsb_continued(race: Race) -> None:
    """The same, after up to 150 iterations at each of 0 dB, 10 dB and so on below the SNR."""
    x = race.plain.start()
    for snr_db in range(0, round(10 * math.log10(race.problem.user_power)), 10):
        power = 10.0 ** (snr_db / 10)
        easier = PlainRate(replace(race.problem, user_power=power, relay_power=power))
        x = minimize(easier.loss, x, jac=True, method="L-BFGS-B", options={"maxiter": 150}).x
    lbfgsb(race, x)


def conjugate_gradient(race: Race) -> None:
    """pymanopt's conjugate gradient on spheres: each user with its slack, and all the relays."""
    start, (u_end, w_end), K = race.plain.start(), race.plain.ends, NETWORK.users
    spheres = [np.append(u, w_end + k) for k, u in enumerate(np.split(np.arange(u_end), K))]
    spheres.append(np.arange(u_end, w_end))
    manifold = pymanopt.manifolds.Product([pymanopt.manifolds.Sphere(len(s)) for s in spheres])
    last: dict[bytes, tuple[float, Real]] = {}

    def evaluate(point: tuple[Real, ...]) -> tuple[float, Real]:
        x = np.zeros_like(start)
        for sphere, part in zip(spheres, point, strict=True):
            x[sphere] = part
        # pymanopt asks for the cost and the gradient of one point in separate calls.
        if (key := x.tobytes()) not in last:
            last.clear()
            last[key] = race.loss(x)
        return last[key]

    @pymanopt.function.numpy(manifold)
    def cost(*point: Real) -> float:
        return evaluate(point)[0]

    @pymanopt.function.numpy(manifold)
    def gradient(*point: Real) -> list[Real]:
        whole = evaluate(point)[1]
        return [whole[sphere] for sphere in spheres]

    optimizer = pymanopt.optimizers.ConjugateGradient(max_iterations=MOST_EVALUATIONS, verbosity=0)
    optimizer.run(
        pymanopt.Problem(manifold, cost, euclidean_gradient=gradient),
        initial_point=[start[sphere] / np.linalg.norm(start[sphere]) for sphere in spheres],
    )


RIVALS: dict[str, Callable[[Race], None]] = {
    "L-BFGS-B": lbfgsb,
    "L-BFGS-B, continued from 0 dB": lbfgsb_continued,
    "pymanopt conjugate gradient": conjugate_gradient,
}


def run(name: str, snr_db: float, draws: int) -> Real:
    """The seconds and the sum rate of a built-in method on each draw."""
    solve, options, rows = load("relay", name), METHODS[name].defaults, []
    for seed in range(draws):
        problem = pose(NETWORK, snr_db=snr_db, seed=seed)
        begun = time.process_time()
        solution = solve(problem, **options)
        seconds = time.process_time() - begun
        rows.append((seconds, user_rates(problem, solution.U, solution.W).sum()))
    return np.array(rows)


def beside_wmmse(draws: int) -> None:
    print(f"## `sumrate` beside `wmmse-pc`: Figure 2's grid, {draws} draws\n")
    print("| SNR (dB) | `sumrate` (ms) | `wmmse-pc` (ms) | ratio |\n|---|---|---|---|")
    times = {
        str(snr_db): [run(name, snr_db, draws)[:, 0].mean() for name in ("sumrate", "wmmse-pc")]
        for snr_db in range(0, 51, 5)
    }
    times["all (target: at most 2)"] = list(np.mean(list(times.values()), axis=0))
    for label, (ours, theirs) in times.items():
        print(f"| {label} | {1e3 * ours:.2f} | {1e3 * theirs:.2f} | {ours / theirs:.2f} |")


def beside_rival(name: str, draws: int) -> None:
    print(f"\n## `sumrate` beside {name}: time to the same rate, {draws} draws\n")
    print("| SNR (dB) | `sumrate` (ms) | rival (ms) | ratio | rate | rival's rate | arrived |")
    print("|---|---|---|---|---|---|---|")
    table = {}
    for snr_db in range(0, 51, 10):
        rows = []
        for seed, (seconds, rate) in enumerate(run("sumrate", snr_db, draws)):
            race = Race(pose(NETWORK, snr_db=snr_db, seed=seed), rate)
            with contextlib.suppress(Finished):
                RIVALS[name](race)
            rows.append((seconds, rate, *race.result()))
        table[str(snr_db)] = np.mean(rows, axis=0)
    target = " (target: at least 50)" if name == "L-BFGS-B" else ""
    table["all" + target] = np.mean(list(table.values()), axis=0)
    for label, (ours, rate, theirs, their_rate, arrived) in table.items():
        print(
            f"| {label} | {1e3 * ours:.2f} | {1e3 * theirs:.0f} | {theirs / ours:.0f} "
            f"| {rate:.2f} | {their_rate:.2f} | {arrived:.0%} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run on few draws")
    quick = parser.parse_args().quick
    with threadpool_limits(1):
        beside_wmmse(5 if quick else 100)
        for name in RIVALS:
            beside_rival(name, 1 if quick else 3 if "pymanopt" in name else 10)


if __name__ == "__main__":
    main()
