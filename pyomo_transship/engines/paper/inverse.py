"""Hold the inverse of a simplex basis in product form, as  B^-1 = E_k ... E_2 E_1  with a permutation of the rows.

Each eta matrix E differs from the identity in one column. Replacing a column of B appends one such factor. ``solve``
applies the factors in order (FTRAN), and ``solve_transposed`` in reverse (BTRAN).

Source: Dantzig and Orchard-Hays, "The product form for the inverse in the simplex method", Mathematical Tables and
Other Aids to Computation 8 (1954).
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.support.arrays import Floats


class ProductForm:
    """B⁻¹ as a product of factors, each of which differs from the identity in one column. It starts as the identity."""

    def __init__(self, size: int) -> None:
        self._factors: list[tuple[int, Floats]] = []  # the position of that column, and the column
        self._rows = np.arange(size)  # the row on which each column of B was pivoted
        self.updates = 0

    @classmethod
    def of(cls, matrix: Floats) -> ProductForm:
        """Factorise by Gauss-Jordan elimination with partial pivoting. Raises ``LinAlgError`` for a singular matrix."""
        inverse = cls(len(matrix))
        work = matrix.astype(np.float64)
        unused = np.ones(len(matrix), bool)
        for position, column in enumerate(work.T):
            row = int(np.argmax(np.where(unused, np.abs(column), -1)))
            if not abs(column[row]) > np.finfo(float).eps * np.abs(matrix[:, position]).max():
                raise np.linalg.LinAlgError("the basis is singular")
            factor = _factor(row, column)
            _apply(row, factor, work[:, position + 1 :])
            inverse._factors.append((row, factor))
            inverse._rows[position] = row
            unused[row] = False
        return inverse

    def solve(self, columns: Floats) -> Floats:
        """Compute B⁻¹ · columns, for a vector or a matrix."""
        result = columns.astype(np.float64)
        for row, column in self._factors:
            _apply(row, column, result)
        return result[self._rows]

    def solve_transposed(self, vector: Floats) -> Floats:
        """Compute vector · B⁻¹."""
        result = np.empty(len(vector))
        result[self._rows] = vector
        for row, column in reversed(self._factors):
            result[row] = result.dot(column)
        return result

    def replace(self, position: int, direction: Floats) -> None:
        """Follow a change of one column of B. ``direction`` is ``solve`` of the new column."""
        column = np.empty(len(direction))
        column[self._rows] = direction
        row = int(self._rows[position])
        self._factors.append((row, _factor(row, column)))
        self.updates += 1


def _factor(row: int, column: Floats) -> Floats:
    """Make the eta column of the factor that turns ``column`` into the unit vector of ``row``."""
    factor = -column / column[row]
    factor[row] = 1 / column[row]
    return factor


def _apply(row: int, factor: Floats, columns: Floats) -> None:
    """Multiply by one factor from the left, in place."""
    change = factor * columns[row] if columns.ndim == 1 else np.outer(factor, columns[row])
    columns[row] = 0
    columns += change
