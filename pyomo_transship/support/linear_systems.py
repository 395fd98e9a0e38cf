"""Stacks of dense linear systems."""

from __future__ import annotations

import numpy as np

from pyomo_transship.support.arrays import Floats

_CHOLESKY_FROM = 24
"""NumPy loops faster over smaller systems, but only in float64 and by LU."""


def solve_definite(matrices: Floats, sides: Floats) -> Floats:
    """For positive definite [g, k, k], and [g, k, columns]."""
    if matrices.shape[1] >= _CHOLESKY_FROM:
        from scipy.linalg import get_lapack_funcs

        solve = get_lapack_funcs("posv", (matrices,))
        answers = [solve(matrix.T, side)[1:] for matrix, side in zip(matrices, sides, strict=True)]
        if not any(failed for _, failed in answers):
            return np.array([answer for answer, _ in answers])
    return np.linalg.inv(matrices) @ sides
