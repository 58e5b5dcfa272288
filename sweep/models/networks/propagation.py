"""From a seed's channels to those of its problem: gains, noise and estimation error."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainValidator

from algorithms.arrays import Mask, energy
from algorithms.fading.geometry import Hop
from algorithms.fading.links import estimate, per_entry
from algorithms.fading.randomness import Seeds
from sweep.keys import limits
from sweep.keys.fields import number, within
from sweep.rows import Arrays

HOPS = {"D": Hop.DIRECT, "G": Hop.FIRST, "H": Hop.SECOND}


class Draw(NamedTuple):
    """One seed's channels as an algorithm sees them, at any SNR. It is shared: do not change it."""

    channels: Arrays  # by role
    gains: Arrays  # by role: each link's mean power, (receiving nodes, sending places)
    positions: Arrays | None  # by kind of node: (places, 3)
    truth: "Draw | None" = None  # where `channels` are estimates


def _decibels(value: Any) -> float:
    return number(value, -limits.DECIBELS, limits.DECIBELS)


def _gain(value: Any) -> float | tuple[tuple[float, ...], ...]:
    if not isinstance(value, list | tuple):
        return _decibels(value)
    if not value or not all(isinstance(row, list | tuple) for row in value):
        raise ValueError("needs one number, or a list of rows such as [[0, -10], [-10, 0]]")
    return tuple(tuple(map(_decibels, row)) for row in value)


Decibels = Annotated[float, PlainValidator(_decibels)]
Gain = Annotated[float | tuple[tuple[float, ...], ...], PlainValidator(_gain)]
Share = Annotated[float, within(number, 0, 1)]
NoisePower = Annotated[float, within(number, 1e-20, 1e20)]


def propagate(
    draw: Draw, masks: Mapping[str, Mask], gains_db: Mapping[str, Any], seed: Seeds, error: float
) -> Draw:
    """Apply the scenario's `Gain` keys, and then its estimation error.

    Where the draw lacks a channel's `gains`, as for a file, a link's mean power is that of its
    entries. With a tuple of seeds, they are in front.
    """
    channels, gains, positions, _ = draw
    true, powers = {}, {}
    for role, gain_db in gains_db.items():
        amplitude = 10 ** (np.asarray(gain_db, float) / 20)
        is_unit = isinstance(gain_db, float) and gain_db == 0
        true[role] = channels[role] if is_unit else channels[role] * amplitude[..., None, None]
        if role in gains:
            if amplitude.ndim:  # a column for each place of a node
                amplitude = amplitude.repeat(gains[role].shape[-1] // amplitude.shape[1], axis=1)
            powers[role] = (np.sqrt(gains[role]) * amplitude) ** 2

    def draw_of(links: Arrays, truth: Draw | None = None) -> Draw:
        means = {r: powers[r] if r in powers else _measured(X, masks[r]) for r, X in links.items()}
        return Draw(links, means, positions, truth)

    truth = draw_of(true)
    if not error:
        return truth
    seen = {
        role: estimate(links, per_entry(truth.gains[role], masks[role]), HOPS[role], seed, error)
        for role, links in true.items()
    }
    return draw_of(seen, truth)


def stack_draws(draws: Sequence[Draw]) -> Draw:
    """One draw with all of these in front of its arrays."""

    def stack(each: Sequence[Any]) -> Any:
        return each[0] and {name: np.stack([arrays[name] for arrays in each]) for name in each[0]}

    channels, gains, positions, truths = zip(*draws, strict=True)
    return Draw(stack(channels), stack(gains), stack(positions), truths[0] and stack_draws(truths))


def _measured(links: np.ndarray, mask: Mask) -> np.ndarray:
    return energy(links).sum(axis=(2, 3)) / mask.sum(axis=(2, 3))
