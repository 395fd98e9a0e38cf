"""Improve a plan with single sourcing by exchanging customers among a few neighbouring hubs at a time.

Filling all hubs to the brim at once is a hard MIP, but each such exchange is a very small one.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.engines.mip.repair import Relaxed
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.deferred import csgraph

_WIDTHS = (30, 45, 70, 100)
"""How many unused integers an exchange may take up. The next width follows when one has stopped gaining."""

_PATIENCE = 8
_LEAST_GAIN = 0.01
"""An exchange counts as a gain when it closes this share of the gap."""

_POOL = 900
_RANKS_PER_STEP = (3, 25, 75)
"""Candidates come from the pool of least reduced cost. One step further away counts as this many places in it,
drawn afresh each time: few allow a long chain of hubs, and many a close look at some."""

_QUICK = {
    "seconds": 2.0,
    "gap": 0.0,
    "abs_gap": 0.0,
    "mip_max_nodes": 200,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_detect_symmetry": False,
    "mip_allow_cut_separation_at_nodes": False,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
}


def exchange(shop: SearchContext, relaxed: Relaxed) -> None:
    """Until the gap is closed or exchanges stop gaining. With few integers, a search of the whole is quicker."""
    incumbent, rng = shop.incumbent, np.random.default_rng(0)
    if len(shop.program.integers) < 2 * _POOL:
        return
    for width in _WIDTHS:
        failures = 0
        while failures < _PATIENCE:
            if incumbent.values is None or relaxed.is_reached_by(incumbent):
                return
            before = incumbent.objective
            for _ in shop.search(_around(shop.program, incumbent.values, relaxed, width, rng), **_QUICK):
                pass
            failures = 0 if before - incumbent.objective > _LEAST_GAIN * (before - relaxed.bound) else failures + 1


def _around(
    program: LinearProgram, plan: Floats, relaxed: Relaxed, width: int, rng: np.random.Generator
) -> LinearProgram:
    """Only what the plan or the LP uses is free, and some cheap integers near a place where the plan loses."""
    is_integer, is_used = np.isin(np.arange(len(plan)), program.integers), plan > program.lower
    idle = np.flatnonzero(is_integer & ~is_used & (relaxed.program.lower < relaxed.program.upper))
    pool = idle[np.argsort(np.abs(relaxed.reduced[idle]), kind="stable")[:_POOL]]
    flows = np.flatnonzero(~is_integer & (is_used | (relaxed.values > program.lower)))
    columns = np.concatenate([pool, np.flatnonzero(is_integer & is_used), flows])
    steps = _steps_from_a_loss(program, plan, relaxed, columns, rng)[: len(pool)]
    score = rng.choice(_RANKS_PER_STEP) * steps + np.arange(len(pool)) * rng.uniform(0.5, 1.5, len(pool))
    free = np.append(pool[np.argsort(score)[:width]], columns[len(pool) :])
    return program.fixing(np.setdiff1d(np.arange(len(plan)), free, assume_unique=True), plan)


def _steps_from_a_loss(
    program: LinearProgram, plan: Floats, relaxed: Relaxed, columns: Ints, rng: np.random.Generator
) -> Floats:
    """How far each column is, by way of rows, from a column or row that is drawn by its share of the plan's gap."""
    moved = plan - relaxed.values
    loss = np.abs(np.append((relaxed.reduced * moved)[columns], relaxed.duals * (program.entries @ moved)))
    source = rng.choice(len(loss), p=loss / loss.sum() if loss.any() else None)
    touches = abs(program.entries[:, columns])
    graph = sparse.block_array([[None, touches.T], [touches, None]], format="csr")
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    return np.minimum(csgraph.dijkstra(graph, indices=source, unweighted=True)[: len(columns)], _POOL)
