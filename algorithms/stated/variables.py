"""The sets that a stated problem's variables lie in.

The search moves in real *coordinates* without any bounds, and each kind of variable maps them
onto its set. So every point that the search tries lies in the sets.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms import arrays
from algorithms.stated.errors import StatementError

Answer = dict[str, NDArray[Any]]  # an array for each variable

MOST_BITS = 16
MOST_ENTRIES = 10_000_000  # of any variable, even one that `optimize` leaves fixed
_START_SLACK = 0.2  # of a power limit's amplitude: a slack of zero would have no gradient


class Lattice(NamedTuple):
    """The values that discrete coordinates take: first + step·(0, 1, ... levels − 1)."""

    first: Any
    step: Any
    levels: Any
    cyclic: Any  # the last value is next to the first, and values between them make sense too


class Variable(ABC):
    """An array of unknowns, and the set that it lies in."""

    dtype: type = np.complex128
    scalable = False  # whether nothing says how large it is, so that the search must find out
    is_power_limited = False
    lattice: Lattice | None = None

    def __init__(self, shape: Any) -> None:
        sizes = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
        if not all(_is_whole(size) and size >= 1 for size in sizes):
            raise self._error(f"shape must be positive whole numbers, such as (4, 2), not {shape}")
        self.shape = tuple(map(int, sizes))
        self.entries = math.prod(self.shape)
        if self.entries > MOST_ENTRIES:
            raise self._error(f"it has {self.entries:,} entries; the most is {MOST_ENTRIES:,}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.shape}): {self.describe()}"

    @abstractmethod
    def describe(self) -> str:
        """The set, in a few words."""

    def breach(self, x: Any) -> float:
        """How far an array of this shape lies outside the set, relatively; zero inside."""
        x = np.asarray(x)
        if not np.isfinite(x).all():
            return math.inf
        return max(0.0, float(np.max(self._excess(x))))

    def tidy(self, x: Any) -> Any:
        """An array that breaches the set by rounding alone, as the functions should be given it."""
        return np.asarray(x, self.dtype)

    def random(self, rng: np.random.Generator) -> Any:
        """A random member of the set, at full power if it has a limit."""
        return np.asarray(self.value(np, self.draw(rng, 1)[0], *self.bounds))

    def like(self, x: Any, least: float, rng: np.random.Generator) -> Any:
        """A random array of about the size of x, and at least of the size `least`."""
        other = self.random(rng)
        if not self.scalable and abs(x).max() < 1e-6 * abs(other).max():  # it is switched off
            return other
        return other * (
            rng.uniform(0.5, 1.5) * max(abs(x).max(), least) / (abs(other).max() or 1.0)
        )

    def nudged(self, x: Any, share: float, rng: np.random.Generator) -> Any:
        """x, grown and disturbed by about this share. That may be outside the set."""
        return x + share * (x + self.like(x, 0.0, rng))

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return self.entries

    @property
    def unknowns(self) -> int:
        """The number of real unknowns, as the limit counts them."""
        return min(self.size, 2 * self.entries)

    @property
    def structure(self) -> Hashable:
        """All that compiled code depends on."""
        return type(self).__name__, self.shape, bool(self.lattice)

    @property
    def bounds(self) -> tuple[Any, ...]:
        """The numbers that `value` needs. They are data: new ones compile nothing."""
        return ()

    @abstractmethod
    def value(self, xp: Any, z: Any, *bounds: Any) -> Any:
        """The member of the set at coordinates z. `xp` is `numpy` or `jax.numpy`."""

    @abstractmethod
    def coordinates(self, x: Any) -> arrays.Real:
        """Coordinates of x or of a member near it, from which the search can move."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> arrays.Real:
        """Random coordinates (count, size), each of a magnitude near one."""

    def origin(self, z: arrays.Real) -> arrays.Real:
        """The coordinates of the member nearest to zero, or else z, if all are equally near."""
        return z

    def stretch(self, scale: Any) -> Any:
        """The factors on the coordinates that make a scalable variable `scale` times as large."""
        return scale

    def softened(self, amplitude: float) -> tuple[Any, ...]:
        """The `bounds` with a power limit lowered by this factor on the amplitudes."""
        return self.bounds

    @abstractmethod
    def _excess(self, x: Any) -> Any: ...

    def _error(self, message: str) -> StatementError:
        return StatementError(f"{type(self).__name__}: {message}")

    def _numbers(self, name: str, given: Any, shape: tuple[int, ...]) -> arrays.Real:
        numbers = np.asarray(given)
        if numbers.dtype.kind not in "iuf" or np.isnan(numbers).any():
            raise self._error(f"{name} must be real numbers, not {given!r}")
        try:
            return np.full(shape, numbers, float)
        except ValueError:
            raise self._error(
                f"{name} has the shape {numbers.shape}; give one number, or the shape {shape}"
            ) from None


class Complex(Variable):
    """Complex numbers, such as precoders, with Σ|x|² ≤ `power` if that is given.

    The sum runs over `axis`, one or several; by default over all. `power` is one number, or one
    for each sum. With `exact` the sum equals it.

    >>> sweep.Complex((8, 4), power=0.5, axis=1).describe()  # each of 8 antennas has its own limit
    'sum of |x|^2 over axis 1 <= 0.5'
    """

    def __init__(
        self, shape: Any, power: Any = None, axis: Any = None, exact: bool = False
    ) -> None:
        super().__init__(shape)
        rank = len(self.shape)
        axes = range(rank) if axis is None else axis if isinstance(axis, tuple | list) else [axis]
        if not all(_is_whole(each) and -rank <= each < rank for each in axes):
            raise self._error(f"axis={axis} is no axis of the shape {self.shape}; count from 0")
        self.axes = tuple(sorted({int(each) % rank for each in axes}))
        self.exact, self.scalable, self.power = bool(exact), power is None, None
        self._sums = tuple(1 if at in self.axes else n for at, n in enumerate(self.shape))
        if power is None:
            if exact or axis is not None:
                raise self._error("axis and exact describe a power limit; give power too")
        else:
            kept = tuple(n for at, n in enumerate(self.shape) if at not in self.axes)
            limits = self._numbers("power", power, self._sums if np.ndim(power) == rank else kept)
            if not (np.isfinite(limits).all() and limits.min() >= 0):
                raise self._error(f"power must be finite and not negative, not {_shown(limits)}")
            self.power = limits.reshape(self._sums)
        self.is_power_limited = power is not None
        self._slacks = 0 if power is None or exact else math.prod(self._sums)

    def describe(self) -> str:
        if self.power is None:
            return "any complex numbers"
        whole = len(self.axes) == len(self.shape)
        over = "" if whole else f" over axis {', '.join(map(str, self.axes))}"
        return f"sum of |x|^2{over} {'=' if self.exact else '<='} {_shown(self.power)}"

    @property
    def size(self) -> int:
        return 2 * self.entries + self._slacks

    @property
    def structure(self) -> Hashable:
        return super().structure, self.axes, self.exact, self.scalable

    @property
    def bounds(self) -> tuple[Any, ...]:
        return () if self.power is None else (np.sqrt(self.power),)

    def softened(self, amplitude: float) -> tuple[Any, ...]:
        return tuple(amplitude * bound for bound in self.bounds)

    def value(self, xp: Any, z: Any, *bounds: Any) -> Any:
        # x = √power · w / √(Σ|w|² + s²), with a slack s for each limit.
        real, imaginary = _parts(z, self.shape)
        if not bounds:
            return _complex(xp, real, imaginary)
        total = (real**2 + imaginary**2).sum(self.axes, keepdims=True)
        if self._slacks:
            total = total + z[2 * self.entries :].reshape(self._sums) ** 2
        gain = bounds[0] / xp.sqrt(total)
        return _complex(xp, gain * real, gain * imaginary)

    def coordinates(self, x: Any) -> arrays.Real:
        if self.power is None:
            return _flat(x)
        w = x / np.sqrt(np.where(self.power > 0, self.power, 1.0))
        used = arrays.energy(w).sum(self.axes, keepdims=True)
        if self.exact:
            w = np.where(used > 0, w, 1.0)
        slacks = np.sqrt(np.maximum(1 - used, 1e-4)).ravel()[: self._slacks]
        return self._norm * np.concatenate([_flat(w), slacks])

    def draw(self, rng: np.random.Generator, count: int) -> arrays.Real:
        z = rng.standard_normal((count, self.size))
        z[:, 2 * self.entries :] = _START_SLACK * self._norm
        return z

    def origin(self, z: arrays.Real) -> arrays.Real:
        return z if self.exact else np.where(np.arange(self.size) < 2 * self.entries, 0.0, z)

    def random(self, rng: np.random.Generator) -> Any:
        z = self.draw(rng, 1)[0]
        z[2 * self.entries :] = 0
        return np.asarray(self.value(np, z, *self.bounds)) / (2**0.5 if self.scalable else 1)

    def balanced(self, z: arrays.Real) -> arrays.Real:
        """Coordinates of about the same norm, with equal singular values in the last two axes."""
        left, values, right = np.linalg.svd(
            _complex(np, *_parts(z, self.shape)), full_matrices=False
        )
        return np.concatenate(
            [_flat(left @ right) * np.mean(values**2) ** 0.5, z[2 * self.entries :]]
        )

    @property
    def _norm(self) -> float:
        """The usual norm of the coordinates under one limit."""
        return math.sqrt(2 * self.entries / math.prod(self._sums))

    def _excess(self, x: Any) -> Any:
        if self.power is None:
            return 0.0
        used = arrays.energy(x).sum(self.axes, keepdims=True)
        excess = (used - self.power) / np.where(self.power > 0, self.power, self.power.max() or 1)
        return abs(excess) if self.exact else excess


class Covariance(Variable):
    """Hermitian matrices with no negative eigenvalue, and a trace of at most `power` if given.

    `n` is the matrix's size, or a shape that ends in it: (3, 4) is three matrices of 4 × 4. `power`
    is one number, or one for each matrix. `rank` limits the rank.

    >>> sweep.Covariance((3, 4), power=2.0).shape
    (3, 4, 4)
    """

    def __init__(self, n: Any, power: Any = None, rank: int | None = None) -> None:
        sizes = tuple(n) if isinstance(n, tuple | list) else (n,)
        super().__init__((*sizes, *sizes[-1:]) or (0,))
        if rank is not None and not (_is_whole(rank) and 1 <= rank <= self.shape[-1]):
            raise self._error(f"rank must be None or from 1 to {self.shape[-1]}, not {rank!r}")
        self.rank = rank or self.shape[-1]
        try:  # x = F Fᴴ
            axes = None if power is None else (-2, -1)
            self.factor = Complex((*self.shape[:-1], self.rank), power, axes)
        except StatementError as error:
            raise self._error(str(error).removeprefix("Complex: ")) from None
        self.scalable, self.is_power_limited = self.factor.scalable, power is not None

    def describe(self) -> str:
        trace = "" if self.factor.power is None else f", trace <= {_shown(self.factor.power)}"
        rank = f", rank <= {self.rank}" * (self.rank < self.shape[-1])
        return f"Hermitian and semidefinite{trace}{rank}"

    def tidy(self, x: Any) -> Any:
        values, vectors = np.linalg.eigh((x + arrays.adjoint(x)) / 2 + 0j)
        negative = vectors * np.minimum(values, 0)[..., None, :] @ arrays.adjoint(vectors)
        return (x - negative + arrays.adjoint(x - negative)) / 2

    def random(self, rng: np.random.Generator) -> Any:
        F = self.factor.random(rng)
        return F @ arrays.adjoint(F)

    @property
    def size(self) -> int:
        return self.factor.size

    @property
    def structure(self) -> Hashable:
        return super().structure, self.factor.structure

    @property
    def bounds(self) -> tuple[Any, ...]:
        return self.factor.bounds

    def value(self, xp: Any, z: Any, *bounds: Any) -> Any:
        F = self.factor.value(xp, z, *bounds)
        return F @ arrays.adjoint(F)

    def coordinates(self, x: Any) -> arrays.Real:
        values, vectors = np.linalg.eigh(self.tidy(x))
        values = np.maximum(values, 1e-8 * values.max())[..., None, :]
        return self.factor.coordinates((vectors * np.sqrt(values))[..., -self.rank :])

    def draw(self, rng: np.random.Generator, count: int) -> arrays.Real:
        return self.factor.draw(rng, count)

    def origin(self, z: arrays.Real) -> arrays.Real:
        return self.factor.origin(z)

    def stretch(self, scale: Any) -> Any:
        return scale**0.5

    def softened(self, amplitude: float) -> tuple[Any, ...]:
        return self.factor.softened(amplitude)

    def _excess(self, x: Any) -> Any:
        # Against the largest of the matrices, since a solver leaves rounding in one that is off.
        values, size = np.linalg.eigvalsh(x + arrays.adjoint(x)) / 2, abs(x).max() or 1.0
        excesses = [abs(x - arrays.adjoint(x)).max() / size, -values.min() / size]
        excesses.append(values[..., : -self.rank].max(initial=0.0) / size)
        if (power := self.factor.power) is not None:
            spare = values.sum(-1) - power[..., 0, 0]
            excesses.append((spare / np.where(power > 0, power, size)[..., 0, 0]).max())
        return excesses


class Real(Variable):
    """Real numbers from `low` to `high`, such as powers, shares, angles or positions.

    A bound is one number or an array, and may be left out or infinite.

    >>> sweep.Real(4, low=0, high=1).describe()  # a share for each of 4 users
    '0 <= x <= 1'
    """

    dtype = np.float64

    def __init__(self, shape: Any, low: Any = None, high: Any = None) -> None:
        super().__init__(shape)
        low = self._numbers("low", -np.inf if low is None else low, self.shape)
        high = self._numbers("high", np.inf if high is None else high, self.shape)
        if ((low > high) | (low == np.inf) | (high == -np.inf)).any():
            raise self._error(f"low ({_shown(low)}) is above high ({_shown(high)})")
        self._set_bounds(low, high)
        self._may_be_boxed = bool(self.boxed.any())

    def _set_bounds(self, low: arrays.Real, high: arrays.Real) -> None:
        self.low, self.high = low, high
        below, above = np.isfinite(low), np.isfinite(high)
        self.boxed, self._free = below & above, ~(below | above)
        self._base = np.where(below, low, np.where(above, high, 0.0))
        self._side = 1.0 * below - above
        self.width = np.where(self.boxed, high - low, 0.0)
        self.scalable = not self.boxed.all()

    def within(self, low: Any, high: Any) -> "Real":
        """The same variable with further bounds. If they leave no value, it takes the nearest."""
        narrowed = copy.copy(self)
        low = np.clip(low, self.low, self.high)
        narrowed._set_bounds(low, np.maximum(np.minimum(self.high, high), low))
        narrowed._may_be_boxed = True
        return narrowed

    def describe(self) -> str:
        if self._free.all():
            return "any real numbers"
        low = f"{_shown(self.low)} <= " if np.isfinite(self.low).any() else ""
        return f"{low}x" + (f" <= {_shown(self.high)}" if np.isfinite(self.high).any() else "")

    def tidy(self, x: Any) -> Any:
        return np.asarray(np.clip(np.real(x), self.low, self.high))

    def nudged(self, x: Any, share: float, rng: np.random.Generator) -> Any:
        # Entries may differ by decades, and the least may be rounding errors of zero.
        sizes = np.maximum(abs(x), 1e-3 * np.maximum(abs(x).max(), self.width))
        return x + share * np.copysign(sizes, x) * rng.uniform(0, 2, self.shape)

    @property
    def structure(self) -> Hashable:
        return super().structure, self._may_be_boxed

    @property
    def bounds(self) -> tuple[Any, ...]:
        return self._base, 1.0 * self._free, self._side, self.width, np.zeros(())

    def value(self, xp: Any, z: Any, *bounds: Any) -> Any:
        # Each entry has one term: z without bounds, ±z² from one bound, or sin² z between two.
        base, free, side, width, turn = bounds
        z = z.reshape(self.shape)
        if not self._may_be_boxed:
            return base + (free + side * z) * z
        z = z - turn * xp.floor(z / (2 * math.pi))  # `Angles` wrap around
        return base + (free + side * z) * z + width * xp.sin(z) ** 2

    def slope(self, z: arrays.Real) -> arrays.Real:
        """The derivative of each entry by its coordinate."""
        _, free, side, width, _ = (bound.ravel() for bound in self.bounds)
        return free + 2 * side * z + width * np.sin(2 * z)

    def coordinates(self, x: Any, inward: float = 1e-8) -> arrays.Real:
        """Those of x. An entry on a bound is moved `inward`, as it would have no slope there."""
        offset = abs(self.tidy(x) - self._base)
        share = np.clip(offset / np.where(self.width > 0, self.width, 1.0), 0, 1 - inward)
        distance = np.where(self.boxed, np.arcsin(np.sqrt(share)), np.sqrt(offset))
        distance = np.where(
            distance > 0, distance, inward**0.5 * (distance.max(initial=0) or inward**0.5)
        )
        return np.where(self._free, x, distance).ravel()

    def draw(self, rng: np.random.Generator, count: int) -> arrays.Real:
        uniform = rng.random((count, self.size))
        z = np.where(self.boxed.ravel(), np.arcsin(np.sqrt(uniform)), np.sqrt(2 * uniform))
        return np.where(self._free.ravel(), 4 * uniform - 2, z)

    def origin(self, z: arrays.Real) -> arrays.Real:
        return self.coordinates(np.zeros(self.shape), inward=0.0)

    def stretch(self, scale: Any) -> Any:
        return scale ** np.where(self._free, 1.0, np.where(self.boxed, 0.0, 0.5)).ravel()

    def _excess(self, x: Any) -> Any:
        # A lone bound of zero gives no scale, so there the breach is absolute; `tidy` removes it.
        scale = np.maximum(abs(self._base), self.width)
        return abs(x - self.tidy(x)) / np.where(scale > 0, scale, max(abs(x).max(), 1.0))


class Angles(Real):
    """A `Real` in which the statement repeats from bound to bound, so that these are no walls."""

    def __init__(self, boxed: Real, wraps: bool) -> None:
        """Unless it `wraps` it goes on past its bounds, to show whether the statement repeats."""
        vars(self).update(vars(boxed))
        self._turn = np.array(2 * math.pi * wraps)

    @property
    def bounds(self) -> tuple[Any, ...]:
        return self.low, self.width / (2 * math.pi), 0 * self.width, 0 * self.width, self._turn

    def coordinates(self, x: Any, inward: float = 0.0) -> arrays.Real:
        return np.ravel(2 * math.pi * (x - self.low) / self.width)

    def draw(self, rng: np.random.Generator, count: int) -> arrays.Real:
        return rng.uniform(0, 2 * math.pi, (count, self.size))


class Phases(Variable):
    """Entries of modulus 1. With `bits`, their angles are multiples of 360° / 2^bits.

    >>> sweep.Phases(64, bits=2).describe()  # a surface of 64 elements
    '|x| = 1, from 4 phases'
    """

    def __init__(self, shape: Any, bits: int | None = None) -> None:
        super().__init__(shape)
        if bits is not None and not (_is_whole(bits) and 1 <= bits <= MOST_BITS):
            raise self._error(f"bits must be None or from 1 to {MOST_BITS}, not {bits!r}")
        self.bits = bits
        # One or two bits are signs, each the cosine of a coordinate. Between the levels they then
        # fill the line or the square, which is convex as the circle is not.
        self._signs = bits if bits in (1, 2) else 0
        if bits is not None:
            levels = 2 if self._signs else 2**bits
            self.lattice = Lattice(0.0, 2 * math.pi / levels, levels, True)

    def describe(self) -> str:
        return "|x| = 1" + (f", from {2**self.bits} phases" if self.bits else "")

    @property
    def size(self) -> int:
        return self.entries * (self._signs or 1)

    @property
    def structure(self) -> Hashable:
        return super().structure, self._signs

    def value(self, xp: Any, z: Any, *bounds: Any) -> Any:
        if not self._signs:
            return _complex(xp, xp.cos(z), xp.sin(z)).reshape(self.shape)
        signs = xp.cos(z).reshape(-1, *self.shape)
        return _complex(xp, (signs[0] + signs[-1]) / 2, (signs[-1] - signs[0]) / 2)

    def coordinates(self, x: Any) -> arrays.Real:
        if self._signs:
            return np.asarray(
                math.pi * (_flat(x * (1 + 1j) if self._signs == 2 else x)[: self.size] < 0),
                np.float64,
            )
        angles = np.angle(x).ravel()
        return self.lattice.step * np.rint(angles / self.lattice.step) if self.lattice else angles

    def draw(self, rng: np.random.Generator, count: int) -> arrays.Real:
        if self.lattice:
            return self.lattice.step * rng.integers(self.lattice.levels, size=(count, self.size))
        return rng.uniform(-math.pi, math.pi, (count, self.size))

    def _excess(self, x: Any) -> Any:
        return abs(x - self.value(np, self.coordinates(x)))


class Unitary(Variable):
    """Matrices with orthonormal columns, in the last two axes. If `symmetric`, x = xᵀ too.

    >>> sweep.Unitary((16, 16), symmetric=True).describe()  # a fully connected surface
    'symmetric and unitary'
    """

    def __init__(self, shape: Any, symmetric: bool = False) -> None:
        super().__init__(shape)
        if len(self.shape) < 2 or self.shape[-2] < self.shape[-1]:
            raise self._error(
                f"the shape must end in (rows, columns), with no more columns than rows, "
                f"not {self.shape}"
            )
        if symmetric and self.shape[-2] != self.shape[-1]:
            raise self._error(f"a symmetric matrix is square, not {self.shape[-2:]}")
        self.symmetric = bool(symmetric)

    def describe(self) -> str:
        return "symmetric and unitary" if self.symmetric else "orthonormal columns"

    @property
    def size(self) -> int:
        return 2 * self.entries

    @property
    def structure(self) -> Hashable:
        return super().structure, self.symmetric

    def value(self, xp: Any, z: Any, *bounds: Any) -> Any:
        # Q = w C⁻ᴴ with C Cᴴ = wᴴw. Every symmetric unitary matrix is some Q Qᵀ.
        w = _complex(xp, *_parts(z, self.shape))
        factor = xp.linalg.cholesky(arrays.adjoint(w) @ w)
        if xp is np:
            Q = arrays.adjoint(np.linalg.solve(factor, arrays.adjoint(w)))
        else:
            from jax.scipy.linalg import solve_triangular

            Q = arrays.adjoint(solve_triangular(factor, arrays.adjoint(w), lower=True))
        return Q @ Q.swapaxes(-1, -2) if self.symmetric else Q

    def coordinates(self, x: Any) -> arrays.Real:
        left, _, right = np.linalg.svd(x, full_matrices=False)
        Q = left @ right
        if self.symmetric:
            # The real and imaginary parts commute, so a mix of them has the eigenvectors of both.
            vectors = np.linalg.eigh(Q.real + math.e * Q.imag)[1]
            Q = vectors * np.sqrt((vectors * (Q @ vectors)).sum(-2, keepdims=True))
        return math.sqrt(2 * self.shape[-2]) * _flat(Q)

    def draw(self, rng: np.random.Generator, count: int) -> arrays.Real:
        real, imaginary = rng.standard_normal((2, count, *self.shape))
        left, _, right = np.linalg.svd(real + 1j * imaginary, full_matrices=False)
        return math.sqrt(2 * self.shape[-2]) * np.array([_flat(Q) for Q in left @ right])

    def _excess(self, x: Any) -> Any:
        excess = abs(arrays.adjoint(x) @ x - np.eye(self.shape[-1]))
        return np.maximum(excess, abs(x - x.swapaxes(-1, -2))) if self.symmetric else excess


class Integer(Variable):
    """Whole numbers from `low` to `high`, both included: selections, on and off, or orders.

    >>> sweep.Integer(2, 0, 7).describe()  # the indices of 2 antennas out of 8
    'whole numbers, 0 <= x <= 7'
    """

    dtype = np.int64

    def __init__(self, shape: Any, low: Any, high: Any) -> None:
        super().__init__(shape)
        self.low = self._numbers("low", low, self.shape)
        self.high = self._numbers("high", high, self.shape)
        for name, bound in (("low", self.low), ("high", self.high)):
            if (abs(bound) > 2**31).any() or (bound != np.rint(bound)).any():
                raise self._error(f"{name} must be whole, within ±2^31, not {_shown(bound)}")
        if (self.low > self.high).any():
            raise self._error(f"low ({_shown(self.low)}) is above high ({_shown(self.high)})")
        self._levels = (self.high - self.low + 1).astype(np.int64).ravel()
        self.lattice = Lattice(self.low.ravel(), 1.0, self._levels, False)

    def describe(self) -> str:
        return f"whole numbers, {_shown(self.low)} <= x <= {_shown(self.high)}"

    def tidy(self, x: Any) -> Any:
        return np.asarray(np.clip(np.rint(np.real(x)), self.low, self.high), np.int64)

    def value(self, xp: Any, z: Any, *bounds: Any) -> Any:
        return z.astype(np.int64).reshape(self.shape)

    def coordinates(self, x: Any) -> arrays.Real:
        return self.tidy(x).astype(float).ravel()

    def origin(self, z: arrays.Real) -> arrays.Real:
        return self.coordinates(np.zeros(self.shape))

    def draw(self, rng: np.random.Generator, count: int) -> arrays.Real:
        return self.low.ravel() + rng.integers(self._levels, size=(count, self.size))

    def like(self, x: Any, least: float, rng: np.random.Generator) -> Any:
        return self.random(rng)

    def nudged(self, x: Any, share: float, rng: np.random.Generator) -> Any:
        return self.random(rng)

    def _excess(self, x: Any) -> Any:
        return abs(x - self.tidy(x))


def structure_of(variables: Mapping[str, Variable]) -> Hashable:
    """All that compiled code depends on, of some variables."""
    return tuple((name, kind.structure) for name, kind in variables.items())


def _is_whole(number: Any) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool)


def _shown(numbers: Any) -> str:
    least, most = numbers.min(), numbers.max()
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"


def _flat(x: Any) -> arrays.Real:
    return np.concatenate([np.real(x).ravel(), np.imag(x).ravel()])


def _parts(z: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    entries = math.prod(shape)
    return z[:entries].reshape(shape), z[entries : 2 * entries].reshape(shape)


def _complex(xp: Any, real: Any, imaginary: Any) -> Any:
    if xp is np:
        return real + 1j * imaginary
    from jax import lax

    return lax.complex(real, imaginary)
