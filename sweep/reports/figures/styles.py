"""How a line looks. Colour and marker follow from its label alone, so they hold across figures.

Colour is never the only difference: markers, dashes and fills carry it in greyscale.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable
from typing import Any

from sweep.grid.values import Algorithm

Style = dict[str, Any]  # keywords of Matplotlib's Line2D

_BUILT_IN = {
    "tstinr": ("#0072B2", "o"),
    "tlin": ("#009E73", "^"),
    "wmmse": ("#E69F00", "v"),
    "wmmse-pc": ("#D55E00", "s"),
    "wmmse-sdp": ("#CC79A7", "X"),
    "tstinr-multi": ("#332288", "p"),
    "naive-af": ("#777777", "P"),
    "sumrate": ("#000000", "D"),
}
# Other labels pick from these, which no built-in has.
_COLOURS = ("#882255", "#117733", "#AA4499", "#999933", "#3FA9DC", "#8C510A", "#EE3377")
_MARKERS = ("<", ">", "*", "d")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)), (0, (2, 2)))
_FILLS = ("full", "hollow", "left", "bottom", "right")


def styles_of(lines: Iterable[tuple[int, Algorithm]]) -> dict[tuple[int, str], Style]:
    """By variant and label. The variant numbers the scenarios that share a panel.

    Dashes and fill tell the variants apart, and also labels that came by the same marker.
    """
    lines = list(lines)
    variants = 1 + max(variant for variant, _ in lines)
    sharing: Counter[str] = Counter()
    turn = {}
    for label, algorithm in {algorithm.label: algorithm for _, algorithm in lines}.items():
        marker = _look(algorithm)[1]
        turn[label] = sharing[marker]
        sharing[marker] += 1
    return {(v, m.label): _style(m, v + variants * turn[m.label]) for v, m in lines}


def _look(algorithm: Algorithm) -> tuple[str, str]:
    if algorithm.is_bound:
        return "#555555", "_"
    if algorithm.label in _BUILT_IN:
        return _BUILT_IN[algorithm.label]
    number = int.from_bytes(hashlib.sha256(algorithm.label.encode()).digest())
    return _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]


def _style(algorithm: Algorithm, pattern: int) -> Style:
    colour, marker = _look(algorithm)
    if algorithm.is_bound:
        dashes = _DASHES[1 + pattern % (len(_DASHES) - 1)]
        return {"color": colour, "marker": "none", "linestyle": dashes, "linewidth": 0.9}
    fill = _FILLS[pattern % len(_FILLS)]
    return {
        "color": colour,
        "marker": marker,
        "markersize": {"*": 6.5, "p": 5.4, "D": 3.6, "s": 3.9}.get(marker, 4.6),
        "linestyle": _DASHES[pattern % len(_DASHES)],
        "fillstyle": "full" if fill == "hollow" else fill,
        "markerfacecolor": "white" if fill == "hollow" else colour,
        "markerfacecoloralt": "white",
    }
