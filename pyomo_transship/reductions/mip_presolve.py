"""A program with integers in the form that the search works on, and the way back from it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.big_m import with_modest_ms
from pyomo_transship.reductions.presolve import Presolve
from pyomo_transship.reductions.switches import SAME, Switches, closing_binaries, ties
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import ROUNDING
from pyomo_transship.support.graphs import entry_rows, least_by, with_data

BOUND_DUST = 1e-9
"""A bound that a user wrote may miss a whole number, zero too, by this much."""

_NEARLY = 1e-9
"""A bound within this share of a whole number is that number, and terms that cancel to this share of them are none."""


class Reduction:
    """A standard program in which each flow that is tied to a binary is carried by that binary.

    So every way of writing single sourcing becomes the shortest one, whose relaxation is also the tightest. A huge
    big M is cut to what can flow, and a binary that closes a site becomes one that opens it.

    Attributes:
        program: the result, with the same plans at the same costs. It is the original if that is plainly infeasible.
        rows, columns: where its rows and columns are in the original.
        is_standard: false where a plain conflict ended the work.
        closing: the columns of ``program`` that are complements of binaries which close a site.
    """

    def __init__(self, original: LinearProgram) -> None:
        """One that changes nothing."""
        self.program, self.columns = original, np.arange(len(original.cost))
        self.rows = np.arange(len(original.row_lower))
        self.is_standard = False
        self._steps: list[Presolve | sparse.csr_array] = []
        self.closing: Ints = np.zeros(0, np.intp)

    @staticmethod
    def of(original: LinearProgram) -> Reduction:
        reduction = Reduction(original)
        reduction.is_standard = reduction._presolve()
        if reduction.is_standard:
            reduction.program = with_modest_ms(reduction.program)
            reduction._complement_closing_binaries()
        return reduction

    def values(self, values: Floats) -> Floats:
        """The original's values."""
        return self._before_steps(self._complemented(values))

    def reduced(self, values: Floats) -> Floats:
        """The program's values, from the original's."""
        signs = self._before_steps(np.ones(len(self.columns)))[self.columns]
        return self._complemented(values[self.columns] * signs)

    def _before_steps(self, values: Floats) -> Floats:
        for step in reversed(self._steps):
            values = step.values(values) if isinstance(step, Presolve) else step @ values
        return values

    def _complemented(self, values: Floats) -> Floats:
        values = values.copy()
        values[self.closing] = 1 - values[self.closing]
        return values

    def _presolve(self) -> bool:
        """Return False if the program is found to be infeasible."""
        if not self._standardize():
            return False
        return self._standardize() if self._untie() else True  # Substitution can leave new rows on one column.

    def _complement_closing_binaries(self) -> None:
        """Make each binary that says "closed", as in ``flow <= capacity * (1 - binary)``, say "open"."""
        program = self.program
        closing = closing_binaries(program)
        if not len(closing):
            return
        is_closing = np.isin(np.arange(len(program.cost)), closing)
        sign = np.where(is_closing, -1.0, 1.0)
        row_lower, row_upper = program.sides_less(1.0 * is_closing)
        self.program = replace(
            program,
            entries=with_data(program.entries, program.entries.data * sign[program.entries.indices]),
            row_lower=row_lower,
            row_upper=row_upper,
            cost=program.cost * sign,
            offset=program.offset + float(program.cost[closing].sum()),
        )
        self.closing = closing

    def _standardize(self) -> bool:
        if (self.program.lower > self.program.upper).any():
            return False
        standard = Presolve(self.program)
        if standard.conflict is not None:
            return False
        self._take(standard, standard.program, standard.columns)
        self.rows = self.rows[standard.rows]
        return True

    def _untie(self) -> bool:
        program = self.program
        tied, count = ties(Switches(program)), len(program.cost)
        if not len(tied.column):
            return False
        kept = np.setdiff1d(np.arange(count), tied.column, assume_unique=True)
        position, amount = np.zeros(count, np.intp), np.ones(count)
        position[kept] = np.arange(len(kept))
        position[tied.column], amount[tied.column] = position[tied.binary], tied.most
        spread = sparse.csr_array((amount, position, np.arange(count + 1)), (count, len(kept)))
        entries, sizes = program.entries @ spread, abs(program.entries) @ spread
        entries = sparse.csr_array(entries.multiply(abs(entries) > _NEARLY * sizes))
        entries.eliminate_zeros()
        upper = least_by(position, program.upper / amount, len(kept))
        sides = program.row_lower, program.row_upper
        untied = LinearProgram(entries, *sides, program.cost @ spread, program.offset, program.lower[kept], upper)
        self._take(spread, untied, kept)
        self.program = _without_repeats(self.program)
        return True

    def _take(self, step: Presolve | sparse.csr_array, program: LinearProgram, columns: Ints) -> None:
        integers = np.flatnonzero(np.isin(columns, self.program.integers))
        self.program, self.columns = rounded_inwards(replace(program, integers=integers)), self.columns[columns]
        self._steps.append(step)


def rounded_inwards(program: LinearProgram, dust: float = 0.0) -> LinearProgram:
    """With whole bounds on its integers. A bound may miss a whole number by its own rounding, and by ``dust``."""
    lower, upper, integers = program.lower.copy(), program.upper.copy(), program.integers
    for bounds, sign in ((lower, -1), (upper, 1)):
        size = np.abs(np.nan_to_num(bounds[integers], posinf=0, neginf=0))
        play = dust + np.minimum(_NEARLY * size, 1e-6) + np.minimum(ROUNDING * size, 0.25)
        bounds[integers] = sign * np.floor(sign * bounds[integers] + play) + 0.0
    return replace(program, lower=lower, upper=upper)


def _without_repeats(program: LinearProgram) -> LinearProgram:
    """Rows that are multiples of one sum of integers become one row. Each demand of a customer leaves such a row."""
    entries, length = program.entries, np.diff(program.entries.indptr)
    row = entry_rows(entries)
    first = entries.data[entries.indptr[row]]
    is_odd = (np.abs(entries.data - first) > SAME * np.abs(first)) | ~np.isin(entries.indices, program.integers)
    sums = np.flatnonzero((np.bincount(row[is_odd], minlength=len(length)) == 0) & (length > 1))
    patterns: dict[bytes, int] = {}
    spans = zip(entries.indptr[sums].tolist(), entries.indptr[sums + 1].tolist(), strict=True)
    group = np.array([patterns.setdefault(entries.indices[a:b].tobytes(), len(patterns)) for a, b in spans], np.intp)

    unit = entries.data[entries.indptr[sums]]
    sides = np.sort([program.row_lower[sums] / unit, program.row_upper[sums] / unit], axis=0)
    sides = np.where(np.isclose(sides, np.round(sides), SAME, 0), np.round(sides), sides)
    least, most = -least_by(group, -sides[0], len(patterns)), least_by(group, sides[1], len(patterns))
    sums, group = sums[(least <= most)[group]], group[(least <= most)[group]]  # a conflict is left for the LP to prove
    merged, leaders = np.unique(group, return_index=True)
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    lower[sums], upper[sums] = -np.inf, np.inf
    lower[sums[leaders]], upper[sums[leaders]] = least[merged], most[merged]
    entries = with_data(entries, np.where(np.isin(row, sums), 1.0, entries.data))
    return replace(program, entries=entries, row_lower=lower, row_upper=upper)
