"""The time left, in simulated runs whose true end is known."""

import heapq
import random
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from sweep.driver import progress
from sweep.grid.values import Seeds
from sweep.plan.batching import Batching
from sweep.plan.ledger import Ledger
from sweep.plan.schedule import Schedule
from tests.sweep.plan.test_schedule import finish, make_grid


def announcements(monkeypatch, grid, costs, workers, warm_up_s=0.0):
    """The run's length, and each time with the end that was announced then."""
    clock, said, rng = SimpleNamespace(now=0.0), [], random.Random(0)

    def show(_, text):
        if found := re.search(r"(at least )?<(.*)> left", text):
            said.append((clock.now, clock.now + float(found[2]), bool(found[1])))

    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(progress, "duration", lambda seconds: f"<{seconds}>")
    monkeypatch.setattr(progress, "_display", lambda: SimpleNamespace(show=show))
    schedule, batching = Schedule(Ledger(grid)), Batching(1)
    shown = progress.Progress(schedule, batching)
    idle, running, warm = list(range(workers)), [], set()
    while True:
        shown.update(workers)
        while idle and (places := schedule.take()):
            worker, curve = idle.pop(), schedule.curve(places[0])
            seconds = costs[curve] * rng.uniform(0.5, 1.5)
            seconds += warm_up_s * (curve == 0 and worker not in warm)
            warm.update([worker] * (curve == 0))
            heapq.heappush(running, (clock.now + seconds, worker, places[0], seconds))
        if not running:
            return clock.now, said
        clock.now, worker, place, seconds = heapq.heappop(running)
        idle.append(worker)
        batching.observe(schedule.curve(place), 1, seconds)
        finish(schedule, place, {"x": rng.gauss(0, 1)})


@pytest.mark.parametrize("workers", [1, 2, 8])
def test_compiling_on_each_worker_is_not_taken_for_the_pace(monkeypatch, workers):
    grid = make_grid("ab", 5, 100 * workers)
    end, said = announcements(monkeypatch, grid, [0.1, 0.04], workers, warm_up_s=8)
    assert said[0][0] < end / 4
    assert all(0.7 * end < announced < 1.4 * end for _, announced, _ in said)


def test_a_slow_algorithm_counts_only_for_the_draws_that_it_gets(monkeypatch):
    grid = make_grid("ab", 4, 1000)
    slow, fast = grid.scenarios[0].algorithms
    scenario = replace(grid.scenarios[0], algorithms=(replace(slow, seeds=10), fast))
    end, said = announcements(monkeypatch, replace(grid, scenarios=(scenario,)), [2, 0.03], 2)
    assert said[0][0] < end / 10
    assert all(0.7 * end < announced < 1.4 * end for _, announced, _ in said)


def test_a_precision_stop_is_foreseen_once_each_point_has_its_first_draws(monkeypatch):
    grid = make_grid("a", 10, Seeds(minimum=20, maximum=5000, precision=0.1))
    end, said = announcements(monkeypatch, grid, [0.05], 2)
    assert all(announced < end for _, announced, is_least in said if is_least)
    foreseen = np.array([(now, announced) for now, announced, is_least in said if not is_least])
    assert foreseen[0, 0] < end / 10
    assert (0.7 * end < foreseen[:, 1]).all() and (foreseen[:, 1] < 1.4 * end).all()
