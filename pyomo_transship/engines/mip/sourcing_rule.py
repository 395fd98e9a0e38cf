"""Relax and round the single sourcing of a large model in which a customer's binary z gates each flow:  x <= u z.

Such gates can outnumber all other rows ten to one, and tie the products together. Without them the model is the one
without the rule, so its bound holds. A plan then gives each customer the source that carries most of its flow there.
Local search moves the customers that the relaxation had split. It takes the moves that gain most at the duals of the
current plan, and halves their number whenever they fail together.
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from pyomo_transship.engines.mip.classification import Design
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.graphs import NONE

_LOG = logging.getLogger(__name__)


class SourcingRule:
    """The gates of a design's assignments.

    Attributes:
        gate_count: how many rows are such gates.
    """

    def __init__(self, design: Design) -> None:
        self._program, switches = design.program, design.switches
        is_option = np.zeros(len(self._program.cost), bool)
        is_option[design.assignments] = switches.choice[design.assignments] != NONE
        self._options = np.flatnonzero(is_option)
        self._customer = switches.choice[self._options]
        links = switches.links
        is_gated = is_option[links.binary] & ~switches.is_integer[links.column]
        self._flow, self._gate, self._most = links.column[is_gated], links.binary[is_gated], links.most[is_gated]
        opens = is_option[switches.column] & (switches.data < 0) & (switches.side == 0)[switches.row]
        has_flows = switches.count(~switches.is_integer[switches.column]) == switches.length - 1
        opens &= (has_flows & (switches.length > 1) & ~switches.is_exact)[switches.row]
        self._gate_of_row = np.full(len(self._program.row_lower), NONE)
        self._gate_of_row[switches.origin[switches.row[opens]]] = switches.column[opens]
        self.gate_count = int(np.count_nonzero(opens))

    def relaxation(self) -> LinearProgram:
        """Return the program without the gates."""
        return _with_rows(self._program, self._gate_of_row == NONE)

    def round(self, search: SearchContext, values: Floats) -> None:
        """Offer plans that are near a solution of the relaxation. Its other integers must be whole."""
        settings, incumbent = search.settings.mip, search.incumbent
        carried = sum_by(self._gate, values[self._flow], len(values))[self._options]
        # Where nothing flows, the relaxation's own choice keeps any further rows of the binaries.
        chosen = _best_of_each(self._customer, np.where(carried > 0, 1 + carried, values[self._options]))
        rows, best = self._solve(search, values, chosen)
        moves = settings.first_sourcing_moves
        for _ in range(settings.sourcing_rounds):
            if best.duals is None or best.values is None or incumbent.is_closed:
                return
            gain = self._gains(rows, best.duals, chosen) * (carried > 0)
            candidates = _best_of_each(self._customer, gain)
            moved = np.argsort(-gain[candidates], kind="stable")[:moves]
            moved = moved[gain[candidates[moved]] > 0]
            if not len(moved):
                return
            trial = chosen.copy()
            trial[moved] = candidates[moved]
            trial_rows, solution = self._solve(search, values, trial)
            _LOG.debug("Moving %d customers changes the cost by %g", len(moved), solution.bound - best.bound)
            if solution.bound < best.bound:
                chosen, rows, best = trial, trial_rows, solution
            else:
                moves = len(moved) // 2

    def _solve(self, search: SearchContext, values: Floats, chosen: Ints) -> tuple[Bools, ProgramSolution]:
        """Offer the best flows for these options. Returns the rows that were kept, and the solution on those."""
        fixed = np.round(values)
        fixed[self._options] = 0.0
        fixed[self._options[chosen]] = 1.0
        shut = self._flow[fixed[self._gate] == 0]
        fixed[shut] = 0.0
        rows = np.append(fixed, 1.0)[self._gate_of_row] == 1
        solution = search.solve_fixed(
            _with_rows(self._program, rows).fixing(np.append(self._program.integers, shut), fixed)
        )
        if solution.values is not None:
            search.incumbent.offer_plan(solution.values)
        return rows, solution

    def _gains(self, rows: Bools, duals: Floats, chosen: Ints) -> Floats:
        """Return what each option would save beside its customer's present one, at these duals of the ``rows``."""
        program, whole = self._program, np.zeros(len(rows))
        whole[rows] = duals
        reduced = program.reduced_costs(program.cost, np.where(self._gate_of_row == NONE, whole, 0.0))
        cost = (sum_by(self._gate, reduced[self._flow] * self._most, len(reduced)) + program.cost)[self._options]
        return cost[chosen][np.unique(self._customer, return_inverse=True)[1]] - cost


def _with_rows(program: LinearProgram, is_kept: Bools) -> LinearProgram:
    rows = np.flatnonzero(is_kept)
    return replace(
        program, entries=program.entries[rows], row_lower=program.row_lower[rows], row_upper=program.row_upper[rows]
    )


def _best_of_each(group: Ints, merit: Floats) -> Ints:
    """Return the item of greatest merit in each group, in the order of the groups."""
    order = np.lexsort((-merit, group))
    return order[np.diff(group[order], prepend=NONE) > 0]
