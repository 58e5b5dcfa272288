"""Dense linear algebra for compiled code, on matrices so small that a LAPACK call costs more
than the arithmetic. Results go into the first argument; nothing here allocates.

No fast-math flag is set, so the compiler never reorders a sum, and results are the same bit for
bit whether the code was just compiled or loaded from the cache.
"""
