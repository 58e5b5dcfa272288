import numpy as np

from algorithms.numerics.ascent.allocations import Frontier, allocations_of, neighbours


def test_neighbours_drop_add_or_move_one_stream_within_the_limits():
    assert sorted(neighbours((2, 0, 1), limits=(2, 1, 1))) == [
        (1, 0, 1),
        (1, 1, 1),
        (2, 0, 0),
        (2, 0, 1),
        (2, 1, 0),
        (2, 1, 1),
    ]


def test_no_neighbour_silences_everyone():
    assert sorted(neighbours((1, 0), limits=(1, 1))) == [(0, 1), (1, 0), (1, 1)]


def test_two_parallel_columns_count_as_one_stream():
    sinr = np.array([[[[50, 50], [50, 50]], [[50, 0], [0, 50]], [[1e-3, 0], [0, 0]]]], complex)
    assert allocations_of(sinr) == [(1, 2, 0)]


def test_the_frontier_tries_the_best_allocations_neighbours_and_then_the_runner_ups():
    limits, best, second = (1,) * 5, (1, 1, 0, 0, 0), (0, 0, 0, 1, 1)
    frontier = Frontier(limits, np.random.PCG64(0))
    frontier.note([second, best], np.array([0.9, 1.0]))
    for centre in (best, second, best):
        expected = neighbours(centre, limits)
        assert sorted(frontier.next_neighbour() for _ in expected) == sorted(expected)


def test_jumps_stay_within_the_limits_and_one_stream_of_the_best():
    frontier = Frontier((3, 1, 2), np.random.PCG64(0))
    frontier.note([(2, 0, 1)], np.ones(1))
    jumps = np.array([frontier.jump() for _ in range(100)])
    assert set(jumps.sum(axis=1)) == {2, 3, 4}
    assert jumps.max(axis=0).tolist() == [3, 1, 2]


def test_a_ban_allows_every_stream_but_one_that_the_best_allocation_uses():
    frontier = Frontier((3, 1, 2), np.random.PCG64(0))
    frontier.note([(2, 0, 1)], np.ones(1))
    assert {frontier.ban() for _ in range(30)} == {(1, 1, 2), (3, 1, 0)}
