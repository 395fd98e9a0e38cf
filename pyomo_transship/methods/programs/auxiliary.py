"""Programs that always have an optimum, and whose optimum says why another program has none."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_transship.core.diagnosis.conflict import Change
from pyomo_transship.core.program import Program
from pyomo_transship.methods.wide.standard import Standard
from pyomo_transship.support.arrays import Floats, Ints

# What it counts to move something by one unit of flow. A planner would rather raise a limit than cut a demand, and a
# balance is a law of nature.
_LIMIT, _REQUIREMENT, _BALANCE = 1.0, 10.0, 100.0


@dataclass(frozen=True, eq=False)
class LeastChange:
    """The program of moving the sides of a standard program, and some of its bounds, as little as gives it a plan.

    After the standard program's own columns comes one for each side or bound that may move.
    """

    standard: Standard
    program: Program
    rows: Ints
    row_moves: Floats  # per unit of the column: 1 raises an upper side, and -1 lowers a lower one
    columns: Ints
    column_moves: Floats

    @staticmethod
    def of(standard: Standard, reduced: Floats | None = None) -> LeastChange:
        """The bounds that may move are those, other than zero, on which these ``reduced`` costs bear."""
        base = standard.program
        entries = base.entries
        resting = entries @ np.clip(0.0, base.lower, base.upper)
        is_limit = base.row_lower < base.row_upper
        has_losses, has_gains = (
            ((sign * entries).max(axis=1).toarray().ravel() > 0 for sign in (-1, 1))
            if entries.nnz
            else (is_limit, is_limit)
        )
        is_free = bool((base.lower < 0).any())
        raises = (resting > base.row_upper) | (is_limit & (base.row_upper < np.inf) & (has_gains | is_free))
        lowers = (resting < base.row_lower) | (is_limit & (base.row_lower > -np.inf) & (has_losses | is_free))
        rows = np.concatenate([np.flatnonzero(raises), np.flatnonzero(lowers)])
        row_moves = np.repeat([1.0, -1.0], [raises.sum(), lowers.sum()])
        side = np.where(row_moves > 0, base.row_upper[rows], base.row_lower[rows])
        is_required = row_moves * (resting[rows] - side) > 0
        weight = np.select([~is_required, (side == 0) & ~is_limit[rows]], [_LIMIT, _BALANCE], _REQUIREMENT)
        unit = abs(entries).max(axis=1).toarray().ravel()[rows] if entries.nnz else np.ones(0)
        moves = sparse.csc_array((-row_moves * unit, rows, np.arange(len(rows) + 1)), (len(resting), len(rows)))

        reduced = np.zeros(len(base.cost)) if reduced is None else reduced
        bound = np.where(reduced < 0, base.upper, base.lower)
        columns = np.flatnonzero((reduced != 0) & (bound != 0) & np.isfinite(bound))
        column_moves = -np.sign(reduced[columns])
        copies = entries[:, columns] @ sparse.diags_array(column_moves) if len(columns) else entries[:, columns]
        most = np.where(column_moves * bound[columns] < 0, np.abs(bound[columns]), np.inf)  # as far as zero
        program = Program(
            sparse.hstack([entries, moves, copies], format="csr"),
            base.row_lower,
            base.row_upper,
            np.concatenate([np.zeros(len(base.cost)), weight, np.full(len(columns), _LIMIT)]),
            0.0,
            np.append(base.lower, np.zeros(len(rows) + len(columns))),
            np.concatenate([base.upper, np.full(len(rows), np.inf), most]),
        )
        return LeastChange(standard, program, rows, row_moves * unit, columns, column_moves)

    def changes(self, values: Floats) -> list[Change]:
        """What an optimum moves, in the original program."""
        standard, first = self.standard, len(self.standard.columns)
        of_rows, of_columns = np.split(values[first:], [len(self.rows)])
        found = [
            Change(int(standard.rows[self.rows[at]]), None, float(self.row_moves[at] * of_rows[at]))
            for at in np.flatnonzero(of_rows)
        ]
        for at in np.flatnonzero(of_columns):
            column, amount = int(self.columns[at]), float(self.column_moves[at] * of_columns[at])
            if holder := standard.bound_row(column, is_upper=amount > 0):
                found.append(Change(holder[0], None, amount * holder[1]))
            else:
                found.append(
                    Change(None, int(standard.columns[column]), -amount if standard.is_turned(column) else amount)
                )
        return found


def directions(program: Program) -> Program:
    """The ways in which a plan can move without end, each column by at most one. Its optimum is zero if none gains."""
    return replace(
        program,
        row_lower=np.where(np.isinf(program.row_lower), -np.inf, 0.0),
        row_upper=np.where(np.isinf(program.row_upper), np.inf, 0.0),
        lower=np.where(np.isinf(program.lower), -1.0, 0.0),
        upper=np.where(np.isinf(program.upper), 1.0, 0.0),
        offset=0.0,
    )
