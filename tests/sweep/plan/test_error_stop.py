import random

import numpy as np
import pyarrow as pa
import pytest

from sweep.grid.values import Seeds
from sweep.plan.ledger import Ledger
from sweep.plan.schedule import Schedule
from sweep.plan.shard import Shard
from tests.sweep.plan.test_schedule import finish, make_grid, one_by_one

SEEDS = Seeds(minimum=4, maximum=50, errors=12, floor=0.01)
STAGES = [4, 5, 7, 9, 12, 15, 19, 24, 30, 38, 48, 50]
LABELS, LEVELS = "abc", 6


def metrics_of(point, seed):
    """None is a failure, and no metrics an infeasible draw."""
    rng, (curve, level) = np.random.default_rng([point, seed]), divmod(point, LEVELS)
    if (luck := rng.random()) < 0.1:
        return None if luck < 0.05 else {}
    bits = float(rng.integers(10, 30))
    return {"errors": float(rng.binomial(bits, 0.3 / (2 + curve) ** level)), "bits": bits}


def expected(seeds):
    """The tuples of a plain loop."""
    tuples = set()
    for curve in range(len(LABELS)):
        for point in range(curve * LEVELS, (curve + 1) * LEVELS):
            for draws in STAGES:
                rows = list(filter(None, (metrics_of(point, seed) for seed in range(draws))))
                if (errors := sum(row["errors"] for row in rows)) >= seeds.errors:
                    break
            tuples |= {(point, seed) for seed in range(draws)}
            if errors / sum(row["bits"] for row in rows) < seeds.floor:
                break
    return tuples


def ledger_over(tuples, seeds, shard=None):
    grid = make_grid(LABELS, LEVELS, seeds)
    ledger = Ledger(grid, shard, ["ber"] * len(LABELS), ratios={"ber": ("errors", "bits")})
    rows = []
    for point, seed in tuples:
        metrics = metrics_of(point, seed)
        status = "failed" if metrics is None else "ok" if metrics else "infeasible"
        key = {"scenario": "net", "snr_db": float(point % LEVELS), "seed": seed}
        key |= {"algorithm": LABELS[point // LEVELS], "status": status}
        rows.append(key | {"errors": None, "bits": None} | (metrics or {}))
    if rows:
        ledger.enter(pa.Table.from_pylist(rows))
    ledger.settle()
    return ledger


def computed(stored, seeds, rng, shard=None, kill=0.0):
    """The tuples that a run adds, when they finish in any order, until it ends or is killed."""
    ledger = ledger_over(stored, seeds, shard)
    schedule, running, added = Schedule(ledger), [], []
    while rng.random() >= kill and (running := running + list(one_by_one(schedule))):
        place = running.pop(rng.randrange(len(running)))
        added.append(divmod(place, ledger.grid.points)[::-1])
        finish(schedule, place, metrics_of(*added[-1]))
    assert len(set(added)) == len(added) and not set(added) & set(stored)
    assert kill or schedule.counts.pending == 0
    return set(added)


@pytest.mark.parametrize("seed", range(3))
def test_the_rows_are_a_plain_loops_in_any_order_under_kills_and_in_shards(seed):
    rng, wanted, stored = random.Random(seed), expected(SEEDS), set()
    for _ in range(4):
        stored |= computed(stored, SEEDS, rng, kill=0.02)
    assert stored | computed(stored, SEEDS, rng) == wanted
    shards = [computed(set(), SEEDS, rng, Shard(part, 2)) for part in range(2)]
    assert shards[0] ^ shards[1] == wanted and all(shards)


def test_a_lower_floor_and_more_errors_compute_only_what_is_new():
    longer = Seeds(minimum=4, maximum=50, errors=25, floor=0.002)
    before, after = expected(SEEDS), expected(longer)
    assert computed(before, longer, random.Random(0)) == after - before != set()

    ledger = ledger_over(after, SEEDS)  # going back hides the further rows
    assert ledger.counts().pending == 0 and ledger.wanted().sum() == len(before)
    reached = {point for point, _ in before}
    assert set(np.flatnonzero(~ledger.skipped)) == reached != set(range(ledger.grid.points))


def test_a_point_that_waits_is_missing_but_not_pending():
    ledger = ledger_over(set(), SEEDS)
    assert ledger.counts().pending == 4 * len(LABELS)
    assert (ledger.wanted() == 4).all() and not ledger.skipped.any()
