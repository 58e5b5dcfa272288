"""The paper's alternating minimization, compiled: decoders, then relays, then precoders.

One loop serves every method. With D streams in all, let E be the D×D matrix of the links
V[k]ᴴ T[k, q]. Each block minimizes, over its own matrix,

    f = own · ‖own links − target‖² + other · (‖cross links‖² + noise after the decoders)

    TSTINR   own = −1, other = C, no target
    TLIN     own = 0, other = 1, no target
    WMMSE    own = other = 1; with S[k] = root rootᴴ the decoder is V[k] root, and the target rootᴴ

No block is accepted that raises f or breaks a power limit, whatever rounding did to it.
"""
