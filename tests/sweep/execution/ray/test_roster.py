import pytest

from sweep.errors import SweepError
from sweep.execution.ray.roster import PATIENCE_S, Roster

HEAD = {"h": ("head", 0)}
BOTH = HEAD | {"w": ("worker", 8)}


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
