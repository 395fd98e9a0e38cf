"""Pivot a basis of  B w = limits, w >= 0  by the revised simplex method, for columns that arrive one at a time.

The duals are c B^-1, and an entering column a moves the weights along -B^-1 a until the ratio test stops them. The
inverse is held in product form and refactorised now and then, and each solve takes one step of iterative refinement.
Ties in the ratio test are broken by the lexicographic rule, which prevents cycling.

Source: Dantzig, Orden and Wolfe, "The generalized simplex method for minimizing a linear form under linear inequality
restraints", Pacific Journal of Mathematics 5 (1955).
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.control.settings.four_index import PaperSettings
from pyomo_transship.engines.paper.inverse import ProductForm
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.floats import ROUNDING

_DRIFT = 1e-11
"""A solve that misses by this share of its largest right-hand side shows that the factors have lost accuracy."""

_SMALLEST_PIVOT = 1e-10
"""As a share of the direction's largest entry. A smaller entry may be a rounded zero."""

_TIE = 1e-9
"""Entries of the lexicographic rule are equal when they differ by less than this share of the largest."""


class LexicographicBasis:
    """A feasible basis. The lexicographic rule picks the leaving column, so its pivots do not cycle.

    That rule is the limit of a perturbation of the limits by ε, ε², ..., and needs no value for ε.
    """

    def __init__(self, matrix: Floats, limits: Floats, settings: PaperSettings) -> None:
        self._most_updates = settings.updates_per_factorisation
        self.matrix = matrix.astype(np.float64)  # [rows, rows]
        self.limits = limits
        self.inverse = ProductForm.of(self.matrix)
        self.weights = np.maximum(self._solve(limits), 0)
        self._perturbation = self.matrix.copy()  # column t multiplies ε^t

    def duals(self, costs: Floats) -> Floats:
        """Compute costs · B⁻¹, refined once."""
        duals = self.inverse.solve_transposed(costs)
        return duals + self.inverse.solve_transposed(costs - duals @ self.matrix)

    def enter(self, column: Floats, held_at_zero: Bools | None = None) -> int:
        """Bring a column in, and return the position of the one that left.

        Args:
            held_at_zero: positions whose weights are zero and must stay so. One leaves if the step would move it.

        Raises:
            LinAlgError: when no column can leave, or the new basis is singular.
        """
        direction = self._solve(column)
        moves = np.abs(direction) > _SMALLEST_PIVOT * np.abs(direction).max()
        in_the_way = np.zeros_like(moves) if held_at_zero is None else moves & held_at_zero
        if not in_the_way.any():
            leaving = self._ratio_test(direction, moves & (direction > 0))
            self._pivot(column, direction, leaving, self.weights[leaving] / direction[leaving])
            return leaving
        leaving = int(np.argmax(np.where(in_the_way, np.abs(direction), 0.0)))
        self._pivot(column, direction, leaving, 0.0)
        self._perturbation = self.matrix.copy()  # this pivot was outside the rule, which starts again from here
        return leaving

    def _pivot(self, column: Floats, direction: Floats, leaving: int, step: float) -> None:
        self.weights = self.weights - step * direction
        self.weights[leaving] = step
        self.weights[self.weights < 0] = 0
        self.matrix[:, leaving] = column
        self.inverse.replace(leaving, direction)
        if self.inverse.updates >= self._most_updates:
            self.inverse = ProductForm.of(self.matrix)

    def _ratio_test(self, direction: Floats, falls: Bools) -> int:
        """Find the position whose weight is the first to reach zero: the least of weight / direction."""
        rows = np.flatnonzero(falls)
        if not rows.size:
            raise np.linalg.LinAlgError("no column can leave the basis")
        weights, rates = self.weights[rows], direction[rows]
        longest_step = ((weights + ROUNDING * self.weights.max()) / rates).min()
        tied = rows[weights / rates <= longest_step]
        return int(tied[0]) if len(tied) == 1 else self._break_tie(tied, direction[tied])

    def _break_tie(self, rows: Ints, rates: Floats) -> int:
        """Compare the ratios' terms in ε, then in ε², and so on. Of the rows that stay tied, take the largest pivot."""
        terms = self.inverse.solve(self._perturbation)[rows]
        noise = _TIE * np.abs(terms).max(axis=1) / rates
        tied = np.arange(len(rows))
        for ratios in (terms / rates[:, None]).T:
            least = (ratios[tied] + noise[tied]).min()
            tied = tied[ratios[tied] - noise[tied] <= least]
            if len(tied) == 1:
                break
        steadiest = tied[np.argmax(rates[tied])]
        return int(rows[steadiest])

    def _solve(self, column: Floats) -> Floats:
        """Compute B⁻¹ · column, from a new factorisation if the old one has drifted."""
        solution = self.inverse.solve(column)
        missed = np.abs(column - self.matrix @ solution).max()
        if self.inverse.updates and missed > _DRIFT * np.abs(column).max():
            self.inverse = ProductForm.of(self.matrix)
            solution = self.inverse.solve(column)
        return solution + self.inverse.solve(column - self.matrix @ solution)
