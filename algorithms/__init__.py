"""The mathematics: no Ray, files or command line. The public API is `sweep`.

numerics   compiled linear algebra, the ascent, subproblems, and the cache of compiled code
fading     random draws, which the networks share
relay      the relay network: its problem, its rates and its methods
onehop     the one-hop network, likewise
stated     the variables of a problem that the user states, and its optimizer
"""
