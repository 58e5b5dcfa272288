import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sweep.grid.values import Algorithm, Grid, Scenario, Seeds
from sweep.models import find_model
from sweep.plan.batching import Batching
from sweep.plan.ledger import Ledger
from sweep.plan.schedule import Schedule
from sweep.plan.shard import Shard


def make_grid(labels, snrs, seeds):
    methods = tuple(Algorithm(label=label, name="mine:solve") for label in labels)
    return Grid(
        snr_db=tuple(map(float, range(snrs))),
        seeds=Seeds(minimum=seeds, maximum=seeds) if isinstance(seeds, int) else seeds,
        scenarios=(
            Scenario(
                name="net", family="net", model=find_model("none"), keys={}, algorithms=methods
            ),
        ),
    )


def one_by_one(schedule):
    while places := schedule.take():
        yield from places


def finish(schedule, place, metrics):
    schedule.finish(np.array([place]), metrics and {name: [v] for name, v in metrics.items()})


def tuples_of(grid, shard=None):
    found = []
    for place in one_by_one(Schedule(Ledger(grid, shard))):
        seed, point = divmod(place, grid.points)
        _, snr_db, method = grid.point(point)
        found.append((seed, method.label, snr_db))
    return found


def test_tuples_go_out_seed_by_seed():
    found = tuples_of(make_grid("ab", 3, 40_000))
    assert found == sorted(set(found))
    assert len(found) == 240_000


@pytest.mark.parametrize("case", range(40))
def test_shards_are_disjoint_balanced_and_blind_to_order(case):
    rng = random.Random(case)
    labels, parts = "abcde"[: rng.randint(1, 5)], rng.randint(1, 9)
    grid = make_grid(labels, rng.randint(1, 6), rng.randint(1, 12))
    shards = [tuples_of(grid, Shard(part, parts)) for part in range(parts)]
    assert sorted(item for shard in shards for item in shard) == tuples_of(grid)
    assert max(map(len, shards)) - min(map(len, shards)) <= 1
    backward = make_grid(labels[::-1], len(grid.snr_db), grid.seeds.maximum)
    assert set(tuples_of(backward, Shard(0, parts))) == set(shards[0])


def test_shards_share_a_slow_algorithm():
    grid = make_grid("abc", 1, 30)
    for part in range(3):
        assert sum(label == "a" for _, label, _ in tuples_of(grid, Shard(part, 3))) == 10


def test_more_seeds_move_no_tuple_to_another_shard():
    grid = make_grid("ab", 5, 7)
    grown = replace(grid, seeds=Seeds(minimum=20, maximum=20))
    assert set(tuples_of(grid, Shard(1, 4))) < set(tuples_of(grown, Shard(1, 4)))


def test_a_precision_stop_does_not_depend_on_the_order_of_finishing():
    grid = make_grid("a", 3, Seeds(minimum=5, maximum=200, precision=0.25))
    rates = np.random.default_rng(0).normal(size=(200, 3)) * [0.01, 1, 10]

    def finished(order):
        ledger = Ledger(grid)
        schedule, running, done = Schedule(ledger), [], []
        while running := running + list(one_by_one(schedule)):
            done.append(running.pop(order.randrange(len(running))))
            finish(schedule, done[-1], {"rate": rates.flat[done[-1]]})
        assert schedule.counts == ledger.counts() == (0, len(done), 0)
        return sorted(done), ledger.horizon.tolist(), ledger.capped.tolist()

    first, *others = (finished(random.Random(seed)) for seed in range(5))
    assert all(other == first for other in others)
    _, (calm, draws, wild), capped = first
    assert (calm, wild, capped) == (5, 200, [False, False, True])
    assert stats.t.ppf(0.975, draws - 1) * stats.sem(rates[:draws, 1]) <= 0.25


def test_one_bad_draw_stops_nothing_but_a_curve_that_always_fails_is_stopped():
    grid = make_grid("ab", 10, 20)
    schedule = Schedule(Ledger(grid))
    for place in one_by_one(schedule):
        fails = place < grid.points or schedule.curve(place) == 1
        finish(schedule, place, None if fails else {"rate": 1.0})
    assert schedule.stopped == {1}
    assert schedule.counts == (179, 190, 31)


def test_quick_failures_do_not_stop_a_curve_whose_first_tuples_still_run():
    grid = make_grid("a", 4, 10)
    schedule = Schedule(Ledger(grid))
    running = schedule.take(32)
    for place in running:
        if place % grid.points:
            finish(schedule, place, None)
    assert not schedule.stopped
    for place in running[:: grid.points]:
        finish(schedule, place, None)
    assert schedule.stopped == {0}


def test_automatic_batches_start_with_one_tuple_and_shrink_toward_the_end():
    batching = Batching("auto")
    batching.observe(0, 2, 0.006)
    assert batching.task_s(workers=2) / batching.cost_s[0] == pytest.approx(200)
    assert 1 not in batching.cost_s
    assert batching.most_tuples(waiting=10_000, workers=2) > 100
    assert batching.most_tuples(waiting=4, workers=2) == 17  # 50 ms of them


def test_stored_shards_keep_their_tuples():
    assert tuples_of(make_grid("ba", 2, 3), Shard(1, 3)) == [
        (0, "a", 1.0),
        (1, "b", 1.0),
        (1, "a", 0.0),
        (2, "b", 0.0),
    ]


@pytest.mark.parametrize("seed", range(5))
def test_taking_many_at_once_gives_the_tuples_of_taking_one_by_one(seed):
    rng = random.Random(seed)
    single, many = (Schedule(Ledger(make_grid("abc", 2, 40))) for _ in range(2))
    while places := list(itertools.islice(one_by_one(single), count := rng.randint(1, 7))):
        assert many.take(count) == places
        finished = rng.randint(1, len(places))
        for schedule in (single, many):
            for place in places[:finished]:
                fails = seed % 2 and schedule.curve(place) == 1
                finish(schedule, place, None if fails else {"x": 1.0})
            schedule.give_back(places[finished:])
    assert many.take() == []
    assert (many.counts, many.stopped) == (single.counts, {1} if seed % 2 else set())


def test_many_workers_get_tasks_of_few_points_and_still_every_tuple_once():
    batching = Batching("auto")
    batching.observe(0, 100, 2.0)
    assert [batching.stripe(20, workers) for workers in (2, 2000)] == [1, 75]
    schedule = Schedule(Ledger(make_grid("ab", 10, 5000)))
    first = schedule.take(1000)
    schedule.stripe = 75
    rest = schedule.take(10**6)
    assert first == list(range(1000)) and sorted(first + rest) == list(range(100_000))
    tasks = np.reshape(rest, (-1, 75)) % 20
    assert np.median([len(set(task)) for task in tasks]) <= 2
