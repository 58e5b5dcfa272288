"""Binary power control: which single-antenna links to turn on, by a beam search over sets."""

import numpy as np

from algorithms.arrays import Indices, Mask, Real

_WORK = 60_000  # about the most rates that one step of the search computes
_WIDEST = 128


def best_sets(gains: Real, weights: Real, serving: Indices, link_cost: float, count: int) -> Mask:
    """(count, K): the best sets of users found, best first, repeated if there are too few.

    `gains[k, q]` is the power that user k hears from user q's link, over its noise. A set's value
    is its weighted sum rate over 1 + `link_cost` × its size. It has at most one user of each
    transmitter, and none of weight zero. Sets grow by one user at a time, for as long as that
    gives a new one among the best.
    """
    K = len(weights)
    own, cross = gains.diagonal(), gains * ~np.eye(K, dtype=bool)
    beam = np.empty((1, 0), np.intp)  # a set in each row, as sorted users
    best, best_values = np.zeros((1, K), bool), np.zeros(1)
    for size in range(1, K + 1):
        free = (serving[beam][:, :, None] != serving).all(axis=1) & (weights * own > 0)
        parent, added = np.nonzero(free)
        # What each user hears from a set, and then what a set's members hear from each user.
        noise = 1 + cross.T[beam].sum(axis=1)
        disturbed = np.take_along_axis(noise, beam, 1)[:, :, None] + cross[beam]
        rates = (weights[beam][:, :, None] * np.log1p(own[beam][:, :, None] / disturbed)).sum(1)
        values = (rates + weights * np.log1p(own / noise))[free] / (1 + link_cost * size)

        width = max(count, min(_WIDEST, _WORK // (K * (size + 1))))
        order = np.argsort(-values, kind="stable")[: width * size]  # each has up to `size` parents
        sets = np.sort(np.column_stack([beam[parent[order]], added[order]]), axis=1)
        distinct = np.sort(np.unique(sets, axis=0, return_index=True)[1])[:width]
        beam, values = sets[distinct], values[order[distinct]]
        if not len(beam) or (len(best) == count and values[0] <= best_values[-1]):
            break
        on = np.zeros((len(beam), K), bool)
        np.put_along_axis(on, beam, True, axis=1)
        best, best_values = np.concatenate([best, on]), np.concatenate([best_values, values])
        kept = np.argsort(-best_values, kind="stable")[:count]
        best, best_values = best[kept], best_values[kept]
    return np.resize(best, (count, K))
