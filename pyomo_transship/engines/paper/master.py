"""The master, equations (6) and (7): a row per hub, and a column per plan of all products together.

The rows are equalities and every column has the same sum, so the weights add up to one without a row that says so.
Two devices bring any problem to that form. An idle product, free of cost, fills the spare capacity. What uses no hub
(direct routes and unmet demand) passes through a bypass: one more hub, with room for everything.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.incumbent import Infeasible
from pyomo_transship.engines.paper.plans import StartingPlan
from pyomo_transship.engines.paper.simplex import Basis
from pyomo_transship.engines.paper.tolerances import OVERLOAD, SHORT_BY_ROUNDING
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import Plan
from pyomo_transship.support.arrays import Bools, Floats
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

    def __init__(self, network: FourIndexLP, starts: Sequence[StartingPlan | None], can_skip_hubs: bool) -> None:
        """Start from a column per hub. Where the hub has no plan of its own, its column is artificial."""
        self._network = network
        load = float(network.weight @ network.demand.sum(axis=1))
        self.limits = _row_limits(network, load, can_skip_hubs)
        self.idle = max(float(self.limits.sum()) - load, 0.0)
        self._basic: list[Column | None] = [None] * len(self.limits)  # None is an artificial column
        for hub, start in enumerate(starts):
            if start is not None:
                self._basic[hub] = replace(self.column(start.stand_in), cost=start.cost)
        self._columns = [column for column in self._basic if column is not None]  # the latest to be basic come last
        self.basis = Basis((load + self.idle) * np.eye(len(self.limits)), self.limits)
        self.in_phase_1 = self.artificial_weight > _NO_WEIGHT

    def column(self, plan: Plan) -> Column:
        network, is_direct = self._network, plan.routes.is_direct
        direct_load = network.weight[plan.routes.product[is_direct]] @ plan.quantity[is_direct]
        unmet_load = network.weight @ plan.unmet.sum(axis=1)
        load = np.append(plan.capacity_used(network), direct_load + unmet_load)
        cost = plan.cost(network)
        return Column(cost, load[: len(self.limits)], plan, cost)  # the bypass may have no row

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
        while pivots < _PIVOTS_PER_ROW * len(self.limits):
            if pivots and monitor.should_stop():
                break
            prices = self.basis.prices(self.costs())
            column = self._entering(costs, loads, prices)
            if column is None:
                break
            held_at_zero = None if self.in_phase_1 else self._is_artificial()
            leaving = self.basis.enter(self.with_idle(column, prices), held_at_zero)
            self._basic[leaving] = column
            pivots += 1
        self._forget_old_columns()
        return pivots > 0

    def _entering(self, costs: Floats, loads: Floats, prices: Floats) -> Column | None:
        """The known column with the least reduced cost, q - π f - idle * max(π), if that is below its rounding."""
        reduced = costs - loads @ prices - self.idle * prices.max()
        terms = np.abs(costs) + loads @ np.abs(prices) + self.idle * abs(prices.max())
        noise = _GAIN * terms + (ROUNDING if self.in_phase_1 else 0.0)
        gains = reduced < -noise
        return self._columns[int(np.argmin(np.where(gains, reduced, 0)))] if gains.any() else None

    def _forget_old_columns(self) -> None:
        basic = dict.fromkeys(column for column in self._basic if column is not None)  # a set that keeps its order
        spare = [column for column in self._columns if column not in basic]
        kept = min(_SPARE_COLUMNS_PER_ROW * len(self.limits), 1 + _SPARE_DEMANDS // self._network.demand.size)
        self._columns = [*spare[-kept:], *basic]

    def mixture(self) -> tuple[list[Column], Floats] | None:
        """The real basic columns and their weights, if together they keep within every hub's capacity."""
        used = np.flatnonzero((self.basis.weights > _NO_WEIGHT) & ~self._is_artificial())
        if not used.size:
            return None
        columns = [column for position in used if (column := self._basic[position]) is not None]
        weights = self.basis.weights[used] / self.basis.weights[used].sum()
        capacity = self._network.capacity
        load = weights @ np.array([column.load[: len(capacity)] for column in columns])
        return (columns, weights) if (load <= capacity * (1 + OVERLOAD)).all() else None

    def _is_artificial(self) -> Bools:
        return np.array([column is None for column in self._basic])


def _row_limits(network: FourIndexLP, load: float, can_skip_hubs: bool) -> Floats:
    """The hubs' capacities, and the bypass's if there is one. Together they hold the whole ``load``."""
    limits = units.finite_capacity(network)
    is_empty = load == 0 and not limits.any()  # the basis would be all zeros
    if can_skip_hubs or is_empty:
        limits = np.append(limits, 2 * load or 1.0)
    if limits.sum() < load * (1 - SHORT_BY_ROUNDING):
        raise Infeasible
    return limits * max(load / limits.sum(), 1.0)
