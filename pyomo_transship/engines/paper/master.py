"""The restricted master of the paper's Dantzig-Wolfe decomposition, its equations (6) and (7).

    min  sum q[p] w[p]   subject to   sum f[k, p] w[p] = capacity[k] for each hub k,   w >= 0.

A column p is a plan of all products together, with cost q and hub loads f. The rows are equalities and every column has
the same sum, so the weights add up to one without a convexity row. Two devices bring any problem to that form. An idle
product, free of cost, fills the spare capacity. Flow that uses no hub (direct routes and unmet demand) passes through a
bypass: one more hub, with room for everything. The master is solved by the two-phase revised simplex method with
Dantzig's entering rule, over a pool of the columns generated so far.

Source: B. S. Verkhovskii, "Distribution of heterogeneous products taking into account the 'processing' capacity of
intermediate points" (1964).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.four_index import PaperSettings
from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.best_solution import Infeasible
from pyomo_transship.engines.paper.plans import StartingPlan
from pyomo_transship.engines.paper.simplex import LexicographicBasis
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import Plan
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.floats import ROUNDING

# The certificate has margins of its own, which these tolerances must stay within.

SHORT_BY_ROUNDING = 1e-9
"""Limits that fall short of the demand by less than this share are enough: balanced data seldom add up exactly."""

_OVERLOAD = 5e-10
"""A mixture that overloads no hub by more than this share is a plan. It leaves room for the rounding of the mixing."""

ARTIFICIAL_WEIGHT = 1e-9
"""Artificial weight above this, out of a total of one, is more than the pivots' rounding, and means no plan."""

CLOSED_GAP = 1e-9
"""The master is done within this share of its cost. The crossover closes the rest in a few pivots."""

_GAIN = 1e-11
"""A column enters when it gains this share of the terms of its reduced cost: above their rounding, below any check."""

_NO_WEIGHT = 1e-12
"""A weight below this is a rounded zero."""


@dataclass(frozen=True, eq=False)
class PlanColumn:
    """A plan of the real products. The idle product joins it, whole at one hub, as it enters the basis."""

    cost: float  # q of equation (8)
    load: Floats  # f of equation (9), per row
    plan: Plan
    plan_cost: float  # differs from ``cost`` in a starting column, whose plan is a sparse stand-in


class PaperMaster:
    """While ``in_phase_1``, the real columns cost nothing and the artificial ones cost 1."""

    def __init__(
        self, network: FourIndexLP, starts: Sequence[StartingPlan | None], can_skip_hubs: bool, settings: PaperSettings
    ) -> None:
        """Start from a column per hub. Where the hub has no plan of its own, its column is artificial."""
        self._network = network
        self._settings = settings
        load = float(network.weight @ network.demand.sum(axis=1))
        self.limits = _row_limits(network, load, can_skip_hubs)
        self.idle = max(float(self.limits.sum()) - load, 0.0)
        self._basic: list[PlanColumn | None] = [None] * len(self.limits)  # None is an artificial column
        for hub, start in enumerate(starts):
            if start is not None:
                self._basic[hub] = replace(self.column(start.stand_in), cost=start.cost)
        self._columns = [column for column in self._basic if column is not None]  # the latest to be basic come last
        self.basis = LexicographicBasis((load + self.idle) * np.eye(len(self.limits)), self.limits, settings)
        self.in_phase_1 = self.artificial_weight > _NO_WEIGHT

    def column(self, plan: Plan) -> PlanColumn:
        """Make a plan into a column."""
        network = self._network
        is_direct = plan.routes.is_direct
        direct_load = network.weight[plan.routes.product[is_direct]] @ plan.quantity[is_direct]
        unmet_load = network.weight @ plan.unmet.sum(axis=1)
        load = np.append(plan.capacity_used(network), direct_load + unmet_load)
        cost = plan.cost(network)
        return PlanColumn(cost, load[: len(self.limits)], plan, cost)  # the bypass may have no row

    @property
    def artificial_weight(self) -> float:
        return float(self.basis.weights[self._is_artificial()].sum())

    def costs(self) -> Floats:
        """Return the basic columns' costs. An artificial column that outlasts phase 1 has no weight, so any will do."""
        if self.in_phase_1:
            return self._is_artificial().astype(float)
        costs = np.array([0.0 if column is None else column.cost for column in self._basic])
        return np.where(self._is_artificial(), costs @ self.basis.weights, costs)

    def cost_of(self, column: PlanColumn) -> float:
        return 0.0 if self.in_phase_1 else column.cost

    def with_idle(self, column: PlanColumn, duals: Floats) -> Floats:
        """Return a column's entries when the idle product goes to the first hub with the highest dual."""
        entries = column.load.copy()
        entries[np.argmax(duals)] += self.idle
        return entries

    def improve(self, new: PlanColumn, monitor: Monitor) -> bool:
        """Add a column, and pivot until none in the pool has a negative reduced cost. Say whether any had."""
        self._columns.append(new)
        costs = np.array([self.cost_of(column) for column in self._columns])
        loads = np.array([column.load for column in self._columns])
        pivots = 0
        while pivots < self._settings.pivots_per_row * len(self.limits):
            if pivots and monitor.should_stop():
                break
            duals = self.basis.duals(self.costs())
            column = self._entering(costs, loads, duals)
            if column is None:
                break
            held_at_zero = None if self.in_phase_1 else self._is_artificial()
            leaving = self.basis.enter(self.with_idle(column, duals), held_at_zero)
            self._basic[leaving] = column
            pivots += 1
        self._forget_old_columns()
        return pivots > 0

    def _entering(self, costs: Floats, loads: Floats, duals: Floats) -> PlanColumn | None:
        """Choose the column with the least reduced cost, q - π f - idle * max(π), if that is clearly negative."""
        reduced = costs - loads @ duals - self.idle * duals.max()
        terms = np.abs(costs) + loads @ np.abs(duals) + self.idle * abs(duals.max())
        noise = _GAIN * terms + (ROUNDING if self.in_phase_1 else 0.0)
        gains = reduced < -noise
        return self._columns[int(np.argmin(np.where(gains, reduced, 0)))] if gains.any() else None

    def _forget_old_columns(self) -> None:
        basic = dict.fromkeys(column for column in self._basic if column is not None)  # a set that keeps its order
        spare = [column for column in self._columns if column not in basic]
        fitting = 1 + self._settings.spare_demands // self._network.demand.size
        kept = min(self._settings.spare_columns_per_row * len(self.limits), fitting)
        self._columns = [*spare[-kept:], *basic]

    def mixture(self) -> tuple[list[PlanColumn], Floats] | None:
        """Return the real basic columns and their weights, if together they keep within every hub's capacity."""
        used = np.flatnonzero((self.basis.weights > _NO_WEIGHT) & ~self._is_artificial())
        if not used.size:
            return None
        columns = [column for position in used if (column := self._basic[position]) is not None]
        weights = self.basis.weights[used] / self.basis.weights[used].sum()
        capacity = self._network.capacity
        load = weights @ np.array([column.load[: len(capacity)] for column in columns])
        return (columns, weights) if (load <= capacity * (1 + _OVERLOAD)).all() else None

    def _is_artificial(self) -> Bools:
        return np.array([column is None for column in self._basic])


def _row_limits(network: FourIndexLP, load: float, can_skip_hubs: bool) -> Floats:
    """Return the hubs' capacities, and the bypass's if there is one. Together they hold the whole ``load``."""
    limits = units.finite_capacity(network)
    is_empty = load == 0 and not limits.any()  # the basis would be all zeros
    if can_skip_hubs or is_empty:
        limits = np.append(limits, 2 * load or 1.0)
    if limits.sum() < load * (1 - SHORT_BY_ROUNDING):
        raise Infeasible
    return limits * max(load / limits.sum(), 1.0)
