"""The answers of `optimize`, with default options, beside exact answers and beside `sumrate`.

Run `python -m benchmarks.optimize_quality [exact] [sumrate]`. `--draws` multiplies the number of
draws, which is smaller for the slower problems. The optimizer was tuned on seeds under 1,000.
"""

import argparse
import time

import numpy as np
from threadpoolctl import threadpool_limits

import sweep
from benchmarks.statements import EXACT, NETWORKS

FEWER = {"SDP": 4, "of 12": 10, "surface of 100": 5, "Figure 2": 10, "8×8": 2}


def timed(optimizer, p, rng):
    optimizer.prepare(p)
    begun = time.process_time()
    return optimizer.solve(p, rng), 1e3 * (time.process_time() - begun)


def seeds_for(name, first, draws):
    fewer = max((by for word, by in FEWER.items() if word in name), default=1)
    return range(first, first + 20 * draws // fewer)


def against_exact(first, draws):
    print(f"{'problem':50} draws  worst error  over 0.1%  infeasible  worst breach      ms")
    for name, (make, draw, exact) in EXACT.items():
        optimizer, found = make(), []
        for seed in seeds_for(name, first, draws):
            p = draw(rng := np.random.default_rng(seed))
            best, spent = timed(optimizer, p, rng)
            found.append((abs(best.value / exact(p) - 1), not best.feasible, best.violation, spent))
        errors, infeasible, breaches, spent = np.array(found).T
        print(
            f"{name:50} {len(found):5} {errors.max():12.0e} {(errors > 1e-3).sum():10} "
            f"{infeasible.sum():11.0f} {breaches.max():13.0e} {spent.mean():7.1f}",
            flush=True,
        )


def against_sumrate(first, draws):
    print("network          SNR  draws  optimize  sumrate  gap (target 1%)  worst draw      ms")
    for name, (keys, make, data) in NETWORKS.items():
        optimizer = make()
        for snr_db in (0, 10, 20, 30):
            found = []
            for seed in seeds_for(name, first, draws):
                problem = sweep.pose(**keys, snr_db=snr_db, seed=seed)
                best, spent = timed(optimizer, data(problem), np.random.default_rng(seed))
                found.append((best.value, sweep.solve(problem, "sumrate").sum_rate, spent))
            ours, theirs, spent = np.array(found).T
            print(
                f"{name:16} {snr_db:3} {len(found):6} {ours.mean():9.2f} {theirs.mean():8.2f} "
                f"{1 - ours.sum() / theirs.sum():16.2%} {(1 - ours / theirs).max():11.2%} "
                f"{spent.mean():7.0f}",
                flush=True,
            )


def main():
    parts = {"exact": against_exact, "sumrate": against_sumrate}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--draws", type=int, default=1)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for part in arguments.parts:
            parts[part](arguments.first_seed, arguments.draws)


if __name__ == "__main__":
    main()
