"""Structure detection for a MIP: find the role of each integer column from the signs and patterns of the matrix.

With every row read as  a x <= b,  the roles are

    site          a binary that makes room for many flows, as y in  sum(x) - capacity * y <= 0
    lane          the same for one arc only, which is a fixed charge
    assignment    a binary of a set-partitioning or covering row, which picks the source of a customer
    unit          an integer flow, in a demand row or a flow conservation row
    other         any other integer

The roles decide only which methods run, and whether decomposition is likely to beat HiGHS. A wrong role costs time,
and cannot make an answer wrong.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_transship.control.settings import Settings
from pyomo_transship.engines.selection import drawback_by_size
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.mip_presolve import BOUND_ROUND_OFF, MipPresolve, rounded_inwards
from pyomo_transship.reductions.switches import Switches
from pyomo_transship.support.arrays import Bools, Ints
from pyomo_transship.support.graphs import NONE
from pyomo_transship.support.text import counted

_BALANCES_PER_ARC = 1.8
"""An arc has two ends. This allows for the odd column among a lane's that is no flow, such as its capacity."""


@dataclass(frozen=True, eq=False)
class Design:
    """A presolved MIP, and its integer columns by role."""

    reduction: MipPresolve
    switches: Switches
    sites: Ints  # each opens a hub or a plant, or one capacity level of it
    assignments: Ints
    units: Ints
    lanes: Ints
    others: Ints

    @property
    def program(self) -> LinearProgram:
        return self.reduction.problem

    @cached_property
    def flows(self) -> LinearProgram:
        """The LP with every site open, and without the rows that hold sites, most of which become bounds."""
        program = self.program
        has_site = abs(program.by_columns[:, self.sites]).sum(axis=1) > 0
        lower = np.where(has_site, -np.inf, program.row_lower)
        upper = np.where(has_site, np.inf, program.row_upper)
        return replace(program, row_lower=lower, row_upper=upper).fixing(self.sites, program.upper)

    @property
    def has_structure(self) -> bool:
        """Whether some integer has a role. A presolve that finds a conflict, or settles every flow, hides the roles."""
        if not self.reduction.is_complete or len(self.reduction.closing):
            return True
        if _has_flows(self.reduction.steps[0].problem) and not _has_flows(self.program):
            return True
        return not len(self.others) or len(self.others) < len(self.program.integers)

    def drawback(self, settings: Settings) -> str | None:
        """Say why HiGHS would solve the whole MIP sooner, or return None."""
        if len(self.lanes) > settings.mip.few_other_integers:
            return f"it has fixed charges on {counted(len(self.lanes), 'lane')}"
        if len(self.others) > settings.mip.few_other_integers:
            return f"{len(self.others):,} of its integer variables are not sites, sources or flows"
        return drawback_by_size(self.flows, settings.barrier)


def _has_flows(program: LinearProgram) -> bool:
    """Say whether a row holds a continuous column that is not fixed."""
    is_flow = program.lower < program.upper
    is_flow[program.integers] = False
    return bool(is_flow[program.entries.indices].any())


def classify(original: LinearProgram) -> Design:
    """Presolve a MIP, and give each of its integers one role."""
    reduction = MipPresolve.of(rounded_inwards(original, BOUND_ROUND_OFF))
    switches = Switches(reduction.problem)
    row, is_integer = switches.row, switches.is_integer
    is_negative = switches.data < 0  # [entries]
    negatives = switches.count(is_negative)  # [rows]
    has_both_signs = (negatives > 0) & (negatives < switches.length)  # [rows]

    # A binary's entry opens something when it makes room in an inequality, or makes all the room in an equation.
    is_opening = is_negative & switches.is_binary[switches.column]  # [entries]
    is_opening &= (has_both_signs & (~switches.is_exact | (negatives == 1)))[row]
    opens = switches.columns_of(is_opening)

    is_assignment = switches.is_chosen & (~opens | _is_customers_option(switches, is_opening))
    opens &= ~is_assignment
    is_lane = opens & _opens_one_lane(switches, is_opening, has_both_signs)
    is_unit = is_integer & ~opens & ~is_assignment & switches.columns_of((switches.is_demand | has_both_signs)[row])
    # Where customers are optional there is no demand row, and a flow has a capacity row at each of its ends.
    column_lengths = np.bincount(switches.program.entries.indices, minlength=len(is_integer))
    is_unit |= is_integer & ~switches.is_binary & (column_lengths > 1)
    return Design(
        reduction,
        switches,
        sites=np.flatnonzero(opens & ~is_lane),
        assignments=np.flatnonzero(is_assignment),
        units=np.flatnonzero(is_unit),
        lanes=np.flatnonzero(is_lane),
        others=np.flatnonzero(is_integer & ~(opens | is_assignment | is_unit)),
    )


def _is_customers_option(switches: Switches, is_opening: Bools) -> Bools:
    """Tell a customer's binaries from the capacity levels of a site, though both exclude each other and open flows.

    A site's levels open the same row. A customer's binaries each open rows of their own, and there are many customers.
    """
    shares_a_row = switches.columns_of(is_opening & (switches.count(is_opening) > 1)[switches.row])
    is_option = switches.is_chosen & (switches.choice != NONE) & ~shares_a_row & switches.columns_of(is_opening)
    customer_count = len(np.unique(switches.choice[is_option]))
    return is_option & (customer_count > 2)


def _opens_one_lane(switches: Switches, is_opening: Bools, has_both_signs: Bools) -> Bools:
    """Mark the binaries that bound one flow, or one flow of each product.

    The flows of a lane share no conservation row, while those of a site meet in one for each product.
    """
    links, count = switches.links, len(switches.is_integer)
    bounded = sparse.csr_array((np.ones(len(links.column), bool), (links.binary, links.column)), (count, count))
    bounded = bounded.astype(np.float64)  # [binaries, flows]
    is_balance = has_both_signs & (switches.count(is_opening) == 0)
    balances = (switches.program.entries[np.unique(switches.origin[is_balance])] != 0).astype(np.float64)
    flow_count = np.diff(bounded.indptr)
    balance_count = np.diff((bounded @ balances.T).indptr)

    # A site's throughput may be a single column too, but one that an equation defines as the sum of its flows.
    is_negative = switches.data < 0
    defines_sum = switches.is_exact & (switches.side == 0) & (switches.count(is_negative) == 1) & (switches.length > 2)
    is_sum = switches.columns_of(defines_sum[switches.row] & is_negative)
    bounds_one_flow = (flow_count == 1) & (bounded @ is_sum.astype(np.float64) == 0)
    return bounds_one_flow | ((flow_count > 1) & (balance_count >= _BALANCES_PER_ARC * flow_count))
