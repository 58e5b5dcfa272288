"""The axes of stored channels: their names, their default order and their lengths."""

from algorithms.relay.network import Network

Axes = tuple[str, ...]

INDEX_AXES = ("draws", "relays", "users")  # they pick a link; the other two span its matrix
DEFAULT_AXES: dict[str, Axes] = {
    "G": ("draws", "relays", "users", "L", "M"),
    "H": ("draws", "users", "relays", "N", "L"),
}
SYNONYMS = {
    **dict.fromkeys(("draw", "seeds", "seed"), "draws"),
    **dict.fromkeys(("relay", "R"), "relays"),
    **dict.fromkeys(("user", "K"), "users"),
    "relay_antennas": "L",
    "tx_antennas": "M",
    "rx_antennas": "N",
}


def lengths(
    network: Network, *, relay: int | None = None, user: int | None = None
) -> dict[str, int]:
    """The length of every axis but the draws: padded, or else that of the given nodes."""
    M, N, L, _ = network.padded_sizes
    if relay is not None:
        L = network.relay_antennas[relay]
    if user is not None:
        M, N = network.tx_antennas[user], network.rx_antennas[user]
    return {"relays": network.relays, "users": network.users, "L": L, "M": M, "N": N}
