"""The rates of `sumrate`, with default options, beside what it must beat or meet.

Run `python -m benchmarks.sumrate_quality`. It is seeded and measures no time; it takes about twenty
minutes. Rates are in bit/s/Hz, and ± is the 95% interval of a paired difference.
"""

import argparse

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from algorithms.arrays import Real
from algorithms.relay.network import Network
from algorithms.relay.rates import user_powers, user_rates
from tests.algorithms.relay import closed_forms
from tests.algorithms.relay.ascent.cases import (
    alike,
    draw,
    exhaustive_rate,
    fixed_allocations,
    paper_methods,
    rate_of,
    run,
)

SNRS = range(0, 51, 5)
PAPER_NETWORKS = {
    "Figure 2": alike(4, 4, M=4, N=2, L=2),
    "Figure 4": alike(4, 4, M=4, N=2, L=2, rule="individual"),
    "Figure 2, four relay antennas": alike(4, 4, M=4, N=2, L=4),
    "Figure 4, four relay antennas": alike(4, 4, M=4, N=2, L=4, rule="individual"),
    "Figure 5": alike(2, 2, M=2, N=2, L=4, d=2),
    "Figure 6": alike(2, 2, M=2, N=2, L=2, d=2),
    "Figure 7": alike(2, 2, M=3, N=3, L=3, d=3),
}
ONE_USER = [  # (network, spread of the link gains in dB, known rate)
    (alike(1, 1, M=3, N=2, L=4), 0, closed_forms.one_stream_one_relay),
    (alike(1, 5), 0, closed_forms.single_antennas_total_power),
    (alike(1, 8), 60, closed_forms.single_antennas_total_power),
    (alike(1, 5, rule="individual"), 0, closed_forms.single_antennas_individual_power),
    (alike(1, 8, rule="individual"), 60, closed_forms.single_antennas_individual_power),
    (alike(1, 1, M=2, N=2, L=2, d=2), 0, closed_forms.tang_hua),
    (alike(1, 1, M=4, N=4, L=4, d=4), 0, closed_forms.tang_hua),
]
CROWDED = [  # (users, relays, rule, SNR in dB, spread of the link gains in dB)
    (2, 1, "total", 20, 0),
    (2, 2, "individual", 30, 60),
    (3, 3, "total", 40, 0),
    (3, 2, "individual", 20, 60),
    (4, 4, "individual", 20, 0),
    (4, 4, "total", 50, 60),
    (5, 3, "total", 10, 60),
    (6, 6, "total", 40, 0),
    (6, 6, "individual", 30, 60),
    (8, 4, "individual", 30, 0),
    (8, 6, "individual", 50, 60),
    (8, 8, "total", 0, 60),
    (10, 2, "total", 20, 60),
    (10, 5, "total", 30, 0),
    (10, 10, "individual", 40, 0),
    (10, 10, "total", 30, 60),
]


def rates(name: str, network: Network, snr_db: float, seeds: range) -> Real:
    return np.array([rate_of(name, draw(network, snr_db, seed)) for seed in seeds])


def table(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def paper(seeds: range) -> None:
    """Beside the paper's best method, with its best fixed stream allocation, at each SNR."""
    for title, network in PAPER_NETWORKS.items():
        columns = ("SNR (dB)", "`sumrate`", "best rival", "its rate", "gain", "draws lost")
        table(f"{title} (target: a gain above zero)", *columns, "`cut-set`", "draws above it")
        for snr_db in SNRS:
            ours, ceiling = (rates(name, network, snr_db, seeds) for name in ("sumrate", "cut-set"))
            rivals = {
                f"`{name}` {fixed.streams}": rates(name, fixed, snr_db, seeds)
                for fixed in fixed_allocations(network)
                for name in paper_methods(fixed)
            }
            label, theirs = max(rivals.items(), key=lambda rival: rival[1].mean())
            margin = stats.sem(ours - theirs) * stats.t.ppf(0.975, len(seeds) - 1)
            row(
                snr_db,
                f"{ours.mean():.2f}",
                label,
                f"{theirs.mean():.2f}",
                f"{(ours - theirs).mean():.3f} ± {margin:.3f}",
                np.sum(ours < np.max(list(rivals.values()), axis=0) - 1e-4),
                f"{ceiling.mean():.2f}",
                np.sum(ours > ceiling),
            )


def one_user(seeds: range) -> None:
    """Beside the closed forms, from −30 to 80 dB. Tang and Hua's rate is only a lower bound."""
    title = "One user (target: within 1e-4 of an optimum; not below Tang and Hua)"
    table(title, "known rate", "relays × antennas", "spread (dB)", "largest shortfall")
    for network, spread_db, known in ONE_USER:
        problems = [draw(network, snr, s, spread_db) for snr in range(-30, 81, 10) for s in seeds]
        shortfall = max(known(problem) - rate_of("sumrate", problem) for problem in problems)
        size = f"{network.relays} × {network.relay_antennas[0]}"
        row(known.__name__.replace("_", " "), size, spread_db, f"{shortfall:.1e}")


def crowded(seeds: range) -> None:
    """Beside every on/off pattern, in networks of single-antenna nodes."""
    title = "Single antennas, beside over 1,000 starts (target: a gap of at most 0.5%)"
    setting = ("users", "relays", "relay power", "SNR (dB)", "spread (dB)")
    table(title, *setting, "users on", "`sumrate`", "search", "gap", "worst draw")
    for K, R, rule, snr_db, spread_db in CROWDED:
        problems = [draw(alike(K, R, rule=rule), snr_db, seed, spread_db) for seed in seeds]
        solutions = [run("sumrate", problem) for problem in problems]
        scored = zip(problems, solutions, strict=True)
        ours = np.array([user_rates(problem, x.U, x.W).sum() for problem, x in scored])
        theirs = np.array([exhaustive_rate(problem) for problem in problems])
        active = np.mean([np.count_nonzero(user_powers(solution.U)) for solution in solutions])
        means = f"{active:.1f}", f"{ours.mean():.3f}", f"{theirs.mean():.3f}"
        gaps = f"{1 - ours.mean() / theirs.mean():.2%}", f"{np.max(1 - ours / theirs):.1%}"
        row(K, R, rule, snr_db, spread_db, *means, *gaps)


def main() -> None:
    parts = {"paper": paper, "one-user": one_user, "crowded": crowded}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run on 2 draws, not 100")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + (2 if arguments.quick else 100))
    with threadpool_limits(1):
        for name, part in parts.items():
            if arguments.only in (None, name):
                part(seeds)


if __name__ == "__main__":
    main()
