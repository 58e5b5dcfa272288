from dataclasses import dataclass

import pytest

from algorithms.relay.network import Network
from sweep.models import find_model
from sweep.models.networks.revisions import REVISIONS, recorded_fields

SIZES = {"users": 2, "tx_antennas": 2, "rx_antennas": 2}
RELAYS = {"relays": 1, "relay_antennas": 2}


@pytest.mark.parametrize(("name", "sizes"), [("one-hop", SIZES), ("relay", SIZES | RELAYS)])
def test_a_revision_changes_the_meaning_of_the_scenarios_that_use_it(name, sizes, monkeypatch):
    model = find_model(name)

    def meanings():
        each = [model.check_keys(sizes | {"csi_error": error}, True) for error in (0, 0.1)]
        return [model.simulation(keys, "snr_db", None).meaning() for keys in each]

    exact, estimated = meanings()
    amplified = {"gain control": 2} if name == "relay" else {}
    assert "revision" not in exact and estimated.get("revision", {}) == amplified
    monkeypatch.setitem(REVISIONS, "estimation", 2)
    assert meanings() == [exact, estimated | {"revision": amplified | {"estimation": 2}}]
    monkeypatch.setitem(REVISIONS, "scoring", 2)
    assert meanings()[0] == exact | {"revision": {"scoring": 2}}


def test_a_new_field_of_a_network_is_recorded_only_off_its_default():
    @dataclass(frozen=True, kw_only=True)
    class Later(Network):
        duplex: str = "half"

    sizes = dict.fromkeys(("tx_antennas", "rx_antennas", "relay_antennas", "streams"), (1,))
    before = recorded_fields(Network(**sizes), ["relay_power"])
    assert before == sizes | {"relay_power": "total"}
    assert recorded_fields(Later(**sizes), ["relay_power"]) == before
    after = recorded_fields(Later(**sizes, duplex="full"), ["relay_power"])
    assert after == before | {"duplex": "full"}
