"""Large-neighbourhood search for single sourcing, which moves customers to a few adjacent hubs at a time.

Filling all hubs to the brim at once is a hard MIP, but each such exchange is a very small one. With the duals u and
the reduced costs d of the LP optimum x*, the gap of a plan x splits into a loss for each column and each row:

    c x - c x*  =  sum_j d_j (x_j - x*_j)  +  sum_i u_i (A (x - x*))_i

Each round draws a row, or a column that may be freed, with a chance in proportion to the size of its loss. It frees
some unused integers that have a small reduced cost and are near that place in the graph of the matrix. All columns that
the plan uses are free too, and so are the flows that the LP uses. HiGHS then searches that sub-MIP. The neighbourhoods
grow when they stop gaining.

The removal of related items is that of Shaw (1998), "Using constraint programming and local search methods to solve
vehicle routing problems", CP-98.
"""

from __future__ import annotations

import logging

import numpy as np
from scipy import sparse

from pyomo_transship.engines.mip.rens import LpOptimum
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.deferred import csgraph

_LOG = logging.getLogger(__name__)

_PLAIN_BRANCH_AND_BOUND = {
    "gap": 0.0,
    "abs_gap": 0.0,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_detect_symmetry": False,
    "mip_allow_cut_separation_at_nodes": False,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
}
"""HiGHS's options for a sub-MIP that is too small to repay any preparation."""


def improve_by_exchanges(search: SearchContext, optimum: LpOptimum) -> None:
    """Improve the incumbent, until it is within the gap of the LP's bound or the widest neighbourhoods stop gaining."""
    incumbent, settings = search.incumbent, search.settings.mip
    if len(search.program.integers) < 2 * settings.exchange_pool:  # the pool would be most of the program
        return
    rng = np.random.default_rng(0)
    for width in settings.exchange_widths:
        failures = 0
        while failures < settings.exchange_patience:
            if incumbent.values is None or optimum.is_pruned_by(incumbent):
                return
            before = incumbent.objective
            sub_mip = _neighbourhood(search, incumbent.values, optimum, width, rng)
            for _ in search.sub_mip(sub_mip, mip_max_nodes=settings.sub_mip_nodes, **_PLAIN_BRANCH_AND_BOUND):
                pass  # each plan is offered to the incumbent as it comes
            _LOG.debug("After an exchange of width %d, the incumbent costs %g", width, incumbent.objective)
            has_gained = before - incumbent.objective > settings.least_exchange_gain * (before - optimum.bound)
            failures = 0 if has_gained else failures + 1


def _neighbourhood(
    search: SearchContext, plan: Floats, optimum: LpOptimum, width: int, rng: np.random.Generator
) -> LinearProgram:
    """Return the sub-MIP that frees the columns in use, and ``width`` unused integers."""
    program, settings = search.program, search.settings.mip
    is_integer = np.isin(np.arange(len(plan)), program.integers)
    is_used = plan > program.lower
    used_integers = np.flatnonzero(is_integer & is_used)
    used_flows = np.flatnonzero(~is_integer & (is_used | (optimum.values > program.lower)))
    in_use = np.append(used_integers, used_flows)

    unused = np.flatnonzero(~is_used & is_integer & (optimum.program.lower < optimum.program.upper))
    pool = unused[np.argsort(np.abs(optimum.reduced_costs[unused]), kind="stable")[: settings.exchange_pool]]
    distance = _distances_from_a_loss(program, plan, optimum, np.append(pool, in_use), rng)[: len(pool)]
    distance_weight = rng.choice(settings.exchange_distance_weights)
    noisy_rank = np.arange(len(pool)) * rng.uniform(0.5, 1.5, len(pool))
    score = distance_weight * np.minimum(distance, settings.exchange_pool) + noisy_rank

    free = np.append(pool[np.argsort(score)[:width]], in_use)
    return program.fixing(np.setdiff1d(np.arange(len(plan)), free, assume_unique=True), plan)


def _distances_from_a_loss(
    program: LinearProgram, plan: Floats, optimum: LpOptimum, columns: Ints, rng: np.random.Generator
) -> Floats:
    """Draw a place by its loss, and return each column's distance from it, in the graph of columns and rows."""
    move = plan - optimum.values
    loss = np.abs(np.append((optimum.reduced_costs * move)[columns], optimum.duals * (program.entries @ move)))
    place = rng.choice(len(loss), p=loss / loss.sum() if loss.any() else None)
    incidence = abs(program.entries[:, columns])
    graph = sparse.block_array([[None, incidence.T], [incidence, None]], format="csr")
    graph.indices = graph.indices.astype(np.int32)
    graph.indptr = graph.indptr.astype(np.int32)
    return csgraph.dijkstra(graph, indices=place, unweighted=True)[: len(columns)]
