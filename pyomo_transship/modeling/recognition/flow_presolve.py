"""Step 1: presolve the matrix, so that every remaining variable runs from zero and every remaining row can bind.

The rules are the usual ones for fixed columns, empty columns, forcing rows and redundant rows (Andersen and Andersen,
"Presolving in linear programming", 1995), where the activity of a sum of flows is known to be at least zero. Unlike
``reductions.presolve``, this step keeps a row with a single entry as a row, since that may be a demand with one lane.
Rows and columns keep their places, and are only marked.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.control.settings.recognition import RecognitionSettings
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.errors import StructureError
from pyomo_transship.support.floats import ROUNDING
from pyomo_transship.support.graphs import entry_rows, least_by, with_data

_NAMES_SHOWN = 3

_CLEAR_BREACH = 1e-5
"""A row missed by less, both outright and as a share of its numbers, may be round-off, and is left to a solve."""


class BrokenRow(StructureError):
    """A constraint that no values can keep. ``duals`` is a Farkas certificate on the rows of ``matrix``."""

    def __init__(self, message: str, matrix: Matrix, duals: Floats) -> None:
        super().__init__(message)
        self.matrix, self.duals = matrix, duals


class _ForcingRound(NamedTuple):
    """What postsolve needs of one round, in which forcing rows fixed their variables at zero."""

    rows: Bools  # [rows], the forcing rows: sums that may not exceed zero
    row_sign: Floats  # [rows]
    direction: Floats  # [variables], before the round


class FlowPresolve:
    """The rows and columns of a matrix that are left to solve, and the postsolve of the others.

    Fixed variables move to the right-hand sides. A sum that may not exceed zero, such as a closed hub's, holds its
    variables at zero. Rows that cannot bind go, and so does a lane into a dead end that nothing needs or gains by.

    Attributes:
        base: [variables], the value of each decided variable, and zero for the others.
        direction: [variables], 1 when it runs up from zero, -1 when it runs down, and 0 when it is decided.
        room: [variables], how far each variable may run.
        row_sign: [rows], 1 or -1, to make the coefficients of a sum positive.
        row_lower, row_upper: [rows], what is left of the sides, after ``row_sign``.
        is_sum, is_balance: [rows], those that remain, with coefficients of one sign and of both.
    """

    direction: Floats

    def __init__(self, matrix: Matrix, settings: RecognitionSettings) -> None:
        self.matrix = matrix
        self.settings = settings
        self._rounds: list[_ForcingRound] = []
        self._direct_variables()
        count, is_one_signed = self._apply_forcing_rows()

        # A row that fixed variables decide, and break, would otherwise pass for a customer whom no route reaches.
        is_broken = self._are_about_fixed((count == 0) & (self.row_lower > 0))
        self.row_sign[is_broken] *= -1
        self.row_upper[is_broken] = -self.row_lower[is_broken]
        self.row_lower[is_broken] = -np.inf
        if (is_one_signed & (self.row_upper < 0)).any():
            self._refuse_breach(np.where(is_one_signed, -self.row_upper, 0.0))
        impossible = (is_one_signed & (self.row_upper < 0)) | (self.row_lower > self.row_upper)
        if impossible.any():
            raise StructureError(f"{matrix.row_name(int(impossible.argmax()))} cannot hold, whatever the flows")
        self.is_sum = is_one_signed & ((self.row_lower > 0) | ((self.row_upper < np.inf) & (count > 0)))
        self.is_balance = ~is_one_signed & (np.isfinite(self.row_lower) | np.isfinite(self.row_upper))

    def postsolve_duals(self, duals: Floats, cost: Floats) -> None:
        """Fill in the duals of the removed rows, given those of the remaining rows.

        A forcing row gets the dual nearest to zero that leaves none of its variables a negative reduced cost. A row
        that was read as a bound gets the reduced cost of its variable.
        """
        entries = self.matrix.entries
        for is_forcing, row_sign, direction in reversed(self._rounds):
            reduced = self._reduced_costs(cost, duals)
            part = entries[is_forcing]
            was_open = direction[part.indices] != 0
            rows = entry_rows(part)[was_open]
            ratios = reduced[part.indices[was_open]] / (part.data[was_open] * row_sign[is_forcing][rows])
            duals[is_forcing] = row_sign[is_forcing] * np.minimum(least_by(rows, ratios, part.shape[0]), 0)
        if len(self._sign_rows):
            position = entries.indptr[self._sign_rows]
            reduced = self._reduced_costs(cost, duals)
            duals[self._sign_rows] += reduced[entries.indices[position]] / entries.data[position]

    def _apply_forcing_rows(self) -> tuple[Ints, Bools]:
        """Fix variables at zero, round by round, and set the signs and sides of the rows.

        Returns, for each row, how many undecided variables it has and whether they all have one sign.
        """
        matrix, entries = self.matrix, self.matrix.entries
        lower, upper = matrix.sides_less(self.base)
        signs = with_data(entries, np.sign(entries.data))
        for _ in range(self.settings.forcing_rounds):
            count = np.diff(entries.indptr) if self.direction.all() else abs(signs) @ np.abs(self.direction)
            net = signs @ self.direction
            flip = np.where(count > 0, net == -count, upper < 0)  # A sum of negative terms is turned round.
            self.row_sign = np.where(flip, -1.0, 1.0)
            self.row_lower = np.where(flip, -upper, lower)
            self.row_upper = np.where(flip, -lower, upper)
            is_one_signed = np.abs(net) == count
            allows_zero = is_one_signed & (count > 0) & (self.row_lower <= 0)
            is_forcing = allows_zero & (self.row_upper == 0)
            is_redundant = allows_zero & (self.row_upper == np.inf)
            if not (is_forcing.any() or is_redundant.any()):
                return count, is_one_signed
            needs_flow = ~is_one_signed | (self.row_lower > 0)
            in_forcing, in_redundant, in_need = np.array([is_forcing, is_redundant, needs_flow]) @ abs(signs) > 0
            is_dead_end = in_redundant & ~in_need & (matrix.cost * self.direction >= 0)
            stopped = (in_forcing | is_dead_end) & (self.direction != 0)
            if not stopped.any():
                return count, is_one_signed
            self._rounds.append(_ForcingRound(is_forcing, self.row_sign, self.direction))
            self.direction = np.where(stopped, 0.0, self.direction)
        name = matrix.variables[np.argmax(stopped)].name
        raise StructureError(f"variable {name} is held at zero by a longer chain of constraints than a hub makes")

    def _reduced_costs(self, cost: Floats, duals: Floats) -> Floats:
        """Return the reduced costs with round-off set to zero, so that a slack row gets no dual from round-off."""
        reduced = self.matrix.reduced_costs(cost, duals)
        size = np.abs(cost) + np.abs(duals) @ abs(self.matrix.entries)
        return np.where(np.abs(reduced) <= ROUNDING * size, 0.0, reduced)

    def _are_about_fixed(self, unreached: Bools) -> Bools:
        """Return which ``unreached`` rows hold only fixed variables, other than flows that are all fixed at zero."""
        matrix, entries = self.matrix, self.matrix.entries
        is_about_fixed = np.zeros(len(unreached), bool)
        for row in np.flatnonzero(unreached):
            columns = entries.indices[entries.indptr[row] : entries.indptr[row + 1]]
            are_shut_flows = not self.base[columns].any() and all(matrix.variables[j].is_continuous() for j in columns)
            is_about_fixed[row] = (matrix.lower[columns] == matrix.upper[columns]).all() and not are_shut_flows
        return is_about_fixed

    def _refuse_breach(self, excess: Floats) -> None:
        """Raise ``BrokenRow`` for the first row that is clearly past its side before any flow is added."""
        matrix = self.matrix
        size = abs(matrix.entries) @ np.where(self.base == 0, 1.0, np.abs(self.base))
        is_clear = excess > _CLEAR_BREACH * np.maximum(size, 1)
        if not is_clear.any():
            return
        row = int(np.argmax(is_clear))
        duals = np.zeros(len(excess))
        duals[row] = -self.row_sign[row]
        self.postsolve_duals(duals, np.zeros(len(matrix.cost)))
        columns = matrix.entries[[row]].indices
        fixed = columns[matrix.lower[columns] == matrix.upper[columns]]
        culprits = fixed[self.base[fixed] != 0] if self.base[fixed].any() else fixed
        names = [f"{matrix.variables[j].name} at {self.base[j]:g}" for j in culprits[:_NAMES_SHOWN]]
        if len(culprits) > len(names):
            names.append(f"{len(culprits) - len(names):,} more")
        cause = f" with {' and '.join(names)} fixed" if names else ""
        mend = "Change or unfix those values, or loosen" if names else "Loosen"
        raise BrokenRow(
            f"{matrix.row_name(row)} cannot hold, whatever the flows:{cause} it is missed by {excess[row]:.6g} or "
            f"more. {mend} the constraint by at least that much",
            matrix,
            duals,
        )

    def _direct_variables(self) -> None:
        """Set ``base``, ``direction`` and ``room`` from the bounds. A variable in no row goes to its best bound."""
        matrix = self.matrix
        lower, upper = self._bounds_with_sign_rows()
        is_alone = np.ones(len(lower), bool)
        is_alone[matrix.entries.indices] = False
        decided = lower == upper
        self.base = np.where(decided, lower, 0.0)
        if is_alone.any():
            best = np.select([matrix.cost > 0, matrix.cost < 0], [lower, upper], np.clip(0, lower, upper))
            is_alone &= np.isfinite(best) & (lower <= upper)
            self.base[is_alone] = best[is_alone]
            decided |= is_alone
        self.direction = np.where(decided, 0.0, np.where(lower == 0, 1.0, -1.0))
        self.room = upper - lower
        is_no_flow = ~decided & (((lower != 0) & (upper != 0)) | (lower > upper))
        if is_no_flow.any():
            column = is_no_flow.argmax()
            raise StructureError(
                f"variable {matrix.variables[column].name} runs from {lower[column]:g} to {upper[column]:g}, "
                "and a flow starts at 0"
            )

    def _bounds_with_sign_rows(self) -> tuple[Floats, Floats]:
        """Read a constraint ``x >= 0`` or ``x <= 0`` as a bound, for a variable that could take either sign."""
        matrix, entries = self.matrix, self.matrix.entries
        lower, upper = matrix.lower, matrix.upper
        rows = np.flatnonzero((np.diff(entries.indptr) == 1) & ((matrix.row_lower == 0) | (matrix.row_upper == 0)))
        columns = entries.indices[entries.indptr[rows]]
        either_sign = (lower[columns] < 0) & (upper[columns] > 0)
        columns, first = np.unique(columns[either_sign], return_index=True)
        self._sign_rows = rows = rows[either_sign][first]
        if len(rows):
            rises = (matrix.row_lower[rows] == 0) == (entries.data[entries.indptr[rows]] > 0)
            lower, upper = lower.copy(), upper.copy()
            lower[columns[rises]] = 0
            upper[columns[~rises]] = 0
        return lower, upper
