"""`wmmse` for single-antenna users, on many draws at once: one draw in each SIMD lane.

solver  from a batch of problems to the kernel's arrays, and back
kernel  the loop, which gives a lane the next draw when its own has converged
steps   the decoders' step and the precoders' step

`alternating` has the same method for every other network.
"""
