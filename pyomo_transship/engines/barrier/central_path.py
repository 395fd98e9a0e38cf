"""Follow a weighted central path of an LP in standard form, by Mehrotra's predictor-corrector method.

On the path, each variable times its dual equals μ times a weight, and the path ends in an optimum as μ falls to zero.
A pair's weight grows with the size of its flow, so that a large customer and a small one are decided together.

Each iteration factorises once. The predictor aims at μ = 0. The corrector aims at σ μ, where σ is smaller the further
the predictor came, and makes up for the predictor's second-order term. Where a factorisation takes much longer than a
solve, Gondzio's centrality correctors follow, which lengthen the step by aiming at the products that would block it.

Among many thousands of flows, a few always reach zero early in a step. So the primal step is *projected*: it goes on
past a small share of those, which stop at a floor. That leaves a residual in the rows, which the next steps remove as
they do the first one. It saves about a third of the iterations. A path that is slow to gain goes back to plain steps.

The columns are held in parts, on threads or on Dask workers. This module sums their replies, in a fixed order, and
solves for the rows that they share.

Source: Mehrotra, "On the implementation of a primal-dual interior point method", SIAM Journal on Optimization 2 (1992).
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_transship.control.settings.barrier import PathSettings
from pyomo_transship.engines.barrier.factor_plan import FactorPlan
from pyomo_transship.engines.barrier.implied_bounds import implied_upper_bounds
from pyomo_transship.engines.barrier.multifrontal import TopFactor
from pyomo_transship.engines.barrier.newton_step import Floors, StepReach, Trial
from pyomo_transship.engines.barrier.part_matrix import Compressed
from pyomo_transship.engines.barrier.path_shard import BOUND_MARGIN, MoveSums, PartRecipe, PathShard, WholeLP
from pyomo_transship.engines.barrier.starting_point import InteriorPoint, starting_point
from pyomo_transship.engines.barrier.working_set import ColumnData
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.parallel.pools import Executor, ShardPool
from pyomo_transship.support.arrays import Floats

_log = logging.getLogger(__name__)

_NO_FLOORS = Floors(0.0, 0.0, 0.0)


class _LinkingColumns(NamedTuple):
    """Their terms of the Lagrangian bound come from the LP's own rows, since the duals of their copies may be off."""

    cost: Floats
    most: Floats

    def least_cost(self, prices: Floats) -> float:
        reduced = self.cost - prices - BOUND_MARGIN * np.abs(prices)
        return float(reduced[reduced < 0] @ self.most[reduced < 0])


@contextmanager
def central_path(
    program: LinearProgram, plan: FactorPlan, duals: Floats | None, settings: PathSettings, executor: Executor
) -> Iterator[CentralPath]:
    """Start on the path, near these ``duals`` if they are given. The parts live for the time of the context."""
    numbers = int(
        settings.reads_per_entry * (program.entries.nnz + plan.operations / plan.settings.operations_per_entry)
    )
    if plan.operations < plan.settings.operations_per_entry * program.entries.nnz:
        settings = replace(settings, centrality_correctors=0)  # A solve takes a good part of an iteration's time.
    patterns = plan.split(min(executor.shard_count(numbers), max(settings.most_parts, executor.processes)))
    most = implied_upper_bounds(program)
    whole = _whole_lp(program, plan, most, *starting_point(program, duals, settings))
    recipes = [PartRecipe(pattern, number == 0, whole, settings.working_set) for number, pattern in enumerate(patterns)]
    with executor.shard_pool(recipes) as pool:
        yield CentralPath(
            program, recipes, pool, settings, _LinkingColumns(program.cost[plan.linking], most[plan.linking])
        )


def _whole_lp(program: LinearProgram, plan: FactorPlan, most: Floats, start: InteriorPoint, weight: Floats) -> WholeLP:
    """Add the nodes of the linking columns. Their first duals make each free variable cost nothing."""
    entries, links = plan.nodes
    by_column = program.by_columns if entries is program.entries else entries.tocsc()
    of_copies = -(start.row_duals @ links[: len(start.row_duals)])
    most = most.copy()
    most[plan.linking] = 0.0
    return WholeLP(
        Compressed.of(entries),
        Compressed.of(by_column),
        links,
        np.append(program.row_lower, np.zeros(2 * len(of_copies))),
        ColumnData(program.cost, program.upper, most, weight),
        start._replace(row_duals=np.concatenate([start.row_duals, of_copies, np.zeros(len(of_copies))])),
    )


class CentralPath:
    """The state of the method. It starts from a point that need not keep the rows.

    Attributes:
        mu: the mean product of a variable and its dual, per unit of weight.
        gap: the sum of those products, which is the duality gap once the point is feasible.
        infeasibility: about the mean residual per column, of the rows or of the costs, whichever is more. It is
            predicted from the lengths of the steps, and not measured, so an inexact solve shows only in the crossover.
        bound: the Lagrangian bound of the point's duals, which may be -inf.
    """

    def __init__(
        self,
        program: LinearProgram,
        recipes: list[PartRecipe],
        pool: ShardPool,
        settings: PathSettings,
        linking: _LinkingColumns,
    ):
        self._program, self._pool, self._settings = program, pool, settings
        self._rows = [recipe.pattern.rows for recipe in recipes]
        self._columns = pool.each(PathShard.prepare)
        self._linking = linking
        start = recipes[0].whole.start
        ordinary_duals = start.flow_dual[program.cost <= settings.never_cost]
        self._residuals = np.array([start.flow.mean(), ordinary_duals.sum() / max(len(ordinary_duals), 1)])
        self._is_projecting = settings.projection_patience > 0
        self._move(0.0, 0.0, _NO_FLOORS, math.inf)

    @property
    def infeasibility(self) -> float:
        return float(self._residuals.max())

    def follow(self, has_arrived: Callable[[CentralPath], bool], on_step: Callable[[], None]) -> bool:
        """Step until ``has_arrived`` says so. Returns False if the path stalls, as it does with no optimum."""
        least_mu, least_residual, idle = math.inf, math.inf, 0
        while not has_arrived(self):
            with np.errstate(all="ignore"):  # A path that diverges overflows, and then counts as stalled.
                self._advance()
            idle += 1
            if self.mu <= least_mu / 2:
                least_mu, idle = self.mu, 0
            if least_residual > self._settings.negligible_residual and self.infeasibility <= least_residual / 2:
                least_residual, idle = self.infeasibility, 0
            self._is_projecting &= idle < self._settings.projection_patience
            if idle >= self._settings.patience or not 0 < self.mu < math.inf:
                _log.info("The barrier stalls at μ = %g, with %g of its residuals", self.mu, self.infeasibility)
                return False
            on_step()
        return True

    def point(self) -> InteriorPoint:
        """Gather the current point from the parts."""
        count, rows = len(self._program.cost), len(self._program.row_lower)
        flow, room, flow_dual, room_dual = np.empty((4, count))
        row_duals = np.zeros(rows + 2 * len(self._linking.cost))
        for own_rows, columns, own in zip(self._rows, self._columns, self._pool.each(PathShard.point), strict=True):
            flow[columns], room[columns], flow_dual[columns], room_dual[columns], row_duals[own_rows] = own
        return InteriorPoint(flow, room, flow_dual, room_dual, row_duals[:rows])

    def _advance(self) -> None:
        settings, pool = self._settings, self._pool
        shares, sides = zip(*pool.each(PathShard.factorise), strict=True)
        top = TopFactor(shares, len(self._linking.cost))
        predictor = self._end_step(top, sides)
        primal, dual = predictor.primal_length, predictor.dual_length
        change = primal * predictor.primal_slope + dual * predictor.dual_slope + primal * dual * predictor.curvature
        centring = float(np.clip(1 + change / self.gap, 0.0, 1.0) ** settings.centring_power)
        second_order = min(min(primal, dual) / settings.short_predictor, 1.0)
        corrector = self._end_step(top, pool.each(PathShard.begin_step, centring * self.mu, second_order))
        corrector = self._centred(top, corrector, centring * self.mu)
        primal = _short_of_boundary(corrector.primal_length, settings.primal_step_share)
        dual = _short_of_boundary(corrector.dual_length, settings.dual_step_share)
        next_mu = self.mu * (1 - (1 - centring) * (primal + dual) / 2)
        allowed = min(pool.each(PathShard.price, dual, next_mu))
        if allowed < dual:
            dual, next_mu = allowed, self.mu * (1 - (1 - centring) * (primal + allowed) / 2)
            pool.each(PathShard.price, dual, next_mu)
        share = min(settings.floor_share, 1 - primal + centring)
        floors = Floors(share, settings.primal_floor * next_mu, settings.dual_floor * next_mu)
        self._move(primal, dual, floors if self._is_projecting else _NO_FLOORS, next_mu)

    def _centred(self, top: TopFactor, step: StepReach, mu: float) -> StepReach:
        """Add centrality correctors to a step that aims at this μ, for as long as each makes it longer."""
        settings, pool = self._settings, self._pool
        for _ in range(settings.centrality_correctors):
            lengths = np.array([step.primal_length, step.dual_length])
            if not lengths.min() < settings.long_step:
                break
            primal, dual = np.minimum(lengths + settings.trial_lead, 1.0).tolist()
            trial = Trial(primal, dual, mu / settings.product_range, mu * settings.product_range)
            corrected = self._end_step(top, pool.each(PathShard.begin_centring, trial))
            if not corrected.primal_length + corrected.dual_length > lengths.sum():
                pool.each(PathShard.swap_steps)
                break
            step = corrected
        return step

    def _end_step(self, top: TopFactor, sides: Sequence[Floats]) -> StepReach:
        """Solve for the top, and have the parts complete the step. A projected one has a longer primal length."""
        reaches, histograms = zip(*self._pool.each(PathShard.end_step, top.solve(np.sum(sides, axis=0))), strict=True)
        primal_length, dual_length = np.min(reaches, axis=0)[:2].tolist()
        if self._is_projecting:
            blocking = np.cumsum(np.sum(histograms, axis=0)[:-1])
            passed_bins = np.count_nonzero(blocking <= self._settings.projected_share * self._working)
            primal_length = max(primal_length, float(passed_bins / len(blocking)) ** 2)
        return StepReach(primal_length, dual_length, *np.sum(reaches, axis=0)[2:].tolist())

    def _move(self, primal_length: float, dual_length: float, floors: Floors, next_mu: float) -> None:
        of_parts = self._pool.each(PathShard.move, primal_length, dual_length, floors, next_mu)
        sums = MoveSums._make(map(sum, zip(*of_parts, strict=True)))
        self.gap, self.mu, self._working = np.float64(sums.gap), sums.gap / sums.weight, sums.working
        raises = np.array([sums.primal_raise, sums.dual_raise]) / len(self._program.cost)
        self._residuals = self._residuals * [1 - primal_length, 1 - dual_length] + raises
        offset = self._program.offset - BOUND_MARGIN * abs(self._program.offset)
        self.bound = float(sums.bound) + self._linking.least_cost(sums.link_prices) + offset


def _short_of_boundary(length: float, share: float) -> float:
    return share * length if length < 1 else 1.0 - 1e-8
