import pytest

from algorithms.relay.network import Network
from sweep.channels.source import ChannelSource
from tests.sweep.channels.files import layout_of

LAYOUT = layout_of(Network(tx_antennas=(2,), rx_antennas=(2,), relay_antennas=(2,), streams=(1,)))


@pytest.mark.parametrize(
    "written",
    [
        "relays, users, L, M, draws",
        "{r,k}(l, m, draw)",
        ["Relays", "users", "relay_antennas", "tx_antennas", "seeds"],
    ],
)
def test_axes_can_be_spelled_in_several_ways(written):
    source = ChannelSource.model_validate({"File": "a.mat", "g_axes": written, "H_AXES": "draws"})
    assert source.order("G", LAYOUT) == ("relays", "users", "L", "M", "draws")


def test_a_source_survives_json():
    for keys in ({}, {"G": "a.b", "G_axes": "L M draws", "H_axes": "N L draws"}):
        source = ChannelSource(file="a.mat", **keys)
        assert ChannelSource.model_validate_json(source.model_dump_json()) == source


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"G_axes": "L, N", "H_axes": "N, L"}, 'no axis "N"'),
        ({"G_axes": "K, users", "H_axes": "N, L"}, "users twice"),
        ({"G_axes": [3, 4, 1], "H_axes": "N, L"}, "needs names of axes"),
        ({"G_axes": "", "H_axes": "N, L"}, "needs names of axes"),
        ({"G_axes": "L, M, draws"}, "add H_axes"),
        ({"D": "direct"}, "has no channel D"),
        ({"conjugate": ["D"]}, "has no channel D"),
        ({"conjugate": "yes"}, "needs true, or a list"),
        ({"G_imag": "Gi", "G_axes": "draws, parts", "H_axes": "draws"}, "keep one"),
        ({"file": None}, "file: is missing"),
        ({"file": None, "G_file": "G.npy"}, "no file is named for H"),
        ({"G": " "}, "needs a name"),
    ],
)
def test_wrong_keys_are_refused_with_the_fix(keys, complaint):
    with pytest.raises(ValueError, match=complaint):
        ChannelSource(**{"file": "a.mat"} | keys).check(LAYOUT)
