"""The dense kernels of a sparse Cholesky factorisation: eliminate the first rows of a symmetric matrix, and solve.

    [ F11  F12 ]   [ R11ᵀ     ] [ R11  R12 ]
    [  .   F22 ] = [ R12ᵀ   I ] [       S  ],      where S = F22 - R12ᵀ R12 is the Schur complement.

Matrices are stored by rows, and only their upper triangles count. The *panel* [R11 R12] takes the place of the first
rows, and S that of F22. The method is the right-looking blocked one, with BLAS for all but the diagonal blocks.

A pivot that is lost in round-off belongs to a row that depends on the others. It is raised to a small positive value,
which is dynamic regularisation (Altman and Gondzio, "Regularized symmetric indefinite systems in interior point
methods for linear and quadratic optimization", Optimization Methods and Software 11, 1999).
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.engines.barrier.compilation import address_of, blas_routine, compiled, inner
from pyomo_transship.support.arrays import Floats

_LOST_PIVOT = 1e-14
"""A pivot of less than this share of its first diagonal entry has no correct digit."""

_DAMPING = 1e4
"""Such a pivot is raised to so many times its error, so that the errors in its row do not grow in the later ones."""

_LEAST_PIVOT = 1e-12
"""No pivot is smaller, even in a row that has no diagonal entry. An ordinary one is about one."""

_LEAST_FOR_BLAS = 1_500
"""A product of fewer multiplications takes less time than a call of BLAS does."""

_BLOCK = 64
"""So many pivots are eliminated at once. BLAS is at speed from there, and the diagonal block stays cheap."""

_dsyrk, _dtrsm = blas_routine("dsyrk", 10), blas_routine("dtrsm", 11)
_LOWER, _RIGHT, _TRANSPOSED, _NO = (np.uint8(ord(letter)) for letter in "LRTN")


@compiled
def eliminate(matrix: Floats, first_diagonal: Floats) -> None:
    """Eliminate a row for each entry of ``first_diagonal``, which has their diagonal before any row was eliminated."""
    size, pivots = len(matrix), len(first_diagonal)
    for first in range(0, pivots, _BLOCK):
        end = min(first + _BLOCK, pivots)
        by_loops = size if (end - first) * (size - first) ** 2 < 2 * _LEAST_FOR_BLAS else end
        for pivot in range(first, end):
            row = matrix[pivot, pivot:by_loops]
            root = pivot_root(row[0], first_diagonal[pivot])
            for at in range(len(row)):
                row[at] /= root
            row[0] = root
            for below in range(1, len(row)):
                add_multiple(matrix[pivot + below, pivot + below : by_loops], -row[below], row[below:])
        if by_loops < size:
            _divide_by_triangle(matrix[first, first:], matrix[first, end:], end - first, size)
            _subtract_by_blas(matrix[end, end:], matrix[first, end:], size - end, end - first, size, size)


@inner
def subtract_gram(matrix: Floats, panel: Floats) -> None:
    """Subtract ``panel.T @ panel`` from a matrix."""
    count, size = panel.shape
    if count * size * size >= 2 * _LEAST_FOR_BLAS:
        _subtract_by_blas(matrix[0], panel[0], size, count, size, size)
        return
    for row in range(count):
        for at in range(size):
            add_multiple(matrix[at, at:], -panel[row, at], panel[row, at:])


@compiled
def substitute_forwards(panel: Floats, vector: Floats) -> None:
    """Solve with the first factor of the module's formula, in place."""
    for pivot in range(len(panel)):
        vector[pivot] /= panel[pivot, pivot]
        add_multiple(vector[pivot + 1 :], -vector[pivot], panel[pivot, pivot + 1 :])


@compiled
def substitute_backwards(panel: Floats, vector: Floats) -> None:
    """Solve with the panel, in place. The vector's later entries hold the solution for their rows already."""
    for pivot in range(len(panel) - 1, -1, -1):
        vector[pivot] = (vector[pivot] - dot(panel[pivot, pivot + 1 :], vector[pivot + 1 :])) / panel[pivot, pivot]


@inner
def pivot_root(pivot: float, first_diagonal: float) -> float:
    if not pivot > _LOST_PIVOT * first_diagonal:
        pivot = _DAMPING * max(-pivot, _LOST_PIVOT * first_diagonal)
    return np.sqrt(max(pivot, _LEAST_PIVOT))


@inner
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for at in range(len(target)):
        target[at] += factor * source[at]


@inner
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total


@inner
def clear(vector: Floats) -> None:
    for at in range(len(vector)):
        vector[at] = 0.0


# Fortran stores by columns, so BLAS sees the transpose of each matrix. A *stride* is the length of a stored row.


@inner
def _divide_by_triangle(triangle: Floats, beside: Floats, count: int, stride: int) -> None:
    """Turn the ``count`` rows of F12 into R12 = R11⁻ᵀ F12. Each matrix is given by its first row."""
    flags = address_of(_RIGHT), address_of(_LOWER), address_of(_TRANSPOSED), address_of(_NO)
    rows, columns, step = address_of(np.int32(count)), address_of(np.int32(len(beside))), address_of(np.int32(stride))
    _dtrsm(*flags, columns, rows, address_of(1.0), triangle.ctypes.data, step, beside.ctypes.data, step)


@inner
def _subtract_by_blas(matrix: Floats, panel: Floats, size: int, count: int, stride: int, panel_stride: int) -> None:
    """Do as ``subtract_gram``, for a panel of ``count`` rows. Each matrix is given by its first row."""
    flags = address_of(_LOWER), address_of(_NO)
    shape = address_of(np.int32(size)), address_of(np.int32(count))
    product = address_of(-1.0), panel.ctypes.data, address_of(np.int32(panel_stride))
    _dsyrk(*flags, *shape, *product, address_of(1.0), matrix.ctypes.data, address_of(np.int32(stride)))
