"""The certified optimum of power control among single-antenna pairs.

With gains g[k, j] from transmitter j to receiver k, unit noise, and powers p in [0, 1]^K, it
maximizes Σ log₂(1 + SINR[k]) / (cost · Σ p + fixed). It shares no code with the methods it judges.

A box of powers is dropped once rate − target · consumption is negative all over it, where the
target is just above the best value seen. Either of two bounds may show that:

    monotonic  each user sends its most, and is disturbed by the others' least
    linear     ln(all received) lies below its tangent, and ln(interference) above its chord

The first is good for large boxes. The error of the second falls as the square of the size.
"""

import numpy as np

from algorithms.arrays import Real

BATCH = 4096


def certified(g: Real, cost: float = 0.0, fixed: float = 1.0, gap: float = 1e-4) -> Real:
    """A value that some powers attain, and one, higher by the share `gap`, that none exceed."""
    own, loudest = np.diag(g), g.max(axis=0)
    cross = g - np.diag(own)

    def value(p: Real) -> Real:
        rates = np.log1p(own * p / (1 + p @ cross.T))
        return rates.sum(axis=1) / (cost * p.sum(axis=1) + fixed)

    best, stack = 0.0, [(np.zeros((1, len(g))), np.ones((1, len(g))))]
    while stack:
        low, high = stack.pop()
        middle = (np.sqrt((1 + loudest * low) * (1 + loudest * high)) - 1) / loudest
        least, most, received = 1 + low @ cross.T, 1 + high @ cross.T, 1 + middle @ g.T
        chord = np.log1p((most - least) / least) / np.maximum(most - least, 1e-300)
        slope = (1 / received) @ g - chord @ cross
        corner = np.where(slope > best * cost, high, low)
        best = max(best, value(middle).max(), value(corner).max())

        target = best * (1 + gap)
        monotonic = np.log1p(own * high / least).sum(axis=1)
        linear = (np.log(received / least) + (1 + low @ g.T) / received - 1).sum(axis=1)
        linear += (np.maximum(slope - target * cost, 0) * (high - low)).sum(axis=1)
        alive = np.minimum(monotonic, linear) > target * (cost * low.sum(axis=1) + fixed)
        low, middle, high, least = low[alive], middle[alive], high[alive], least[alive]

        # Split the power whose range most changes what some receiver hears.
        heard = (g / (least + own * low)[:, :, None]).max(axis=1)
        disturbed = (cross / least[:, :, None]).max(axis=1)
        widest = (np.maximum(heard, disturbed) * (high - low)).argmax(axis=1)
        split = np.arange(len(g)) == widest[:, None]
        lows = np.concatenate([low, np.where(split, middle, low)])
        highs = np.concatenate([np.where(split, middle, high), high])
        stack += [(lows[i : i + BATCH], highs[i : i + BATCH]) for i in range(0, len(lows), BATCH)]
    return np.array([best, best * (1 + gap)]) / np.log(2)
