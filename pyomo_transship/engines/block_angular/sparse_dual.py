"""The entropically smoothed dual of a sparse LP in equality form, with its gradient, Newton step and tangent predictor.

For  min c.x  subject to  A x = b, 0 <= x <= u,  at temperature T and duals y, a column carries

    x = w / (1 + w / u),  where  w = reference * exp((A'y - c) / T).

The dual function  b.y - T sum(u log(1 + w / u))  is then smooth and concave. Its gradient is b - A x, and its Hessian
is minus the normal-equations matrix A diag(x (1 - x / u)) A' / T. The demands are GUB rows, which share no column, so
their duals are maximised out at every evaluation. Among one demand's columns, the deliveries, that gives a soft-min.

Source: Cominetti and San Martín, "Asymptotic analysis of the exponential penalty trajectory in linear programming",
Mathematical Programming 67 (1994).
"""

from __future__ import annotations

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.block_angular.equality_form import EqualityForm
from pyomo_transship.engines.block_angular.normal_equations import NormalEquations
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.block_angular.sinkhorn import LONGEST_MOVE, SinkhornPasses, log_factor
from pyomo_transship.engines.smoothing.protocol import NewtonRun, NewtonStep, SmoothedDual
from pyomo_transship.support.arrays import Bools, Floats, Ints

_EXTREME = np.float32(36)
"""Exponents are kept within this, so that a product of two flows is still a normal float32."""

_DEMAND_PASSES = 6
_DEMANDS_MET = 0.02
"""With bounds on deliveries, a demand's dual is found in passes, until demands are missed by this share in all."""


_SHORT_STEP = 1.5
"""After a step of no more temperatures than this, the large flows nearly balance without Sinkhorn passes."""

_LEAST_DAMPING = 4e-4
"""A row is damped as if its residual were larger by this much, which keeps the Newton system definite."""


class SparsePoint(NamedTuple):
    """The smoothed dual and its primal solution at one vector of duals."""

    duals: Floats
    temperature: float
    value: float
    gradient: Floats  # per row
    unbounded_flow: Floats  # w, per listed column
    flow: Floats
    weight: Floats


class SparseKernel:
    """The smoothed dual of one fixed LP."""

    def __init__(self, form: EqualityForm, is_coupled: Bools) -> None:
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

        self._sweep = SinkhornPasses(form)

    def move_origin(self, origin: Floats) -> None:
        """Reduced costs are kept as differences from those at these duals, which float32 can hold."""
        self._origin = origin
        self._gain = np.clip(self._columns @ origin - self._cost, -1e30, 1e30).astype(np.float32)

    def at(self, duals: Floats, temperature: float) -> SparsePoint:
        """Evaluate at these duals, but for the demands' duals, which are set so that every demand is met."""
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
        return SparsePoint(duals, temperature, value, self._side - self._rows @ flow, unbounded, flow, weight)

    def swept(self, point: SparsePoint) -> SparsePoint:
        """Evaluate again after some Sinkhorn passes over the balances and limits."""
        step = self._sweep.step(point.weight, point.gradient)
        return point if step is None else self.at(point.duals + point.temperature * step, point.temperature)

    def newton_step(self, point: SparsePoint, damping: Floats) -> tuple[Floats, float, float]:
        """Solve for the step, in temperatures, with ``damping`` [rows] added to the diagonal.

        Also returns the Newton decrement per row other than a demand, and the coupled rows' own decrement per row.
        """
        self._equations.factor(point.weight, damping)
        step = self._equations.solve(point.gradient)
        others = max(len(step) - int(np.count_nonzero(self._demands.is_demand)), 1)
        coupled = max(int(np.count_nonzero(self.is_coupled)), 1)
        return step, float(point.gradient @ step) / others, self._equations.linking_decrement / coupled

    def tangent(self, point: SparsePoint) -> Floats:
        """Compute the tangent of the path, dy/dT, with the factors of the last ``newton_step``."""
        excess = np.log(np.maximum(point.unbounded_flow, np.float32(1e-30))) - self._log_reference
        return self._equations.solve((self._rows @ (point.weight * excess)).astype(np.float64))

    def _bounded(self, unbounded: Floats) -> tuple[Floats, Floats]:
        """Return the flows x and their weights in the Hessian, x (1 - x / u)."""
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


class SparseSmoothedDual(SmoothedDual[Floats, SparsePoint]):
    """A ``SparseKernel`` for the Newton and continuation loops. A subclass chooses the LP for each run.

    Duals are those of the current LP's rows.
    """

    function: SparseKernel

    linking_weight = 0.0
    """The weight of the coupled rows' own Newton decrement in the test of convergence."""

    reach = np.inf
    """The LP is no longer trusted when a coupled row's dual has moved by this many temperatures."""

    may_shift = False
    """Whether a move that all coupled rows make together is exempt from ``reach``."""

    @abstractmethod
    def choose_lp(self, duals: Floats, temperature: float) -> Floats:
        """Set ``function`` for a run that starts at these duals of the last LP. Return the duals for the new LP."""

    def evaluate(self, duals: Floats, temperature: float) -> SparsePoint:
        self._start = self.choose_lp(duals, temperature)
        self.function.move_origin(self._start)
        return self.function.swept(self.function.at(self._start, temperature))

    def newton_step(self, point: SparsePoint, radius: float) -> NewtonStep:
        damping = (np.abs(point.gradient) + _LEAST_DAMPING) / radius
        step, decrement, linking_decrement = self.function.newton_step(point, damping)
        step = point.temperature * step.clip(-2 * radius, 2 * radius)
        return NewtonStep(step, float(point.gradient @ step), max(decrement, self.linking_weight * linking_decrement))

    def try_step(self, point: SparsePoint, step: NewtonStep, fraction: float) -> tuple[SparsePoint, float]:
        trial = self.function.at(point.duals + fraction * step.direction, point.temperature)
        if fraction == 1 and np.abs(step.direction).max() > _SHORT_STEP * point.temperature:
            trial = self.function.swept(trial)
        return trial, trial.value - point.value

    def duals_at(self, point: SparsePoint) -> Floats:
        return point.duals

    def predict(self, run: NewtonRun[SparsePoint], temperature: float) -> Floats:
        duals = run.point.duals + run.step.direction if run.has_converged else run.point.duals
        return duals + self.function.tangent(run.point) * (temperature - run.temperature)

    def is_trusted(self, point: SparsePoint) -> bool:
        moves = (point.duals - self._start)[self.function.is_coupled]
        if self.may_shift and len(moves) > 1:
            moves -= np.median(moves)
        return not np.abs(moves).max(initial=0) > self.reach * point.temperature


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
