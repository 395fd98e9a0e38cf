"""The smoothed dual of a form, with its gradient and its Newton step.

At temperature T and duals y, a column with room u carries

    x = w / (1 + w / u),  where  w = reference * exp((A'y - cost) / T).

The dual b . y - T sum(u log(1 + w / u)) is then smooth and concave, its gradient is b - A x, and its Hessian is the
normal equations with the weights x (1 - x / u) / T. Among one demand's deliveries this is the soft-min of the
accelerated method.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.block_angular.form import Form
from pyomo_transship.engines.block_angular.normal import NormalEquations
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.block_angular.sweep import LONGEST_MOVE, Sweep, log_factor
from pyomo_transship.support.arrays import Bools, Floats, Ints

_EXTREME = np.float32(36)
"""Exponents are kept within this, so that a product of two flows is still a normal float32."""

_DEMAND_PASSES = 6
_DEMANDS_MET = 0.02
"""With bounds on deliveries, a demand's dual is found in passes, until demands are missed by this share in all."""


class Point(NamedTuple):
    duals: Floats
    temperature: float
    value: float
    gradient: Floats  # per row
    unbounded_flow: Floats  # w, per listed column
    flow: Floats
    weight: Floats


class Smoothed:
    def __init__(self, form: Form, is_coupled: Bools) -> None:
        """Linking rows that are not coupled move by their diagonal alone."""
        layout = form.layout
        self.form, self.is_coupled, self._side = form, is_coupled, form.side
        self._columns = columns = form.columns
        self._rows, self._cost = columns.T, form.cost
        self._log_reference = form.log_reference
        self._bounded_columns = np.flatnonzero(form.room < np.inf)
        self._inverse_room = 1 / form.room if len(self._bounded_columns) else None
        self._origin, self._gain = np.zeros(len(form.side)), -form.cost.astype(np.float32)
        demand, delivered, is_linking = form.demand, form.delivered, form.is_linking
        self._demands = _Demands(demand, delivered, layout.partition.is_demand)
        self._has_bounded_deliveries = bool(((form.room < np.inf) & (demand != LINKING)).any())
        self._linking = np.flatnonzero(is_linking)
        self._linking_rows = columns[self._linking].T
        self._equations = NormalEquations(columns, demand, delivered, is_linking, is_coupled, layout)

        self._sweep = Sweep(form)

    def move_origin(self, origin: Floats) -> None:
        """Reduced costs are kept as differences from those at these duals, which float32 can hold."""
        self._origin = origin
        self._gain = np.clip(self._columns @ origin - self._cost, -1e30, 1e30).astype(np.float32)

    def at(self, duals: Floats, temperature: float) -> Point:
        """The point at these duals, but for the demands', which are set so that every demand is met."""
        exponent = self._columns @ (duals - self._origin).astype(np.float32)
        exponent += self._gain
        exponent *= np.float32(1 / temperature)
        exponent += self._log_reference
        full = self._bounded_columns[exponent.take(self._bounded_columns) > _EXTREME]
        beyond = float((exponent[full] - _EXTREME) @ self.form.room[full])
        unbounded = np.exp(exponent.clip(-_EXTREME, _EXTREME, out=exponent), out=exponent)
        duals = duals + temperature * self._meet_demands(unbounded)
        flow, weight = self._bounded(unbounded)
        spent = flow
        if self._inverse_room is not None:
            use = np.maximum(unbounded * self._inverse_room, np.float32(1e-20))
            spent = unbounded * (np.log1p(use) / use)
        value = float(self._side @ duals) - temperature * (float(spent.sum(dtype=np.float64)) + beyond)
        return Point(duals, temperature, value, self._side - self._rows @ flow, unbounded, flow, weight)

    def swept(self, point: Point) -> Point:
        """The point after a ``Sweep``."""
        step = self._sweep.step(point.weight, point.gradient)
        return point if step is None else self.at(point.duals + point.temperature * step, point.temperature)

    def newton_step(self, point: Point, damping: Floats) -> tuple[Floats, float, float]:
        """The step in temperatures, and what it promises per row other than a demand, and per coupled row."""
        self._equations.factor(point.weight, damping)
        step = self._equations.solve(point.gradient)
        others = max(len(step) - int(np.count_nonzero(self._demands.is_demand)), 1)
        coupled = max(int(np.count_nonzero(self.is_coupled)), 1)
        return step, float(point.gradient @ step) / others, self._equations.linking_promise / coupled

    def drift(self, point: Point) -> Floats:
        """The duals' derivative by the temperature, with the factors of the last ``newton_step``."""
        excess = np.log(np.maximum(point.unbounded_flow, np.float32(1e-30))) - self._log_reference
        return self._equations.solve((self._rows @ (point.weight * excess)).astype(np.float64))

    def _bounded(self, unbounded: Floats) -> tuple[Floats, Floats]:
        """The flows and their weights."""
        if self._inverse_room is None:
            return unbounded, unbounded
        share = 1 / (1 + unbounded * self._inverse_room)
        flow = unbounded * share
        return flow, flow * share

    def _meet_demands(self, unbounded: Floats) -> Floats:
        """Rescale each demand's deliveries in place. Returns the change in each row's dual, in temperatures."""
        demands, moved = self._demands, np.zeros(len(self._side))
        for count in range(_DEMAND_PASSES):
            flow, weight = self._bounded(unbounded) if self._has_bounded_deliveries else (unbounded, unbounded)
            need = self._side - self._linking_rows @ flow[self._linking] if len(self._linking) else self._side
            arrived, left = demands.sums(flow)
            if not self._has_bounded_deliveries:
                return demands.rescale(unbounded, log_factor(arrived, left, need))
            missed = (need - arrived + left) * demands.is_demand
            if count and np.abs(missed).sum() <= _DEMANDS_MET * arrived.sum():
                break
            gains, losses = demands.sums(weight)
            step = log_factor(gains, losses, missed + gains - losses)
            moved += demands.rescale(unbounded, step.clip(-3 - count, LONGEST_MOVE))
        return moved


class _Demands:
    """Sums over each demand's columns, which enter it or, as a surplus or a backlog does, leave it."""

    def __init__(self, demand: Ints, delivered: Floats, is_demand: Bools) -> None:
        self.is_demand, self._demand = is_demand, demand.astype(np.intp)
        self._leaving = np.flatnonzero(delivered < 0)
        starts = np.arange(len(demand) + 1, dtype=np.int32)
        entries = np.maximum(delivered, 0), np.maximum(demand, 0).astype(np.int32), starts
        self._entering = sparse.csc_array(entries, (len(is_demand), len(demand)))

    def sums(self, values: Floats) -> tuple[Floats, Floats]:
        """Per row: of the columns that enter, and of those that leave."""
        leaving = np.bincount(self._demand[self._leaving], values[self._leaving], len(self.is_demand))
        return (self._entering @ values).astype(np.float64), leaving

    def rescale(self, flows: Floats, step: Floats) -> Floats:
        """Move the demands' duals by ``step`` temperatures. Returns the step that was taken."""
        step = np.where(self.is_demand, step.clip(-_EXTREME, _EXTREME), 0.0)
        factor = np.exp(np.append(step, 0.0).astype(np.float32)).take(self._demand)
        factor[self._leaving] = 1 / factor[self._leaving]
        flows *= factor
        return step
