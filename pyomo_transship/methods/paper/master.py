"""The master, equations (6) and (7): a row per hub, and a column per plan of all products together.

The rows are equalities and every column has the same sum, so the weights add up to one without a row that says so.
Two devices bring any problem to that form. An idle product, free of cost, fills the spare capacity. What uses no hub
(direct routes and unmet demand) passes through a bypass: one more hub, with room for everything.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.network import Network
from pyomo_transship.core.proof.tolerances import FEASIBILITY
from pyomo_transship.core.solution import Plan
from pyomo_transship.methods.paper.simplex import Basis
from pyomo_transship.methods.shortlist import units
from pyomo_transship.methods.shortlist.incumbent import Infeasible
from pyomo_transship.support.arrays import NO_HUB, Floats
from pyomo_transship.support.floats import ROUNDING

_GAIN = 1e-11
"""A column enters when it gains this share of the terms of its reduced cost: above their rounding, below any check."""

_NO_WEIGHT = 1e-12
"""A weight below this is a rounded zero."""

_SPARE_COLUMNS_PER_ROW = 20
"""Plans that left the basis are kept up to this many, since trying them again costs far less than the blocks do."""

_SPARE_DEMANDS = 2**23
"""Nor do those plans together hold more demands than this, which take about 400 MiB."""

_PIVOTS_PER_ROW = 20
"""The most pivots between two solves of the blocks. A few per row are usual."""


@dataclass(frozen=True, eq=False)
class Column:
    """A plan of the real products. The idle product joins it, whole at one hub, as it enters the basis."""

    cost: float  # q of equation (8)
    load: Floats  # f of equation (9), per row
    plan: Plan
    plan_cost: float  # differs from ``cost`` in a starting column, whose plan is a sparse stand-in


class Master:
    """While ``in_phase_1``, the real columns cost nothing and the artificial ones cost 1."""

    def __init__(
        self, network: Network, single_hub_plans: Sequence[tuple[float, Plan] | None], can_skip_hubs: bool
    ) -> None:
        """Start from a column per hub. Where the hub has no plan of its own, its column is artificial."""
        self._network = network
        load, limits = float(network.weight @ network.demand.sum(axis=1)), units.finite_capacity(network)
        if can_skip_hubs or not (load or limits.any()):
            limits = np.append(limits, 2 * load or 1.0)
        if limits.sum() < load * (1 - FEASIBILITY):
            raise Infeasible
        self.limits = limits * max(load / limits.sum(), 1.0)
        self.idle = max(float(self.limits.sum()) - load, 0.0)
        self._basic: list[Column | None] = [None] * len(limits)
        for hub, start in enumerate(single_hub_plans):
            if start is not None:
                self._basic[hub] = self.column(start[1], start[0])
        self._columns = [column for column in self._basic if column is not None]  # the latest to be basic come last
        self.basis = Basis((load + self.idle) * np.eye(len(limits)), self.limits)
        self.in_phase_1 = self.artificial_weight > _NO_WEIGHT

    def column(self, plan: Plan, cost: float | None = None) -> Column:
        network = self._network
        direct = plan.routes.hub == NO_HUB
        bypass = network.weight[plan.routes.product[direct]] @ plan.quantity[direct]
        load = np.append(plan.capacity_used(network), bypass + network.weight @ plan.unmet.sum(axis=1))
        plan_cost = plan.cost(network)
        return Column(plan_cost if cost is None else cost, load[: len(self._basic)], plan, plan_cost)

    @property
    def artificial_weight(self) -> float:
        return float(self.basis.weights[self._is_artificial()].sum())

    def costs(self) -> Floats:
        """Of the basic columns. An artificial one that outlasts phase 1 has no weight, so any cost will do for it."""
        if self.in_phase_1:
            return self._is_artificial().astype(float)
        costs = np.array([0.0 if column is None else column.cost for column in self._basic])
        return np.where(self._is_artificial(), costs @ self.basis.weights, costs)

    def cost_of(self, column: Column) -> float:
        return 0.0 if self.in_phase_1 else column.cost

    def with_idle(self, column: Column, prices: Floats) -> Floats:
        """The column's entries when the idle product goes to the first hub of the highest price."""
        entries = column.load.copy()
        entries[np.argmax(prices)] += self.idle
        return entries

    def improve(self, new: Column, monitor: Monitor) -> bool:
        """Pivot until no known column gains. Returns whether any did."""
        self._columns.append(new)
        costs = np.array([self.cost_of(column) for column in self._columns])
        loads = np.array([column.load for column in self._columns])
        pivots = 0
        while pivots < _PIVOTS_PER_ROW * len(self.limits) and not (pivots and monitor.should_stop()):
            prices = self.basis.prices(self.costs())
            reduced = costs - loads @ prices - self.idle * prices.max()
            terms = np.abs(costs) + loads @ np.abs(prices) + self.idle * abs(prices.max())
            gains = reduced < -_GAIN * terms - ROUNDING * self.in_phase_1
            if not gains.any():
                break
            column = self._columns[int(np.argmin(np.where(gains, reduced, 0)))]
            held_at_zero = None if self.in_phase_1 else self._is_artificial()
            self._basic[self.basis.enter(self.with_idle(column, prices), held_at_zero)] = column
            pivots += 1
        basic = dict.fromkeys(column for column in self._basic if column is not None)
        spare = [column for column in self._columns if column not in basic]
        kept = min(_SPARE_COLUMNS_PER_ROW * len(self.limits), 1 + _SPARE_DEMANDS // self._network.demand.size)
        self._columns = [*spare[-kept:], *basic]
        return pivots > 0

    def mixture(self) -> tuple[list[Column], Floats] | None:
        """The real basic columns and their weights, if together they keep within every hub's capacity."""
        used = np.flatnonzero((self.basis.weights > _NO_WEIGHT) & ~self._is_artificial())
        if not used.size:
            return None
        columns = [column for position in used if (column := self._basic[position]) is not None]
        weights = self.basis.weights[used] / self.basis.weights[used].sum()
        capacity = self._network.capacity
        load = weights @ np.array([column.load[: len(capacity)] for column in columns])
        return (columns, weights) if (load <= capacity * (1 + FEASIBILITY / 2)).all() else None

    def _is_artificial(self) -> np.ndarray:
        return np.array([column is None for column in self._basic])
