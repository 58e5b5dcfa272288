"""The built-in networks. `relay` and `onehop` each fill in two classes, and the rest is shared.

keys        the keys that both have, and what any network's keys mean
rules       how problems are lent, and answers are read and scored; `answers` pads their matrices
model       the `Model` of a network
simulation  its `Simulation` and `Batch`
fading, geometry, propagation, generator
            from the keys to a seed's channels
revisions   what the rows depend on
"""
