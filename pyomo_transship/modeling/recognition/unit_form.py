"""Step 2: find scales with ``|entry[i, j]| = row_scale[i] * column_scale[j]``, so that each entry becomes 1 or -1.

A weight per product is only a change of that product's unit, so every transshipment matrix has such scales. The
entries on a spanning forest of the bipartite graph of rows and columns determine them. Every other entry must then fit.
"""

from __future__ import annotations

from typing import NoReturn

import numpy as np
from scipy import sparse

from pyomo_transship.modeling.recognition.flow_presolve import FlowPresolve
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.deferred import csgraph
from pyomo_transship.support.errors import StructureError
from pyomo_transship.support.graphs import entry_rows, with_data

_SAME = 1e-12
"""Coefficients that differ by this share are equal: a scale is a product of ratios, and each rounds a little."""

_NAMES_SHOWN = 6

TOO_MANY_ROWS = "is in more constraints than one supply, one capacity and one demand"


class UnitForm:
    """The presolved matrix with entries of size one. The sums come first among the rows, then the balances.

    Attributes:
        sums: [sums, columns], all ones; ``by_column`` is its transpose.
        balances: [balances, columns], ones of both signs.
        lower, upper: [sums], their sides.
        balance_lower, balance_upper: [balances], their sides.
        cost, room: [columns]; each runs from zero to ``room``.
        rows, columns: where each is in the user's matrix.
        row_factor: [sums + balances], the user's row is this times the row here.
        column_factor: [columns], the variable here is this times the user's.
    """

    def __init__(self, presolve: FlowPresolve) -> None:
        self.matrix = matrix = presolve.matrix
        self.settings = presolve.settings
        self.rows = rows = np.concatenate([np.flatnonzero(presolve.is_sum), np.flatnonzero(presolve.is_balance)])
        self.columns = columns = np.flatnonzero(presolve.direction)
        entries = matrix.entries
        if not np.array_equal(rows, np.arange(entries.shape[0])):
            entries = entries[rows]
        if len(columns) < entries.shape[1]:
            entries = entries[:, columns]
        row_scale, column_scale = self._scales(entries)
        self.row_factor = presolve.row_sign[rows] * row_scale
        self.column_factor = presolve.direction[columns] * column_scale
        self.cost = matrix.cost[columns] / self.column_factor
        self.room = presolve.room[columns] * column_scale

        count = int(presolve.is_sum.sum())
        sums = entries[:count] if count < len(rows) else entries
        balances = entries[count:]
        self.sums = with_data(sums, np.ones(sums.nnz))
        self.balances = with_data(balances, np.sign(balances.data * self.column_factor[balances.indices]))
        self.lower, self.balance_lower = np.split(presolve.row_lower[rows] / row_scale, [count])
        self.upper, self.balance_upper = np.split(presolve.row_upper[rows] / row_scale, [count])
        self.by_column = self.sums.T

    def total_by_column(self, per_sum: Floats | Bools) -> Floats:
        """Return, for each column, the total of ``per_sum`` over the sums that hold the column."""
        return self.by_column @ per_sum.astype(np.float64, copy=False)

    def sums_with(self, columns: Bools) -> Bools:
        """Return [sums] of whether each holds any of these columns."""
        return self.sums @ columns.astype(np.float64) > 0 if columns.any() else np.zeros(len(self.lower), bool)

    def row_name(self, row: int | np.integer) -> str:
        return self.matrix.constraints[self.rows[row]].name

    def refuse_row(self, row: int | np.integer, fault: str) -> NoReturn:
        raise StructureError(f"constraint {self.row_name(row)} {fault}")

    def refuse_column(self, column: int | np.integer, fault: str) -> NoReturn:
        """Raise an error that names the variable and its constraints, since any of those may be at fault."""
        original = self.columns[column]
        rows = self.matrix.rows_of(original)
        names = [self.matrix.constraints[row].name for row in rows[:_NAMES_SHOWN]]
        more = f" and {len(rows) - len(names)} more" if len(rows) > len(names) else ""
        where = f" (in {', '.join(names)}{more})" if names else ""
        raise StructureError(f"variable {self.matrix.variables[original].name}{where} {fault}")

    def _scales(self, entries: sparse.csr_array) -> tuple[Floats, Floats]:
        """Return the scales of the rows and of the columns, or refuse the column that fits them worst."""
        sizes = np.abs(entries.data)
        if (sizes == 1).all():
            return np.ones(entries.shape[0]), np.ones(entries.shape[1])
        rows, columns = entry_rows(entries), entries.indices
        row_scale, column_scale = _scales_along_tree(entries, rows, sizes)
        misfit = ~(np.abs(row_scale[rows] * column_scale[columns] - sizes) <= _SAME * sizes)
        if misfit.any():
            # An extra constraint shows as a column in too many rows, and a wrong scale as a row that mostly misfits.
            row_misfit = sum_by(rows, misfit, entries.shape[0]) / np.maximum(np.diff(entries.indptr), 1)
            suspects = columns[misfit]
            worst = np.lexsort((-row_misfit[rows[misfit]], -np.bincount(columns)[suspects]))[0]
            fault = "has coefficients that no choice of units or of a weight per product explains"
            self.refuse_column(suspects[worst], fault)
        return row_scale, column_scale


def _scales_along_tree(entries: sparse.csr_array, rows: Ints, sizes: Floats) -> tuple[Floats, Floats]:
    """Return the scales whose products match the entries on a breadth-first spanning forest.

    ``rows`` and ``sizes`` have the row and the absolute value of each entry.
    """
    row_count, column_count = entries.shape
    size = row_count + column_count
    columns = entries.indices + row_count
    pointers = np.concatenate([entries.indptr, np.full(column_count, entries.nnz, entries.indptr.dtype)])
    graph = sparse.csr_array((sizes, columns, pointers), (size, size))  # its nodes are the rows, then the columns
    _, labels = csgraph.connected_components(graph, directed=False)
    roots = np.empty(labels.max() + 1, columns.dtype)
    roots[labels] = np.arange(size)
    # One more node joins a root of every component, so that one search reaches them all.
    joined = sparse.csr_array(
        (np.ones(entries.nnz + len(roots)), np.append(columns, roots), np.append(pointers, entries.nnz + len(roots))),
        (size + 1, size + 1),
    )
    parent = csgraph.breadth_first_order(joined, size, directed=False)[1]
    parent[size] = size

    # A column's potential is its scale, and a row's is one over its scale. Each is its parent's times a ratio.
    potential = np.ones(size + 1)
    under_row = parent[columns] == rows  # [entries], whether the entry's row is the parent of its column
    under_column = parent[rows] == columns
    potential[columns[under_row]] = sizes[under_row]
    potential[rows[under_column]] = 1 / sizes[under_column]
    # Pointer doubling multiplies the ratios up to the root. A scale that overflows fails the caller's test of fit.
    with np.errstate(over="ignore", divide="ignore"):
        while (parent != size).any():
            potential, parent = potential * potential[parent], parent[parent]
        return 1 / potential[:row_count], potential[row_count:size]
