"""Matrices as lists of rows, over the exact field, its integers, or floats."""

from collections.abc import Sequence
from typing import Any

import sympy
from flint import fmpq, fmpq_mat, fmpz, fmpz_mat
from sympy.polys.matrices import DomainMatrix

from appl_py.arithmetic.exact.field import ONE, ZERO, Element, make_printable, to_sympy
from appl_py.arithmetic.lazy import np

Grid = list[list[Element]]


def inner_products(rows: Sequence[Sequence[Any]], columns: Sequence[Sequence[Any]]) -> Any:
    """Each row against each column. Short ones count as filled with zeros."""
    size = min(max(map(len, rows)), max(map(len, columns)))
    both = (rows, columns)
    if any(isinstance(line[-1], float) for lines in both for line in lines if len(line)):
        left, right = (np.zeros((len(lines), size)) for lines in both)
        for matrix, lines in zip((left, right), both):
            for target, line in zip(matrix, lines):
                target[: len(line)] = line[:size]
        return left @ right.T
    kinds = {type(entry) for lines in both for line in lines for entry in line}
    if not size or not kinds <= {int, fmpz, fmpq}:
        return [[sum((a * b for a, b in zip(r, c)), ZERO) for c in columns] for r in rows]
    make = fmpq_mat if fmpq in kinds else fmpz_mat
    left, right = (make([[*v[:size], *[0] * (size - len(v))] for v in lines]) for lines in both)
    return (left * right.transpose()).tolist()


def times(row: Sequence[Element], grid: Grid) -> list[Element]:
    """A row vector times a matrix."""
    return list(inner_products([row], list(zip(*grid)))[0])


def inverted(grid: Grid) -> Grid:
    """The exact inverse. It raises ZeroDivisionError for a singular matrix."""
    if all(isinstance(entry, fmpq) for row in grid for entry in row):
        return list(fmpq_mat(grid).inv().tolist())
    size = len(grid)
    rows = [[*row, *(ONE * int(i == j) for j in range(size))] for i, row in enumerate(grid)]
    for i in range(size):
        pivot = next((k for k in range(i, size) if rows[k][i] != 0), i)
        rows[i], rows[pivot] = rows[pivot], rows[i]
        rows[i] = [entry / rows[i][i] for entry in rows[i]]
        for k in range(size):
            if k != i and (factor := rows[k][i]) != 0:
                rows[k] = [a - factor * b for a, b in zip(rows[k], rows[i])]
    return [row[size:] for row in rows]


def symmetric(upper: Sequence[Sequence[Any]], floats: bool) -> Any:
    """A NumPy array or a SymPy matrix, from the rows that start on its diagonal."""
    size = len(upper)
    if floats:
        result = np.empty((size, size))
        for i, row in enumerate(upper):
            result[i, i:] = result[i:, i] = row
        return result
    rational = sympy.QQ.dtype is fmpq and all(type(e) is fmpq for row in upper for e in row)
    if rational:
        make_printable(max(row[-1].height_bits() for row in upper) + 64)
    else:
        upper = [[e if isinstance(e, sympy.Expr) else to_sympy(e) for e in row] for row in upper]
    rows = [[*(upper[j][i - j] for j in range(i)), *upper[i]] for i in range(size)]
    if not rational:
        return sympy.Matrix(rows)
    entries = {i: {j: e for j, e in enumerate(row) if e} for i, row in enumerate(rows)}
    return DomainMatrix(entries, (size, size), sympy.QQ).to_Matrix()
