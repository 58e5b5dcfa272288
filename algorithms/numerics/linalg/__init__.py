"""Dense linear algebra for compiled code, on matrices so small that a LAPACK call costs more
than the arithmetic. Results go into the first argument; nothing here allocates.

    eigen, orthogonal   eigenvectors and orthonormal rows, of plain numbers
    cholesky            positive definite systems
    arithmetic          products, sums and norms
    scratch             temporary matrices
    simd                complex multiply-adds in vector registers
    matrix              `Matrix` and its views: `block`, `tile`, `segment`, `.H`
    lanewise            functions that go through the lanes one by one
    lanes               an entry that holds eight numbers: one for each start, or each draw

No fast-math flag is set, so the compiler never reorders a sum, and results are the same bit for
bit whether the code was just compiled or loaded from the cache.
"""
