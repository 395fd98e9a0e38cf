"""The incumbent of a MIP search: the best plan, the best lower bound, and the cutoff for pruning.

    cutoff = objective - max(relative gap * |objective|, absolute gap, the resolution of floating point)

A plan is kept only after its integers are rounded and the certificate has found it feasible. Where the objective is
integral, so that any two plans differ by a multiple of a step, bounds are rounded up to the next such value, and the
cutoff is almost a whole step below the objective.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.errors import VerificationError
from pyomo_transship.support.floats import ROUNDING

_INTEGRALITY = 1e-6
"""An LP's value this near to a whole number is taken as that number. A plan is checked after it is rounded."""

_RESOLUTION = 1e-8
"""A gap of zero is one of at most this share of the objective, and of the plan's absolute costs."""

_CONTRADICTION = 1e-6
"""A plan that is below a bound by this share of its absolute costs shows that the bound was false."""

_GAP_SHARE = 1 - 1e-6
"""The share of the gap asked for that is used, so that round-off cannot show a closed gap as open."""

_QUIET_SECONDS = 0.25
"""A bound that moves within this time of the last row of the history gets no row of its own."""


class Incumbent:
    """Objectives and bounds include the program's offset. The gaps asked for are the monitor's.

    Reaching the gap never makes the monitor stop, so a search must ask ``is_closed``. ``on_plan`` is shown each plan
    before it is kept, and may raise to end the search. ``polish`` returns the optimal flows for a plan's integers, or
    None. With it, no plan is kept that gains from the tolerances on its rows.
    """

    def __init__(
        self,
        program: LinearProgram,
        monitor: Monitor,
        on_plan: Callable[[Floats], None] | None = None,
        polish: Callable[[Floats], Floats | None] | None = None,
    ) -> None:
        self.program = program
        self.values: Floats | None = None  # [columns]
        self.objective = math.inf
        self.bound = -math.inf
        self._monitor = monitor
        self._on_plan = on_plan
        self._polish = polish
        self._is_free = program.lower < program.upper
        self._constant = program.offset + float(program.cost[~self._is_free] @ program.lower[~self._is_free])
        self._objective_step = _objective_step(program)
        self._absolute_costs = 0.0  # the sum of |cost * value| over the plan's free columns
        self._recorded_at = -math.inf

    @property
    def cutoff(self) -> float:
        """A bound at or above this is within the gap asked for. It is infinite without a plan."""
        if self.values is None:
            return math.inf
        users_objective = abs(self.objective + self._monitor.offset)
        asked = _GAP_SHARE * max(min(self._monitor.gap, 1.0) * users_objective, self._monitor.abs_gap)
        resolution = max(_RESOLUTION * min(self._absolute_costs, users_objective), ROUNDING * self._absolute_costs)
        almost_a_step = self._objective_step - 2 * self._bound_error(self.objective)
        return self.objective - max(asked, resolution, almost_a_step)

    @property
    def is_closed(self) -> bool:
        """Whether the plan is proven within the gap, or an infinite bound says that there is none."""
        return self.bound >= self.cutoff

    def offer_plan(self, values: Floats) -> bool:
        """Round the integers, and keep the plan if it is then feasible and better. Returns whether it was kept."""
        program = self.program
        values = values.copy()
        values[program.integers] = np.round(values[program.integers]) + 0.0  # adding zero turns -0.0 into 0.0
        objective = float(program.cost @ values) + program.offset
        if not objective < self.objective or not Certificate(program).is_plan(values):
            return False
        if self._polish is not None:
            if (polished := self._polish(values)) is None:
                return False
            values, objective = polished, float(program.cost @ polished) + program.offset
            if not objective < self.objective:
                return False
        if self._on_plan is not None:
            self._on_plan(values)
        self.values = values
        self.objective = objective
        self._absolute_costs = float(np.abs(program.cost * values) @ self._is_free)
        if objective < self.bound - _CONTRADICTION * (self._absolute_costs + abs(objective)):
            raise VerificationError(
                f"The search proved a bound of {self.bound:.15g}, yet a plan costs {objective:.15g}"
            )
        self.bound = min(self.bound, objective)
        self._record()
        return True

    def offer_bound(self, bound: float) -> None:
        """Keep a lower bound if it is better. It must hold for every plan that is cheaper than the incumbent."""
        if self._objective_step > 0 and math.isfinite(bound):
            steps = math.ceil((bound - self._bound_error(bound) - self._constant) / self._objective_step)
            bound = max(bound, self._constant + steps * self._objective_step)
        bound = min(bound, self.objective)
        if bound > self.bound:
            self.bound = bound
            if self.is_closed or self._monitor.seconds >= self._recorded_at + _QUIET_SECONDS:
                self._record()

    def _record(self) -> None:
        """Add a row to the history."""
        if self.bound < math.inf:
            self._recorded_at = self._monitor.seconds
            self._monitor.record("search", math.nan if self.values is None else self.objective, self.bound)
            self._monitor.forget_gap()

    def _bound_error(self, bound: float) -> float:
        """Return how far numerical error alone may put a bound above an objective that a plan can have."""
        return 1e-3 * self._objective_step + 1e-7 * (abs(bound) + abs(self._constant))


def is_whole(values: Floats) -> Bools:
    return np.abs(values - np.round(values)) <= _INTEGRALITY


def _objective_step(program: LinearProgram) -> float:
    """Return the greatest common divisor of the costs, if all are whole and on integers, and otherwise zero."""
    columns = np.flatnonzero((program.cost != 0) & (program.lower < program.upper))
    costs = np.abs(program.cost[columns])
    are_whole = (costs == np.round(costs)).all() and (costs <= 2**53).all()
    if not are_whole or not np.isin(columns, program.integers).all():
        return 0.0
    return float(np.gcd.reduce(costs.astype(np.int64)))
