"""The mathematics of one-hop networks: interference channels, downlinks, cell-free, surfaces.

T transmitters with M antennas serve K users with N antennas and d streams, past S surfaces with
L elements. User k is served by transmitter t(k). No channel is conjugated.

    D[k, t]  N×M  direct channel from transmitter t to user k
    G[s, t]  L×M  channel from transmitter t to surface s
    H[k, s]  N×L  channel from surface s to user k
    U[k]     M×d  precoder
    W[s]     L×L  surface; only its diagonal is kept, unless the surface is connected
    V[k]     N×d  decoder
    C[k, t]  N×M  D[k, t] + Σ_s H[k, s] W[s] G[s, t], the effective channel
    F[k]     N×N  covariance of interference and noise at user k

Where nodes differ in size, arrays take the largest size and are padded with zeros. Without a
surface S = L = 0, and G, H and W are empty.
"""
