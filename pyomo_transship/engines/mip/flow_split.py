"""Partition a MIP into its site binaries y and its flows x, as Benders' decomposition needs, and find its demand rows.

    master       min f y   over the rows that hold only y
    subproblem   min c x   s.t.  row_lower <= A x + B y <= row_upper

The demands are rows of A with disjoint columns and entries of one sign, which are generalised upper bounds (GUB).
Their columns are scaled so that each entry is one. ``implied_bounds`` then bounds the flows for every y at once, by
bound propagation on the rows' activities (Savelsbergh (1994), "Preprocessing and probing techniques for mixed integer
programming problems", ORSA Journal on Computing 6).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_transship.engines.partition import likeliest_demands
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.propagation import ROUNDS, Propagation
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.graphs import NONE, entry_rows, with_data


@dataclass(frozen=True, eq=False)
class Split:
    """The rows that hold flows: ``row_lower <= flows.entries @ x + links @ y <= row_upper``, for sites y.

    A *delivery* is a flow with an entry of one in a demand, and demands hold nothing else. Any other row with only one
    side has an upper one.
    """

    flows: LinearProgram
    links: sparse.csr_array  # [rows, sites]
    demand: Ints  # [flows], the row that each delivers to, or NONE
    columns: Ints  # [flows], where each is in the MIP
    unit: Floats  # [flows], a flow times this is the MIP's value

    @cached_property
    def is_demand(self) -> Bools:
        return np.bincount(self.demand[self.demand != NONE], minlength=self.links.shape[0]) > 0

    @cached_property
    def is_linked(self) -> Bools:
        return np.diff(self.links.indptr) > 0

    def count(self, marks: Bools) -> Ints:
        """Return how many of each row's entries are marked."""
        return np.diff(np.searchsorted(np.flatnonzero(marks), self.flows.entries.indptr))

    @cached_property
    def is_limit(self) -> Bools:
        """Marks the rows that only bound a sum of non-negative flows from above."""
        flows = self.flows
        takes_back = (flows.entries.data < 0) | (flows.lower < 0)[flows.entries.indices]
        return (flows.row_lower == -np.inf) & (self.count(takes_back) == 0) & ~self.is_demand

    def with_rows(self, rows: Ints, sign: Floats | float = 1.0) -> Split:
        """Return these rows in this order, times ``sign``. A demand may be left out only with its flows."""
        flows, position = self.flows, np.full(self.links.shape[0] + 1, NONE)
        position[rows] = np.arange(len(rows))
        sign = np.broadcast_to(sign, len(rows))
        entries, links = (_times_rows(matrix[rows], sign) for matrix in (flows.entries, self.links))
        lower, upper = flows.row_lower[rows] * sign, flows.row_upper[rows] * sign
        flows = replace(flows, entries=entries, row_lower=np.minimum(lower, upper), row_upper=np.maximum(lower, upper))
        return replace(self, flows=flows, links=links, demand=position[self.demand])

    def with_columns(self, order: Ints, unit: Floats | float = 1.0) -> Split:
        """Return the flows in this order, and in these larger units."""
        flows, unit = self.flows, np.broadcast_to(unit, len(order))
        entries = flows.entries if np.array_equal(order, np.arange(len(flows.cost))) else flows.entries[:, order]
        if (unit != 1).any():
            entries = with_data(entries, entries.data * unit[entries.indices])
        lower, upper = flows.lower[order] / unit, flows.upper[order] / unit
        flows = replace(flows, entries=entries, cost=flows.cost[order] * unit, lower=lower, upper=upper)
        return Split(flows, self.links, self.demand[order], self.columns[order], self.unit[order] * unit)


def _times_rows(matrix: sparse.csr_array, factor: Floats) -> sparse.csr_array:
    return matrix if (factor == 1).all() else with_data(matrix, matrix.data * np.repeat(factor, np.diff(matrix.indptr)))


def split_off(program: LinearProgram, sites: Ints) -> tuple[LinearProgram, Split]:
    """Return the master's program, and the subproblem's rows. The deliveries come first, by demand."""
    columns = np.delete(np.arange(len(program.cost)), sites)
    entries, links = program.entries[:, columns], program.entries[:, sites]
    has_flow = np.diff(entries.indptr) > 0
    sides = program.row_lower, program.row_upper
    own = program.row_lower[~has_flow], program.row_upper[~has_flow]
    master = LinearProgram(links[~has_flow], *own, program.cost[sites], program.offset, *_bounds(program, sites))
    flows = LinearProgram(entries, *sides, program.cost[columns], 0.0, *_bounds(program, columns))
    split = Split(flows, links, np.full(len(columns), NONE), columns, np.ones(len(columns)))
    split = split.with_rows(np.flatnonzero(has_flow), np.where(program.row_upper[has_flow] == np.inf, -1.0, 1.0))
    return master, _with_demands(split)


def _bounds(program: LinearProgram, columns: Ints) -> tuple[Floats, Floats]:
    return program.lower[columns], program.upper[columns]


def _with_demands(split: Split) -> Split:
    """Pick the demand rows, and turn, scale and order their columns as deliveries."""
    entries = split.flows.entries
    has_lower_bound = split.flows.lower != 0
    length, positives = np.diff(entries.indptr), split.count(entries.data > 0)
    is_plain = ((positives == 0) | (positives == length)) & (split.count(has_lower_bound[entries.indices]) == 0)
    is_demand = np.zeros(len(length), bool)
    unlinked = np.flatnonzero(~split.is_linked)
    is_demand[unlinked] = likeliest_demands(split.with_rows(unlinked).flows) & is_plain[unlinked]
    is_shared = (
        np.bincount(entries[is_demand].indices, minlength=len(has_lower_bound)) > 1
    )  # as a linking column may be
    is_demand &= split.count(is_shared[entries.indices]) == 0

    split = split.with_rows(np.arange(len(length)), np.where(is_demand & (positives == 0), -1.0, 1.0))
    demands = np.flatnonzero(is_demand)
    rows = split.flows.entries[demands]
    demand = split.demand.copy()
    demand[rows.indices] = demands[entry_rows(rows)]
    unit = np.ones(len(demand))
    unit[rows.indices] = 1 / rows.data
    order = np.append(rows.indices, np.flatnonzero(demand == NONE))
    return replace(split, demand=demand).with_columns(order, unit[order])


def implied_bounds(split: Split) -> tuple[Floats, Floats]:
    """Return the flows' bounds, made finite where the rows allow. A delivery's come from its demand, if they can."""
    flows, links = split.flows, split.links
    lower, upper = flows.lower.copy(), np.minimum(flows.upper, np.append(flows.row_upper, np.inf)[split.demand])
    may_fall = (split.demand == NONE) | (upper == np.inf)
    above, below = np.flatnonzero(flows.row_upper < np.inf), np.flatnonzero(flows.row_lower > -np.inf)
    entries = sparse.vstack([flows.entries[above], -flows.entries[below]], format="csr")
    sides = flows.row_upper - links.minimum(0).sum(axis=1), links.maximum(0).sum(axis=1) - flows.row_lower
    side = np.append(sides[0][above], sides[1][below])
    propagation = Propagation(entries, side, may_fall, may_fall & np.isinf(lower))
    for _ in range(ROUNDS):
        infinite_before = np.isinf(lower).sum() + np.isinf(upper).sum()
        propagation.narrow(lower, upper)
        if np.isinf(lower).sum() + np.isinf(upper).sum() in (0, infinite_before):
            break
    return lower, np.maximum(upper, lower)
