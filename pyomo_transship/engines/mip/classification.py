"""What the integers of a program stand for, and whether decomposing it pays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_transship.engines.block_angular import BlockStructure, find_blocks, too_small
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.mip_presolve import BOUND_ROUND_OFF, MipPresolve, rounded_inwards
from pyomo_transship.reductions.switches import Switches
from pyomo_transship.support.arrays import Bools, Ints
from pyomo_transship.support.graphs import NONE
from pyomo_transship.support.text import counted

_ENDS = 1.8
"""Two, but for the odd column among a lane's that is no flow, such as its capacity."""

_FEW = 10
"""Up to this many integers that the method has no step for cost HiGHS little more than none."""


@dataclass(frozen=True, eq=False)
class Design:
    """The five kinds of integers are columns of ``program``. They decide only how fast the method is."""

    reduction: MipPresolve
    switches: Switches
    sites: Ints  # binaries that open hubs or plants, or one capacity level of them
    assignments: Ints  # binaries that choose a customer's one source
    units: Ints  # flows in whole units
    lanes: Ints  # binaries that open a single lane
    others: Ints

    @property
    def program(self) -> LinearProgram:
        return self.reduction.problem

    @cached_property
    def blocks(self) -> BlockStructure:
        """Those of the flows. Links to sites are left out, since the search takes most of them as bounds."""
        program = self.program
        is_link = abs(program.entries[:, self.sites]).sum(axis=1) > 0
        lower, upper = np.where(is_link, -np.inf, program.row_lower), np.where(is_link, np.inf, program.row_upper)
        return find_blocks(replace(program, row_lower=lower, row_upper=upper).fixing(self.sites, program.upper))

    @property
    def has_structure(self) -> bool:
        """Whether some integer has a role. A conflict that ends the presolve hides the roles, and makes them moot."""
        if not self.reduction.is_complete or len(self.reduction.closing):
            return True
        return not len(self.others) or len(self.others) < len(self.program.integers)

    @property
    def drawback(self) -> str | None:
        """Why HiGHS would solve the whole sooner; None when the decomposition pays."""
        if len(self.lanes) > _FEW:
            return f"it has fixed charges on {counted(len(self.lanes), 'lane')}"
        if len(self.others) > _FEW:
            return f"{len(self.others):,} of its integer variables are not sites, sources or flows"
        return too_small(self.program) or self.blocks.drawback


def classify(original: LinearProgram) -> Design:
    reduction = MipPresolve.of(rounded_inwards(original, BOUND_ROUND_OFF))
    switches = Switches(reduction.problem)
    row, column, is_integer = switches.row, switches.column, switches.is_integer
    gives = switches.data < 0
    is_mixed = (switches.count(gives) > 0) & (switches.count(~gives) > 0)
    # A binary opens something when it makes room in a row that is no equation, or for a flow that has a demand.
    is_opening = gives & switches.is_binary[column] & is_mixed[row]
    is_opening &= ~switches.is_exact[row] | (switches.count(gives) == 1)[row]
    opens = switches.columns_of(is_opening)

    assigns = switches.is_chosen & (~opens | _is_one_choice_of_many(switches, is_opening))
    opens &= ~assigns
    is_lane = opens & _opens_one_lane(switches, is_opening, is_mixed)
    is_unit = is_integer & ~opens & ~assigns & switches.columns_of((switches.is_demand | is_mixed)[row])
    # Where customers are optional, a flow has a limit at each of its ends.
    height = np.bincount(switches.program.entries.indices, minlength=len(is_integer))
    is_unit |= is_integer & ~switches.is_binary & (height > 1)
    kinds = opens & ~is_lane, assigns, is_unit, is_lane, is_integer & ~(opens | assigns | is_unit)
    return Design(reduction, switches, *map(np.flatnonzero, kinds))


def _is_one_choice_of_many(switches: Switches, is_opening: Bools) -> Bools:
    """A customer's binaries each open rows of their own, unlike a site's levels, and there are several customers."""
    shares_a_row = switches.columns_of(is_opening & (switches.count(is_opening) > 1)[switches.row])
    fits = switches.is_chosen & (switches.choice != NONE) & ~shares_a_row & switches.columns_of(is_opening)
    return fits & (len(np.unique(switches.choice[fits])) > 2)


def _opens_one_lane(switches: Switches, is_opening: Bools, is_mixed: Bools) -> Bools:
    """Such a binary gates one flow, or one for each product: each of those has its own balances at both ends."""
    links, count = switches.links, len(switches.is_integer)
    gated = sparse.csr_array((np.ones(len(links.column), bool), (links.binary, links.column)), (count, count))
    gated = gated.astype(np.float64)
    is_balance = is_mixed & (switches.count(is_opening) == 0)
    balances = (switches.program.entries[np.unique(switches.origin[is_balance])] != 0).astype(np.float64)
    flows, nodes = np.diff(gated.indptr), np.diff((gated @ balances.T).indptr)
    # A site's throughput may be a single column too, but one that a row defines as a sum of all its flows.
    is_defined = switches.is_exact & (switches.side == 0) & (switches.count(switches.data < 0) == 1)
    is_total = switches.columns_of((is_defined & (switches.length > 2))[switches.row] & (switches.data < 0))
    is_single = (flows == 1) & (gated @ is_total.astype(np.float64) == 0)
    return is_single | ((flows > 1) & (nodes >= _ENDS * flows))
