"""The preconditioner: one inverse curvature for each node's matrix, and one for its slack.

Without it, nodes whose link gains differ by tens of dB would crawl. The curvature is the mean of
the Gauss-Newton diagonal. Decoder s pays |P[s]|² for each unit of interference or noise that a
relay sends, and γ/(1 + SINR) of that for a change in its own signal; power costs its multiplier.
"""

from algorithms.numerics.ascent.lbfgs import TINY
from algorithms.numerics.compiler import inline_in_callers, routine
from algorithms.numerics.linalg.arithmetic import dot
from algorithms.numerics.linalg.lanes import Lanes, if_above, real_product
from algorithms.numerics.linalg.matrix import Matrix, tile
from algorithms.relay.ascent.terms import Sizes, Terms, parts


@routine
def precondition(sizes: Sizes, t: Terms, point: Matrix, metric: Matrix) -> None:
    """Fill `metric` for the point that `differentiate` saw last."""
    K, R, M, _, d, outputs, inputs, _ = sizes
    for_u, for_w, for_slacks = parts(sizes, metric)
    slacks = parts(sizes, point)[2]
    for k in range(K):
        for_slacks[k, 0] = _multiplier(t, k)  # gathers the curvature of U[k] over the relays

    for r in range(R):
        W_r, multiplier = tile(t.W, r, 0, outputs, inputs), _multiplier(t, K + r)
        everyone, noise = multiplier, multiplier
        for k in range(K):
            P_kr = tile(t.P, k, r, d, outputs)
            cost = dot(P_kr, P_kr) / float(outputs)
            everyone += cost
            noise += cost * t.softening[k, 0].real
        size = dot(W_r, W_r)
        curvature = noise * real_product(t.sigma[r, 0], t.sigma[r, 0])
        for k in range(K):
            P_kr, B_rk = tile(t.P, k, r, d, outputs), tile(t.B, r, k, inputs, d)
            others = everyone - dot(P_kr, P_kr) / float(outputs)
            cost = if_above(others, multiplier, others, multiplier)
            for i in range(d):
                row = tile(P_kr, i, 0, 1, outputs)
                own = real_product(t.softening[k, 1], t.softening[k, 1]) / (
                    1.0 + t.pivots[k, i].real
                )
                cost += own * dot(row, row) / float(outputs)
            G_rk = tile(t.G, r, k, inputs, M)
            curvature += cost * dot(B_rk, B_rk) / float(inputs)
            for_slacks[k, 0] += cost * size * dot(G_rk, G_rk) / float(inputs * M)
        squared_gain = real_product(t.gains[K + r, 0], t.gains[K + r, 0])
        unused = squared_gain * real_product(slacks[K + r, 0], slacks[K + r, 0])
        _fill(tile(for_w, r, 0, outputs, inputs), 1.0 / (squared_gain * curvature))
        for_slacks[K + r, 0] = 1.0 / (squared_gain * (multiplier + unused * curvature * size))

    for k in range(K):
        squared_gain = real_product(t.gains[k, 0], t.gains[k, 0])
        _fill(tile(for_u, k, 0, M, d), 1.0 / (squared_gain * for_slacks[k, 0].real))
        # A user's slack scales its streams alike and spoils no null, so its curvature is mild.
        curvature = _multiplier(t, k)
        for i in range(d):
            curvature += t.pivots[k, i].real / (1.0 + t.pivots[k, i].real)
        for_slacks[k, 0] = 1.0 / (squared_gain * curvature)


@routine
def _multiplier(t: Terms, node: int) -> Lanes:
    """The magnitude of the multiplier of a node's power limit, never zero."""
    inline_in_callers()
    multiplier = t.multipliers[node, 0].real
    return if_above(multiplier, 0.0, multiplier, 0.0 - multiplier) + TINY


@routine
def _fill(out: Matrix, value: Lanes) -> None:
    inline_in_callers()
    for i in range(out.rows):
        for j in range(out.cols):
            out[i, j] = value
