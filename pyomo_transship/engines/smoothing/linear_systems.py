"""Stacks of small dense matrices, in the ways that NumPy's OpenBLAS is quickest at."""

from __future__ import annotations

import numpy as np

from pyomo_transship.parallel.blas import scipy_linalg
from pyomo_transship.support.arrays import Floats, spans

_CHOLESKY_FROM = 16
"""NumPy loops faster over smaller systems, though in float64 and by LU."""

_WORTH_SCIPY = 2_000
"""Nor do fewer entries than this in all pay for loading SciPy."""

_SMALL_PRODUCT = 1_200
"""A product with up to this many entries has a kernel of its own, which is twice as fast."""


def solve_definite(matrices: Floats, sides: Floats) -> Floats:
    """For positive definite [g, k, k], and [g, k, columns]."""
    size = matrices.shape[1]
    if size >= _CHOLESKY_FROM and matrices.size >= _WORTH_SCIPY:
        factor, invert, solve = scipy_linalg().get_lapack_funcs(("potrf", "trtri", "posv"), (matrices,))
        if 2 * sides.shape[2] < size:  # too few to pay for an inverse
            answers = [solve(matrix.T, side)[1:] for matrix, side in zip(matrices, sides, strict=True)]
            if not any(failed for _, failed in answers):
                return np.array([answer for answer, _ in answers])
        roots = matrices.copy()  # each becomes the inverse of its lower factor; LAPACK sees it transposed
        if not any(factor(root.T, overwrite_a=True)[1] or invert(root.T, overwrite_c=True)[1] for root in roots):
            return roots.swapaxes(1, 2) @ (roots @ sides)
    return np.linalg.solve(matrices, sides) if sides.shape[2] < size else np.linalg.inv(matrices) @ sides


def weighted_gram(rows: Floats, weights: Floats) -> Floats:
    """[g, k, k]: the sum over s of ``weights`` [g, s] times the outer product of ``rows`` [g, k, s]."""
    count, size, _ = rows.shape
    if size**2 > 2 * _SMALL_PRODUCT:
        rows = rows * np.sqrt(weights)[:, None]
        return rows @ rows.swapaxes(1, 2)
    gram, weighted = np.empty((count, size, size), rows.dtype), (rows * weights[:, None]).swapaxes(1, 2)
    for part in spans(size, _SMALL_PRODUCT // max(size, 1)):
        np.matmul(rows[:, part], weighted, out=gram[:, part])
    return gram
