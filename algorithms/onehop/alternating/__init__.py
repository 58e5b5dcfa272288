"""The iterative baselines, which update decoders, precoders and surface in turn.

solver      runs a method's compiled loop until it settles
packing     from problems to the loop's arrays, and back
links       the arrays that the loops work on
mse         the steps of `wmmse`: decoders, precoders and a passive surface
ball        least squares within a power limit, which is the precoders' step
reciprocal  the steps of `max-sinr` and `min-leakage`, the same in both directions
"""
