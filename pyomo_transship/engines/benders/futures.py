"""A cut oracle for flows that fall apart once the sites are chosen, as those of several futures do.

    Q(y) = Q_1(y) + ... + Q_k(y),    so the sum of a cut for each term is a cut for Q.

That is the L-shaped method. The terms are found as the connected components of the subproblem's matrix, and are dealt
out to a few shards. Each shard has an oracle of its own, and lives on a thread, a Dask worker or a user's executor.
Only choices and cuts travel, and the flows of an exact solve.

Source: Van Slyke and Wets, "L-shaped linear programs with applications to optimal control and stochastic programming",
SIAM Journal on Applied Mathematics 17 (1969).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings import Settings
from pyomo_transship.engines.benders.lagrangian_oracle import LagrangianOracle
from pyomo_transship.engines.benders.oracle import (
    Accuracy,
    BendersCut,
    CutOracle,
    OpenFlows,
    Opening,
    SubproblemSolution,
)
from pyomo_transship.engines.interface import Context, SolveLP
from pyomo_transship.engines.mip.flow_split import Split
from pyomo_transship.parallel.pools import ShardPool
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import csgraph
from pyomo_transship.support.graphs import dealt


@contextmanager
def cut_oracle(split: Split, solve_lp: SolveLP, context: Context) -> Iterator[CutOracle]:
    """Give the oracle for a subproblem, which is shared out if it falls apart and is large enough."""
    numbers = context.settings.benders.reads_per_entry * split.flows.entries.nnz
    count = min(
        context.executor.shard_count(numbers), max(context.settings.benders.most_shards, context.executor.processes)
    )
    parts = _parts(split, count) if count > 1 else [split]
    if len(parts) == 1:
        yield LagrangianOracle(split, solve_lp, context)
        return
    recipes = [_Term(part, solve_lp, context.settings) for part in parts]
    with context.executor.independent_pool(recipes) as pool:
        yield SummedOracle(pool)


def _parts(split: Split, count: int) -> list[Split]:
    """Deal the components out to at most ``count`` parts. There is one part if one component is most of the work."""
    entries = split.flows.entries
    rows, columns = entries.shape
    starts = np.pad(entries.indptr, (0, columns), mode="edge")
    graph = sparse.csr_array((entries.data, entries.indices + rows, starts), (rows + columns,) * 2)
    found, label = csgraph.connected_components(graph, directed=False)
    work = np.bincount(label[:rows], np.diff(entries.indptr), found)
    if work.max(initial=0) >= 0.75 * work.sum():
        return [split]
    part = dealt(work, min(count, int(np.count_nonzero(work))))[label]
    return [
        split.with_rows(np.flatnonzero(part[:rows] == number)).with_columns(np.flatnonzero(part[rows:] == number))
        for number in range(part.max() + 1)
    ]


@dataclass(frozen=True, eq=False)
class _Term:
    """One term of Q. It is its own recipe, and builds its oracle at the first call, where that is to work."""

    split: Split
    solve_lp: SolveLP
    settings: Settings
    monitor: Monitor | None = None

    def __call__(self, monitor: Monitor | None) -> _Term:
        return replace(self, monitor=monitor)

    @cached_property
    def oracle(self) -> LagrangianOracle:
        monitor = Monitor() if self.monitor is None else self.monitor.silent_twin()
        return LagrangianOracle(self.split, self.solve_lp, Context.of(monitor, threads=1, settings=self.settings))

    @cached_property
    def opening(self) -> Opening:
        return self.oracle.opening()

    def ask(self, method: str, *arguments: Any) -> Any:
        """A copy that is made in the middle of a search evaluates the opening first, as the oracle needs."""
        opening = self.opening
        return opening if method == "opening" else getattr(self.oracle, method)(*arguments)


class SummedOracle:
    """A ``CutOracle`` whose terms are the shards of a pool."""

    def __init__(self, pool: ShardPool) -> None:
        self._pool = pool

    def opening(self) -> Opening:
        openings: list[Opening] = self._pool.each(_Term.ask, "opening")
        covers = [cover for opening in openings for cover in opening.covers]
        return Opening(_sum([one.cut for one in openings]), covers, _joined([one.flows for one in openings]))

    def cuts(self, choice: Floats, accuracy: Accuracy) -> list[BendersCut]:
        """No term knows the others' values, so none can aim at the target."""
        replies = self._pool.each(_Term.ask, "cuts", choice, Accuracy(accuracy.tolerance / self._pool.size, math.inf))
        feasibility_cuts = [cut for cuts in replies for cut in cuts if not cut.is_optimality]
        return feasibility_cuts or ([_sum([cuts[0] for cuts in replies])] if all(replies) else [])

    def rough_flows(self, choice: Floats) -> OpenFlows | None:
        return _joined(self._pool.each(_Term.ask, "rough_flows", choice))

    def solve(self, choice: Floats, cut_above: float) -> SubproblemSolution:
        solutions: list[SubproblemSolution] = self._pool.each(_Term.ask, "solve", choice, -math.inf)
        for solution in solutions:
            if solution.flows is None:
                return solution
        cuts = [solution.cut for solution in solutions if solution.cut is not None]
        cut = _sum(cuts) if len(cuts) == len(solutions) else None
        return SubproblemSolution(sum(one.bound for one in solutions), _joined([one.flows for one in solutions]), cut)


def _sum(cuts: Sequence[BendersCut]) -> BendersCut:
    return BendersCut(sum(cut.constant for cut in cuts), np.sum([cut.slopes for cut in cuts], axis=0), True)


def _joined(parts: Sequence[OpenFlows | None]) -> OpenFlows | None:
    found = [part for part in parts if part is not None]
    return OpenFlows(*map(np.concatenate, zip(*found, strict=True))) if len(found) == len(parts) else None
