import pytest

from sweep.errors import SweepError
from sweep.execution.interface import Needs
from sweep.execution.ray.roster import DOUBT_S, PATIENCE_S, Member, Roster

HEAD = {"h": Member("head", 0)}
BOTH = HEAD | {"w": Member("worker", 8)}


def test_a_cluster_without_cpus_is_waited_for_but_not_for_ever():
    roster = Roster()
    assert "Waiting" in roster.update(HEAD, 0)[-1]
    assert roster.update(HEAD, PATIENCE_S - 1) == []
    with pytest.raises(SweepError, match="no node with CPUs"):
        roster.update(HEAD, PATIENCE_S + 1)


def test_the_wait_starts_afresh_after_a_node_has_come_and_gone():
    roster = Roster()
    roster.update(HEAD, 0)
    assert roster.update(BOTH, 1) == ["Node worker joined with 8 CPUs."]
    assert roster.cpus == 8
    roster.update(HEAD, 10 * PATIENCE_S)
    assert roster.update(HEAD, 10 * PATIENCE_S + 1) == []


@pytest.mark.parametrize("needs", [Needs(9), Needs(1, 2), Needs(4, 0.5)], ids=str)
def test_a_need_that_no_single_node_meets_is_refused_with_the_nodes_sizes(needs):
    roster, nodes = Roster(), BOTH | {"g": Member("small", 2, 1)}
    assert f"a node with {needs}" in roster.update(nodes, 0, [needs])[-1]
    assert roster.update(nodes, DOUBT_S, [needs]) == []
    with pytest.raises(SweepError, match=f"needs {needs} .* 2 CPUs and 1 GPU or 8 CPUs"):
        roster.update(nodes, DOUBT_S + 1, [needs])


def test_the_only_node_with_a_gpu_is_given_time_to_come_back():
    roster, wanted = Roster(), [Needs(1, 1)]
    roster.update(BOTH | {"g": Member("gpu", 2, 1)}, 0, wanted)
    roster.update(BOTH, 1, wanted)
    assert roster.update(BOTH, PATIENCE_S, wanted) == []
    with pytest.raises(SweepError, match="1 GPU"):
        roster.update(BOTH, PATIENCE_S + 2, wanted)
