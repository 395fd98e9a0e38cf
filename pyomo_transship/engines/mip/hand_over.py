"""Have HiGHS's branch and bound close the gap of a MIP, without trusting its tolerance for integrality.

HiGHS takes a millionth as zero, and in  flow <= M * y  that lets a flow through a closed site. Its bound is valid all
the same, but no exact plan meets it. So HiGHS runs inside a small depth-first branch and bound of our own:

1. HiGHS searches a node. Each of its plans is rounded, and checked exactly.
2. If the bound is still below the cutoff, branch on the integer whose rounding changes the rows most.
3. If all integers are whole, search the node again with stricter options.
4. If HiGHS fails with all of those, as when a flow fills an M of 1e19, bound and branch by the LP relaxation.

Usually the first search closes the gap.
"""

from __future__ import annotations

import logging
import math
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.engines.highs.session import Report
from pyomo_transship.engines.mip.search_context import ColumnBounds, SearchContext
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import SolveError

_LOG = logging.getLogger(__name__)

_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9},
    {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9, "presolve": "off", "gap": 0.0},
)
"""HiGHS's options for a node, in turn, until an exact plan meets its bound."""


class NoProof(SolveError):
    """No option of HiGHS led to a bound that an exact plan meets."""


class _OuterNode(NamedTuple):
    program: LinearProgram  # the MIP within the node's bounds
    bound: float
    attempt: int = 0


def close_gap(search: SearchContext, bounds: ColumnBounds | None = None) -> bool:
    """Search until the incumbent is proven within the gap. Returns False if HiGHS says that the MIP may be unbounded.

    No plan outside ``bounds`` may cost less than the incumbent's cutoff.
    """
    incumbent, program = search.incumbent, search.program
    least_pruned_bound = math.inf
    if bounds is not None:
        lower, upper = bounds
        if incumbent.values is not None:  # so that HiGHS can start from it
            lower, upper = np.minimum(lower, incumbent.values), np.maximum(upper, incumbent.values)
        program = replace(program, lower=lower, upper=upper)
        least_pruned_bound = incumbent.cutoff

    stack = [_OuterNode(program, incumbent.bound)]
    relaxations = 0
    while stack and not incumbent.is_closed:
        node = stack.pop()
        has_attempts_left = node.attempt < len(_ATTEMPTS)
        if has_attempts_left:
            ending = _search(search, node, bound_elsewhere=min([least_pruned_bound, *(other.bound for other in stack)]))
        else:
            ending = _relax(search, node)
            relaxations += 1
        if ending.kind == "undecided" and incumbent.bound == -math.inf:
            return False
        bound = max(node.bound, ending.bound)
        if bound >= incumbent.cutoff:
            least_pruned_bound = min(least_pruned_bound, bound)
        elif ending.values is not None and (children := _children(node.program, ending.values)):
            stack += [_OuterNode(child, bound) for child in children]
        elif has_attempts_left and relaxations < search.settings.mip.most_outer_relaxations:
            if not incumbent.is_closed:
                _LOG.info("No exact plan meets the bound of HiGHS's search, which ended with %s", ending.text)
            stack.append(_OuterNode(node.program, bound, node.attempt + 1))
        elif not incumbent.is_closed:
            raise NoProof(f"HiGHS could not prove a plan with whole numbers best, and ended with {ending.text}")
    incumbent.offer_bound(min([least_pruned_bound, *(node.bound for node in stack)]))
    return True


def _search(search: SearchContext, node: _OuterNode, bound_elsewhere: float) -> Report:
    """Run HiGHS on a node, and return its last report. ``bound_elsewhere`` holds for all plans outside the node."""
    with closing(search.sub_mip(node.program, **_ATTEMPTS[node.attempt])) as reports:
        for report in reports:
            search.incumbent.offer_bound(min(report.bound, bound_elsewhere))
            if search.incumbent.is_closed:
                break
    return report


def _relax(search: SearchContext, node: _OuterNode) -> Report:
    """Solve a node's LP relaxation, and report it as a search would."""
    try:
        relaxed = search.relax(node.program)
    except SolveError as error:
        _LOG.info("The LP relaxation of a node could not be solved: %s", error)
        return Report("failed", text="a relaxation that could not be solved")
    if relaxed.values is None:
        return Report("infeasible", math.inf) if relaxed.status == "infeasible" else Report("undecided")
    search.offer(relaxed.values)
    return Report("optimal", relaxed.bound, relaxed.values, text="whole numbers that no exact plan has")


def _children(program: LinearProgram, values: Floats) -> list[LinearProgram]:
    """Branch on the integer whose rounding changes the rows most. Returns nothing if all integers are whole."""
    integers = program.integers
    column_norms = abs(program.entries).sum(axis=0)[integers]
    row_change = np.abs(values[integers] - np.round(values[integers])) * column_norms
    if not row_change.max(initial=0) > 1e-9:
        return []
    column = integers[np.argmax(row_change)]
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[column] = np.ceil(values[column])
    upper[column] = np.floor(values[column])
    return [replace(program, upper=upper), replace(program, lower=lower)]
