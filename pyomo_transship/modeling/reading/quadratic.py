"""Read a model with a convex quadratic objective, as the matrix of its linear part and a Hessian."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.core.expr import LinearExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_transship.modeling.reading.matrix import Matrix, read_matrix
from pyomo_transship.modeling.reading.pyomo_reading import WALKING
from pyomo_transship.modeling.reading.refusals import Unsupported, active_objective

_FLAT = 1e-10
"""A curvature of minus this share of the diagonal is the rounding of zero."""


def read_quadratic(model: Any, is_relaxed: bool) -> tuple[Matrix, sparse.csr_array]:
    """Return the matrix, and the symmetric Q for which ``x @ Q @ x / 2`` completes the objective that it minimises.

    Raises:
        Unsupported: unless the objective is a convex quadratic, and every variable is continuous, fixed or relaxed.
    """
    objective = active_objective(model)
    with WALKING:
        form = generate_standard_repn(objective.expr, quadratic=True)
    if form.nonlinear_expr is not None:
        raise Unsupported(f"{objective.name} is neither linear nor quadratic; use a nonlinear solver")
    squared = [variable for pair in form.quadratic_vars for variable in pair]
    linear_part = LinearExpression(
        constant=form.constant,
        linear_coefs=[*form.linear_coefs, *[0.0] * len(squared)],
        linear_vars=[*form.linear_vars, *squared],
    )
    matrix = read_matrix(model, linear_part)
    if len(matrix.integers) and not is_relaxed:
        raise Unsupported(
            f"{objective.name} is quadratic, and {matrix.column_name(matrix.integers[0])} is integer; "
            "make the objective piecewise linear, or use a solver for integer quadratic models"
        )

    column_of = {id(variable): column for column, variable in enumerate(matrix.variables)}
    pairs = np.array([column_of[id(variable)] for variable in squared]).reshape(-1, 2)
    coefficients = matrix.sign * np.array(form.quadratic_coefs, dtype=np.float64)
    half = sparse.csr_array((coefficients, tuple(pairs.T)), (len(matrix.cost),) * 2)
    hessian = sparse.csr_array(half + half.T)
    if not np.isfinite(coefficients).all() or not _is_semidefinite(hessian):
        shape = "convex" if matrix.sign > 0 else "concave"
        raise Unsupported(f"{objective.name} is quadratic, but not {shape}; use a global nonlinear solver")
    return matrix, hessian


def _is_semidefinite(hessian: sparse.csr_array) -> bool:
    """Test the Hessian, with its diagonal raised by round-off, by an elimination without row exchanges.

    A symmetric matrix is positive definite exactly if elimination along its diagonal meets only positive pivots.
    """
    used = np.flatnonzero(abs(hessian).sum(axis=1))
    part = hessian[used][:, used]
    diagonal = part.diagonal()
    if not len(used):
        return True
    if (diagonal <= 0).any():
        return False
    shifted = sparse.csc_array(part + sparse.diags_array(_FLAT * diagonal))
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot of exactly zero
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())
