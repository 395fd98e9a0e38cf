"""A program with integers as HiGHS should have it: without fixed columns, and in units that suit its tolerances."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.engines.highs.jobs import in_order_of_rows
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats, mean_by
from pyomo_transship.support.floats import typical_size
from pyomo_transship.support.graphs import entry_rows, with_data

_EVEN_ENOUGH = 6
"""Numbers within this many powers of two of one stay as they are, since HiGHS makes use of whole ones."""

_PASSES = 8
_USUAL_SIZE = 32.0
"""What an ordinary flow and an ordinary cost are brought near to."""

_DUST = 1e-10


class MipUnits:
    """HiGHS's tolerances are absolute. Integer columns keep their units."""

    def __init__(self, program: LinearProgram) -> None:
        self._program = program
        is_free = program.lower < program.upper
        self._columns = columns = in_order_of_rows(program, np.flatnonzero(is_free))
        self.fixed = np.where(is_free, 0.0, program.lower)
        entries = program.entries[:, columns]
        lower, upper = program.sides_less(self.fixed)
        is_empty = np.diff(entries.indptr) == 0
        self.is_broken = bool((is_empty & ((lower > 0) | (upper < 0))).any() or (program.lower > program.upper).any())
        self._entries, self._sides = entries[~is_empty], (lower[~is_empty], upper[~is_empty])
        self._is_kept = ~is_empty
        self.is_integer = np.isin(columns, program.integers)
        self._row, self._column = _scales(self._entries, self._sides, self.is_integer)
        self.cost_unit = float(_beyond_even(np.log2(typical_size(program.cost[columns] * self._column) / _USUAL_SIZE)))
        self.offset = program.offset + float(program.cost @ self.fixed)

    @property
    def size(self) -> int:
        return self._entries.nnz + len(self._columns)

    def scaled(self) -> LinearProgram:
        """The program that HiGHS gets."""
        program, columns, entries = self._program, self._columns, self._entries
        return LinearProgram(
            with_data(entries, entries.data * self._row[entry_rows(entries)] * self._column[entries.indices]),
            self._sides[0] * self._row,
            self._sides[1] * self._row,
            program.cost[columns] * self._column / self.cost_unit,
            self.offset / self.cost_unit,
            program.lower[columns] / self._column,
            program.upper[columns] / self._column,
            integers=np.flatnonzero(self.is_integer),
        )

    def scaled_values(self, values: Floats) -> Floats:
        """HiGHS's values, from the program's."""
        return values[self._columns] / self._column

    def units(self) -> tuple[Floats, Floats]:
        """What HiGHS's unit is in each of the program's rows and columns; infinite in those that it does not get."""
        rows, columns = np.full(len(self._is_kept), np.inf), np.full(len(self.fixed), np.inf)
        rows[self._is_kept], columns[self._columns] = 1 / self._row, self._column
        return rows, columns

    def values(self, found: Floats) -> Floats:
        """The program's values, from HiGHS's."""
        values = self.fixed.copy()
        values[self._columns] = np.where((np.abs(found) > _DUST) | self.is_integer, found, 0.0) * self._column
        return np.clip(values, self._program.lower, self._program.upper)


def _scales(entries: sparse.csr_array, sides: tuple[Floats, Floats], is_integer: Bools) -> tuple[Floats, Floats]:
    """A row is measured by its continuous entries if it has any: an integer's entry there is a quantity, or a big M."""
    (rows, columns), of_row = entries.shape, entry_rows(entries)
    is_flow = ~is_integer[entries.indices]
    has_flow = np.bincount(of_row[is_flow], minlength=rows) > 0
    counts = (is_flow | ~has_flow[of_row]) & (entries.data != 0)
    at_row, at_column, logs = of_row[counts], entries.indices[counts], np.log2(np.abs(entries.data[counts]))
    row, column = np.zeros(rows), np.zeros(columns)
    for _ in range(_PASSES):
        row = -mean_by(at_row, logs + column[at_column], rows)
        column = -mean_by(at_column, logs + row[at_row], columns) * ~is_integer
    quantities = [(side * np.exp2(row))[has_flow] for side in sides]
    quantities.append((entries.data * np.exp2(row)[of_row])[~counts])
    flow = np.log2(typical_size(np.concatenate(quantities)) / _USUAL_SIZE)
    return _beyond_even(row - flow * has_flow), _beyond_even(column + flow * ~is_integer)


def _beyond_even(exponent: Floats) -> Floats:
    return np.exp2(np.round(exponent) * (np.abs(exponent) > _EVEN_ENOUGH))
