"""Random channels, which the networks share.

randomness  a stream of numbers for each seed and purpose
geometry    where the nodes are, and the path loss and line of sight that follow from it
links       fading, correlation, and the error of an estimate

A hop is an array (receiving nodes, sending nodes, receiving antennas, sending antennas), and a
mask of that shape says which entries are not padding. A surface takes the place of a relay.
"""
