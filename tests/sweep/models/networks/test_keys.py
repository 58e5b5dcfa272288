"""The order of a network's keys is part of the names of stored scenarios."""

import pytest

from sweep.models import find_model

LAST = """rx_array spacing fading clusters rays angle_spread_deg carrier_ghz near_field
    channel_options"""
STORED_ORDER = {
    "relay": """users relays tx_antennas rx_antennas relay_antennas streams relay_power channels
        rician_factor tx_correlation relay_correlation rx_correlation first_hop_gain_db
        second_hop_gain_db relay_power_offset_db relay_noise_power rx_noise_power csi_error
        noise_dbm geometry tx_array relay_array""",
    "one-hop": """users transmitters tx_antennas rx_antennas streams serving power_groups weights
        surface_elements surfaces surface surface_power_offset_db surface_noise_power channels
        direct direct_gain_db cross_gain_db first_hop_gain_db second_hop_gain_db rx_noise_power
        rician_factor tx_correlation rx_correlation amplifier_inefficiency circuit_power csi_error
        noise_dbm geometry tx_array surface_array""",
}


@pytest.mark.parametrize("name", STORED_ORDER)
def test_varied_keys_are_named_in_the_order_of_stored_runs(name):
    stored = f"{STORED_ORDER[name]} {LAST}".split()
    assert list(find_model(name).match_keys(dict.fromkeys(sorted(stored)))) == stored
