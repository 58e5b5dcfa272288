"""How often the 95% interval of an error rate holds the true rate.

Run `python -m benchmarks.ratio_coverage`. It is seeded and measures no time.
"""

import argparse
from collections.abc import Callable

import numpy as np

from algorithms.arrays import Real
from sweep.grid.values import Seeds
from sweep.statistics.precision import decide
from sweep.statistics.ratios import FEWEST_ERROR_DRAWS, Ratios

BITS = 1000  # of a draw, on average
EXPECTED_ERRORS = (0.5, 1, 2, 5, 10, 30, 100, 300, 1000)
EXPECTED_BURSTS = (2, 5, 10, 20, 30, 50, 100)

# Each gives the errors in the draws that have a burst, which are 100 on average.
Burst = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]
BURSTS: dict[str, Burst] = {
    "binomial, as in a lost frame": lambda rng, shape: rng.binomial(BITS, 0.1, shape),
    "uniform": lambda rng, shape: rng.integers(1, 200, shape),
    "geometric": lambda rng, shape: np.minimum(rng.geometric(0.01, shape), BITS),
}


def ratios_of(errors: np.ndarray, bits: np.ndarray) -> Ratios:
    """Each row is one simulation, and each column one of its draws."""
    trials, draws = errors.shape
    bits = np.broadcast_to(bits, errors.shape)
    return Ratios(
        np.repeat(np.arange(trials), draws), trials, errors.ravel() * 1.0, bits.ravel() * 1.0
    )


def holds(ratios: Ratios, rate: float) -> np.ndarray:
    """Per simulation."""
    _, low, high = ratios.estimate()
    return np.asarray((low <= rate) & (rate <= high))


def independent(expected: float, draws: int, trials: int) -> float:
    """The coverage when bits err independently, in packets of mixed length."""
    rng, rate = np.random.default_rng([draws, int(2 * expected)]), expected / (draws * BITS)
    bits = rng.choice([BITS // 10, 19 * BITS // 10], (trials, draws))
    return float(holds(ratios_of(rng.binomial(bits, rate), bits), rate).mean())


def bursty(burst: Burst, expected: int, trials: int, draws: int = 200) -> tuple[Real, Real]:
    """Per simulation, whether the interval holds the rate, and whether a table would mark it."""
    rng, shape = np.random.default_rng(expected), (trials, draws)
    errors = (rng.random(shape) < expected / draws) * burst(rng, shape)
    ratios = ratios_of(errors, np.array(BITS))
    return holds(ratios, expected / draws * 100 / BITS), ratios.error_draws < FEWEST_ERROR_DRAWS


def stopped(errors: int, trials: int) -> float:
    """The coverage for independent bits, when a point stops at a number of errors."""
    rng, rate = np.random.default_rng(errors), errors / (100 * BITS)
    seeds, held = Seeds(minimum=20, maximum=500, errors=errors), 0
    for counts in rng.binomial(BITS, rate, (trials, seeds.maximum)):
        draws = decide(seeds, np.column_stack([counts, np.full(len(counts), BITS)]) * 1.0).draws
        held += int(holds(ratios_of(counts[None, :draws], np.array(BITS)), rate)[0])
    return held / trials


def main() -> None:
    """Print Markdown tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few trials, as a smoke run")
    trials = 200 if parser.parse_args().quick else 10_000
    print(f"Coverage in % (nominal 95), {trials:,} trials a cell\n")

    print("Independent bits, by expected errors. Target: at least 94.\n")
    print(f"| draws | {' | '.join(f'{n:g}' for n in EXPECTED_ERRORS)} |")
    print("|--:" * (1 + len(EXPECTED_ERRORS)) + "|")
    for draws in (20, 200):
        shares = (independent(expected, draws, trials) for expected in EXPECTED_ERRORS)
        print(f"| {draws} | {' | '.join(f'{100 * share:.1f}' for share in shares)} |")

    print("\nBursts, by the expected number of 200 draws that have one.")
    print("Target: at least 92 where 20 draws or more have errors, which tables leave unmarked.\n")
    print(f"| errors in a burst | {' | '.join(map(str, EXPECTED_BURSTS))} | all unmarked |")
    print("|---" + "|--:" * (1 + len(EXPECTED_BURSTS)) + "|")
    for name, burst in BURSTS.items():
        held, marked = np.swapaxes([bursty(burst, n, trials) for n in EXPECTED_BURSTS], 0, 1)
        shares = (*held.mean(axis=1), held[~marked].mean())
        print(f"| {name} | {' | '.join(f'{100 * share:.1f}' for share in shares)} |")

    stops = (f"{100 * stopped(n, trials // 2):.1f} at errors = {n}" for n in (10, 100))
    print(f"\nIndependent bits under the error stop, {trials // 2:,} trials: {', '.join(stops)}")


if __name__ == "__main__":
    main()
