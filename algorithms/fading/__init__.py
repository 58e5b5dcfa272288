"""Random channels, which the networks share.

randomness        a stream of numbers for each seed and purpose
antennas          lines and planes of antennas, and their response to a direction
geometry          where the nodes are, and the path loss that follows from it
ends              the arrays and angles at both ends of a hop's links, and the line of sight
rayleigh, clustered, local_scattering
                  the kinds of fading, each an `ends.Scattering`
links             all of these together, and the error of an estimate

A hop is an array (receiving nodes, sending nodes, receiving antennas, sending antennas), and a
mask of that shape says which entries are not padding. A surface takes the place of a relay.
"""
