"""Monte Carlo sweeps of MIMO relay transceiver optimizers."""
