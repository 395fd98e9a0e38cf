"""Scaling: the same program in other units, chosen so that the absolute tolerances of a solver suit its numbers.

With diagonal R and C and a cost unit u, the scaled program has the matrix R A C, the sides R b, the costs C c / u and
the bounds l / C. So x = C x' and y = u R y'. Scales are powers of two where possible, which round nothing. They come
from least squares on the logarithms of the entries (Curtis and Reid, 1972), by alternating between rows and columns.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.reductions.interface import ReducedProgram
from pyomo_transship.support.arrays import Bools, Floats, mean_by
from pyomo_transship.support.floats import typical_size
from pyomo_transship.support.graphs import entry_rows, with_data

_EVEN_ENTRIES = 16.0
"""The rows of an LP whose entries are all within this factor of one need no scaling."""

_MOST_PASSES, _SETTLED = 30, 0.05
"""The alternation ends after so many passes, or once no base-two logarithm of a scale moves by more than this."""

_MIP_PASSES = 8

_MIP_LEFT_ALONE = 6
"""In a MIP, a scale within this many powers of two of one is dropped, since HiGHS makes use of whole numbers."""

_MIP_USUAL_SIZE = 32.0
"""An ordinary flow and an ordinary cost of a MIP are brought near to this size."""


@dataclass(eq=False)
class Scaled(ReducedProgram):
    """A program in other units."""

    original: LinearProgram
    problem: LinearProgram
    row: Floats  # [rows], the diagonal of R
    column: Floats  # [columns], the diagonal of C
    cost_unit: float = 1.0

    @staticmethod
    def by(original: LinearProgram, row: Floats, column: Floats, cost_unit: float = 1.0) -> Scaled:
        """Apply these scales. An integer column must have a scale of one."""
        entries, data = original.entries, original.entries.data
        if (column != 1).any():
            data = data * column[entries.indices]
        if (row != 1).any():
            data = data * np.repeat(row, np.diff(entries.indptr))
        problem = LinearProgram(
            with_data(entries, data),
            original.row_lower * row,
            original.row_upper * row,
            original.cost * column / cost_unit,
            original.offset / cost_unit,
            original.lower / column,
            original.upper / column,
            integers=original.integers,
        )
        return Scaled(original, problem, row, column, cost_unit)

    def postsolve(self, solution: ProgramSolution) -> ProgramSolution:
        return replace(super().postsolve(solution), bound=solution.bound * self.cost_unit)

    def original_values(self, values: Floats) -> Floats:
        return np.clip(values * self.column, self.original.lower, self.original.upper)

    def original_duals(self, duals: Floats, is_ray: bool = False) -> Floats:
        return duals * self.row * self.cost_unit

    def reduced_values(self, values: Floats) -> Floats:
        return values / self.column

    def reduced_duals(self, duals: Floats) -> Floats:
        return duals / (self.row * self.cost_unit)


def row_scales(entries: sparse.csr_array) -> Floats:
    """Return powers of two for the rows that, with others for the columns, bring the entries nearest to one."""
    rows, columns = entries.shape
    sizes, by_row = np.abs(entries.data), np.zeros(rows)
    if max(sizes.max(initial=1), 1 / sizes.min(initial=1)) > _EVEN_ENTRIES:
        logs, pattern = with_data(entries, np.log2(sizes)), with_data(entries, np.ones(entries.nnz))
        row_logs, column_logs = logs @ np.ones(columns), np.ones(rows) @ logs
        in_row = np.maximum(np.diff(entries.indptr), 1)
        in_column = np.maximum(np.ones(rows) @ pattern, 1)
        for _ in range(_MOST_PASSES):
            before = by_row
            by_column = (column_logs - by_row @ pattern) / in_column
            by_row = (row_logs - pattern @ by_column) / in_row
            if np.abs(by_row - before).max() < _SETTLED:
                break
    return np.exp2(-np.round(by_row))


def scale_mip(program: LinearProgram) -> Scaled:
    """Scale a program with integers, which keep their units."""
    is_integer = np.zeros(len(program.cost), bool)
    is_integer[program.integers] = True
    row, column = _mip_scales(program, is_integer)
    cost_unit = _power_beyond_even(np.log2(typical_size(program.cost * column) / _MIP_USUAL_SIZE))
    return Scaled.by(program, row, column, float(cost_unit))


def _mip_scales(program: LinearProgram, is_integer: Bools) -> tuple[Floats, Floats]:
    """Measure a row by its continuous entries if it has any. An integer's entry there is a quantity or a big M."""
    entries = program.entries
    rows, columns = entries.shape
    of_row = entry_rows(entries)
    is_flow = ~is_integer[entries.indices]
    has_flow = np.bincount(of_row[is_flow], minlength=rows) > 0
    counts = (is_flow | ~has_flow[of_row]) & (entries.data != 0)
    at_row, at_column = of_row[counts], entries.indices[counts]
    logs = np.log2(np.abs(entries.data[counts]))

    row, column = np.zeros(rows), np.zeros(columns)
    for _ in range(_MIP_PASSES):
        row = -mean_by(at_row, logs + column[at_column], rows)
        column = np.where(is_integer, 0.0, -mean_by(at_column, logs + row[at_row], columns))

    # That leaves the unit of flow open. It is set so that an ordinary quantity has the usual size.
    quantities = [(side * np.exp2(row))[has_flow] for side in (program.row_lower, program.row_upper)]
    quantities.append((entries.data * np.exp2(row)[of_row])[~counts])
    flow = np.log2(typical_size(np.concatenate(quantities)) / _MIP_USUAL_SIZE)
    row[has_flow] -= flow
    column[~is_integer] += flow
    return _power_beyond_even(row), _power_beyond_even(column)


def _power_beyond_even(exponent: Floats) -> Floats:
    return np.exp2(np.where(np.abs(exponent) > _MIP_LEFT_ALONE, np.round(exponent), 0.0))
