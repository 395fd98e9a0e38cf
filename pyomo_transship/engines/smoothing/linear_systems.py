"""Batched dense linear algebra for the Newton systems: positive definite solves, and weighted Gram products.

Each commodity of an LP gives one small matrix, so the work is a stack. A stack is solved by Cholesky
factorisation through LAPACK where the matrices are large enough to pay for a call each, and otherwise, or if one is not
definite in floating point, by NumPy's batched LU. The sizes at which the ways change suit NumPy's OpenBLAS.
"""

from __future__ import annotations

import logging

import numpy as np

from pyomo_transship.parallel.blas import scipy_linalg
from pyomo_transship.support.arrays import Floats, spans

_log = logging.getLogger(__name__)

_CHOLESKY_FROM = 16
"""NumPy loops faster over smaller systems, though in float64 and by LU."""

_WORTH_SCIPY = 2_000
"""Nor do fewer entries than this in all pay for loading SciPy."""

_SMALL_PRODUCT = 1_200
"""A product with up to this many entries has a kernel of its own, which is twice as fast."""


def solve_definite(matrices: Floats, sides: Floats) -> Floats:
    """Solve A[i] X[i] = B[i] for positive definite ``matrices`` [g, k, k] and ``sides`` [g, k, columns]."""
    size = matrices.shape[1]
    if size >= _CHOLESKY_FROM and matrices.size >= _WORTH_SCIPY:
        factor, invert, solve = scipy_linalg().get_lapack_funcs(("potrf", "trtri", "posv"), (matrices,))
        if 2 * sides.shape[2] < size:  # too few to pay for an inverse
            answers = [solve(matrix.T, side) for matrix, side in zip(matrices, sides, strict=True)]
            if not any(failed for _, _, failed in answers):
                return np.array([answer for _, answer, _ in answers])
        roots = matrices.copy()  # each becomes the inverse of its lower factor; LAPACK sees it transposed
        if not any(factor(root.T, overwrite_a=True)[1] or invert(root.T, overwrite_c=True)[1] for root in roots):
            return roots.swapaxes(1, 2) @ (roots @ sides)
        _log.info("A Newton system is not definite in floating point, and is solved by LU")
    if sides.shape[2] < size:
        return np.linalg.solve(matrices, sides)
    return np.linalg.inv(matrices) @ sides


def weighted_gram(rows: Floats, weights: Floats) -> Floats:
    """Compute R[i] diag(w[i]) R[i]', [g, k, k], for ``rows`` [g, k, s] and ``weights`` [g, s] that are not negative."""
    count, size, _ = rows.shape
    if size**2 > 2 * _SMALL_PRODUCT:
        rows = rows * np.sqrt(weights)[:, None]
        return rows @ rows.swapaxes(1, 2)
    gram = np.empty((count, size, size), rows.dtype)
    weighted = (rows * weights[:, None]).swapaxes(1, 2)
    for part in spans(size, _SMALL_PRODUCT // max(size, 1)):
        np.matmul(rows[:, part], weighted, out=gram[:, part])
    return gram
