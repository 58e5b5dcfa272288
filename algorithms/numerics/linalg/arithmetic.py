"""Products, sums and norms of matrices. A product's result must not overlap its factors."""

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.matrix import Matrix, block
from algorithms.numerics.linalg.simd import adjoint_product, fused, plain_product


@routine
def multiply(out: Matrix, A: Matrix, B: Matrix) -> None:
    """out = A B."""
    plain_product(out, A, B)


@routine
def adjoint_multiply(out: Matrix, A: Matrix, B: Matrix) -> None:
    """out = Aᴴ B."""
    adjoint_product(out, A, B)


@routine
def adjoint(out: Matrix, X: Matrix) -> None:
    """out = Xᴴ."""
    for i in range(out.rows):
        for j in range(out.cols):
            out[i, j] = X[j, i].conjugate()


@routine
def copy(out: Matrix, X: Matrix) -> None:
    """out = X."""
    for i in range(out.rows):
        for j in range(out.cols):
            out[i, j] = X[i, j]


@routine
def set_identity(out: Matrix, factor: float) -> None:
    """out = factor · I, of any shape."""
    for i in range(out.rows):
        for j in range(out.cols):
            out[i, j] = factor if i == j else 0.0


@routine
def scale(out: Matrix, factor: complex, X: Matrix) -> None:
    """out = factor · X."""
    for i in range(out.rows):
        for j in range(out.cols):
            out[i, j] = fused(factor, X[i, j], 0.0)


@routine
def add_scaled(out: Matrix, factor: complex, X: Matrix) -> None:
    """out += factor · X."""
    for i in range(out.rows):
        for j in range(out.cols):
            out[i, j] = fused(factor, X[i, j], out[i, j])


@routine
def inner(X: Matrix, Y: Matrix) -> complex:
    """tr(Xᴴ Y)."""
    real = imaginary = 0j
    for i in range(X.rows):
        for j in range(X.cols):
            real = fused(X[i, j].real, Y[i, j], real)
            imaginary = fused(X[i, j].imag, Y[i, j], imaginary)
    return complex(real.real + imaginary.imag, real.imag - imaginary.real)


@routine
def dot(X: Matrix, Y: Matrix) -> float:
    """Re tr(Xᴴ Y), the inner product of X and Y as real vectors."""
    real = imaginary = 0.0
    for i in range(X.rows):
        for j in range(X.cols):
            real = fused(X[i, j].real, Y[i, j].real, real)
            imaginary = fused(X[i, j].imag, Y[i, j].imag, imaginary)
    return real + imaginary


@routine
def energy(X: Matrix) -> float:
    """‖X‖², the sum of the squared moduli."""
    return dot(X, X)


@routine
def squared(z: complex) -> float:
    """|z|²."""
    return z.real * z.real + z.imag * z.imag


@routine
def row(X: Matrix, i: int) -> Matrix:
    """The view of one row."""
    return block(X, i, 0, 1, X.cols)


@routine
def layer(stack: Matrix, i: int, rows: int) -> Matrix:
    """The view of the i-th matrix in a stack of matrices with `rows` rows each."""
    return block(stack, i * rows, 0, rows, stack.cols)
