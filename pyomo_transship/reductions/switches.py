"""Find what the binaries of a presolved program do.

Some exclude each other, in a set-packing row. Some let flows pass, by a variable upper bound x <= u y. Some close a
site, by x <= u (1 - y). And some carry a flow outright, by x = d y, which may be stated or only implied.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.graphs import NONE, entry_rows, least_by

SAME = 1e-12
"""Numbers that differ by this share differ only by how their rows and columns were scaled."""

_COMPARABLE = 1e3
"""A larger entry would move into its row's side and drown it, if its binary were complemented."""


class Links(NamedTuple):
    """Each says that ``column <= most * binary``."""

    column: Ints
    binary: Ints
    most: Floats


class Switches:
    """Reads every side of every row as ``entries @ x <= side``, so that neither sign nor scale matters.

    ``row``, ``column`` and ``data`` are per entry, and ``is_exact`` marks the sides of equations.
    """

    def __init__(self, program: LinearProgram) -> None:
        self.program = program
        self.is_integer = np.isin(np.arange(len(program.cost)), program.integers)
        self.is_binary = self.is_integer & (program.lower == 0) & (program.upper == 1)
        above, below = np.flatnonzero(program.row_upper < np.inf), np.flatnonzero(program.row_lower > -np.inf)
        self.entries = sparse.vstack([program.entries[above], -program.entries[below]], format="csr")
        self.entries.eliminate_zeros()
        self.side = np.append(program.row_upper[above], -program.row_lower[below])
        self.origin = np.append(above, below)
        self.is_exact = (program.row_lower == program.row_upper)[self.origin]
        self.row, self.column, self.data = entry_rows(self.entries), self.entries.indices, self.entries.data
        self.length = np.diff(self.entries.indptr)

    def count(self, marks: Bools) -> Ints:
        """Return how many of each row's entries are marked."""
        return np.bincount(self.row[marks], minlength=len(self.side))

    def columns_of(self, marks: Bools) -> Bools:
        """Return the columns that have a marked entry."""
        return np.bincount(self.column[marks], minlength=len(self.is_integer)) > 0

    @cached_property
    def choice(self) -> Ints:
        """For each column, a row that lets at most one of its binaries be one, or ``NONE``. Equations come first."""
        return self._row_of(self._is_unit_sum & (self.side > 0))

    @cached_property
    def is_chosen(self) -> Bools:
        """The binaries of which some row needs one."""
        return self._row_of(self._is_unit_sum & (self.side < 0)) != NONE

    @cached_property
    def is_demand(self) -> Bools:
        """The rows that need some of their columns to be above zero."""
        return (self.side < 0) & (self.count(self.data < 0) == self.length)

    @cached_property
    def links(self) -> Links:
        """From the rows in which one binary makes all the room, for columns that cannot be negative."""
        gives = self.data < 0
        is_gate = (self.side == 0) & (self.count(gives) == 1) & (self.count(gives & self.is_binary[self.column]) == 1)
        is_gate &= self.count(self.program.lower[self.column] < 0) == 0
        binary, room = np.zeros(len(self.side), np.intp), np.zeros(len(self.side))
        binary[self.row[gives]], room[self.row[gives]] = self.column[gives], -self.data[gives]
        takes = is_gate[self.row] & ~gives
        rows = self.row[takes]
        return Links(self.column[takes], binary[rows], room[rows] / self.data[takes])

    @cached_property
    def _is_unit_sum(self) -> Bools:
        """The rows of binaries whose every entry is the row's side."""
        is_unit = np.abs(self.data - self.side[self.row]) <= SAME * np.abs(self.data)
        return (self.count(is_unit & self.is_binary[self.column]) == self.length) & (self.length > 1)

    def _row_of(self, is_wanted: Bools) -> Ints:
        marks, rows = is_wanted[self.row], len(self.side)
        rank = self.row[marks] + rows * ~self.is_exact[self.row[marks]]
        least = least_by(self.column[marks], rank.astype(np.float64), len(self.is_integer))
        return np.where(least < np.inf, np.minimum(least, 2 * rows) % max(rows, 1), NONE).astype(np.intp)


def closing_binaries(program: LinearProgram) -> Ints:
    """Find the binaries that take all the room of some row of flows, and have no far larger entry elsewhere."""
    entries, row = program.entries, entry_rows(program.entries)
    is_binary = np.zeros(len(program.cost), bool)
    is_binary[program.integers] = ((program.lower == 0) & (program.upper == 1))[program.integers]
    on_binary = is_binary[entries.indices]
    side = np.where(entries.data > 0, program.row_upper[row], program.row_lower[row])
    fills = on_binary & (np.abs(entries.data - side) <= SAME * np.abs(entries.data))
    if not fills.any():
        return np.zeros(0, np.intp)
    is_only_binary = np.bincount(row[on_binary], minlength=entries.shape[0]) == 1
    has_one_side = np.isinf(program.row_lower) | np.isinf(program.row_upper)
    fills &= (is_only_binary & has_one_side)[row] & (np.diff(entries.indptr)[row] > 1)
    room = -least_by(entries.indices[fills], -np.abs(entries.data[fills]), len(is_binary))
    largest = -least_by(entries.indices[on_binary], -np.abs(entries.data[on_binary]), len(is_binary))
    return np.flatnonzero((room > 0) & (largest <= _COMPARABLE * room))


def ties(switches: Switches) -> Links:
    """Return the flows that equal ``most * binary`` in every plan, each of them once."""
    column, binary, amount = map(np.concatenate, zip(_stated(switches), _implied(switches), strict=True))
    # Only an integer's amount is rounded. Any other must stay as it is, to fit a capacity of just that much.
    is_whole = switches.is_integer[column] & (np.abs(amount - np.round(amount)) <= SAME * amount)
    amount = np.where(is_whole, np.round(amount), amount)
    fits = (is_whole | ~switches.is_integer[column]) & ~switches.is_binary[column]
    kept = np.flatnonzero(fits & (switches.program.lower[column] == 0))
    kept = kept[np.unique(column[kept], return_index=True)[1]]
    return Links(column[kept], binary[kept], amount[kept])


def _stated(switches: Switches) -> Links:
    """Find the equations of one flow and one binary."""
    first = switches.entries.indptr[:-1][switches.is_exact & (switches.side == 0) & (switches.length == 2)]
    takes = first + (switches.data[first] < 0)
    gives = 2 * first + 1 - takes
    fits = (switches.data[takes] > 0) & (switches.data[gives] < 0) & switches.is_binary[switches.column[gives]]
    takes, gives = takes[fits], gives[fits]
    return Links(switches.column[takes], switches.column[gives], -switches.data[gives] / switches.data[takes])


def _implied(switches: Switches) -> Links:
    """Where the deliveries to a demand are gated by binaries that exclude each other, the open one brings all of it.

    It brings no more if the demand is an equation, or if its gate is no wider.
    """
    links, columns = switches.links, len(switches.is_integer)
    candidates = np.flatnonzero(switches.choice[links.binary] != NONE)
    # A delivery may be gated by its site as well, which gates many more.
    reach = np.bincount(links.binary, minlength=columns)[links.binary[candidates]]
    candidates = candidates[np.lexsort((links.most[candidates], reach))]
    candidates = candidates[np.unique(links.column[candidates], return_index=True)[1]]
    binary, most = np.full(columns, NONE), np.zeros(columns)
    binary[links.column[candidates]], most[links.column[candidates]] = links.binary[candidates], links.most[candidates]

    is_gated = switches.is_demand & (switches.count(binary[switches.column] == NONE) == 0)
    at = np.flatnonzero(is_gated[switches.row])
    row, column, rows = switches.row[at], switches.column[at], len(switches.side)
    choice = switches.choice[binary[column]].astype(np.float64)
    has_one_choice = sum_by(row, choice - least_by(row, choice, rows)[row], rows) == 0
    _, pair, repeats = np.unique(row * np.int64(columns) + binary[column], return_inverse=True, return_counts=True)
    amount = switches.side[row] / switches.data[at]
    is_tied = has_one_choice[row] & (repeats[pair] == 1)
    is_tied &= switches.is_exact[row] | (most[column] <= amount * (1 + SAME))
    return Links(column[is_tied], binary[column[is_tied]], amount[is_tied])
