"""Local search for single sourcing, as a generalised assignment problem of customers to hubs.

The rest of the network is priced by the duals of the LP relaxation. An assignment then costs the LP's bound plus

    loss = sum over customers of the reduced cost of their hub  +  sum over hubs of |dual| * unused capacity.

The search starts from the LP's solution, rounded. A hub may be overloaded on the way, at a penalty for each unit. A
move shifts one customer into a hub, and may eject another to any other hub, which includes a swap. At each local
minimum the penalties adapt: they rise at the overloaded hubs, and all fall when there is none.

These are the moves and the adaptive penalties of Yagiura, Ibaraki and Glover (2004), "An ejection chain approach for
the generalized assignment problem", INFORMS Journal on Computing 16, with chains of length two.
"""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.control.settings.mip import MipSettings
from pyomo_transship.engines.mip.balances import with_limits_on_deliveries
from pyomo_transship.engines.mip.flow_split import Split
from pyomo_transship.engines.mip.incumbent import is_whole
from pyomo_transship.engines.mip.rens import LpOptimum
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.floats import typical_size
from pyomo_transship.support.graphs import NONE, entry_rows, keep_entries, ranks

_LOG = logging.getLogger(__name__)


class _AssignmentProblem(NamedTuple):
    """An *option* is a binary that assigns one customer to one hub. The last hub is a dummy, without a capacity row."""

    column: Ints  # [options]
    customer: Ints  # [options]
    hub: Ints  # [options]
    weight: Floats  # [options], the use of the hub's capacity
    cost: Floats  # [options], the reduced cost
    capacity: Floats  # [hubs]
    capacity_dual: Floats  # [hubs], not negative


def assign_customers(search: SearchContext, optimum: LpOptimum, gub: Ints) -> None:
    """Offer the incumbent the best assignment found, if the program is a large one of this kind.

    ``gub`` [columns] has each binary's GUB row, which lets at most one of its binaries be one, or ``NONE``.
    """
    program, monitor, settings = optimum.program, search.monitor, search.settings.mip
    if np.count_nonzero(gub != NONE) < settings.least_assignment_binaries:
        return
    problem = _assignment_problem(optimum, gub, settings.options_per_hub)
    if problem is None:
        return
    allowed_gap = max(monitor.gap * abs(program.cost @ optimum.values + program.offset), monitor.abs_gap)
    local_search = _EjectionSearch(problem, optimum.values[problem.column], settings)
    best, least_loss = None, np.inf
    for _ in range(settings.penalty_rounds):
        monitor.check()
        local_search.descend()
        if not local_search.is_overloaded.any() and local_search.loss < least_loss:
            best, least_loss = local_search.chosen.copy(), local_search.loss
            if least_loss <= settings.assignment_gap_share * allowed_gap:
                break
        local_search.adapt_penalties()
    if best is not None:
        _LOG.debug("Local search found an assignment %g above the LP's bound", least_loss)
        plan = np.where((gub != NONE) & (program.lower < program.upper), 0.0, optimum.values)
        plan[problem.column[best]] = 1.0
        search.offer(plan)


def _assignment_problem(optimum: LpOptimum, gub: Ints, options_per_hub: int) -> _AssignmentProblem | None:
    """Return None if other integers are fractional, or if a binary is in several capacity rows."""
    program, values, cost = optimum.program, optimum.values, optimum.reduced_costs
    is_option = (gub != NONE) & (program.lower < program.upper)
    other_integers = program.integers[~is_option[program.integers]]
    if not is_option.any() or not is_whole(values[other_integers]).all():
        return None
    rows, entries, capacity = _capacity_rows(program, is_option)
    if np.bincount(entries.indices).max(initial=0) > 1:
        return None
    hub = np.full(len(values), len(rows))
    hub[entries.indices] = entry_rows(entries)
    weight = np.zeros(len(values))
    weight[entries.indices] = entries.data

    # Keep the options that the LP uses, and each hub's cheapest others per unit of weight.
    is_used = values > 0
    unit_cost = np.where(is_used, -1, np.divide(cost, weight, out=cost.copy(), where=weight > 0))
    column = np.flatnonzero(is_option)
    column = column[np.argsort(unit_cost[column], kind="stable")]
    rank_among_unused = ranks(np.where(is_used, len(rows) + 1, hub)[column])
    column = column[is_used[column] | (rank_among_unused < options_per_hub)]

    # Leave out the optional customers that the LP mostly does not serve.
    served_share = sum_by(gub[column], values[column], gub.max() + 1)
    column = column[served_share[gub[column]] > 0.5]
    if not len(column):
        return None
    _, customer = np.unique(gub[column], return_inverse=True)
    per_hub = np.append(capacity, 0.0), np.append(np.abs(optimum.duals[rows]), 0.0)
    return _AssignmentProblem(column, customer, hub[column], weight[column], cost[column], *per_hub)


def _capacity_rows(program: LinearProgram, is_option: Bools) -> tuple[Ints, sparse.csr_array, Floats]:
    """Return the rows that can be written as ``entries @ options <= capacity`` and can bind, and those two.

    A limit on a hub's inflow is such a row, once flow conservation has moved it onto the outflow.
    """
    row_count, column_count = program.entries.shape
    is_free = program.lower < program.upper
    lower, upper = program.sides_less(np.where(is_free, 0.0, program.lower))
    entries = keep_entries(program.entries, is_free[program.entries.indices])

    # Limits are moved onto deliveries. So the options are declared as deliveries to one more row, which is empty.
    entries.resize((row_count + 1, column_count))
    flows = replace(program, entries=entries, row_lower=np.append(lower, 1.0), row_upper=np.append(upper, 1.0))
    no_links = sparse.csr_array((row_count + 1, 0))
    demand = np.where(is_option, row_count, NONE)
    split = Split(flows, no_links, demand, np.arange(column_count), np.ones(column_count))
    split = split.with_rows(np.arange(row_count + 1), sign=np.where(flows.row_upper == np.inf, -1.0, 1.0))
    split = with_limits_on_deliveries(split)

    entries, capacity = split.flows.entries, split.flows.row_upper
    has_only_options = (abs(entries) @ ~is_option == 0) & (np.diff(entries.indptr) > 0)
    rows = np.flatnonzero(split.is_limit & has_only_options & (entries @ is_option > capacity))
    return rows, entries[rows], capacity[rows]


class _EjectionSearch:
    """The state of the search. ``chosen`` [customers] has each customer's option."""

    def __init__(self, problem: _AssignmentProblem, lp_values: Floats, settings: MipSettings) -> None:
        self._problem = problem
        self._settings = settings
        self._rng = np.random.default_rng(0)
        hub_count = len(problem.capacity)
        self._options_of_hub = [np.flatnonzero(problem.hub == hub) for hub in range(hub_count)]

        ascending = np.argsort(lp_values, kind="stable")
        self.chosen = np.zeros(problem.customer.max() + 1, np.intp)
        self.chosen[problem.customer[ascending]] = ascending  # the last write stays, and that is the largest value
        self._load = sum_by(problem.hub[self.chosen], problem.weight[self.chosen], hub_count)

        has_weight = problem.weight > 0
        unit_cost = typical_size(problem.cost[has_weight] / problem.weight[has_weight])
        self._penalty = problem.capacity_dual + unit_cost  # [hubs], for each unit of overload
        self._least_gain = 1e-9 * unit_cost * typical_size(problem.weight)

    @property
    def is_overloaded(self) -> Bools:
        return self._load > self._problem.capacity * (1 + 1e-12)

    @property
    def loss(self) -> float:
        problem = self._problem
        return float(problem.cost[self.chosen].sum() + problem.capacity_dual @ (problem.capacity - self._load))

    def descend(self) -> None:
        """Pass over the hubs until no move lowers the penalised loss."""
        for _ in range(self._settings.descent_passes):
            has_moved = [self._move_into(hub) for hub in range(len(self._load))]
            if not any(has_moved):
                return

    def adapt_penalties(self) -> None:
        """Raise the penalties of overloaded hubs. Without any, lower all at random, to leave this local minimum."""
        if self.is_overloaded.any():
            self._penalty[self.is_overloaded] *= self._settings.penalty_growth
        else:
            self._penalty *= self._rng.uniform(*self._settings.penalty_decay, len(self._penalty))

    def _load_cost(self, hub: Ints | int, added: Floats) -> Floats:
        """Return the change in the penalised loss when this much load is added to a hub."""
        dual = self._problem.capacity_dual[hub]
        excess = (self._load - self._problem.capacity)[hub]
        added_overload = np.maximum(excess + added, 0) - np.maximum(excess, 0)
        return (dual + self._penalty[hub]) * added_overload - dual * added

    def _move_into(self, hub: int) -> bool:
        """Make the best shift of a customer into a hub, with or without an ejection. Returns whether there was one."""
        problem, weight = self._problem, self._problem.weight
        # For each option, what its customer has now.
        old_option = self.chosen[problem.customer]
        old_hub = problem.hub[old_option]
        old_weight = weight[old_option]
        cost_change = problem.cost - problem.cost[old_option]

        entering = self._options_of_hub[hub]
        entering = entering[old_hub[entering] != hub]
        if not len(entering):
            return False
        at_old_hub = self._load_cost(old_hub[entering], -old_weight[entering])
        shifts = cost_change[entering] + at_old_hub + self._load_cost(hub, weight[entering])

        # These are [entering, ejected]. In a swap, both changes of load fall on the same other hub.
        ejected = np.flatnonzero((old_hub == hub) & (problem.hub != hub))
        at_other_hubs = np.where(
            old_hub[entering, None] == problem.hub[ejected],
            self._load_cost(old_hub[entering, None], weight[ejected] - old_weight[entering, None]),
            at_old_hub[:, None] + self._load_cost(problem.hub[ejected], weight[ejected]),
        )
        at_this_hub = self._load_cost(hub, weight[entering, None] - old_weight[ejected])
        chains = cost_change[entering, None] + cost_change[ejected] + at_other_hubs + at_this_hub

        changes = np.column_stack([chains, shifts])
        first, second = np.unravel_index(np.argmin(changes), changes.shape)
        if changes[first, second] > -self._least_gain:
            return False
        options = [entering[first], ejected[second]] if second < len(ejected) else [entering[first]]
        for option in options:
            self._load[old_hub[option]] -= old_weight[option]
            self._load[problem.hub[option]] += weight[option]
            self.chosen[problem.customer[option]] = option
        return True
