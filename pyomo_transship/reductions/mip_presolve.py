"""Presolve for programs with integers, which brings the many ways of writing a design to one.

Beside the linear presolve, a flow that is tied to a binary is aggregated into it, so every way of writing single
sourcing becomes the shortest one, whose relaxation is also the tightest. Parallel rows are merged, huge Ms are
tightened to what can flow, and a binary that closes a site is complemented. See Achterberg, Bixby, Gu, Rothberg and
Weninger (2020).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.big_m import with_modest_ms
from pyomo_transship.reductions.interface import Chain, ReducedProgram
from pyomo_transship.reductions.presolve import Presolve
from pyomo_transship.reductions.switches import SAME, Links, Switches, closing_binaries, ties
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import ROUNDING
from pyomo_transship.support.graphs import entry_rows, least_by, with_data

BOUND_ROUND_OFF = 1e-9
"""A bound that a user wrote may miss a whole number, zero too, by this much."""

_NEARLY = 1e-9
"""A bound within this share of a whole number is that number, and terms that cancel to this share of them are none."""


class MipPresolve(Chain):
    """A presolved MIP, with the same plans at the same costs. Only values are mapped, and no duals.

    Attributes:
        problem: the result. If presolve finds a conflict, it is the program before that step.
        rows, columns: where its rows and columns are in the original.
        is_complete: false where a conflict ended the work, or none was done.
        closing: the columns of ``problem`` that are complements of binaries which close a site.
    """

    def __init__(self, original: LinearProgram) -> None:
        """Make one that changes nothing."""
        super().__init__([ReducedProgram(original)])
        self.rows, self.columns = np.arange(len(original.row_lower)), np.arange(len(original.cost))
        self.is_complete = False
        self.closing: Ints = np.zeros(0, np.intp)

    @staticmethod
    def of(original: LinearProgram) -> MipPresolve:
        """Presolve a program whose integers have whole bounds."""
        presolve = MipPresolve(original)
        presolve.is_complete = presolve._simplify()
        if presolve.is_complete:
            presolve.problem = with_modest_ms(presolve.problem)
            presolve.closing = closing_binaries(presolve.problem)
            if len(presolve.closing):
                presolve.steps.append(_Complemented(presolve.problem, presolve.closing))
                presolve.problem = presolve.steps[-1].problem
        return presolve

    def _simplify(self) -> bool:
        """Return False if the program is found to be infeasible."""
        if not self._remove_fixed_columns_and_singleton_rows():
            return False
        if self._substitute_flows_tied_to_binaries():  # That can leave new singleton rows.
            return self._remove_fixed_columns_and_singleton_rows()
        return True

    def _remove_fixed_columns_and_singleton_rows(self) -> bool:
        """A singleton row may fix an integer, which a further round then removes."""
        while not (self.problem.lower > self.problem.upper).any():
            presolve = Presolve(self.problem)
            if presolve.conflict is not None:
                break
            self._add(presolve, presolve.columns)
            self.rows = self.rows[presolve.rows]
            if not (self.problem.lower == self.problem.upper)[self.problem.integers].any():
                return True
        return False

    def _substitute_flows_tied_to_binaries(self) -> bool:
        tied = ties(Switches(self.problem))
        if not len(tied.column):
            return False
        aggregated = _Aggregated(self.problem, tied)
        self._add(aggregated, aggregated.columns)
        self.problem = _without_repeats(self.problem)
        return True

    def _add(self, step: ReducedProgram, kept_columns: Ints) -> None:
        integers = np.flatnonzero(np.isin(kept_columns, self.problem.integers))
        self.problem = rounded_inwards(replace(step.problem, integers=integers))
        self.columns = self.columns[kept_columns]
        self.steps.append(step)


class _Aggregated(ReducedProgram):
    """A program in which each flow x that is tied to a binary y is replaced by its amount times y."""

    def __init__(self, original: LinearProgram, tied: Links) -> None:
        count = len(original.cost)
        self.columns = kept = np.setdiff1d(np.arange(count), tied.column, assume_unique=True)
        position, amount = np.zeros(count, np.intp), np.ones(count)
        position[kept] = np.arange(len(kept))
        position[tied.column] = position[tied.binary]
        amount[tied.column] = tied.most
        self._spread = sparse.csr_array((amount, position, np.arange(count + 1)), (count, len(kept)))

        entries, sizes = original.entries @ self._spread, abs(original.entries) @ self._spread
        entries = sparse.csr_array(entries.multiply(abs(entries) > _NEARLY * sizes))
        entries.eliminate_zeros()
        sides = original.row_lower, original.row_upper
        bounds = original.lower[kept], least_by(position, original.upper / amount, len(kept))
        self.problem = LinearProgram(entries, *sides, original.cost @ self._spread, original.offset, *bounds)

    def original_values(self, values: Floats) -> Floats:
        return self._spread @ values

    def reduced_values(self, values: Floats) -> Floats:
        return values[self.columns]


class _Complemented(ReducedProgram):
    """A program in which some binaries y are replaced by 1 - y."""

    def __init__(self, original: LinearProgram, binaries: Ints) -> None:
        self._binaries = binaries
        ones = np.zeros(len(original.cost))
        ones[binaries] = 1.0
        sign = 1 - 2 * ones
        row_lower, row_upper = original.sides_less(ones)
        self.problem = replace(
            original,
            entries=with_data(original.entries, original.entries.data * sign[original.entries.indices]),
            row_lower=row_lower,
            row_upper=row_upper,
            cost=original.cost * sign,
            offset=original.offset + float(original.cost[binaries].sum()),
        )

    def original_values(self, values: Floats) -> Floats:
        values = values.copy()
        values[self._binaries] = 1 - values[self._binaries]
        return values

    reduced_values = original_values


def rounded_inwards(program: LinearProgram, round_off: float = 0.0) -> LinearProgram:
    """Round the integers' bounds inwards. One may miss a whole number by its rounding, and by ``round_off``."""
    lower, upper, integers = program.lower.copy(), program.upper.copy(), program.integers
    for bounds, sign in ((lower, -1), (upper, 1)):
        size = np.abs(np.nan_to_num(bounds[integers], posinf=0, neginf=0))
        play = round_off + np.minimum(_NEARLY * size, 1e-6) + np.minimum(ROUNDING * size, 0.25)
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
