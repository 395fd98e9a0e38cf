"""Rewrite an objective whose large terms cancel, so that tolerances bear on what is left of it.

In ``penalty * (demand - shipped)`` each flow gains the penalty, and a constant takes it back. For any duals y, and the
slacks s of the rows that they price at their sides b,

    c x + constant = (c - y A) x + |y| s + (y b + constant).

With the duals of an optimum, no term on the right is much larger than the objective: the penalty moves from the flows
to the unmet demand. This is the shift of the objective in iterative refinement (Gleixner, Steffy and Wolter, 2016).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.forms.linear_program import Extended, LinearProgram, ProgramSolution
from pyomo_transship.reductions.interface import ReducedProgram
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.errors import VerificationError
from pyomo_transship.support.floats import CANCELLATION, typical_size

_LEFT_ALONE = 10.0
"""The smallest terms are not shifted while they add up to this many times the objective, to keep the structure."""

_AT_BOUND = 1e-6
"""A value within this share of a bound rests there. A solver's may miss the bound by its round-off."""


@dataclass(eq=False)
class Recentred(ReducedProgram):
    """``problem`` has the same plans as its original at the same costs.

    It has a further row for each bound whose reduced cost is shifted, and a slack column for each shifted inequality.
    """

    problem: Extended
    shift: Floats  # [rows]
    slack_rows: Ints

    @staticmethod
    def around(original: LinearProgram, values: Floats, duals: Floats, objective: float) -> Recentred | None:
        """Shift by the duals of an LP's optimum. Returns None if no term is large beside ``objective``."""
        amounts = np.abs(values)
        if len(original.integers):  # A plan in whole numbers may use the columns that this optimum leaves idle.
            ordinary = np.minimum(max(typical_size(values), 1.0), original.upper - original.lower)
            amounts = np.maximum(amounts, ordinary)
        moving = np.where(original.lower < original.upper, amounts, 0.0)
        reduced = original.reduced_costs(original.cost, duals)
        bound = np.where(reduced > 0, original.lower, original.upper)
        is_held = np.isclose(values, bound, rtol=_AT_BOUND, atol=0.0) & (bound != 0)
        of_rows = np.abs(duals) * (abs(original.entries) @ moving)
        terms = np.append(of_rows, np.where(is_held, np.abs(reduced) * moving, 0.0))
        order = np.argsort(terms, kind="stable")
        is_large = np.zeros(len(terms), bool)
        is_large[order] = np.cumsum(terms[order]) > _LEFT_ALONE * abs(objective)
        if not is_large.any():
            return None
        bounded = np.flatnonzero(is_large[len(duals) :])
        shift = np.append(duals * is_large[: len(duals)], reduced[bounded])
        return _shifted(original, bounded, shift)

    def reduced_values(self, values: Floats) -> Floats:
        """Extend a plan of the original by its slacks."""
        program, rows = self.problem, self.slack_rows
        values = np.append(values, np.zeros(len(rows)))
        values[len(values) - len(rows) :] = np.abs(program.row_upper[rows] - program.entries[rows] @ values)
        return values

    def reduced_duals(self, duals: Floats) -> Floats:
        return np.append(duals, np.zeros(len(self.shift) - len(duals))) - self.shift

    def postsolve(self, solution: ProgramSolution) -> ProgramSolution:
        """Return the original's solution."""
        original = self.problem.original
        if solution.values is None:
            return replace(solution, duals=None)
        values, slacks = np.split(solution.values, [len(original.cost)])
        if not Certificate(original).is_plan(values):
            raise VerificationError("The plan fails on the model itself, with its objective as it was written")
        if solution.duals is None:
            return replace(solution, values=values)
        duals = solution.duals + self.shift
        has_room = (slacks > 0) & (slacks < self.problem.upper[len(values) :])
        duals[self.slack_rows[has_room]] = 0.0
        duals = duals[: len(original.row_lower)]
        duals[np.isinf(np.where(duals > 0, original.row_lower, original.row_upper))] = 0.0  # only rounding is there
        return replace(solution, values=values, duals=duals)


def _shifted(original: LinearProgram, bounded: Ints, shift: Floats) -> Recentred:
    """``shift`` has a dual for each row, and then for the bounds of each of the ``bounded`` columns."""
    identity = sparse.eye_array(len(original.cost), format="csr")
    entries = sparse.vstack([original.entries, identity[bounded]], format="csr")
    lower = np.append(original.row_lower, original.lower[bounded])
    upper = np.append(original.row_upper, original.upper[bounded])

    rows = np.flatnonzero(shift)
    sides = np.where(shift > 0, lower, upper)[rows]
    offset = math.fsum([original.offset, *(shift[rows] * sides)])
    cost = original.cost - shift @ entries
    cost[np.abs(cost) <= CANCELLATION * (np.abs(shift) @ abs(entries))] = 0.0

    slack_rows = rows[lower[rows] < upper[rows]]
    count, most_slack = len(slack_rows), (upper - lower)[slack_rows]
    slacks = sparse.csc_array((-np.sign(shift[slack_rows]), slack_rows, np.arange(count + 1)), (len(shift), count))
    lower[rows] = upper[rows] = sides
    program = Extended(
        sparse.hstack([entries, slacks], format="csr"),
        lower,
        upper,
        np.append(cost, np.abs(shift[slack_rows])),
        offset,
        np.append(original.lower, np.zeros(count)),
        np.append(original.upper, most_slack),
        original,
        integers=original.integers,
        side_remainders=original.side_remainders,
    )
    return Recentred(program, shift, slack_rows)
