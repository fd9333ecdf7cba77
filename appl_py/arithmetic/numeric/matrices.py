"""One small matrix interface over float64 and over FLINT's real and complex balls.

A matrix is a NumPy array of floats, or an `arb_mat` or `acb_mat`. Where blocks must be cut or
joined it travels as a NumPy array of balls. Only midpoints are kept, since radii would grow
without bound in an iteration; `at_two_precisions` gives the error.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import acb, acb_mat, arb, arb_mat, ctx

from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import ball, element_ball
from appl_py.arithmetic.numeric.precision import spend, tiny

Matrix = Any


def _is_flint(matrix: Matrix) -> bool:
    return isinstance(matrix, (arb_mat, acb_mat))


def of_exact(rows: Sequence[Sequence[Any]]) -> Any:
    """SymPy numbers or field elements as an array of balls."""
    return np.array(
        [[(ball if hasattr(e, "free_symbols") else element_ball)(e) for e in row] for row in rows],
        dtype=object,
    )


def native(array: Any) -> Matrix:
    """An array in the form that is quick to multiply."""
    if _is_flint(array) or array.dtype != object:
        return array
    entries = array.ravel().tolist()
    kind = acb_mat if any(type(entry) is acb for entry in entries) else arb_mat
    return kind(*array.shape, entries)


def cells(matrix: Matrix) -> Any:
    """A matrix as an array."""
    if not _is_flint(matrix):
        return matrix
    return np.array(matrix.entries(), dtype=object).reshape(matrix.nrows(), matrix.ncols())


def shape(matrix: Matrix) -> tuple[int, int]:
    return (matrix.nrows(), matrix.ncols()) if _is_flint(matrix) else matrix.shape


def filled(rows: int, columns: int, value: int = 1) -> Any:
    """An array of balls with one value throughout."""
    return np.full((rows, columns), arb(value), dtype=object)


def eye(size: int) -> Any:
    """The identity as an array of balls."""
    result = filled(size, size, 0)
    np.fill_diagonal(result, arb(1))
    return result


def kronecker_sum(first: Any, second: Any) -> Any:
    """The rates of two chains that run side by side, for arrays of balls."""
    return np.kron(first, eye(len(second))) + np.kron(eye(len(first)), second)


def same_kind_as(array: Any, model: Matrix) -> Matrix:
    """A float array as a matrix of the same kind as another."""
    return arb_mat(array.tolist()) if _is_flint(model) else array


def mul(first: Matrix, *others: Matrix) -> Matrix:
    """The product from the left, as an array if the first factor is one."""
    result = native(first)
    for other in map(native, others):
        if _is_flint(result):
            size = result.nrows() * result.ncols() * (other.ncols() + (0 if result is first else 8))
            spend(0.2 + size / 400)
            result = (result * other).mid()
        else:
            result = result @ other
    return result if _is_flint(first) else cells(result)


def solve(left: Matrix, right: Matrix) -> Matrix:
    """left⁻¹·right. It raises ZeroDivisionError if `left` is singular."""
    a, b = native(left), native(right)
    if _is_flint(a):
        spend(0.4 + a.nrows() ** 2 * (a.nrows() + b.ncols()) / 400)
        a = acb_mat(a) if isinstance(b, acb_mat) else a
        result = a.solve(b if type(b) is type(a) else acb_mat(b), algorithm="approx")
        return result if _is_flint(left) else cells(result)
    try:
        return np.linalg.solve(a, b)
    except np.linalg.LinAlgError:
        raise ZeroDivisionError("singular matrix") from None


def inverse(matrix: Matrix) -> Matrix:
    size, model = shape(matrix)[0], native(matrix)
    result = solve(model, type(model)(size, size, 1) if _is_flint(model) else np.eye(size))
    return result if _is_flint(matrix) else cells(result)


def power(matrix: Matrix, exponent: int) -> Matrix:
    if exponent == 0:
        return eye(shape(matrix)[0])
    half = power(matrix, exponent // 2)
    return mul(half, half, matrix) if exponent % 2 else mul(half, half)


def norm(matrix: Matrix) -> Any:
    """The largest sum of moduli in a row."""
    if not _is_flint(matrix) and matrix.dtype != object:
        return abs(matrix).sum(axis=1).max()
    return max(sum(map(abs, row), arb(0)).mid() for row in matrix.tolist())


def resolution(matrix: Matrix) -> Any:
    """The relative size of a rounding error."""
    return tiny(ctx.prec) if _is_flint(native(matrix)) else 2.0**-53


def floats(matrix: Matrix) -> Any:
    return cells(matrix).astype(float)


def spectral_radius(matrix: Matrix) -> float:
    return float(abs(np.linalg.eigvals(floats(matrix))).max())


def stationary_vector(generator: Any, weights: Any = None) -> Any:
    """The row x with x·generator = 0 and x·weights = 1, for arrays."""
    system, target = generator.T.copy(), np.zeros_like(generator[:, :1])
    system[-1], target[-1] = (1 if weights is None else weights.ravel()), 1
    return solve(system, target).T


class Argument:
    """The s of a Laplace transform, as one complex ball.

    An algorithm that builds its matrices through an argument also runs on `Expansion`.
    """

    real = arb(0)

    def __init__(self, s: acb) -> None:
        self.real = s.real
        self._s, self._unit = np.array([[s]], dtype=object), eye(1)

    def matrix(self, array: Any) -> Matrix:
        """A constant matrix."""
        return native(array if len(self._unit) == 1 else np.kron(array, self._unit))

    def times(self, array: Any) -> Matrix:
        """s times a constant matrix."""
        return native(array * self._s if len(self._s) == 1 else np.kron(array, self._s))

    def column(self, array: Any) -> Matrix:
        """A constant column, which ends a product."""
        return native(array if len(self._unit) == 1 else np.kron(array, self._unit[:, :1]))

    def total(self, row: Any, *matrices: Matrix, phases: int) -> Any:
        """The transform from a constant row through some matrices, over all final phases."""
        return self.value(mul(self.matrix(row), *matrices, self.column(filled(phases, 1))))

    def value(self, product: Matrix) -> Any:
        """The number that a row, some matrices and a column multiply to."""
        return acb(cells(product)[0, 0])


class Expansion(Argument):
    """s as a nilpotent matrix, which turns a transform into its power series."""

    def __init__(self, order: int) -> None:
        self.order, self._unit = order, eye(order + 1)
        self._s = np.eye(order + 1, k=-1, dtype=int).astype(object) * arb(1)

    def value(self, product: Matrix) -> Any:
        return Series([arb(term) for term in cells(product).ravel()])
