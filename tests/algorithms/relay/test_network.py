import pytest

from algorithms.relay.network import Network
from algorithms.relay.registry import METHODS
from tests.algorithms.relay.problems import FIXED_POWER, network

GOOD = {"tx_antennas": (2, 3), "rx_antennas": (2, 2), "relay_antennas": (4,), "streams": (1, 2)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"relay_antennas": ()}, "relay_antennas needs one positive whole number"),
        ({"tx_antennas": (2, 0)}, "tx_antennas needs one positive whole number"),
        ({"streams": (1, 1.5)}, "streams needs one positive whole number"),
        ({"rx_antennas": (2,)}, "one entry per user"),
        ({"streams": (1, 3)}, "user 2 has 3 streams .* lower streams to 2"),
        ({"relay_power": "shared"}, '"total" or "individual"'),
    ],
)
def test_impossible_sizes_are_refused_with_the_cause(change, message):
    with pytest.raises(ValueError, match=message):
        Network(**GOOD | change)


@pytest.mark.parametrize("name", FIXED_POWER)
def test_fixed_individual_powers_caution_only_when_they_pin_a_precoder(name):
    caution = METHODS[name].caution
    assert "wmmse-pc" in caution(network(M=2, R=4, rule="individual"))
    assert caution(network(M=2, R=3, rule="individual")) is None
    assert caution(network(M=2, R=4, rule="total")) is None


def test_a_refusal_names_what_to_use_instead():
    assert "wmmse-pc" in METHODS["tstinr-multi"].refusal(network(rule="individual"))
    assert "wmmse-pc" in METHODS["wmmse-sdp"].refusal(network(L=7))
    assert METHODS["wmmse-sdp"].refusal(network(L=6)) is None
