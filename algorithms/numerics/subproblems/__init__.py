"""Solvers for the quadratic problems that the blocks reduce to. They know nothing of networks.

The unknown of a precoder problem is X = Uᴴ, d×M, so that its products run along rows.
"""
