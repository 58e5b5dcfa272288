"""The mathematics of MIMO amplify-and-forward relay networks.

The symbols are those of Sun and Jorswieck. K pairs talk through R relays, with no direct link.
Transmitter k has M antennas and d streams, relay r has L antennas, receiver k has N.

    G[r, k]  L×M  channel from transmitter k to relay r
    H[k, r]  N×L  channel from relay r to receiver k
    U[k]     M×d  precoder
    W[r]     L×L  relay matrix
    V[k]     N×d  decoder
    T[k, q]  N×d  Σ_r H[k, r] W[r] G[r, q] U[q], from the streams of user q to receiver k
    F[k]     N×N  covariance of interference and noise at receiver k
    σ₁², σ₂²      noise power per antenna at the relays and at the receivers

Where nodes differ in size, arrays take the largest size and are padded with zeros.
"""
