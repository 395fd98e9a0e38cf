"""Two programs that always have an optimum, which says why another program has none.

The elastic relaxation (Brown and Graves, 1975) lets sides and bounds move at a cost. Its optimum is zero for a feasible
program, and otherwise its duals are a Farkas ray. The program of the recession cone finds a direction of endless gain.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_transship.certify.infeasibility.conflict import Move
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.presolve import Presolve
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import CANCELLATION

# What it counts to move something by one unit of flow. A planner would rather raise a limit than cut a demand, and a
# balance is a law of nature.
_LIMIT, _REQUIREMENT, _BALANCE = 1.0, 10.0, 100.0


@dataclass(frozen=True, eq=False)
class ElasticRelaxation:
    """The program of moving the sides of a presolved program, and some of its bounds, as little as gives it a plan.

    After the presolved program's own columns comes one for each side or bound that may move.
    """

    presolve: Presolve
    problem: LinearProgram
    rows: Ints
    row_moves: Floats  # per unit of the column: a positive one raises an upper side, a negative lowers a lower one
    columns: Ints
    column_moves: Floats

    @staticmethod
    def of(presolve: Presolve, reduced: Floats | None = None) -> ElasticRelaxation:
        """The bounds that may move are those, other than zero, on which these ``reduced`` costs bear."""
        base, entries = presolve.problem, presolve.problem.entries
        rows, row_moves, weight = _movable_sides(base)
        moves = sparse.csc_array((-row_moves, rows, np.arange(len(rows) + 1)), (entries.shape[0], len(rows)))

        reduced = np.zeros(len(base.cost)) if reduced is None else reduced
        bound = np.where(reduced < 0, base.upper, base.lower)
        columns = np.flatnonzero((reduced != 0) & (bound != 0) & np.isfinite(bound))
        column_moves = -np.sign(reduced[columns])
        copies = entries[:, columns] @ sparse.diags_array(column_moves) if len(columns) else entries[:, columns]
        most = np.where(column_moves * bound[columns] < 0, np.abs(bound[columns]), np.inf)  # as far as zero
        program = LinearProgram(
            sparse.hstack([entries, moves, copies], format="csr"),
            base.row_lower,
            base.row_upper,
            np.concatenate([np.zeros(len(base.cost)), weight, np.full(len(columns), _LIMIT)]),
            0.0,
            np.append(base.lower, np.zeros(len(rows) + len(columns))),
            np.concatenate([base.upper, np.full(len(rows), np.inf), most]),
        )
        return ElasticRelaxation(presolve, program, rows, row_moves, columns, column_moves)

    def moves(self, values: Floats) -> list[Move]:
        """Return what an optimum moves, in the original program."""
        presolve, first = self.presolve, len(self.presolve.columns)
        of_rows, of_columns = np.split(values[first:], [len(self.rows)])
        found = [
            Move(int(presolve.rows[self.rows[at]]), None, float(self.row_moves[at] * of_rows[at]))
            for at in np.flatnonzero(of_rows)
        ]
        return found + [
            presolve.bound_move(int(self.columns[at]), self.column_moves[at] * of_columns[at])
            for at in np.flatnonzero(of_columns)
        ]


def moved(program: LinearProgram, moves: list[Move]) -> LinearProgram:
    limits = {name: getattr(program, name).copy() for name in ("row_lower", "row_upper", "lower", "upper")}
    for row, column, amount in moves:
        name = ("" if row is None else "row_") + ("upper" if amount > 0 else "lower")
        limits[name][column if row is None else row] += amount
    return replace(program, **limits)


def _movable_sides(program: LinearProgram) -> tuple[Ints, Floats, Floats]:
    """Return the rows whose side could be in the way, how far each moves for a unit of flow, and what that move counts.

    A side is *required* when no flow at all breaks it, and a *limit* when some flow could. Huge bounds can hide in
    their rounding which side that is, and then both may move.
    """
    entries, lower, upper = program.entries, program.row_lower, program.row_upper
    if not entries.nnz:
        return np.zeros(0, np.intp), np.zeros(0), np.zeros(0)
    at_rest = np.clip(0.0, program.lower, program.upper)
    resting, rounding = entries @ at_rest, CANCELLATION * (abs(entries) @ np.abs(at_rest))
    least, most = (how.reduceat(entries.data, entries.indptr[:-1]) for how in (np.minimum, np.maximum))
    is_limit, runs_backwards = lower < upper, bool((program.lower < 0).any())
    raises = (resting + rounding > upper) | (is_limit & (upper < np.inf) & ((most > 0) | runs_backwards))
    lowers = (resting - rounding < lower) | (is_limit & (lower > -np.inf) & ((least < 0) | runs_backwards))
    rows = np.concatenate([np.flatnonzero(raises), np.flatnonzero(lowers)])
    sign = np.repeat([1.0, -1.0], [raises.sum(), lowers.sum()])
    side = np.where(sign > 0, upper[rows], lower[rows])
    is_required = (sign * (resting[rows] - side) > 0) | ~is_limit[rows]
    weight = np.select([~is_required, (side == 0) & ~is_limit[rows]], [_LIMIT, _BALANCE], _REQUIREMENT)
    return rows, sign * np.maximum(most, -least)[rows], weight


def recession_program(program: LinearProgram) -> LinearProgram:
    """Return the ways in which a plan can move without end, each column by at most one.

    Its optimum is zero if none gains.
    """
    return replace(
        program,
        row_lower=np.where(np.isinf(program.row_lower), -np.inf, 0.0),
        row_upper=np.where(np.isinf(program.row_upper), np.inf, 0.0),
        lower=np.where(np.isinf(program.lower), -1.0, 0.0),
        upper=np.where(np.isinf(program.upper), 1.0, 0.0),
        offset=0.0,
    )
